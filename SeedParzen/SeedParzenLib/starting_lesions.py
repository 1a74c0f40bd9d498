"""Lesions that were there before the first point, such as an automatic first pass."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.arrays import Indices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from SeedParzenLib.hand_edits import apply_change, corners_of
from SeedParzenLib.method.outliner import Outlining, corrected
from SeedParzenLib.method.seed_points import NOTHING


def with_outlines_added(start: Lesions, outlining: Outlining) -> tuple[Lesions, Indices]:
    """The lesions after the points, with their labels and names, and `start`'s flat indices in a stack."""
    stack = outlining.scan.blank_stack(np.int32)
    labels = stack.like(np.array(resample(start.labels, stack, "nearest").data, np.int32, order="C"))
    before = np.flatnonzero(labels.data)
    after = np.union1d(before, outlining.scan.in_stack(outlining.voxels, stack))
    apply_change(labels.data, before, after, corners_of(Lesions(labels)))
    return replace(start, labels=resample(labels, outlining.scan.image), outlines=()), before


def still_standing(start: Indices, outlining: Outlining, count: int, stack: Volume) -> Indices:
    """The starting voxels, less the 2D outlines that were regrown by the points after the first `count`."""
    grown = np.concatenate([NOTHING, *outlining.regions[count:]])
    if not (start.size and grown.size):
        return start
    return corrected([start], [outlining.scan.in_stack(grown, stack)], stack.shape)
