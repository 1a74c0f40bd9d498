"""Making voxel values safe to compute with."""

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import notify
from LesionSuiteLib.core.volume import Volume

_AROUND_MM, _FEWEST_MARKS = 10.0, 3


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


def without_offset(image: Volume) -> Volume:
    """The image with its air at zero, if it was stored with a constant added."""
    data = np.nan_to_num(image.as_slices().data[:, ::3, ::3].astype(np.float32), posinf=0, neginf=0)
    air = np.median(data[:, [0, 0, -1, -1], [0, -1, 0, -1]])
    low, high = np.percentile(data, [1, 99])
    # In a crop of white matter the corners are darkest too, but little else is much brighter.
    is_air = air - low < 0.05 * (high - low) and np.mean(data > air + 0.3 * (high - air)) > 0.1
    return image.like(image.data - np.float32(air)) if is_air and air > 0.1 * (high - air) else image


def check_bright(image: Volume, positions: Array) -> None:
    """Give notice if RAS positions that mark lesions are mostly darker than what lies around them."""
    positions = positions[image.contains(positions)]
    if len(positions) < _FEWEST_MARKS:
        return
    steps = (np.argwhere(np.ones((3, 3, 3))) - 1) * _AROUND_MM
    index = image.voxel_at(positions[:: 1 + len(positions) // 2000, None] + steps)
    index = np.clip(index, 0, np.array(image.shape) - 1)
    values = image.data[tuple(np.moveaxis(index, -1, 0))]
    if np.mean(values[:, len(steps) // 2] > np.median(values, axis=1)) < 0.5:
        notify(
            "the marked lesions are not brighter than their surroundings. Unless they have resolved, the"
            " result is wrong: check that the scan is a FLAIR, T2 or PD, and that the marks belong to it."
        )
