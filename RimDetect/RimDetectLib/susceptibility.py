"""Filtered phase and susceptibility from the phase's Laplacian."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.dipole import MAIN_FIELD, dipole_kernel, wave_numbers
from LesionSuiteLib.core.volume import Array, Volume

_PADDING_MM = 12
# Wide enough that a solid lesion keeps its middle, which the phase's own filter would hollow out.
_BACKGROUND_MM = 12.0
_GRADIENT_PENALTY_MM2 = 0.01
_SIZE_PENALTY = 0.002
_DETAIL_MM = 2.0
_SURFACE_MM = 3.0


def invert_laplacian(
    laplacian: Volume, *, filter_mm: float = 4.0, field: ArrayLike = MAIN_FIELD
) -> tuple[Volume, Volume]:
    """The unwrapped phase less its Gaussian smoothing of SD `filter_mm`, and the susceptibility.

    The dipole inversion is least squares with a penalty on the gradient, solved in closed form
    (Bilgic et al., J Magn Reson Imaging 2014;40:181). `field` is the main field's RAS direction.
    Susceptibility has the unit and the sign of the phase.
    """
    progress.report("Estimating susceptibility")
    shape = [
        fft.next_fast_len(int(n), real=True)
        for n in laplacian.shape + np.rint(_PADDING_MM / laplacian.spacing.round(4))
    ]
    k = wave_numbers(shape, laplacian.spacing)
    squared = k[0] ** 2 + k[1] ** 2 + k[2] ** 2
    differences: Array = np.asarray(
        sum((2 * np.sin(n * h / 2) / h) ** 2 for n, h in zip(k, laplacian.spacing.tolist(), strict=True))
    )
    differences[0, 0, 0] = 1
    spectrum = fft.rfftn(laplacian.data, shape) / -differences

    def high_passed(part: Array, sd_mm: float) -> Volume:
        whole = fft.irfftn(part * -np.expm1(-squared * (sd_mm**2 / 2)), shape)
        return laplacian.like(whole[tuple(map(slice, laplacian.shape))].astype(np.float32))

    filtered = high_passed(spectrum, filter_mm)
    progress.report("Estimating susceptibility", 0.5)
    kernel = dipole_kernel(laplacian, shape, field)
    spectrum *= kernel / (kernel**2 + _GRADIENT_PENALTY_MM2 * differences + _SIZE_PENALTY)
    return filtered, high_passed(spectrum, _BACKGROUND_MM)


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
