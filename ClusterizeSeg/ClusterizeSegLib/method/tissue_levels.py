"""How bright healthy tissue is, and how much brain there is."""

from typing import NamedTuple

import numpy as np

from ClusterizeSegLib.method.threshold_sweep import TOP_LEVEL
from LesionSuiteLib.anatomy.brain import brain_mask
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.volume import Volume

# Grey matter on FLAIR and T2 stays below this multiple of the brain's median.
BRIGHTEST_CORTEX = 1.4
# A mask with less of the head's tissue than this is no brain.
_LEAST_BRAIN = 0.15


class Tissue(NamedTuple):
    """The usual height of the brain's voxels, and the height that few healthy ones exceed."""

    usual: float
    ceiling: float


def find_brain(image: Volume, given: Volume | None) -> Volume | None:
    """The given brain mask or the automatic one; None, with a notice, if that fails."""
    try:
        return brain_mask(image, given)
    except InputError as error:
        if given is not None:
            raise
        notify(f"the load cannot be given relative to the brain: {error}")
        return None


def tissue_of(heights: Array, brain: Array | None) -> Tissue:
    """Measured in the brain, since scalp and neck would shift it; failing that, in the whole head."""
    counts = _counts(heights, heights > 0)
    bright_enough = np.arange(TOP_LEVEL + 1) > _quantile(counts, 0.98) / 4
    counts *= bright_enough
    if brain is not None:
        inside = _counts(heights, brain & (heights > 0)) * bright_enough
        counts = inside if inside.sum() > _LEAST_BRAIN * counts.sum() else counts
    median, quartile = _quantile(counts, 0.5), _quantile(counts, 0.75)
    # Two standard deviations, taken from a quartile so that lesions hardly move it. Bright CSF
    # does move it, hence the limit.
    return Tissue(median, min(median + 3 * (quartile - median), BRIGHTEST_CORTEX * median))


def _counts(heights: Array, mask: Array) -> Array:
    planes = zip(heights, mask, strict=True)
    return np.asarray(sum(np.bincount(plane[used], minlength=TOP_LEVEL + 1) for plane, used in planes))


def _quantile(counts: Array, share: float) -> float:
    """Interpolated between whole levels."""
    running = np.r_[0, np.cumsum(counts)]
    return float(np.interp(share * running[-1], running, np.arange(len(running)) - 0.5))
