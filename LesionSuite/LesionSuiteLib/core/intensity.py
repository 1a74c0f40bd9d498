"""Making voxel values safe to compute with."""

import numpy as np

from LesionSuiteLib.core.errors import notify
from LesionSuiteLib.core.volume import Array, Volume


def finite_image(volume: Volume) -> Volume:
    """The image in float32, with NaN and infinite voxels set to zero."""
    with np.errstate(over="ignore"):
        data = volume.data.astype(np.float32, copy=False)
    bad = ~np.isfinite(data)
    if bad.any():
        notify(f"{int(bad.sum())} voxels are NaN or infinite and were set to 0.")
        data = np.where(bad, np.float32(0), data)
    return volume.like(data)


def robust_range(data: Array, low: float = 0.5, high: float = 99.8) -> tuple[float, float]:
    """Percentiles of the non-zero voxels, which a few extreme ones do not move."""
    values = data[data != 0]
    if values.size == 0:
        return 0.0, 1.0
    first, last = np.percentile(values, [low, high])
    return float(first), float(last if last > first else first + 1)


def without_spikes(stack: Volume) -> Volume:
    """Replace lone voxels, far brighter than any tissue, by the median of their in-slice neighbours."""
    ceiling = 3 * abs(robust_range(stack.data[:, ::2, ::2], high=99.9)[1])
    found = np.argwhere(stack.data > ceiling)
    steps = np.argwhere(np.ones((1, 3, 3))) - np.array([0, 1, 1])
    around = np.clip(found[:, None] + steps, 0, np.array(stack.shape) - 1)
    medians = np.median(stack.data[tuple(np.moveaxis(around, -1, 0))], axis=1)
    lone = stack.data[tuple(found.T)] > 3 * np.abs(medians)
    if not lone.any():
        return stack
    notify(f"{int(lone.sum())} extremely bright voxel(s) were replaced by the median of their neighbours.")
    data = stack.data.copy()
    data[tuple(found[lone].T)] = medians[lone]
    return stack.like(data)
