"""A click as a voxel, and the positional heuristic of McAusland et al."""

from typing import Any

import numpy as np

from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core.arrays import Positions

Voxel = tuple[int, int, int]
# The 3×3 pixels of McAusland et al., section II-E1. The centre comes first, so that it wins a tie.
_WINDOW = sorted(((row, column) for row in (-1, 0, 1) for column in (-1, 0, 1)), key=np.linalg.norm)


def voxels_at(scan: Scan, positions: Positions) -> list[Voxel | None]:
    """The brain voxel under each RAS position, or None outside the brain."""
    within = scan.brain.contains(positions)
    voxels = np.where(within[:, None], scan.brain.voxel_at(positions), 0)
    within &= scan.brain.data[tuple(voxels.T)]
    return [(k, j, i) if inside else None for (k, j, i), inside in zip(voxels.tolist(), within, strict=True)]


def swap_first_axis(values: Any, axis: int) -> Any:
    """Three values, with the first and that of the axis exchanged."""
    return tuple(values[axis if place == 0 else 0 if place == axis else place] for place in range(3))


def find_peak(scan: Scan, voxel: Voxel, axis: int = 0, offset: Voxel = (0, 0, 0)) -> Voxel:
    """The most lesion-like brain pixel of the 3×3 window around a point, moved by the rater's `offset`."""
    window = np.add(voxel, offset) + [swap_first_axis((0, *step), axis) for step in _WINDOW]
    inside = [(k, j, i) for k, j, i in window[scan.brain.values_at(window) > 0].tolist()]
    choose = min if scan.contrasts[scan.lead] == "t1" else max
    return choose(inside, key=scan.channels[scan.lead].__getitem__, default=voxel)
