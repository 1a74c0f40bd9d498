"""Laying the atlas over a scan: an affine fit, then a smooth warp.

Both maximise the mutual information between the scan's signal and the atlas's classes, so they need
no particular contrast, and work with or without the skull.
D'Agostino et al., Med Image Anal 2006, doi 10.1016/j.media.2005.03.004.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage, optimize

from LesionSuiteLib.anatomy.atlas import (
    AIR,
    BASE,
    BONE,
    CLASS_SLOTS,
    GREY,
    ORIGIN_MM,
    SCALP,
    WHITE,
    Atlas,
    shipped_atlas,
)
from LesionSuiteLib.core.arrays import Array, Intensities, Mask, Matrix, Positions
from LesionSuiteLib.core.filters import gaussian, mixed
from LesionSuiteLib.core.volume import Image, apply_transform

_BINS = 40
# The template is this many times as long as the usual adult brain, along each axis.
_USUAL_SCALE = 1.13
# The template's position of the middle of the head's top 130 mm, and the height of the brain's top.
_MIDDLE_MM = np.array([0.0, -18.0, 18.0])
# Shifts and tilts from which the fit may start. Slabs lie at any height, and chins are raised or tucked.
_START_HEIGHTS_MM = (-24, -12, 0, 12, 24)
_START_PITCHES = (-24, -12, 0, 12, 24)
# The parameters are scaled so that a step of 1 moves a point this far from the centre by 1 mm.
_LEVER_MM = 60.0
# Spread between adults of the brain's size, of its proportions and shear, and of the head's tilt in radians.
_SIZE_SD = 0.07
_SHAPE_SD = 0.05
_TILT_SD = 0.3
# Neighbouring voxels are not independent: a scan counts as one observation for this much of its volume.
_OBSERVATION_MM3 = 2000.0
# The warp's width, which follows lobes and ventricles but no single gyrus, and its usual size.
_WARP_WIDTH_MM = 14.0
_WARP_SD_MM = 6.0
# Air and neck farther than this from the brain say nothing about it.
_REACH_MM = 22.0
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
# A mirror image cannot be told, as the atlas is symmetric.
_TURNS = {"upside down": (1.0, 1.0, -1.0), "back to front": (1.0, -1.0, 1.0)}
# Likeness is judged below this depth, with signals capped at this share of white matter's.
_INNER_MM = 5.0
_BRIGHTEST_TISSUE = 1.25
SMALLEST_HEAD_ML = 2300
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


class _Information:
    """The mutual information of some voxels' signal with the atlas's classes, wherever they are put."""

    def __init__(self, signal: Intensities, atlas: Atlas, scan: Image) -> None:
        self._costs = _STRIPPED_COSTS if _may_be_stripped(scan) else _COSTS
        self._classes = atlas.head.reshape(-1, CLASS_SLOTS)
        self._step, shape = atlas.voxel_mm, atlas.head.shape[:3]
        self._last = np.array(shape)[:, None] - 1.001
        self._strides = np.array([shape[1] * shape[2], shape[2], 1])
        # Bins are finest around 1, the brain's level, and shared between neighbours.
        place = (_BINS - 1) * signal**2 / (1 + signal**2)
        self._bins = np.maximum(1 - np.abs(place[:, None] - np.arange(_BINS, dtype=np.float32)), 0)
        # The classes at the corners of each voxel's cell of the atlas. Few change cells from step to step.
        self._cells = np.full(len(signal), -1)
        self._corners = np.empty((len(signal), len(_CORNERS), CLASS_SLOTS), np.float32)

    def gain(self, positions: Positions) -> float:
        """The sum over the voxels in nats, at these positions in the template."""
        return self._measured(self._moved_to(positions))[0]

    def __call__(self, positions: Positions) -> tuple[float, Positions]:
        """That sum, and its gradient by each voxel's position."""
        x, y, z = shares = self._moved_to(positions)
        gain, ratio = self._measured(shares)
        each = np.zeros((_BINS, CLASS_SLOTS), np.float32)
        each[:, : BASE + 1] = ndimage.gaussian_filter1d(ratio, 0.7, axis=0)
        cube = np.ascontiguousarray((self._corners @ (self._bins @ each)[..., None]).T).reshape(2, 2, 2, -1)
        along_z = (cube * z).sum(axis=2)
        slopes = [
            ((along_z[1] - along_z[0]) * y).sum(axis=0) * np.sign(positions[:, 0], dtype=np.float32),
            ((along_z[:, 1] - along_z[:, 0]) * x).sum(axis=0),
            ((cube[:, :, 1] - cube[:, :, 0]) * x[:, None] * y).sum(axis=(0, 1)),
        ]
        return gain, np.stack(slopes, axis=1) / self._step

    def _moved_to(self, positions: Positions) -> Array:
        """For each axis, the weights of the two sides of each voxel's cell."""
        index = np.ascontiguousarray(positions.T) - np.array(ORIGIN_MM)[:, None]
        # The atlas's left half mirrors its right.
        np.abs(index[0], out=index[0])
        index = np.clip(index / self._step, 0, self._last)
        first = np.floor(index)
        cells = (self._strides @ first).astype(np.intp)
        moved = np.flatnonzero(cells != self._cells)
        self._corners[moved] = self._classes.take(cells[moved, None] + _CORNERS @ self._strides, axis=0)
        self._cells, part = cells, (index - first).astype(np.float32)
        return np.stack([1 - part, part], axis=1)

    def _measured(self, shares: Array) -> tuple[float, Array]:
        """The sum in nats, and what a voxel of each bin and class adds to it."""
        x, y, z = shares
        weights = np.ascontiguousarray((x[:, None, None] * y[:, None] * z).reshape(len(_CORNERS), -1).T)
        joint = (self._bins.T @ (weights[:, None] @ self._corners)[:, 0])[:, : BASE + 1]
        joint = ndimage.gaussian_filter1d(joint.astype(float), 0.7, axis=0) + 2e-5 * max(len(weights), 1)
        ratio = (
            np.log(joint * joint.sum() / joint.sum(axis=0) / joint.sum(axis=1, keepdims=True)) - self._costs
        )
        return float((joint * ratio).sum()), ratio


