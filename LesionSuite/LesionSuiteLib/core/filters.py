"""Filters over whole scans, as matrix products and shifted arrays.

They give what their namesakes in scipy.ndimage give, to single precision, and several times as fast: those
copy every line of voxels to a buffer of doubles and back. Values must be finite.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Mask
from LesionSuiteLib.core.threads import small_products
from LesionSuiteLib.core.volume import bounding_box

# What lies beyond an array's edge, in scipy's words: zeros, the last value, or a mirror image.
Edge = Literal["constant", "nearest", "reflect"]
# A banded matrix is applied this many rows at a time, which skips most of its zeros.
_BAND_ROWS = 32
# So many voxels fit in the processor's cache.
_SLAB_VOXELS = 500_000
# Where scipy cuts a Gaussian off.
_RADIUS_SD = 4.0
# Slack in mm, or mm², for a spacing that a header has rounded.
_SLACK = 1e-3


@small_products()
def multiply_axes(data: Array, matrices: Sequence[Array | None]) -> Intensities:
    """A new array, with each axis multiplied by its matrix of (new, old) voxels; None leaves one as it is."""
    given = {axis: np.asarray(one, np.float32) for axis, one in enumerate(matrices) if one is not None}
    if not given:
        return np.array(data, np.float32, order="C")
    # What shrinks most comes first, and leaves the least to do.
    for axis in sorted(given, key=lambda axis: (len(given[axis]) / data.shape[axis], -axis)):
        result = np.empty((*data.shape[:axis], len(given[axis]), *data.shape[axis + 1 :]), np.float32)
        # A mask or a cropped scan has to be copied first, which is quicker a slab at a time.
        ready, across = data.dtype == np.float32 and data.flags.c_contiguous, int(axis == 0)
        count = data.shape[across] if ready else max(_SLAB_VOXELS * data.shape[across] // data.size, 1)
        for first in range(0, data.shape[across], count):
            slab = (*[slice(None)] * across, slice(first, first + count))
            _along(np.ascontiguousarray(data[slab], np.float32), given[axis], axis, result[slab])
        data = result
    return data


def _along(data: Intensities, matrix: Array, axis: int, result: Intensities) -> None:
    lines = int(np.prod(data.shape[:axis]))
    source, target = data.reshape(lines, data.shape[axis], -1), result.reshape(lines, len(matrix), -1)
    for first in range(0, len(matrix), _BAND_ROWS):
        rows = slice(first, first + _BAND_ROWS)
        used = np.flatnonzero(matrix[rows].any(axis=0))
        band = slice(used[0], used[-1] + 1) if used.size else slice(1)
        if source.shape[2] == 1:
            np.matmul(source[:, band, 0], matrix[rows, band].T, out=target[:, rows, 0])
        else:
            np.matmul(matrix[rows, band], source[:, band], out=target[:, rows])


def gaussian_matrices(
    shape: Sequence[int], sigma: ArrayLike, edge: Edge, radius_sd: float = _RADIUS_SD
) -> list[Array | None]:
    """For `multiply_axes`: Gaussians with an SD of `sigma` voxels, and None where one reaches no
    neighbour."""
    sigmas = zip(shape, np.broadcast_to(sigma, len(shape)).tolist(), strict=True)
    return [_gaussian_matrix(size, sd, edge, radius_sd) for size, sd in sigmas]


def _gaussian_matrix(size: int, sigma: float, edge: Edge, radius_sd: float) -> Array | None:
    radius = int(radius_sd * sigma + 0.5)
    if radius == 0:
        return None
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    # The extra column takes what falls beyond the edge.
    index = np.arange(size)
    if edge == "constant":
        padded = np.pad(index, radius, constant_values=size)
    else:
        padded = np.pad(index, radius, "edge") if edge == "nearest" else np.pad(index, radius, "symmetric")
    matrix = np.zeros((size, size + 1))
    for first, weight in enumerate(weights / weights.sum()):
        matrix[index, padded[first : first + size]] += weight
    return matrix[:, :size].astype(np.float32)


def gaussian(
    data: Array, sigma: ArrayLike, edge: Edge = "reflect", radius_sd: float = _RADIUS_SD
) -> Intensities:
    """Smoothed with an SD of `sigma` voxels, for all axes or for each."""
    return multiply_axes(data, gaussian_matrices(data.shape, sigma, edge, radius_sd))


def maximum(data: Array, size: ArrayLike) -> Array:
    """The largest value in a box with sides of an odd `size` around each voxel. It dilates a mask."""
    return _extreme(np.maximum, data, size)


def minimum(data: Array, size: ArrayLike) -> Array:
    """The smallest value in such a box. It erodes a mask, though not from the array's edge."""
    return _extreme(np.minimum, data, size)


