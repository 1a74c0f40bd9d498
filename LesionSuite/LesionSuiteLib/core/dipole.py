"""The field of a magnetic dipole, which links susceptibility to the phase of a gradient echo."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.volume import Volume

# The direction of B0 in RAS: along the scanner's bore, which is the S axis.
MAIN_FIELD = (0.0, 0.0, 1.0)
# The proton's gyromagnetic ratio over 2π.
_PROTON_MHZ_PER_TESLA = 42.577


def radians_per_ppb(field_tesla: float, echo_time_ms: float) -> float:
    """The phase that a field shift of one part per billion builds up by the echo time."""
    return 2 * np.pi * _PROTON_MHZ_PER_TESLA * field_tesla * echo_time_ms * 1e-6


def wave_numbers(shape: Sequence[int], spacing: Array) -> list[Array]:
    """Radians per mm along each axis of `rfftn`'s result, shaped to broadcast."""
    cycles = [np.fft.fftfreq(shape[0]), np.fft.fftfreq(shape[1]), np.fft.rfftfreq(shape[2])]
    numbers = [(2 * np.pi * one / step).astype(np.float32) for one, step in zip(cycles, spacing, strict=True)]
    return list(np.meshgrid(*numbers, indexing="ij", sparse=True))


def dipole_kernel(grid: Volume, shape: Sequence[int], field: ArrayLike = MAIN_FIELD) -> Array:
    """1/3 − cos² of the angle to the main field (a RAS direction), for the grid padded to `shape`.

    Marques and Bowtell, Concepts Magn Reson B 2005;25:65.
    """
    cosines = np.asarray(field) / np.linalg.norm(field) @ (grid.index_to_world[:3, :3] / grid.spacing)
    k = wave_numbers(shape, grid.spacing)
    along = sum(cosine * number for cosine, number in zip(cosines.tolist(), k, strict=True))
    kernel: Array = 1 / 3 - along**2 / np.maximum(k[0] ** 2 + k[1] ** 2 + k[2] ** 2, 1e-12)
    kernel[0, 0, 0] = 0
    return kernel