def first_placement(scan: Image, middle: Positions) -> Matrix:
    """The matrix from RAS to the template, roughly. The scan is 1 at the brain's level.

    `middle` is the RAS position of the middle of the head.
    """
    lattice = thinned(scan, 8.0)
    positions = positions_of(lattice).reshape(-1, 3)
    near = np.linalg.norm(positions - middle, axis=1) < 115
    information = _Information(lattice.data.ravel()[near], shipped_atlas(4), scan)
    starts = []
    for height, pitch in itertools.product(_START_HEIGHTS_MM, _START_PITCHES):
        start = np.eye(4)
        cosine, sine = np.cos(np.radians(pitch)), np.sin(np.radians(pitch))
        start[:3, :3] = _USUAL_SCALE * np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])
        start[:3, 3] = _MIDDLE_MM + np.array([0, 0, height]) - start[:3, :3] @ middle
        starts.append(start)
    best = max(starts, key=lambda start: information.gain(apply_transform(start, positions[near])))
    return refined_placement(scan, best, coarse=True)


def refined_placement(scan: Image, start: Matrix, *, coarse: bool = False) -> Matrix:
    """The affine matrix near `start` that fits best, among those of a plausible head."""
    atlas, lattice = shipped_atlas(4 if coarse else 2), thinned(scan, 8.0 if coarse else 6.0)
    positions = positions_of(lattice).reshape(-1, 3)
    near = _near_brain(apply_transform(start, positions))
    information = _Information(lattice.data.ravel()[near], atlas, scan)
    centre = apply_transform(np.linalg.inv(start), _MIDDLE_MM)
    levers = np.column_stack([(positions[near] - centre) / _LEVER_MM, np.ones(near.sum())])
    weight = lattice.voxel_mm3 / _OBSERVATION_MM3

    def cost(values: Array) -> tuple[float, Array]:
        rows = values.reshape(3, 4)
        gain, slopes = information(levers @ rows.T)
        gradient = -weight * slopes.T @ levers
        linear = rows[:, :3] / _LEVER_MM
        nudged = _implausibility(linear + 1e-5 * np.vstack([np.zeros(9), np.eye(9)]).reshape(10, 3, 3))
        gradient[:, :3] += (nudged[1:] - nudged[0]).reshape(3, 3) / 1e-5 / _LEVER_MM
        return nudged[0] - weight * gain, gradient.ravel()

    rows = _minimised(cost, np.column_stack([start[:3, :3] * _LEVER_MM, _MIDDLE_MM]), 24 if coarse else 12)
    matrix = np.eye(4)
    matrix[:3, :3] = rows[:, :3] / _LEVER_MM
    matrix[:3, 3] = rows[:, 3] - matrix[:3, :3] @ centre
    return matrix


def turned(scan: Image, placement: Matrix) -> Iterator[tuple[str, Positions]]:
    """Other ways in which the head may lie, each with the voxels' positions in the template."""
    middle = apply_transform(np.linalg.inv(placement), _MIDDLE_MM)
    for name, signs in _TURNS.items():
        turn = np.diag([*signs, 1.0])
        turn[:3, 3] = middle - middle * signs
        yield name, positions_of(scan.moved(first_placement(scan.moved(turn), middle) @ turn))


