"""A rater's points as voxels, and the positional heuristic."""

import numpy as np
from scipy.spatial import KDTree

from LesionSuiteLib.core.arrays import Array, Indices, Mask, Positions
from SeedParzenLib.method.preprocessing import Scan
from SeedParzenLib.parameters import ParzenParameters

Voxel = tuple[int, int, int]
# Judgements, meant to tell a rater who marks every slice from one who marks each 3D lesion once.
# Points on adjacent slices are stacked if they lie within this in-plane distance.
_STACKED_MM = 4.0
# A point this near to a stacked one is taken to be on the same lesion.
_SAME_LESION_MM = 12.0
# Marking by slice takes at least this many stacked points, and half of all points.
_FEWEST_STACKED = 5
# The region of a point that gave no lesion.
NOTHING = np.zeros(0, np.intp)
# The 3×3 pixels of McAusland et al., section II-E1. The centre comes first, so that it wins a tie.
_WINDOW = sorted(((row, column) for row in (-1, 0, 1) for column in (-1, 0, 1)), key=np.linalg.norm)


def voxels_at(scan: Scan, positions: Positions) -> list[Voxel | None]:
    """The brain voxel under each RAS position, or None outside the brain."""
    within = scan.brain.contains(positions)
    voxels = np.where(within[:, None], scan.brain.voxel_at(positions), 0)
    within &= scan.brain.data[tuple(voxels.T)]
    return [(k, j, i) if inside else None for (k, j, i), inside in zip(voxels.tolist(), within, strict=True)]


def adjusted(scan: Scan, voxel: Voxel, parameters: ParzenParameters) -> Voxel:
    """The most lesion-like brain pixel of the 3×3 window around a point, moved by the rater's offset."""
    if not parameters.adjust_position:
        return voxel
    index, row, column = voxel
    _, rows, columns = scan.brain.shape
    window = [(index, row + parameters.offset_y + j, column + parameters.offset_x + i) for j, i in _WINDOW]
    window = [one for one in window if 0 <= one[1] < rows and 0 <= one[2] < columns and scan.brain.data[one]]
    choose = min if scan.contrasts[scan.lead] == "t1" else max
    return choose(window, key=scan.channels[scan.lead].__getitem__, default=voxel)


def marked_by_slice(voxels: Indices, spacing: Array) -> Mask:
    """For voxels of shape (n, 3), whether each is on a lesion that the rater marked on successive slices."""
    places = voxels * spacing
    # With slices set `_STACKED_MM` apart, the radius reaches just that far within the adjacent slice.
    first, second = (
        KDTree(places * [_STACKED_MM / spacing[0], 1, 1])
        .query_pairs(np.sqrt(2) * _STACKED_MM, output_type="ndarray")
        .T
    )
    across = voxels[first, 0] != voxels[second, 0]
    stacked = places[np.union1d(first[across], second[across])]
    # A few stacked points only extend 3D lesions, and do not show that the rater marks every slice.
    if len(stacked) < max(_FEWEST_STACKED, len(voxels) / 2):
        return np.zeros(len(voxels), bool)
    return np.asarray(np.isfinite(KDTree(stacked).query(places, distance_upper_bound=_SAME_LESION_MM)[0]))
