"""The brain on the 1 mm grid where all models work, whatever grid it was scanned on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.resample import resample, with_spacing
from LesionSuiteLib.core.volume import Array, Volume, bounding_box

_MARGIN_MM = 4
_LEAST_BRAIN_ML = 20
_LONGEST_BRAIN_MM = 400


@dataclass(frozen=True, eq=False)
class Head:
    """Axial slices of about 1 mm voxels around the brain. Filters count these voxels as millimetres."""

    brain: Volume
    flair: Array
    t1: Array | None

    @classmethod
    def of(cls, flair: Volume, t1: Volume | None, brain: Volume) -> "Head":
        """From scans that are aligned in the world. What lies outside the brain is dropped."""
        inside = resample(brain.like(brain.data != 0), flair, "nearest").as_slices("axial")
        inside = inside.cropped(box := bounding_box(inside.data, _MARGIN_MM / inside.spacing))
        _check_size(inside)
        share = with_spacing(inside, 1.0)
        grid = share.like(share.data >= 0.5)

        def on_grid(image: Volume, name: str) -> Array:
            part = resample(finite_image(image), flair).as_slices("axial").cropped(box)
            top = np.percentile(part.data[inside.data], 99.9)
            if top <= max(np.percentile(part.data[inside.data], 1), 0):
                raise InputError(f"the {name} image is blank inside the brain. Check it and the brain mask.")
            # A few extreme voxels would spread through every filter.
            data = np.clip(part.data / np.float32(top), 0, 1.5) * inside.data
            return np.asarray(
                with_spacing(part.like(data), 1.0).data / np.maximum(share.data, 0.5) * grid.data
            )

        return cls(grid, on_grid(flair, "FLAIR"), None if t1 is None else on_grid(t1, "T1"))


def _check_size(brain: Volume) -> None:
    volume_ml = np.count_nonzero(brain.data) * brain.voxel_mm3 / 1000
    if volume_ml < _LEAST_BRAIN_ML:
        raise InputError(
            f"the brain mask holds {volume_ml:.1f} mL, and at least {_LEAST_BRAIN_ML} mL are needed."
            " Check the mask and the voxel size."
        )
    longest = float((brain.shape * brain.spacing).max())
    if longest > _LONGEST_BRAIN_MM:
        raise InputError(
            f"the brain mask spans {longest:.0f} mm, and the limit is {_LONGEST_BRAIN_MM} mm."
            " Check the mask and the voxel size."
        )


def blurred(data: Array, sigma: ArrayLike) -> Array:
    """A Gaussian smoothing in float32, with zeros beyond the edge."""
    return np.asarray(ndimage.gaussian_filter(data, sigma, output=np.float32, mode="constant", truncate=3))


def shrunk(data: Array, factor: int) -> Array:
    """Means over cubes of `factor` voxels a side."""
    data = np.pad(data.astype(np.float32, copy=False), [(0, -size % factor) for size in data.shape])
    for axis in range(3):
        data = sum(data[(slice(None),) * axis + (slice(first, None, factor),)] for first in range(factor))
    return np.asarray(data / factor**3)


def sampled(coarse: Array, factor: int, voxels: Array) -> Array:
    """A `shrunk` array at the full grid's indices `voxels`, shape (3, n)."""
    return np.asarray(ndimage.map_coordinates(coarse, (voxels + 0.5) / factor - 0.5, order=1, mode="nearest"))


def local_mean(data: Array, mask: Array, sigma: float, voxels: Array) -> Array:
    """The Gaussian-weighted mean of `data` within `mask` around each of `voxels`, shape (3, n).

    A wide kernel runs on a coarser grid, where it costs a small part and gives nearly the same.
    """
    factor = int(np.clip(sigma // 2, 1, 4))
    total, weight = (blurred(shrunk(one, factor), sigma / factor) for one in (data * mask, mask))
    return sampled(total / np.maximum(weight, 1e-4), factor, voxels)
