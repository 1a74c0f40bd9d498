"""A rater's points as voxels, and the positional heuristic."""

import numpy as np
from scipy.spatial import KDTree

from LesionSuiteLib.automatic.click.point import Voxel, find_peak
from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core.arrays import Mask, Positions
from LesionSuiteLib.core.marking import Marking
from SeedParzenLib.parameters import ParzenParameters

# A judgement: a point this near to a stacked one is taken to be on the same lesion.
_SAME_LESION_MM = 12.0
# The region of a point that gave no lesion.
NOTHING = np.zeros(0, np.intp)


def adjust_point(scan: Scan, voxel: Voxel, parameters: ParzenParameters, axis: int = 0) -> Voxel:
    if not parameters.adjust_position:
        return voxel
    offset = (0, parameters.offset_y, parameters.offset_x) if axis == 0 else (0, 0, 0)
    return find_peak(scan, voxel, axis, offset)


def marked_by_slice(marking: Marking, positions: Positions) -> Mask:
    """Whether each point is on a lesion that the rater marked on successive slices."""
    if not marking.stacked.any():
        return marking.stacked
    distances = KDTree(positions[marking.stacked]).query(positions, distance_upper_bound=_SAME_LESION_MM)[0]
    return np.asarray(np.isfinite(distances))
