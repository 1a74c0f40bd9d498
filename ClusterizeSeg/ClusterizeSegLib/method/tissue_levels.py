"""How bright healthy tissue is, and how much brain there is."""

from typing import NamedTuple

import numpy as np

from ClusterizeSegLib.findings import NO_RELATIVE_LOAD
from ClusterizeSegLib.method.threshold_sweep import TOP_LEVEL
from LesionSuiteLib.anatomy.survey import Anatomy, Survey
from LesionSuiteLib.core.arrays import Array, Mask
from LesionSuiteLib.core.errors import InputError

# Judgement: grey matter on FLAIR and T2 is taken to stay below this multiple of the brain's median.
BRIGHTEST_CORTEX = 1.4
# Judgement: a mask with less than this share of the head's tissue is not taken for a brain.
_LEAST_BRAIN = 0.15
# Judgement: the quantile of the heights that stands for bright tissue.
_BRIGHT_QUANTILE = 0.98
# Judgement: below this share of bright tissue's height lie air, bone and dark CSF.
_DARK_SHARE = 0.25
# Statistics: this many times the distance from median to upper quartile is two SDs of a normal distribution.
_CEILING_QUARTILES = 3


class Tissue(NamedTuple):
    """The usual height of the brain's voxels, and the height that few healthy ones exceed."""

    usual: float
    ceiling: float


def find_anatomy(survey: Survey) -> Anatomy | None:
    """The anatomy, within the brain mask if one is given; None, with a notice, if it cannot be found."""
    try:
        return survey.find()
    except InputError as error:
        if survey.brain is not None:
            raise
        NO_RELATIVE_LOAD.notify(error=error)
        return None


def tissue_of(heights: Array, brain: Mask | None) -> Tissue:
    """Healthy tissue's heights in the brain, since scalp and neck would shift them; else in the head."""
    counts = _counts(heights, heights > 0)
    bright_enough = np.arange(TOP_LEVEL + 1) > _quantile(counts, _BRIGHT_QUANTILE) * _DARK_SHARE
    counts *= bright_enough
    if brain is not None:
        inside = _counts(heights, brain & (heights > 0)) * bright_enough
        counts = inside if inside.sum() > _LEAST_BRAIN * counts.sum() else counts
    median, quartile = _quantile(counts, 0.5), _quantile(counts, 0.75)
    # Lesions hardly move a quartile. Bright CSF does, hence the limit.
    return Tissue(median, min(median + _CEILING_QUARTILES * (quartile - median), BRIGHTEST_CORTEX * median))


def _counts(heights: Array, mask: Mask) -> Array:
    planes = zip(heights, mask, strict=True)
    return np.asarray(sum(np.bincount(plane[used], minlength=TOP_LEVEL + 1) for plane, used in planes))


def _quantile(counts: Array, share: float) -> float:
    """A quantile of a histogram of heights, interpolated between whole levels."""
    running = np.r_[0, np.cumsum(counts)]
    return float(np.interp(share * running[-1], running, np.arange(len(running)) - 0.5))
