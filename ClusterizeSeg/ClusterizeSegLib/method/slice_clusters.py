"""The clusters of one slice, and a choice among them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import breadth_first_order

from ClusterizeSegLib.method.threshold_sweep import NEVER, TOP_LEVEL
from LesionSuiteLib.core.arrays import Array, Labels, Mask
from LesionSuiteLib.core.volume import bounding_box

# Judgement: darker than this share of the usual height is CSF, bone or air.
LEAST_TISSUE = 0.6


class Pick(NamedTuple):
    """Clusters of one slice that are selected together, at one level.

    The picks that stem from one click share its number. What they enclose is theirs if it is mostly higher
    than `floor`.
    """

    clusters: frozenset[int]
    level: int
    click: int = 0
    floor: int = TOP_LEVEL


@dataclass(frozen=True, eq=False)
class Sheet:
    """One slice of the arrays of `Clusters`."""

    heights: Array
    labels: Labels
    entry: Array

    @cached_property
    def count(self) -> int:
        return int(self.labels.max())

    @cached_property
    def peaks(self) -> Array:
        """The greatest height in each cluster, by label."""
        return self._greatest(self.heights)

    @cached_property
    def births(self) -> Array:
        """The level at which each cluster starts, by label."""
        return self._greatest(self.entry)

    @cached_property
    def by_height(self) -> "Sheet":
        """The same clusters, with each voxel entering at its own height.

        Ventricles are picked on this: their tips are smaller than the extent, and would otherwise
        appear only together with the lesion around them.
        """
        return Sheet(self.heights, self.labels, np.where(self.labels > 0, self.heights, np.int8(NEVER)))

    def _greatest(self, values: Array) -> Array:
        greatest = np.full(self.count + 1, NEVER, np.int8)
        np.maximum.at(greatest, self.labels.ravel(), values.ravel())
        return greatest.astype(int)

    @cached_property
    def _contacts(self) -> tuple[Labels, Labels, Array]:
        """Each place where two clusters touch: one, the other, and the level from which they do."""
        places = []
        for near, far in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
            differ = self.labels[near] != self.labels[far]
            one, other = self.labels[near][differ], self.labels[far][differ]
            level = np.minimum(self.entry[near][differ], self.entry[far][differ])
            places += [np.stack([one, other, level]), np.stack([other, one, level])]
        table = np.concatenate(places, axis=1)
        return table[0], table[1], table[2]

    def joined(self, cluster: int, level: int, *, among: Mask) -> frozenset[int]:
        """The clusters that form one patch with this one at a level, if `among` is true at their labels."""
        one, other, touch = self._contacts
        used = (touch >= level) & among[other]
        one, other = one[used], other[used]
        links = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(self.count + 1,) * 2)
        return frozenset(breadth_first_order(links, cluster, return_predecessors=False).tolist())

    def mask(self, picks: Iterable[Pick]) -> Mask:
        needed, floor = np.full(self.count + 1, TOP_LEVEL + 1, np.int8), TOP_LEVEL
        for pick in picks:
            needed[list(pick.clusters)], floor = pick.level, min(floor, pick.floor)
        mask = np.asarray(self.entry >= needed.take(self.labels))
        if floor < TOP_LEVEL and mask.any():
            box = bounding_box(mask)
            mask[box] |= self._dark_centres(mask[box], self.heights[box], floor)
        return mask

    @staticmethod
    def _dark_centres(mask: Mask, heights: Array, floor: int) -> Mask:
        """The holes of a mask that are mostly above the floor, and hold no fluid."""
        holes, count = ndimage.label(np.pad(~mask, 1, constant_values=True))
        holes = holes[1:-1, 1:-1]
        sizes, high, dark = (
            np.bincount(holes[where], minlength=count + 1)
            for where in (~mask, heights > floor, heights < LEAST_TISSUE * floor)
        )
        # The mask is 0, and what surrounds it 1.
        return np.asarray(((2 * high > sizes) & (dark == 0) & (np.arange(count + 1) > 1))[holes])

    def areas(self, level: int) -> Array:
        """The number of pixels in each cluster at a level, by label."""
        return np.bincount(self.labels[self.entry >= level], minlength=self.count + 1)

    def overlapping(self, region: Mask, level: int) -> frozenset[int]:
        """The clusters that, at a level, lie more than half in a region."""
        inside = np.bincount(self.labels[region & (self.entry >= level)], minlength=self.count + 1)
        return frozenset(np.flatnonzero(2 * inside > self.areas(level)).tolist())
