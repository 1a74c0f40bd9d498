"""Filtered phase and susceptibility from the phase's Laplacian."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.dipole import MAIN_FIELD, dipole_kernel, wave_numbers
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image, MaskImage, blank_grid
from RimDetectLib.method.scanner_filter import ScannerFilter

# The default method's constants were compared on simulated heads (docs/validation/rim.md). No study of
# any one of them is recorded.
# Zero padding, against the FFT's wrap-around.
_PADDING_MM = 12
# The SD of the high-pass filter before inversion: wide enough not to hollow out a solid lesion.
_BACKGROUND_MM = 12.0
# The weight of the squared gradient in the closed-form inversion.
_GRADIENT_PENALTY_MM2 = 0.01
# The weight of the squared susceptibility, without unit. It bounds the inverse where the kernel is zero.
_SIZE_PENALTY = 0.002
# The weight of the split Bregman coupling term.
_SPLIT_MM2 = 0.005
# The shrinkage threshold, in tissue SDs per mm: steeper gradients are kept as edges.
_EDGE_SLOPE = 1.3
# Split Bregman iterations.
_STEPS = 7
# The SD of the smoothing that is subtracted before the tissue SD is measured.
_DETAIL_MM = 2.0
# The brain's outer layer, where the inversion is least reliable.
_SURFACE_MM = 3.0

# The maps of `Detail`, chosen on the design heads. The ridge penalty of their inversion:
_KERNEL_PENALTY = 0.02
# Tissue's susceptibility has more power the longer the wave. Up to this wave number, in radians per mm, the
# maps are weighted by its powers below: the fine one until tissue is like white noise.
_WHITE_FROM = 2.0
_FINE_POWER = 1.6
_BROAD_POWER = 0.5

# With no more deep voxels than this, statistics take the whole mask. A judgement, for thin slabs.
_FEWEST_DEEP_VOXELS = 1000
# The least tissue SD is this share of this percentile of the detail. Judgements, for maps without noise.
_LEAST_SD_SHARE = 0.01
_PEAK_PERCENTILE = 99.9
# The interquartile range of a Gaussian, in SDs.
_IQR_SDS = 1.349


@dataclass(frozen=True, eq=False)
class Detail:
    """Two linear, high-passed estimates of susceptibility on `grid`, in which a shell's look is known.

    `coarseness` says for each axis how much coarser than the grid the lesions were drawn, in mm.
    """

    grid: Image
    field: ArrayLike
    usable: Mask
    fine: Intensities
    broad: Intensities
    coarseness: tuple[float, ...] = (0.0, 0.0, 0.0)

    @classmethod
    def of_map(cls, chi: Image, usable: Mask) -> "Detail":
        """From a finished susceptibility map, through the field that it would cause."""
        shape = _padded(chi)
        spectrum = fft.rfftn(chi.data.astype(np.float32), shape) * dipole_kernel(chi, shape)
        return _detail(spectrum, shape, chi, MAIN_FIELD, usable)

    @property
    def spacing(self) -> Array:
        # Rounding keeps the last digits of a header from deciding the size of a block.
        return self.grid.spacing.round(4)

    def responses(self, shape: Sequence[int]) -> tuple[Array, Array]:
        """In a block's spectrum, how `fine` answers to susceptibility, and to a plain frequency shift."""
        kernel, inverse, rising = _inversion(self.grid, shape, self.field)
        inverse = inverse * rising ** np.float32(_FINE_POWER / 2)
        return inverse * kernel, inverse


def _padded(grid: Image) -> list[int]:
    padded = grid.shape + np.rint(_PADDING_MM / grid.spacing.round(4))
    return [fft.next_fast_len(int(n), real=True) for n in padded]


def _inversion(grid: Image, shape: Sequence[int], field: ArrayLike) -> tuple[Array, Array, Array]:
    """The dipole kernel, its inverse, and the weight that rises with the squared wave number."""
    kernel, k = dipole_kernel(grid, shape, field), wave_numbers(shape, grid.spacing)
    squared = k[0] ** 2 + k[1] ** 2 + k[2] ** 2
    return kernel, kernel / (kernel**2 + _KERNEL_PENALTY), squared / (squared + _WHITE_FROM**2)


def _detail(
    spectrum: Array, shape: Sequence[int], grid: Image, field: ArrayLike, usable: Mask, sign: int = 1
) -> Detail:
    inverse, rising = _inversion(grid, shape, field)[1:]
    inverse *= sign
    fine, broad = (
        fft.irfftn(spectrum * (inverse * rising ** np.float32(power / 2)), shape)[
            tuple(map(slice, grid.shape))
        ]
        for power in (_FINE_POWER, _BROAD_POWER)
    )
    return Detail(grid, field, usable, fine, broad)


