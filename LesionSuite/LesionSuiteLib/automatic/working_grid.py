"""The brain on the 1 mm grid where the paper's method works, whatever grid it was scanned on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.filters import depth_in, gaussian, interpolator, multiply_axes
from LesionSuiteLib.core.intensity import finite_image, without_spikes
from LesionSuiteLib.core.resample import resample, with_spacing
from LesionSuiteLib.core.volume import Image, MaskImage, bounding_box

# The numbers below are judgements. The shipped models were fitted with them, so a change to how scans
# are scaled or filtered needs `./run fit network mimosa`.

# On FLAIR, a voxel below this share of the brain's median is fluid.
FLUID_SHARE = 0.6
# Room for filters around the brain.
_MARGIN_MM = 4
# A smaller or longer brain points to a wrong mask or voxel size.
LEAST_BRAIN_ML = 20
_LONGEST_BRAIN_MM = 400
# Depth is capped here, which also gives a value where a crop shows no surface.
_DEEPEST_MM = 40.0
# A scan was normalised if the lower of these percentiles of its brain lies below zero by more than this
# share of the upper one.
_RANGE_PERCENTILES = (0.5, 99.5)
_NEGATIVE_SHARE = 0.1
# The upper of these percentiles of the brain is scaled to 1; if it is no higher than the lower, the scan
# is blank.
_SCALE_PERCENTILES = (1, 99.9)
# Scaled values are clipped here, so that no extreme voxel spreads through the filters.
_CEILING = 1.5
# Where a Gaussian is cut off; it keeps 99.7% of the weight.
_KERNEL_RADIUS_SD = 3
# A wide Gaussian runs on a grid where its SD is still this many voxels, up to this many times coarser.
_LEAST_SIGMA_VOXELS = 2
_MOST_SHRINKING = 4
# Keeps a local mean finite far from its mask.
_LEAST_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class Head:
    """Axial slices of about 1 mm voxels around the brain. Filters count these voxels as millimetres."""

    brain: MaskImage
    flair: Intensities
    t1: Intensities | None

    @classmethod
    def of(cls, flair: Image, t1: Image | None, anatomy: Anatomy) -> "Head":
        """From aligned scans without shading. What lies outside the brain is dropped."""
        inside = anatomy.brain
        inside = inside.cropped(box := bounding_box(inside.data, _MARGIN_MM / inside.spacing))
        check_size(inside)
        share = with_spacing(inside, 1.0)
        grid = share.like(share.data >= 0.5)

        def on_grid(image: Image, name: str) -> Intensities:
            part = resample(finite_image(image), flair).slices_view("axial").cropped(box)
            data = scale_brain(part, inside, name)
            return np.asarray(
                with_spacing(part.like(data), 1.0).data / np.maximum(share.data, 0.5) * grid.data
            )

        return cls(grid, on_grid(flair, "FLAIR"), None if t1 is None else on_grid(t1, "T1"))

    @cached_property
    def depth(self) -> Intensities:
        """Distance in mm from the brain's surface, on a 2 mm grid. The scan's edge is not a surface."""
        return depth_in(shrunk(self.brain.data, 2) > 0.5, 2, _DEEPEST_MM)


def from_zero(image: Image, brain: MaskImage) -> Image:
    """A scan that was normalised to negative values, shifted so that its darkest fluid is about 0."""
    darkest, brightest = np.percentile(image.data[brain.data], _RANGE_PERCENTILES).tolist()
    return image.like(image.data - np.float32(darkest)) if darkest < -_NEGATIVE_SHARE * brightest else image


def scale_brain(image: Image, brain: MaskImage, name: str) -> Intensities:
    """The brain's voxels with the brightest near 1, and no extreme one left to spread through filters."""
    data = without_spikes(from_zero(image, brain)).data
    low, top = np.percentile(data[brain.data], _SCALE_PERCENTILES).tolist()
    if top <= max(low, 0):
        raise InputError(f"the {name} image is blank inside the brain. Check it and the brain mask.")
    return np.asarray(np.clip(data / np.float32(top), 0, _CEILING) * brain.data)


def check_size(brain: MaskImage) -> None:
    volume_ml = np.count_nonzero(brain.data) * brain.voxel_mm3 / 1000
    if volume_ml < LEAST_BRAIN_ML:
        raise InputError(
            f"the brain mask holds {volume_ml:.1f} mL, and at least {LEAST_BRAIN_ML} mL are needed."
            " Check the mask and the voxel size."
        )
    longest = float(np.multiply(brain.shape, brain.spacing).max())
    if longest > _LONGEST_BRAIN_MM:
        raise InputError(
            f"the brain mask spans {longest:.0f} mm, and the limit is {_LONGEST_BRAIN_MM} mm."
            " Check the mask and the voxel size."
        )


def blurred(data: Array, sigma: ArrayLike) -> Intensities:
    """A Gaussian smoothing in float32, with zeros beyond the edge."""
    return gaussian(data, sigma, "constant", _KERNEL_RADIUS_SD)


def shrunk(data: Array, factor: int) -> Intensities:
    """Means over cubes of `factor` voxels a side. The last voxel fills up a cube that the edge cuts."""
    matrices = []
    for size in data.shape:
        cubes = np.minimum(np.arange(size + -size % factor), size - 1).reshape(-1, factor, 1)
        matrices.append(np.mean(cubes == np.arange(size), axis=1))
    return multiply_axes(data, matrices)


def local_mean(data: Intensities, mask: Mask, sigma: float, voxels: Indices) -> Intensities:
    """The Gaussian-weighted mean of `data` within `mask` around each of `voxels`, shape (3, n).

    A wide kernel runs on a coarser grid, which is much faster and gives nearly the same values.
    """
    factor = int(np.clip(sigma // _LEAST_SIGMA_VOXELS, 1, _MOST_SHRINKING))
    total, weight = (blurred(shrunk(one, factor), sigma / factor) for one in (data * mask, mask))
    read = interpolator(total.shape, (voxels.astype(np.float32) + 0.5) / factor - 0.5)
    return read(total / np.maximum(weight, _LEAST_WEIGHT))
