"""Sub-pixel iso-contours around an ROI: their areas at every level, and their shape at one.

A contour is compliant if it encloses a pixel of the ROI and does not meet the window's edge.
Contours are those of marching squares, with bright pixels joined along their sides only.
"""

from dataclasses import dataclass

import numpy as np
from skimage.measure import find_contours
from skimage.morphology import reconstruction

from LesionSuiteLib.core.outlines import Region, region_from_rings
from LesionSuiteLib.core.volume import Array

_SIDES = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], bool)


@dataclass(frozen=True, eq=False)
class Relief:
    """A window's values, and for each pixel the levels `low <= level < high` at which a
    compliant contour encloses it."""

    values: Array
    low: Array
    high: Array

    @classmethod
    def around(cls, values: Array, roi: Array) -> "Relief":
        values = values.astype(float)
        rim = np.ones(values.shape, bool)
        rim[1:-1, 1:-1] = False
        # Reconstruction gives the level up to which each pixel stays joined to the marked ones.
        # Both run in one call, side by side with a trench between them.
        floor = values.min()
        trench = np.full((1, values.shape[1]), floor)
        marked = np.vstack([np.where(rim, values, floor), trench, np.where(roi, values, floor)])
        joined = reconstruction(marked, np.vstack([values, trench, values]), footprint=_SIDES)
        return cls(values, joined[: len(values)], joined[len(values) + 1 :])

    def enclosed(self, level: float) -> Array:
        """The pixels within the compliant contours."""
        return np.asarray((self.low <= level) & (level < self.high))

    def region(self, level: float) -> Region:
        """The area within the compliant contours, in the window's (x, y). Dark centres are holes."""
        values = np.where(self.enclosed(level) | (self.values <= level), self.values, level - 1)
        return region_from_rings(ring[:, ::-1] for ring in find_contours(values, level))

    def areas(self, levels: Array) -> Array:
        """The area of `region` at each of the rising levels, in pixels, without tracing any.

        Each square between four pixels is credited to its brightest corner: it is full below
        its darkest corner's value, and cut by straight lines above that.
        """
        values, low, high = (_corners(array) for array in (self.values, self.low, self.high))
        used = (low < high).any(axis=0)
        values, low, high = values[:, used], low[:, used], high[:, used]
        squares = np.arange(values.shape[1])
        top = values.argmax(axis=0)
        peak, left, across, right = (values[(top + turn) % 4, squares] for turn in range(4))
        side, other = np.maximum(left, right), np.minimum(left, right)
        start, stop = low[top, squares], high[top, squares]

        def credit(first: Array, last: Array) -> tuple[Array, Array]:
            return _pairs(np.searchsorted(levels, first), np.searchsorted(levels, last))

        total = _count_between(levels, start, np.minimum(stop, np.minimum(other, across)))
        # Only the brightest corner, or it and the opposite one: a triangle at each.
        n, at = credit(np.maximum(start, side), stop)
        total += np.bincount(at, _triangle(peak[n], side[n], other[n], levels[at]), len(levels))
        opposite = (top + 2) % 4
        n, at = credit(np.maximum(low[opposite, squares], side), high[opposite, squares])
        total += np.bincount(at, _triangle(across[n], side[n], other[n], levels[at]), len(levels))
        # Two corners along one side: a trapezium.
        n, at = credit(np.maximum(start, np.maximum(other, across)), np.minimum(stop, side))
        widths = (peak[n] - levels[at]) / (peak[n] - other[n]) + (side[n] - levels[at]) / (
            side[n] - across[n]
        )
        total += np.bincount(at, widths / 2, len(levels))
        # Three corners: all but a triangle at the darkest.
        darkest, third = np.minimum(other, across), np.maximum(other, across)
        n, at = credit(np.maximum(start, darkest), np.minimum(stop, np.minimum(third, side)))
        beside = np.where(across <= other, side, peak)
        total += np.bincount(at, 1 - _triangle(darkest[n], beside[n], third[n], levels[at]), len(levels))
        return total


def _corners(array: Array) -> Array:
    """The four corners of each square between pixels, in order around it."""
    return np.stack([array[:-1, :-1], array[:-1, 1:], array[1:, 1:], array[1:, :-1]]).reshape(4, -1)


def _triangle(corner: Array, first: Array, second: Array, level: Array) -> Array:
    """The area that a level cuts off at a corner, given the two corners next to it."""
    return np.asarray((corner - level) ** 2 / (2 * (corner - first) * (corner - second)))


def _pairs(first: Array, last: Array) -> tuple[Array, Array]:
    """Each index n, paired with each whole number from first[n] up to but not including last[n]."""
    counts = np.maximum(last - first, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]


def _count_between(levels: Array, low: Array, high: Array) -> Array:
    """For each level, the number of n with low[n] <= level < high[n]."""
    real = low < high
    begun, ended = (np.searchsorted(np.sort(bound[real]), levels, side="right") for bound in (low, high))
    return np.asarray(begun - ended, dtype=float)
