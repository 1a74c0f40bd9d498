"""The voxels at which a fit reads a scan, and the smooth fields that it lays over them."""

from collections.abc import Sequence

import numpy as np

from LesionSuiteLib.core.arrays import Array, Positions
from LesionSuiteLib.core.volume import Volume


def lattice_of(grid: Volume, step_mm: float) -> tuple[slice, ...]:
    """Every so many voxels, about `step_mm` apart."""
    # A header's last digits must not decide between two steps.
    return tuple(slice(None, None, max(round(round(step_mm / size, 3)), 1)) for size in grid.spacing.tolist())


def positions_of(grid: Volume) -> Positions:
    """Each voxel's position, of the shape (*grid.shape, 3)."""
    matrix = grid.index_to_world.astype(np.float32)
    first, second, third = (
        matrix[:3, axis, None] * np.arange(size, dtype=np.float32) for axis, size in enumerate(grid.shape)
    )
    # Each coordinate is stored whole, since they are used one at a time.
    planes = second[:, :, None] + third[:, None] + matrix[:3, 3, None, None]
    return np.moveaxis(first[:, :, None, None] + planes[:, None], 0, -1)


def gaussian_bases(grid: Volume, width_mm: float) -> list[Array]:
    """For each axis, Gaussians that overlap into a smooth curve, of the shape (voxels, Gaussians)."""
    bases = []
    for size, step_mm in zip(grid.shape, grid.spacing, strict=True):
        along = (np.arange(size) - (size - 1) / 2) * step_mm / width_mm
        last = np.ceil(along[-1].round(3))
        basis = np.exp(-((along[:, None] - np.arange(-last, last + 1)) ** 2))
        # Numbers near the smallest that a float holds are slow to multiply.
        bases.append(np.where(basis < 1e-9, 0, basis))
    return bases


def expand(weights: Array, bases: Sequence[Array]) -> Array:
    """The weighted sum of all products of three axes' functions. The weights' last three axes are theirs."""
    planes = bases[1] @ (weights @ bases[2].T)
    flat = bases[0] @ planes.reshape(*planes.shape[:-2], -1)
    return np.asarray(flat.reshape(*flat.shape[:-1], *planes.shape[-2:]))


def project(values: Array, bases: Sequence[Array]) -> Array:
    """The transpose of `expand`: each product of functions, summed over the voxels with these values."""
    flat = bases[0].T @ values.reshape(*values.shape[:-2], -1)
    return np.asarray(bases[1].T @ flat.reshape(*flat.shape[:-1], *values.shape[-2:]) @ bases[2])


def ramp(values: Array, start: float, end: float) -> Array:
    """0 at `start`, 1 at `end` and straight between: a threshold that no voxel can tip."""
    return np.asarray(np.clip((values - float(start)) / float(end - start), 0, 1))


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    """A quantile that changes as little as the values and weights do. Some weight must be positive."""
    values, weights = values[weights > 0], weights[weights > 0]
    order = np.argsort(values)
    running = np.cumsum(weights[order], dtype=float)
    # The mean over a band of ranks has no step where one value passes another.
    band = np.diff(ramp(running / running[-1], share - 0.02, share + 0.02), prepend=0)
    return float(band @ values[order])
