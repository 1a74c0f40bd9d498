"""Keeping the outlines of a saved scene as the reader saw them, whatever the method would draw today."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.volume import Volume
from SeedParzenLib.method.outliner import NO_LESION, OUTLINED, Outlining, corrected
from SeedParzenLib.method.seed_points import NOTHING


class SavedOutlines:
    """Shares the `saved` voxels among the points that made them, which are those of `outlining`.

    A point keeps its share until it is moved or deleted, or the method's answer for it changes, as it
    does when a sample is edited. Voxels are flat indices into `stack`. The first `count` points mark
    lesions, the rest correct them, and those that are named in `failed` gave nothing.
    """

    def __init__(
        self, outlining: Outlining, count: int, saved: Array, failed: Collection[str], stack: Volume
    ) -> None:
        regions, places = _regions(outlining, stack), stack.to_index(outlining.points.positions)
        worked = [name not in failed for name in outlining.points.names]
        shares = [
            one[np.isin(one, saved)] if good else NOTHING for one, good in zip(regions, worked, strict=True)
        ]
        # What no point gives any more belongs to the nearest.
        left = np.setdiff1d(saved, corrected(shares[:count], shares[count:], stack.shape))
        owners, heirs = np.full(len(left), -1), np.flatnonzero(worked)
        if len(heirs):
            positions = np.column_stack(np.unravel_index(left, stack.shape)) * stack.spacing
            owners = heirs[KDTree(places[heirs] * stack.spacing).query(positions)[1]]
        self._kept = {
            key: (shares[number], left[owners == number], worked[number])
            for number, key in enumerate(_keys(outlining, count, regions, stack))
        }

    def applied(self, outlining: Outlining, count: int, stack: Volume) -> tuple[Outlining, Array]:
        """The outlining with the saved points' statuses, and the voxels that are to be drawn."""
        regions, statuses = _regions(outlining, stack), list(outlining.statuses)
        leftovers, new = [], []
        for number, key in enumerate(_keys(outlining, count, regions, stack)):
            if key in self._kept:
                regions[number], left, worked = self._kept[key]
                leftovers.append(left)
                if worked != (statuses[number] == OUTLINED):
                    statuses[number] = OUTLINED if worked else NO_LESION
            elif number >= count:
                new.append(regions[number])
        drawn = corrected(regions[:count], regions[count:], stack.shape)
        return replace(outlining, statuses=tuple(statuses)), corrected([drawn, *leftovers], new, stack.shape)


def _regions(outlining: Outlining, stack: Volume) -> list[Array]:
    ends = np.cumsum([len(one) for one in outlining.regions], dtype=int)
    return np.split(outlining.scan.in_stack(np.concatenate([NOTHING, *outlining.regions]), stack), ends)[:-1]


def _keys(outlining: Outlining, count: int, regions: list[Array], stack: Volume) -> list[Hashable]:
    voxels = stack.voxel_at(outlining.points.positions).tolist()
    return [(number < count, *voxel, hash(regions[number].tobytes())) for number, voxel in enumerate(voxels)]