def likeness(even: Image, in_template: Positions, *, dark_fluid: bool) -> float:
    """The correlation of the inner brain's signal with the atlas's tissues, from 0 to 1."""
    atlas = shipped_atlas()
    at = atlas.nearest(in_template)
    inner = atlas.depth.take(at) > _INNER_MM
    signal = gaussian(even.data, 1.5 / even.spacing)[inner]
    # Lesions are capped where they can be told from fluid, so that a large load is no poor fit.
    signal = np.minimum(signal, _BRIGHTEST_TISSUE) if dark_fluid else signal
    if len(signal) < 100 or np.ptp(signal) == 0:
        return 0.0
    tissues = np.column_stack([atlas.white.take(at[inner]), atlas.grey.take(at[inner])])
    signal, tissues = signal - signal.mean(), tissues - tissues.mean(axis=0)
    return float(np.linalg.norm(tissues @ np.linalg.lstsq(tissues, signal)[0]) / np.linalg.norm(signal))


def warped(scan: Image, placement: Matrix) -> Positions:
    """The template's position of each voxel of the scan, of the shape (*scan.shape, 3)."""
    lattice = thinned(scan, 4.5)
    placed = apply_transform(placement, positions_of(lattice))
    near = _near_brain(placed, _REACH_MM / 2)
    information, start = _Information(lattice.data[near], shipped_atlas(2), scan), placed[near]
    weight = lattice.voxel_mm3 / _OBSERVATION_MM3
    whole = [bumps(size, step, _WARP_WIDTH_MM) for size, step in zip(scan.shape, scan.spacing, strict=True)]
    steps = np.round(lattice.spacing / scan.spacing).astype(int)
    bases = [basis[::step] for basis, step in zip(whole, steps, strict=True)]
    shape = (3, *(basis.shape[1] for basis in bases))
    forces, chosen = np.zeros((3, *near.shape), np.float32), np.flatnonzero(near)

    def cost(values: Array) -> tuple[float, Array]:
        shifts = mixed(values.reshape(shape), [None, *bases]).reshape(3, -1).take(chosen, axis=1)
        gain, slopes = information(start + shifts.T)
        forces.reshape(3, -1)[:, chosen] = slopes.T
        gradient = values / _WARP_SD_MM**2 - weight * mixed(forces, [None, *(one.T for one in bases)]).ravel()
        return values @ values / _WARP_SD_MM**2 / 2 - weight * gain, gradient

    shifts = mixed(_minimised(cost, np.zeros(shape), 14), [None, *whole])
    return np.asarray(np.moveaxis(shifts, 0, -1) + positions_of(scan.moved(placement)))


def thinned(scan: Image, step_mm: float) -> Image:
    """Every so many voxels, about `step_mm` apart."""
    return scan.cropped(tuple(slice(None, None, max(round(step_mm / size), 1)) for size in scan.spacing))


def positions_of(grid: Image) -> Positions:
    """Each voxel's position, of the shape (*grid.shape, 3)."""
    matrix = grid.index_to_world.astype(np.float32)
    first, second, third = (
        matrix[:3, axis, None] * np.arange(size, dtype=np.float32) for axis, size in enumerate(grid.shape)
    )
    # Each coordinate is stored whole, since they are used one at a time.
    planes = second[:, :, None] + third[:, None] + matrix[:3, 3, None, None]
    return np.moveaxis(first[:, :, None, None] + planes[:, None], 0, -1)


def bumps(size: int, step_mm: float, width_mm: float) -> Array:
    """Gaussians along one axis, which overlap into a smooth curve."""
    along = (np.arange(size) - (size - 1) / 2) * step_mm / width_mm
    centres = np.arange(-np.ceil(along[-1]), np.ceil(along[-1]) + 1)
    return np.asarray(np.exp(-((along[:, None] - centres) ** 2)), np.float32)


def _may_be_stripped(scan: Image) -> bool:
    volume_ml = np.count_nonzero(scan.data > 0.2) * scan.voxel_mm3 / 1000
    return bool(np.mean(scan.data == 0) > 0.1 and volume_ml < SMALLEST_HEAD_ML)


def _near_brain(positions: Positions, reach_mm: float = _REACH_MM) -> Mask:
    atlas = shipped_atlas(4)
    return np.asarray(atlas.depth.take(atlas.nearest(positions)) > -reach_mm)


def _implausibility(linear: Array) -> Array:
    """The negative log prior of a stack of 3x3 matrices."""
    left, scales, right = np.linalg.svd(linear)
    logs = np.log(np.maximum(scales, 1e-3) / _USUAL_SCALE)
    size = logs.mean(axis=1)
    tilt_squared = 3 - np.trace(left @ right, axis1=1, axis2=2)
    shape_squared = ((logs - size[:, None]) ** 2).sum(axis=1)
    squares = size**2 / _SIZE_SD**2 + shape_squared / _SHAPE_SD**2 + tilt_squared / _TILT_SD**2
    return np.asarray(squares / 2)


def _minimised(cost: Callable[[Array], tuple[float, Array]], start: Array, steps: int) -> Array:
    options = {"maxiter": steps, "maxfun": steps + 4}
    found = optimize.minimize(cost, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    return np.asarray(found.x.reshape(start.shape))
