"""The high-pass filter that scanners apply to each slice for SWI. It hollows out solid lesions."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from LesionSuiteLib.core.arrays import Array, Mask
from LesionSuiteLib.core.volume import Image

# Rings of wave numbers within a slice, in radians per mm, over which power is averaged.
_RINGS = np.arange(0, 2.01, 0.1)
# Unfiltered phase has the most power in the first ring. Filtered phase has less than this share of the most.
_NOTCH = 0.3
# Power has risen halfway at this wave number times the filter's SD. That would be 1.57 for a flat spectrum;
# on the design heads it is less, since tissue's spectrum falls.
_HALF_POWER = 1.25
# What the filter left less than about this share of is not restored. On the design heads, 0.1 leaves
# strong solid lesions hollow, and 0.035 adds streaks that hide a third of the rims.
_LEAST_PASSED = 0.06
# A slice narrower than this has too few waves in the first ring.
_NARROWEST_MM = 40
# About this many slices are sampled, for speed.
_SAMPLE_SLICES = 12


@dataclass(frozen=True)
class ScannerFilter:
    """The array axis across the filtered slices, and the SD of the Gaussian that was subtracted."""

    axis: int
    sd_mm: float

    def inverse(self, k: list[Array]) -> Array:
        """The factor that undoes it, at these wave numbers."""
        in_slice = sum(number**2 for axis, number in enumerate(k) if axis != self.axis)
        passed = -np.expm1(-in_slice * (self.sd_mm**2 / 2))
        return np.asarray(passed * (1 + _LEAST_PASSED**2) / (passed**2 + _LEAST_PASSED**2))


def scanner_filter(laplacian: Image, tissue: Mask) -> ScannerFilter | None:
    """Find the filter from the gap that it leaves in the spectrum of the differences between slices.

    Those differences are mostly noise and fine structure, whose spectrum within a slice is nearly flat.
    """
    found = []
    for axis in range(3):
        spacing = np.delete(laplacian.spacing, axis)
        data, inside = (np.moveaxis(one, axis, 0) for one in (laplacian.data, tissue))
        middles = np.arange(1, len(data) - 1, 1 + len(data) // _SAMPLE_SLICES)
        if not len(middles) or (spacing * data.shape[1:]).min() < _NARROWEST_MM:
            continue
        bends = (data[middles - 1] - 2 * data[middles] + data[middles + 1]) * inside[middles]
        rows, columns = (
            2 * np.pi * fft.fftfreq(n, mm) for n, mm in zip(data.shape[1:], spacing, strict=True)
        )
        k = np.hypot(rows[:, None], columns).ravel()
        # The Laplacian weights these differences by the square of the whole wave number.
        power = (np.abs(fft.fft2(bends)) ** 2).sum(axis=0).ravel() / (
            k**2 + 3 / laplacian.spacing[axis] ** 2
        ) ** 2
        counts = np.histogram(k, _RINGS)[0]
        rings = np.histogram(k, _RINGS, weights=power)[0] / np.maximum(counts, 1)
        if rings[0] < _NOTCH * rings.max():
            rising = np.maximum.accumulate(rings)
            half = np.interp(rings.max() / 2, rising, (_RINGS[1:] + _RINGS[:-1]) / 2)
            found.append((rings[0] / rings.max(), ScannerFilter(axis, round(float(_HALF_POWER / half), 2))))
    return min(found, key=lambda one: one[0])[1] if found else None
