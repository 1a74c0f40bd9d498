"""Filtered phase and susceptibility from the phase's Laplacian."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.dipole import MAIN_FIELD, dipole_kernel, wave_numbers
from LesionSuiteLib.core.volume import Volume

_PADDING_MM = 12
# Wide enough that a solid lesion keeps its middle, which the phase's own filter would hollow out.
_BACKGROUND_MM = 12.0
_GRADIENT_PENALTY_MM2 = 0.01
_SIZE_PENALTY = 0.002
# Total variation: the weight of its splitting, and the slope of an edge in tissue SDs per mm.
_SPLIT_MM2 = 0.005
_EDGE_SLOPE = 1.3
_STEPS = 7
_DETAIL_MM = 2.0
_SURFACE_MM = 3.0


class LocalField:
    """The phase that has a given Laplacian, and the susceptibility that explains it.

    `field` is the main field's RAS direction. Susceptibility has the unit and the sign of the phase.
    Both inversions follow Bilgic et al., Magn Reson Med 2014;72:1444.
    """

    def __init__(self, laplacian: Volume, field: ArrayLike = MAIN_FIELD) -> None:
        progress.report("Estimating susceptibility")
        self._grid, self._spacing = laplacian, laplacian.spacing.round(4).tolist()
        padded = laplacian.shape + np.rint(np.divide(_PADDING_MM, self._spacing))
        self._shape = [fft.next_fast_len(int(n), real=True) for n in padded]
        k = wave_numbers(self._shape, laplacian.spacing)
        slopes = [2 * np.sin(n * h / 2) / h for n, h in zip(k, self._spacing, strict=True)]
        self._squared = k[0] ** 2 + k[1] ** 2 + k[2] ** 2
        self._roughness = slopes[0] ** 2 + slopes[1] ** 2 + slopes[2] ** 2
        self._roughness[0, 0, 0] = 1
        self._spectrum = fft.rfftn(laplacian.data, self._shape) / -self._roughness
        self._kernel = dipole_kernel(laplacian, self._shape, field)

    def filtered(self, sd_mm: float) -> Volume:
        """The unwrapped phase less its Gaussian smoothing."""
        return self._cropped(fft.irfftn(self._high_passed(sd_mm), self._shape))

    def smooth_susceptibility(self) -> Volume:
        """Least squares with a penalty on the squared gradient, in closed form."""
        spectrum = self._high_passed(_BACKGROUND_MM) * self._kernel / self._weights(_GRADIENT_PENALTY_MM2)
        return self._cropped(fft.irfftn(spectrum, self._shape))

    def sharp_susceptibility(self, tissue_sd: float) -> Volume:
        """Least squares with a penalty on total variation, by split Bregman steps.

        The field says nothing of structure at the magic angle. The smooth estimate leaves that out, which
        fills in a small rim; this one restores it from the edges that can be seen.
        """
        weights = self._weights(_SPLIT_MM2)
        measured, pull = self._high_passed(_BACKGROUND_MM) * self._kernel / weights, _SPLIT_MM2 / weights
        chi = fft.irfftn(measured, self._shape)
        slope = np.zeros((3, *self._shape), np.float32)
        for _ in progress.steps(range(_STEPS), "Sharpening susceptibility"):
            for axis, step in enumerate(self._spacing):
                slope[axis] += (np.roll(chi, -1, axis) - chi) / step
            size = np.sqrt(np.einsum("a...,a...->...", slope, slope))
            gentle = _EDGE_SLOPE * tissue_sd / np.maximum(size, _EDGE_SLOPE * tissue_sd)
            source = np.zeros(self._shape, np.float32)
            for axis, step in enumerate(self._spacing):
                wanted = slope[axis] * (1 - 2 * gentle) / step
                source += np.roll(wanted, 1, axis) - wanted
            slope *= gentle
            chi = fft.irfftn(measured + pull * fft.rfftn(source), self._shape)
        return self._cropped(chi)

    def _high_passed(self, sd_mm: float) -> Array:
        return np.asarray(self._spectrum * -np.expm1(-self._squared * (sd_mm**2 / 2)))

    def _weights(self, penalty_mm2: float) -> Array:
        return np.asarray(self._kernel**2 + penalty_mm2 * self._roughness + _SIZE_PENALTY)

    def _cropped(self, padded: Array) -> Volume:
        return self._grid.like(padded[tuple(map(slice, self._grid.shape))].astype(np.float32))


def deep_tissue(inside: Volume) -> Array:
    """The brain without its outer 3 mm, where the inversion is least sure; all of a very thin slab."""
    size = 2 * np.round(_SURFACE_MM / inside.spacing.round(4)).astype(int) + 1
    deep = ndimage.minimum_filter(inside.data, size, mode="constant")
    return np.asarray(deep if deep.sum() > 1000 else inside.data)


def tissue_sd(susceptibility: Volume, tissue: Array) -> float:
    """The robust SD of structure finer than 2 mm: noise and normal tissue, which a rim must exceed."""
    data = susceptibility.data
    detail = (
        data - ndimage.gaussian_filter(data, _DETAIL_MM / susceptibility.spacing.round(4), truncate=2.5)
    )[tissue]
    first, third = np.percentile(detail, [25, 75]).tolist()
    # A map without noise, such as a drawn one, still needs a scale.
    return max((third - first) / 1.349, 0.01 * float(np.percentile(np.abs(detail), 99.9)), 1e-30)
