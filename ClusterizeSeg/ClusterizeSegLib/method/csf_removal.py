"""Finding CSF on a second scan in which it is dark, such as a T1 or a FLAIR."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ClusterizeSegLib.method.normalisation import FULL_SCALE, scaled
from ClusterizeSegLib.method.tissue_levels import BRIGHTEST_CORTEX, find_brain
from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, collect_notices, notify
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.resample import covered_by, resample
from LesionSuiteLib.core.volume import Volume


@dataclass(frozen=True, eq=False)
class CsfGuide:
    """The second scan on the image's grid, in percent of its range, and Otsu's threshold for it.

    Where the scan does not reach, it is infinite: nothing there is taken for CSF.
    """

    percent: Volume
    suggested: float

    def threshold(self, chosen: float | None) -> float:
        """The chosen threshold, or else the suggested one."""
        return self.suggested if chosen is None else chosen

    def mask(self, threshold: float | None = None) -> Volume:
        """What is darker than a threshold in percent: CSF, and with it bone and air."""
        return self.percent.like(self.percent.data < self.threshold(threshold))


@checked
def csf_guide(image: Volume, csf_image: Volume, *, aligned: bool = False) -> CsfGuide:
    """Register a T1 or FLAIR rigidly to the image, unless it is `aligned`, and suggest a threshold."""
    image, other = finite_image(image), finite_image(csf_image).as_slices()
    if np.ptp(other.data) == 0:
        raise InputError("the CSF image is blank. Give a T1 or FLAIR of the same patient.")
    if np.ptp(image.data) == 0:
        raise InputError("the image is blank, and has no CSF to remove.")
    if not aligned:
        other = other.moved(register(image, other).moving_to_fixed)
    percent = resample(scaled(other, robust=True), image).data * np.float32(100 / FULL_SCALE)
    covered = covered_by(other, image)
    if not covered.any():
        raise InputError("the CSF image does not overlap the image. Let it be registered, or choose another.")
    missed = float((~covered[image.data > image.data.mean()]).mean())
    if missed > 0.05:
        notify(f"the CSF image misses {100 * missed:.0f}% of the head, and no CSF is removed there.")
    suggested = _suggestion(image, percent, covered)
    return CsfGuide(image.like(np.where(covered, percent, np.float32(np.inf))), suggested)


def _suggestion(image: Volume, percent: Array, covered: Array) -> float:
    """Otsu's threshold among what could be CSF or lesion: brain that is bright on the image and dark here.

    Over the whole scan it would part air from tissue, and often miss the ventricles or take lesions.
    """
    with collect_notices():
        brain = find_brain(image, None)
    inside = covered if brain is None else covered & brain.data
    threshold = None
    if inside.any():
        own, other = image.data[inside], percent[inside]
        usual = np.median(own)
        if np.median(own[other <= np.percentile(other, 2)]) > usual:
            threshold = _otsu(other[(own > BRIGHTEST_CORTEX * usual) & (other < np.median(other))])
    # CSF is dark on the image as well, or there is none to be found.
    threshold = _otsu(percent[covered]) if threshold is None else threshold
    if threshold is None:
        raise InputError("the CSF image is blank where it overlaps the image. Check that both show one head.")
    return threshold


def _otsu(percent: Array) -> float | None:
    from skimage.filters import threshold_otsu

    counts, edges = np.histogram(percent, 200, (0, 100))
    return float(threshold_otsu(hist=(counts, edges[1:]))) if np.count_nonzero(counts) > 1 else None


def widened(mask: Array, margin_mm: float, pixel_mm: Array) -> Array:
    """A mask, whose last two axes are a slice's, with the pixels within a margin added."""
    # Without the allowance, a margin of 1 mm would add nothing to pixels of 1.02 mm.
    limit = 1.1 * margin_mm
    rows, columns = (np.arange(-(limit // step), limit // step + 1) * step for step in pixel_mm)
    disc = np.hypot(rows[:, None], columns) <= limit
    return np.asarray(ndimage.binary_dilation(mask, disc.reshape((1,) * (mask.ndim - 2) + disc.shape)))
