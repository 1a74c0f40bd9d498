"""How well the atlas's classes explain a scan's signal: their mutual information.

It needs no particular contrast, and works with or without the skull.
D'Agostino et al., Med Image Anal 2006, doi 10.1016/j.media.2005.03.004.
"""

import functools
import itertools

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.atlas import AIR, BASE, BONE, CLASS_SLOTS, GREY, SCALP, WHITE, shipped_atlas
from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Positions

_BINS = 40
# Whatever the contrast, air is black, bone mostly dark, and scalp and brain are not. Without these costs,
# in nats, the atlas can settle on the scalp, or on the white matter's edge.
_SIGNALS = np.sqrt(np.arange(_BINS) / (_BINS - 0.99 - np.arange(_BINS)))
_COSTS = np.zeros((_BINS, BASE + 1))
_COSTS[:, AIR] = np.interp(_SIGNALS, (0.2, 0.6), (0, 1.5))
_COSTS[:, BONE] = np.interp(_SIGNALS, (0.5, 0.9), (0, 0.6))
_COSTS[:, SCALP] = np.interp(_SIGNALS, (0.1, 0.4), (1.0, 0))
_COSTS[:, [WHITE, GREY]] = np.interp(_SIGNALS, (0.1, 0.4), (0.5, 0))[:, None]
# A stripped scan has neither scalp nor marrow.
_STRIPPED_COSTS = _COSTS.copy()
_STRIPPED_COSTS[:, SCALP] = 0
_STRIPPED_COSTS[:, BONE] *= 2
# The classes are a quadratic spline with knots this far apart. It has no kink at which a fit could catch,
# and hides single gyri, each of which would be a minimum of its own.
_KNOT_MM = 4
_KNOTS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
# Repeated edges make the spline flat where it ends.
_PAD = 2
# The knots of so many voxels fit in the processor's cache.
_BATCH = 1024


@functools.cache
def _classes() -> Intensities:
    return np.pad(shipped_atlas(_KNOT_MM).head, [(_PAD, _PAD)] * 3 + [(0, 0)], "edge")


class Information:
    """The mutual information of some voxels' signal with the atlas's classes, wherever they are put.

    The signal is 1 at the brain's level, and `weights` is what each voxel counts for. Positions are in the
    template, of the shape (3, voxels). `learn` notes how each class looks at some positions. `gain` then
    is a lower bound on the information at any others, so to raise it raises the information.
    """

    def __init__(self, signal: Intensities, weights: Array, *, stripped: bool) -> None:
        self._costs = _STRIPPED_COSTS if stripped else _COSTS
        shape = _classes().shape[:3]
        self._classes = _classes().reshape(-1, CLASS_SLOTS)
        self._origin = shipped_atlas(_KNOT_MM).index_to_template[:3, 3:] / _KNOT_MM - _PAD
        self._last = np.array(shape)[:, None] - 2.0
        self._strides = np.array([shape[1] * shape[2], shape[2], 1])
        # Bins are finest around 1, and shared between neighbours.
        place = (_BINS - 1) * signal**2 / (1 + signal**2)
        self._bins = np.maximum(1 - np.abs(place[:, None] - np.arange(_BINS, dtype=np.float32)), 0)
        self._bins *= weights[:, None]
        # What each voxel gains in each class, and at the knots around it. Few change knots from step to step.
        self._in_class = np.zeros((len(signal), CLASS_SLOTS, 1), np.float32)
        self._at_knots = np.zeros((len(_KNOTS), len(signal)), np.float32)
        self._cells = np.full(len(signal), -1)

    def learn(self, positions: Positions) -> float:
        """Note how the classes look with the voxels at these positions, and give the information in nats."""
        cells, offsets = self._locate(positions)
        x, y, z = np.stack([(0.5 - offsets) ** 2 / 2, 0.75 - offsets**2, (0.5 + offsets) ** 2 / 2], axis=1)
        shares = np.ascontiguousarray((x[:, None, None] * y[:, None] * z).reshape(len(_KNOTS), -1).T)
        joint = np.zeros((_BINS, CLASS_SLOTS))
        for first in range(0, len(cells), _BATCH):
            some = slice(first, first + _BATCH)
            joint += self._bins[some].T @ (shares[some, None] @ self._around(cells[some]))[:, 0]
        joint = ndimage.gaussian_filter1d(joint[:, : BASE + 1], 0.7, axis=0) + 2e-5 * max(joint.sum(), 1)
        ratio = np.log(joint * joint.sum() / joint.sum(axis=0) / joint.sum(axis=1, keepdims=True))
        ratio -= self._costs
        smooth = ndimage.gaussian_filter1d(ratio, 0.7, axis=0).astype(np.float32)
        self._in_class[:, : BASE + 1, 0] = self._bins @ smooth
        self._cells[:] = -1
        return float((joint * ratio).sum())

    def gain(self, positions: Positions) -> tuple[float, Positions]:
        """The bound in nats, and its gradient by each voxel's position."""
        cells, (x, y, z) = self._locate(positions)
        moved = np.flatnonzero(cells != self._cells)
        for first in range(0, len(moved), _BATCH):
            some = moved[first : first + _BATCH]
            self._at_knots[:, some] = (self._around(cells[some]) @ self._in_class[some])[..., 0].T
        self._cells = cells
        planes, planes_by_x = _spline(self._at_knots.reshape(3, 3, 3, -1), x)
        lines, lines_by_y = _spline(planes, y)
        gains, by_z = _spline(lines, z)
        slopes = [_spline(_spline(planes_by_x, y)[0], z)[0], _spline(lines_by_y, z)[0], by_z]
        return float(gains.sum(dtype=float)), np.stack(slopes) / _KNOT_MM

    def _locate(self, positions: Positions) -> tuple[Indices, Intensities]:
        """Each voxel's nearest knot, and its offsets from that."""
        index = np.clip(positions / _KNOT_MM - self._origin, 1, self._last)
        nearest = np.rint(index)
        return (self._strides @ nearest).astype(np.intp), (index - nearest).astype(np.float32)

    def _around(self, cells: Indices) -> Intensities:
        return np.asarray(self._classes.take(cells[:, None] + _KNOTS @ self._strides, axis=0))


def _spline(knots: Array, offset: Array) -> tuple[Array, Array]:
    """A quadratic B-spline's value and slope, at an offset from the middle one of three knots."""
    before, after = knots[1] - knots[0], knots[2] - knots[1]
    low, high = 0.5 - offset, 0.5 + offset
    return knots[1] + after * (high * high / 2) - before * (low * low / 2), before * low + after * high
