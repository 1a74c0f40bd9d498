"""A scan with its rater's lesions, as training takes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from LesionSuiteLib.automatic.network_scan import NetworkScan
from LesionSuiteLib.automatic.segmentation import Prepared, covering_t1
from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Matrix
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.lesions import NEIGHBOURS
from LesionSuiteLib.core.resample import resample, with_spacing
from LesionSuiteLib.core.volume import MaskImage, bounding_box

# The shares of patches that lie on a lesion, and on bright normal tissue. The others lie anywhere.
_ON_LESION = 0.5
_ON_BRIGHT = 0.4
# A lesion is drawn in proportion to this power of its volume, so that small ones come often.
_VOLUME_POWER = 0.4
# So many places are kept of each scan; a round of training draws far fewer.
_CENTRES = 4000
_USUAL_CORTEX = 1.15


@dataclass(frozen=True, eq=False)
class Example:
    """`mask` is the rater's, as it was given, and `truth` each voxel's share of it on the scan's grid.

    `placement` carries RAS to the template, if the atlas fits.
    """

    patient: str
    scan: NetworkScan
    truth: Intensities
    placement: Matrix | None
    mask: MaskImage

    @classmethod
    def of(cls, patient: str, scans: Prepared, mask: MaskImage) -> "Example":
        scan = NetworkScan.of(scans.flair, covering_t1(scans), scans.anatomy)
        stack = mask.slices_view("axial")
        truth = resample(with_spacing(stack, scan.flair.spacing), scan.flair).data * (scan.flair.data > 0)
        return cls(patient, scan, truth, scans.anatomy.placement if scan.trust else None, mask)

    @cached_property
    def shapes(self) -> MaskImage | None:
        """The lesions in the template's space, if there are any and the atlas fits."""
        mask = self.scan.flair.like(self.truth > 0.5)
        if self.placement is None or not mask.data.any():
            return None
        return mask.cropped(bounding_box(mask.data, 1)).moved(self.placement)

    @cached_property
    def centres(self) -> Indices:
        """Voxels around which patches are cut, of the shape (n, 3), in the proportions for training."""
        random, flair = np.random.default_rng(0), self.scan.flair
        box = bounding_box(self.truth > 0.5)
        parts = ndimage.label(self.truth[box] > 0.5, NEIGHBOURS)[0]
        lesions = np.argwhere(parts) + [one.start for one in box]
        labels = parts[parts > 0]
        chosen = [_draw(lesions, np.bincount(labels)[labels] ** (_VOLUME_POWER - 1), _ON_LESION, random)]
        step = np.where(flair.spacing < 2, 2, 1)
        every = tuple(slice(None, None, one) for one in step)
        signal, near = flair.data[every], gaussian(self.truth[every], 2 / (flair.spacing * step))
        normal = (signal > 0.5) & (near < 0.02)
        voxels = np.argwhere(normal) * step
        # Cortex is bright everywhere, so what is bright amid white matter or by the ventricles counts more.
        # So does what has brain around it, as a patch of background teaches nothing.
        grey = self.scan.place_on("grey", flair.cropped(every))[normal]
        around = gaussian(signal > 0.5, 12 / (flair.spacing * step), "nearest")[normal] ** 3
        brightness = np.clip(signal[normal] - _USUAL_CORTEX, 1e-3, 0.4) ** 2 * (1.2 - grey) * around
        chosen.append(_draw(voxels, brightness, _ON_BRIGHT, random))
        chosen.append(_draw(voxels, np.sqrt(around), 1 - _ON_LESION - _ON_BRIGHT, random))
        return np.concatenate(chosen)


def _draw(voxels: Indices, weights: Array, share: float, random: np.random.Generator) -> Indices:
    if not len(voxels):
        return voxels
    return np.asarray(random.choice(voxels, round(share * _CENTRES), p=weights / weights.sum(dtype=float)))
