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
