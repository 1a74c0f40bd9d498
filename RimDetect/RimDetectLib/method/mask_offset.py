"""Whether lesions that were not registered lie where the susceptibility shows them."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array, Indices
from LesionSuiteLib.core.intensity import SD_PER_MAD
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Image
from RimDetectLib.findings import MASK_OFF_PHASE

# Shifts are tried this far, with the largest so many lesions of at least this volume.
_REACH_MM = 5.0
_MOST_LESIONS = 20
_LEAST_MM3 = 50
# A rim's usual thickness, and the distance over which its surroundings are taken.
_SHELL_MM = 1.2
# The fit itself makes up for a shift of under this.
_LEAST_SHIFT_MM = 1.2
# After a shift, this many lesions must explain this many times as much, and this many SDs above chance.
_FEWEST_AGREEING, _LEAST_GAIN, _LEAST_SDS = 2, 1.5, 4.0


def check_mask_position(lesions: Lesions, susceptibility: Image) -> None:
    """Give notice if the lesions' edges fit the map clearly better elsewhere. Both lie on one grid."""
    from scipy import signal

    spacing, largest = susceptibility.spacing, sorted(lesions.ids, key=lesions.volume_mm3)[-_MOST_LESIONS:]
    reach = np.ceil(_REACH_MM / spacing).astype(int)
    margin = reach + np.ceil(2 * _SHELL_MM / spacing).astype(int)
    values, fits = np.pad(susceptibility.data, np.c_[margin, margin]), []
    for voxels in (lesions.voxels[label] for label in largest if lesions.volume_mm3(label) >= _LEAST_MM3):
        first, size = voxels.min(axis=0), np.ptp(voxels, axis=0) + 1
        inside = np.zeros(size + 2 * (margin - reach), bool)
        inside[tuple((voxels - first + margin - reach).T)] = True
        depth = ndimage.distance_transform_edt(inside, spacing) - ndimage.distance_transform_edt(
            ~inside, spacing
        )
        # Iron along the edge, against what lies just inside and outside it.
        ridge = np.exp(-0.5 * (depth / _SHELL_MM) ** 2)
        wide = np.exp(-0.125 * (depth / _SHELL_MM) ** 2)
        ridge -= wide * ridge.sum() / wide.sum()
        around = values[tuple(map(slice, first, first + size + 2 * margin))]
        fits.append(signal.correlate(around, ridge / np.linalg.norm(ridge), "valid"))
    if fits and _is_better_shifted(np.array(fits), reach, spacing):
        MASK_OFF_PHASE.notify()


def _is_better_shifted(fits: Array, reach: Indices, spacing: Array) -> bool:
    """From each lesion's fit at every shift. No shift lies at `reach`."""
    chance = SD_PER_MAD * np.median(np.abs(fits - np.median(fits)))
    squares = np.maximum(fits, 0) ** 2
    best = np.unravel_index(squares.sum(axis=0).argmax(), fits.shape[1:])
    there, here = (squares[(slice(None), *shift)] for shift in (best, reach))
    agreeing = there > np.maximum(_LEAST_GAIN * here, (_LEAST_SDS * chance) ** 2)
    is_far = np.linalg.norm((best - reach) * spacing) >= _LEAST_SHIFT_MM
    return bool(is_far and agreeing.sum() >= _FEWEST_AGREEING)