class LocalField:
    """The phase that has a given Laplacian, and the susceptibility that explains it.

    `field` is the main field's RAS direction. Susceptibility has the unit and the sign of the phase.
    Both inversions follow Bilgic et al., Magn Reson Med 2014;72:1444.
    """

    def __init__(self, laplacian: Image, field: ArrayLike = MAIN_FIELD) -> None:
        progress.report("Estimating susceptibility")
        self._grid = blank_grid(laplacian.shape, laplacian.index_to_world)
        self._spacing = laplacian.spacing.round(4).tolist()
        self._shape, self._field = _padded(laplacian), field
        self._waves = wave_numbers(self._shape, laplacian.spacing)
        self._spectrum = fft.rfftn(laplacian.data, self._shape)
        self._spectrum /= -self._roughness()
        self._kernel = dipole_kernel(laplacian, self._shape, field)

    def filtered(self, sd_mm: float) -> Image:
        """The unwrapped phase less its Gaussian smoothing."""
        return self._cropped(fft.irfftn(self._high_passed(sd_mm), self._shape))

    def undo(self, applied: ScannerFilter) -> None:
        """Restore what the scanner's filter took away."""
        self._spectrum *= applied.inverse(self._waves)

    def detail(self, usable: Mask, sign: int) -> Detail:
        return _detail(self._spectrum, self._shape, self._grid, self._field, usable, sign)

    def smooth_susceptibility(self) -> Image:
        """Least squares with a penalty on the squared gradient, in closed form."""
        spectrum = self._high_passed(_BACKGROUND_MM) * self._kernel / self._weights(_GRADIENT_PENALTY_MM2)
        return self._cropped(fft.irfftn(spectrum, self._shape))

    def sharp_susceptibility(self, tissue_sd: float) -> Image:
        """Least squares with a penalty on total variation, by split Bregman steps.

        The dipole kernel is zero at the magic angle. The smooth estimate loses those frequencies, which
        fills in the core of a small rim lesion; total variation restores them from the remaining edges.
        """
        weights = self._weights(_SPLIT_MM2)
        measured, pull = self._high_passed(_BACKGROUND_MM) * self._kernel / weights, _SPLIT_MM2 / weights
        del weights
        chi = fft.irfftn(measured, self._shape)
        slope = np.zeros((3, *self._shape), np.float32)
        for _ in progress.steps(range(_STEPS), "Sharpening susceptibility"):
            _shrink_slopes(chi, slope, self._spacing, _EDGE_SLOPE * tissue_sd)
            spectrum = fft.rfftn(chi)
            del chi
            spectrum *= pull
            spectrum += measured
            chi = fft.irfftn(spectrum, self._shape, overwrite_x=True)
            del spectrum
        return self._cropped(chi)

    def _high_passed(self, sd_mm: float) -> Array:
        first, second, third = (np.exp(-((k * sd_mm) ** 2) / 2) for k in self._waves)
        return np.asarray(self._spectrum * (1 - first * second * third))

    def _roughness(self) -> Array:
        """The spectrum of the negative Laplacian, with 1 in place of its zero."""
        first, second, third = (
            (2 * np.sin(k * h / 2) / h) ** 2 for k, h in zip(self._waves, self._spacing, strict=True)
        )
        roughness: Array = first + second + third
        roughness[0, 0, 0] = 1
        return roughness

    def _weights(self, penalty_mm2: float) -> Array:
        return np.asarray(self._kernel**2 + penalty_mm2 * self._roughness() + _SIZE_PENALTY)

    def _cropped(self, padded: Intensities) -> Image:
        return self._grid.like(padded[tuple(map(slice, self._grid.shape))].astype(np.float32))


def _shrink_slopes(chi: Intensities, slope: Intensities, spacing: Sequence[float], edge: float) -> None:
    """One step's work on the gradient, in place: `chi` becomes the source of the next inversion.

    Plane by plane, all stays in the processor's cache, and no further whole array is needed.
    """
    half, steps = len(chi) // 2, np.array(spacing, np.float32)[:, None, None]
    first, middle = chi[0].copy(), chi[half].copy()
    with meanwhile(lambda: _shrink_planes(chi[half:], first, slope[:, half:], steps, edge)) as upper:
        from_lower = _shrink_planes(chi[:half], middle, slope[:, :half], steps, edge)
        from_upper = upper()
    chi[half] += from_lower
    chi[0] += from_upper


def _shrink_planes(
    chi: Intensities, beyond: Intensities, slope: Intensities, steps: Array, edge: float
) -> Array:
    """`beyond` is the plane after the last. Returns what is to be added to that one."""
    carried, rise = np.zeros_like(beyond), np.empty((3, *beyond.shape), np.float32)
    for index, plane in enumerate(chi):
        rise[0] = chi[index + 1] if index + 1 < len(chi) else beyond
        rise[1, :-1], rise[1, -1] = plane[1:], plane[0]
        rise[2, :, :-1], rise[2, :, -1] = plane[:, 1:], plane[:, 0]
        rise -= plane
        rise /= steps
        own = slope[:, index]
        own += rise
        gentle = edge / np.maximum(np.sqrt(np.einsum("a...,a...->...", own, own)), edge)
        wanted = own * (1 - 2 * gentle)
        wanted /= steps
        plane[:] = carried + np.roll(wanted[1], 1, 0) + np.roll(wanted[2], 1, 1) - wanted.sum(axis=0)
        own *= gentle
        carried = wanted[0]
    return carried


def deep_tissue(inside: MaskImage) -> Mask:
    """The brain without its outer 3 mm, where the inversion is least sure; all of a very thin slab."""
    size = 2 * np.round(_SURFACE_MM / inside.spacing.round(4)).astype(int) + 1
    deep = ndimage.minimum_filter(inside.data, size, mode="constant")
    return np.asarray(deep if deep.sum() > _FEWEST_DEEP_VOXELS else inside.data)


def tissue_sd(susceptibility: Image, tissue: Mask) -> float:
    """The robust SD of structure finer than 2 mm: noise and normal tissue, which a rim must exceed."""
    data = susceptibility.data
    smooth = gaussian(data, _DETAIL_MM / susceptibility.spacing.round(4), radius_sd=2.5)
    return robust_sd((data - smooth)[tissue])


def robust_sd(values: Intensities) -> float:
    """The SD that the interquartile range implies."""
    first, third = np.percentile(values, [25, 75]).tolist()
    # A map without noise, such as a drawn one, still needs a scale.
    least = _LEAST_SD_SHARE * float(np.percentile(np.abs(values), _PEAK_PERCENTILE))
    return max((third - first) / _IQR_SDS, least, 1e-30)
