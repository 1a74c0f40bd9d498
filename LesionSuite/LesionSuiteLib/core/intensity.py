"""Making voxel values safe to compute with."""

import numpy as np

from LesionSuiteLib.core.arrays import Array, Positions
from LesionSuiteLib.core.findings import LESIONS_NOT_BRIGHT, NOT_FINITE, SPIKES
from LesionSuiteLib.core.volume import Image

# A normal distribution's SD, in median absolute deviations.
SD_PER_MAD = 1.4826
# The numbers below are judgements; no study of them is recorded.

# An intensity range leaves out the few extreme voxels beyond these percentiles.
_RANGE_LOW_PERCENTILE = 0.5
_RANGE_HIGH_PERCENTILE = 99.8
# A spike exceeds both this percentile of the scan and its neighbours' median by this factor.
_TISSUE_PERCENTILE = 99.9
_SPIKE_FACTOR = 3

# The intensity range against which a scan's corners are judged.
_OFFSET_PERCENTILES = (1, 99)
# The corners are air if they lie within this share of the range from its bottom,
_AIR_SHARE = 0.05
# and the head, which is what lies above this share of the way from air to the top,
_HEAD_LEVEL = 0.3
# fills more than this share of the voxels.
_LEAST_HEAD_SHARE = 0.1
# Air below this share of the range above it is taken for the noise floor, not for an offset.
_LEAST_OFFSET_SHARE = 0.1

# A mark is compared with points this far off along each axis, which is outside most lesions.
_AROUND_MM = 10.0
# Fewer marks say too little about a scan's contrast.
_FEWEST_MARKS = 3
# More marks are thinned to about this many, for speed.
_MOST_MARKS = 2000


def finite_image(volume: Image) -> Image:
    """The image in float32, with NaN and infinite voxels set to zero."""
    with np.errstate(over="ignore"):
        data = volume.data.astype(np.float32, copy=False)
    finite = np.isfinite(data)
    if not finite.all():
        NOT_FINITE.notify(count=finite.size - np.count_nonzero(finite))
        data = np.where(finite, data, np.float32(0))
    return volume.like(data)


def robust_range(
    data: Array, low: float = _RANGE_LOW_PERCENTILE, high: float = _RANGE_HIGH_PERCENTILE
) -> tuple[float, float]:
    """Percentiles of the non-zero voxels, which a few extreme ones do not move."""
    values = data[data != 0]
    if values.size == 0:
        return 0.0, 1.0
    first, last = np.percentile(values, [low, high])
    return float(first), float(last if last > first else first + 1)


def without_spikes(stack: Image) -> Image:
    """Replace lone voxels, far brighter than any tissue, by the median of their in-slice neighbours."""
    ceiling = _SPIKE_FACTOR * abs(robust_range(stack.data[:, ::2, ::2], high=_TISSUE_PERCENTILE)[1])
    if stack.data.max() <= ceiling:
        return stack
    found = np.argwhere(stack.data > ceiling)
    steps = np.argwhere(np.ones((1, 3, 3))) - np.array([0, 1, 1])
    around = np.clip(found[:, None] + steps, 0, np.array(stack.shape) - 1)
    medians = np.median(stack.data[tuple(np.moveaxis(around, -1, 0))], axis=1)
    lone = stack.data[tuple(found.T)] > _SPIKE_FACTOR * np.abs(medians)
    if not lone.any():
        return stack
    SPIKES.notify(count=int(lone.sum()))
    data = stack.data.copy()
    data[tuple(found[lone].T)] = medians[lone]
    return stack.like(data)


def without_offset(image: Image) -> Image:
    """The image with its air at zero, if it was stored with a constant added."""
    data = np.nan_to_num(image.slices_view().data[:, ::3, ::3].astype(np.float32), posinf=0, neginf=0)
    air = np.median(data[:, [0, 0, -1, -1], [0, -1, 0, -1]])
    low, high = np.percentile(data, _OFFSET_PERCENTILES)
    # In a crop of white matter the corners are darkest too, but little else is much brighter.
    is_air = (
        air - low < _AIR_SHARE * (high - low)
        and np.mean(data > air + _HEAD_LEVEL * (high - air)) > _LEAST_HEAD_SHARE
    )
    return (
        image.like(image.data - np.float32(air))
        if is_air and air > _LEAST_OFFSET_SHARE * (high - air)
        else image
    )


def check_bright(image: Image, positions: Positions) -> None:
    """Give notice if RAS positions that mark lesions are mostly darker than what lies around them."""
    positions = positions[image.contains(positions)]
    if len(positions) < _FEWEST_MARKS:
        return
    steps = (np.argwhere(np.ones((3, 3, 3))) - 1) * _AROUND_MM
    index = image.voxel_at(positions[:: 1 + len(positions) // _MOST_MARKS, None] + steps)
    index = np.clip(index, 0, np.array(image.shape) - 1)
    values = image.data[tuple(np.moveaxis(index, -1, 0))]
    if np.mean(values[:, len(steps) // 2] > np.median(values, axis=1)) < 0.5:
        LESIONS_NOT_BRIGHT.notify()
