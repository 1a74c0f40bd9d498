"""The brain on the 1 mm grid where all models work, whatever grid it was scanned on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.intensity import finite_image, without_spikes
from LesionSuiteLib.core.resample import resample, with_spacing
from LesionSuiteLib.core.volume import Volume, bounding_box

# On FLAIR, a voxel below this share of the brain's median is fluid.
FLUID_SHARE = 0.6
_MARGIN_MM = 4
_LEAST_BRAIN_ML = 20
_LONGEST_BRAIN_MM = 400
_LEAST_T1_COVER = 0.85
_DEEPEST_MM = 40.0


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
            data = _scaled(without_spikes(from_zero(part, inside)).data, inside.data, name)
            return np.asarray(
                with_spacing(part.like(data), 1.0).data / np.maximum(share.data, 0.5) * grid.data
            )

        first, second = on_grid(flair, "FLAIR"), None if t1 is None else on_grid(t1, "T1")
        if second is not None and (covered := np.mean(second[grid.data] > 0)) < _LEAST_T1_COVER:
            notify(f"the T1 covers only {covered:.0%} of the brain, so FLAIR alone was used.")
            second = None
        return cls(grid, first, second)

    @cached_property
    def depth(self) -> Array:
        """Distance in mm from the brain's surface, `shrunk` by 2. The edge of a scan is no surface."""
        brain = shrunk(self.brain.data, 2) > 0.5
        if brain.all():
            return np.full(brain.shape, _DEEPEST_MM)
        return np.asarray(np.minimum(2 * ndimage.distance_transform_edt(brain), _DEEPEST_MM))


def from_zero(image: Volume, brain: Volume) -> Volume:
    """A scan that was normalised to negative values, shifted so that its darkest fluid is about 0."""
    darkest, brightest = np.percentile(image.data[brain.data], [0.5, 99.5]).tolist()
    return image.like(image.data - np.float32(darkest)) if darkest < -0.1 * brightest else image


def _scaled(data: Array, brain: Array, name: str) -> Array:
    """The brain's voxels with the brightest near 1, and no extreme one left to spread through filters."""
    low, top = np.percentile(data[brain], [1, 99.9]).tolist()
    if top <= max(low, 0):
        raise InputError(f"the {name} image is blank inside the brain. Check it and the brain mask.")
    return np.asarray(np.clip(data / np.float32(top), 0, 1.5) * brain)


def _check_size(brain: Volume) -> None:
    volume_ml = np.count_nonzero(brain.data) * brain.voxel_mm3 / 1000
    if volume_ml < _LEAST_BRAIN_ML:
        raise InputError(
            f"the brain mask holds {volume_ml:.1f} mL, and at least {_LEAST_BRAIN_ML} mL are needed."
            " Check the mask and the voxel size."
        )
    longest = float(np.multiply(brain.shape, brain.spacing).max())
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
    data = np.pad(data.astype(np.float32, copy=False), [(0, -size % factor) for size in data.shape], "edge")
    for axis in range(3):
        parts = [data[(slice(None),) * axis + (slice(first, None, factor),)] for first in range(factor)]
        data = sum(parts[1:], parts[0])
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