def _extreme(choose: np.ufunc, data: Array, size: ArrayLike) -> Array:
    result = data.copy()
    for axis, side in enumerate(np.broadcast_to(size, data.ndim).tolist()):
        if side > 1:
            source, target = np.moveaxis(result.copy(), axis, 0), np.moveaxis(result, axis, 0)
            for step in range(1, side // 2 + 1):
                choose(target[step:], source[:-step], out=target[step:])
                choose(target[:-step], source[step:], out=target[:-step])
    return result


def eroded(mask: Mask) -> Mask:
    """The voxels whose six neighbours all lie in the mask, and in the array."""
    result = np.zeros_like(mask)
    inner = result[1:-1, 1:-1, 1:-1]
    inner[...] = mask[1:-1, 1:-1, 1:-1]
    for axis, side in itertools.product(range(3), (slice(2, None), slice(None, -2))):
        inner &= mask[tuple(side if other == axis else slice(1, -1) for other in range(3))]
    return result


def within(mask: Mask, distance_mm: float, spacing: Array) -> Mask:
    """The voxels whose centres lie within a few mm of one of the mask's."""
    reach = (distance_mm / spacing + _SLACK).astype(int)
    box, whole = bounding_box(mask, reach), np.zeros(mask.shape, bool)
    mask, result = mask[box], np.zeros_like(mask[box], order="C")
    padded = np.pad(mask, [(n, n) for n in reach])
    rows = [padded[:, :, reach[2] : reach[2] + mask.shape[2]]]
    for step in range(1, reach[2] + 1):
        sides = (padded[:, :, reach[2] + shift :][:, :, : mask.shape[2]] for shift in (-step, step))
        rows.append(rows[-1] | next(sides) | next(sides))
    gaps = [((np.arange(-n, n + 1) * size) ** 2).tolist() for n, size in zip(reach, spacing, strict=True)]
    for (first, down), (second, across) in itertools.product(enumerate(gaps[0]), enumerate(gaps[1])):
        if (left := distance_mm**2 - down - across + _SLACK) >= 0:
            row = rows[min(int(left**0.5 / spacing[2]), reach[2])]
            result |= row[first : first + mask.shape[0], second : second + mask.shape[1]]
    whole[box] = result
    return whole


def depth_in(mask: Mask, spacing: ArrayLike, deepest: float = np.inf) -> Intensities:
    """Each voxel's distance from the nearest one outside the mask, up to `deepest`, in a coarse grid.

    The array's edge is no surface. The time grows with the greatest depth in voxels.
    """
    box = bounding_box(mask, 1)
    squares = np.where(mask[box], np.float32(deepest**2), np.float32(0))
    for step_mm in np.broadcast_to(spacing, 3).tolist():
        source, step = squares.copy(), 1
        while step < len(squares) and (gap := (step * step_mm) ** 2) < squares.max():
            farther = source + np.float32(gap)
            np.minimum(squares[step:], farther[:-step], out=squares[step:])
            np.minimum(squares[:-step], farther[step:], out=squares[:-step])
            step += 1
        # Shifts along the first axis are the quickest, so each takes its turn there.
        squares = np.ascontiguousarray(np.moveaxis(squares, 0, -1))
    depth = np.zeros(mask.shape, np.float32)
    depth[box] = np.sqrt(squares)
    return depth


def interpolator(shape: Sequence[int], places: Array) -> Callable[[Array], Intensities]:
    """A function that reads any array of this shape at the same continuous indices, of the shape (3, ...).

    It interpolates linearly, and past the edge the last value goes on.
    """
    first = np.zeros(places.shape[1:], np.intp)
    steps = []
    for size, place, stride in zip(shape, places, (shape[1] * shape[2], shape[2], 1), strict=True):
        inside = np.clip(place, 0, size - 1)
        below = np.minimum(np.floor(inside), max(size - 2, 0))
        first += below.astype(np.intp) * stride
        steps.append((stride * (size > 1), (inside - below).astype(np.float32, copy=False)))

    # Unlike a lambda this can be pickled, and with it whatever keeps it.
    return functools.partial(_interpolate, first, steps)


def _interpolate(first: Indices, steps: Sequence[tuple[int, Array]], data: Array) -> Intensities:
    return _between(np.ascontiguousarray(data, np.float32).ravel(), first, steps)


def _between(flat: Intensities, first: Indices, steps: Sequence[tuple[int, Array]]) -> Intensities:
    """Interpolation from the voxels `first`, by a stride and a share for each axis that is left."""
    if not steps:
        return np.asarray(flat.take(first))
    (stride, share), *rest = steps
    low, high = _between(flat, first, rest), _between(flat[stride:], first, rest)
    high -= low
    high *= share
    high += low
    return high
