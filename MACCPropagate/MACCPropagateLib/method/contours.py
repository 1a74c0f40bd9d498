"""Sub-pixel iso-contours around an ROI: their areas at every level, and their shape at one.

A contour is compliant if it encloses a pixel of the ROI and does not meet the window's edge.
Contours are those of marching squares, with bright pixels joined along their sides only.
"""

from dataclasses import dataclass

import numpy as np
from skimage.measure import find_contours
from skimage.morphology import reconstruction

from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Mask
from LesionSuiteLib.core.outlines import Region, region_from_rings

_SIDES = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], bool)
# Share of the levels' range. Numerical: a contour exactly through a pixel's centre has no clear inside.
_LEVEL_OFFSET = 1e-5


def even_levels(lowest: float, highest: float, count: int) -> Intensities:
    """Evenly spaced levels, raised slightly so that none equals a pixel's value."""
    return np.asarray(np.linspace(lowest, highest, count) + _LEVEL_OFFSET * (highest - lowest))


@dataclass(frozen=True, eq=False)
class Relief:
    """A window's values and the rising levels to contour them at.

    A pixel lies above level n if n < `rank`, and within a compliant contour if `low` <= n < `high`.
    """

    values: Intensities
    levels: Intensities
    rank: Indices
    low: Indices
    high: Indices

    @classmethod
    def around(cls, values: Intensities, roi: Mask, levels: Intensities) -> "Relief":
        values = values.astype(float)
        rank = np.searchsorted(levels, values).astype(np.float32)
        rim = rank.copy()
        rim[1:-1, 1:-1] = 0
        # Reconstruction gives the level up to which each pixel stays joined to the marked ones.
        # Both run in one call, stacked with a row of zeros between them.
        trench = np.zeros_like(rank[:1])
        marked, whole = np.concatenate([rim, trench, rank * roi]), np.concatenate([rank, trench, rank])
        joined = reconstruction(marked, whole, footprint=_SIDES).astype(np.int16)
        return cls(values, levels, rank.astype(np.int16), joined[: len(rank)], joined[len(rank) + 1 :])

    def enclosed(self, n: int) -> Mask:
        """The pixels within the compliant contours of level n."""
        return np.asarray((self.low <= n) & (n < self.high))

    def region(self, n: int) -> Region:
        """The area within those contours, in the window's (x, y). Dark centres are holes."""
        level = self.levels[n]
        values = np.where(self.enclosed(n) | (self.rank <= n), self.values, level - 1)
        return region_from_rings(ring[:, ::-1] for ring in find_contours(values, level))

    def areas(self) -> Array:
        """The area of `region` at each level, in pixels, without tracing any.

        Each square between four pixels is credited to its brightest corner: it is full below
        its darkest corner's value, and cut by straight lines above that.
        """
        peak, side, across, other = self._corners()
        value, rank, levels = self.values.ravel(), self.rank.ravel(), self.levels
        start, stop = self.low.ravel()[peak], self.high.ravel()[peak]
        dark_across = value[across] <= value[other]
        darkest, third = np.where(dark_across, across, other), np.where(dark_across, other, across)

        def triangles(first: Indices, last: Indices, *corners: Indices) -> tuple[Indices, Array]:
            """Between two levels, the area cut off at a corner, given the two next to it."""
            n, at = _pairs(first, last)
            tip, one, two = (value[corner] for corner in corners)
            return at, (tip[n] - levels[at]) ** 2 / (2 * (tip - one) * (tip - two))[n]

        # Only the brightest corner, or it and the opposite one: a triangle at each.
        parts = [triangles(np.maximum(start, rank[side]), stop, peak, side, other)]
        first = np.maximum(self.low.ravel()[across], rank[side])
        parts.append(triangles(first, self.high.ravel()[across], across, side, other))
        # Two corners along one side: a trapezium.
        n, at = _pairs(np.maximum(start, rank[third]), np.minimum(stop, rank[side]))
        widths = [
            (value[a][n] - levels[at]) / (value[a] - value[b])[n] for a, b in ((peak, other), (side, across))
        ]
        parts.append((at, (widths[0] + widths[1]) / 2))
        # Three or four corners: the whole square, less a triangle at the darkest if that is below the level.
        whole = np.maximum(np.minimum(stop, np.minimum(rank[third], rank[side])), start)
        beside = np.where(dark_across, side, peak)
        at, cut = triangles(np.maximum(start, rank[darkest]), whole, darkest, beside, third)
        parts.append((at, -cut))
        begun, ended = (np.bincount(bound, minlength=len(levels) + 1)[:-1] for bound in (start, whole))
        return np.asarray(
            np.cumsum(begun - ended) + sum(np.bincount(at, area, len(levels)) for at, area in parts)
        )

    def _corners(self) -> tuple[Indices, Indices, Indices, Indices]:
        """Flat indices of each square's corners: brightest, its brighter neighbour, opposite, other."""
        # Only squares that a compliant contour can reach.
        used, width = self.low < self.high, self.values.shape[1]
        rows, columns = np.nonzero(used[:-1, :-1] | used[:-1, 1:] | used[1:, 1:] | used[1:, :-1])
        first, around = rows * width + columns, np.array([0, 1, width + 1, width])
        value = self.values.ravel()
        top = value[first + around[:, None]].argmax(axis=0)
        peak, left, across, right = first + around[(top + np.arange(4)[:, None]) % 4]
        swap = value[left] < value[right]
        return peak, np.where(swap, right, left), across, np.where(swap, left, right)


def _pairs(first: Indices, last: Indices) -> tuple[Indices, Indices]:
    """Each index n, paired with each whole number from first[n] up to but not including last[n]."""
    counts = np.maximum(last - first, 0).astype(int)
    owners = np.arange(len(counts)).repeat(counts)
    return owners, np.arange(len(owners)) + (first - counts.cumsum() + counts).repeat(counts)
