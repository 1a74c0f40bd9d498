"""From phase as any scanner stores it to its Laplacian, which has neither wraps nor background field."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.filters import eroded
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image
from RimDetectLib.method.phase_frames import phase_frames, warn_of_channels
from RimDetectLib.method.slice_offsets import remove_offsets, wrap

# Where scanners and converters put zero phase in an image without negative values.
_MIDPOINTS = np.array([0.5, np.pi, 128, 180, 512, 2048, 1000 * np.pi, 4096, 32768])
_TURN = np.float32(2 * np.pi)

# The following are judgements; no study of them is recorded.
# The `roughness`, in radians, from which phase is noise: somewhat below the π/2 of pure noise.
_NOISE_ROUGHNESS = 1.25
# Below this share of exact zeros, an image is taken to have no blank regions.
_LEAST_BLANK_SHARE = 0.002
# With fewer voxels of usable phase, the scan is refused.
_FEWEST_VOXELS = 100
# The SD of the smoothing that lowers noise before echoes are compared.
_ECHO_SMOOTHING_MM = 1
# About this many voxels, or slices, are sampled for statistics, for speed.
_SAMPLE_VOXELS = 500_000
_SAMPLE_SLICES = 48
# The percentiles that bound the bulk of the stored values, from which outliers are judged.
_BULK_PERCENTILES = (0.05, 99.95)

# Judgements too, for telling wrapped phase.
# A step between neighbours above this share of the range is a wrap.
_WRAP_STEP = 0.85
# Wrapped phase has at least this many wraps,
_FEWEST_WRAPS = 5
# and they are at least this share of the steps above half the range.
_LEAST_WRAP_SHARE = 0.04

# Judgements too, for telling a magnitude image.
# The percentiles that are called low, middle and high.
_MAGNITUDE_PERCENTILES = (1, 50, 99)
# An image is signed, and so no magnitude, if its low value is negative by this share of its high one.
_NEGATIVE_SHARE = 0.1
# The middle value of unsigned phase is within this share of one of `_MIDPOINTS`.
_MIDPOINT_TOLERANCE = 0.02
# Its ranges above and below the middle differ by less than this factor.
_MOST_ASYMMETRY = 2


@dataclass(frozen=True, eq=False)
class Phase:
    """Echoes on one grid, in display order. They are in radians if `wrapped`, else in their own unit.

    `blank` marks regions that the scanner or a mask has set to zero.
    """

    echoes: tuple[Image, ...]
    wrapped: bool
    blank: Mask

    def cropped(self, box: tuple[slice, ...]) -> "Phase":
        return Phase(tuple(echo.cropped(box) for echo in self.echoes), self.wrapped, self.blank[box])


def interpret_phase(frames: Sequence[Image], kind: str = "auto") -> Phase:
    """Find out whether stored phase is wrapped, and if so bring its range to ±π.

    `kind` is "wrapped", "unwrapped" (which includes filtered) or "auto", which refuses a magnitude image.
    """
    progress.report("Reading the phase")
    grid = frames[0].as_slices()
    if min(grid.shape) < 3:
        raise InputError("the phase has fewer than three slices. Give the whole 3D image.")
    if any(frame.rearranged_as(grid) is None for frame in frames[1:]):
        raise InputError("the echoes lie on different grids. Give echoes of one acquisition.")
    echoes = [resample(finite_image(frame), grid).data for frame in frames]
    ranges = [_value_range(echo) for echo in echoes]
    if any(high == low for low, high in ranges):
        raise InputError("the phase image is blank. Export it again.")
    wraps = [kind == "wrapped" or _has_wraps(*pair) for pair in zip(echoes, ranges, strict=True)]
    if (
        kind == "auto"
        and len(echoes) > 1
        and (found := phase_frames(echoes, wraps, list(map(_zero, echoes))))
    ):
        return interpret_phase([grid.like(echo) for echo in found])
    if kind == "auto" and not any(wraps) and _zero(echoes[0]) is None:
        parts = " Its frames may be real and imaginary parts whose zero was lost." if len(echoes) > 1 else ""
        raise InputError(
            "this looks like a magnitude image, not phase: it has neither wraps nor values around a"
            f" zero.{parts}"
            " Give the phase image of the same scan, or set --phase-kind if this is phase."
        )
    blank = blank_regions(echoes[0])
    if kind == "unwrapped" or not any(wraps):
        clipped = [np.clip(echo, *limits) for echo, limits in zip(echoes, ranges, strict=True)]
        return Phase(
            tuple(grid.like(remove_offsets(one, blank, wrapped=False)) for one in clipped), False, blank
        )
    # An early echo may have no wrap, and then does not fill the range that it is stored in.
    widest = max(ranges, key=lambda limits: limits[1] - limits[0])
    radians = [
        _to_radians(echo, *(own if has_wraps and kind == "auto" else widest))
        for echo, own, has_wraps in zip(echoes, ranges, wraps, strict=True)
    ]
    phase = Phase(
        tuple(grid.like(remove_offsets(echo, blank, wrapped=True)) for echo in radians), True, blank
    )
    if len(radians) > 1:
        warn_of_channels([echo.data for echo in phase.echoes], has_signal(phase))
    return phase


def blank_regions(data: Intensities) -> Mask:
    """Patches of exact zeros in a stack of slices."""
    zero = data == 0
    if zero.mean() < _LEAST_BLANK_SHARE:
        return np.zeros(data.shape, bool)
    return np.asarray(ndimage.maximum_filter(ndimage.minimum_filter(zero, (1, 3, 3)), (1, 3, 3)))


def _value_range(data: Intensities) -> tuple[float, float]:
    """The least and greatest value, without a few that lie far from all others."""
    low, high = np.percentile(data.ravel()[:: 1 + data.size // _SAMPLE_VOXELS], _BULK_PERCENTILES).tolist()
    margin = high - low
    usual = (data >= low - margin) & (data <= high + margin)
    return float(data.min(where=usual, initial=high)), float(data.max(where=usual, initial=low))


def _has_wraps(data: Intensities, limits: tuple[float, float]) -> bool:
    """Whether enough of the large steps between neighbours span nearly the whole range, as wraps do."""
    sample = np.clip(data[:: 1 + len(data) // _SAMPLE_SLICES], *limits)
    for along in (sample, sample.swapaxes(1, 2)):
        first, second = along[:, 1:], along[:, :-1]
        step = np.abs(first - second)[(first != 0) & (second != 0)] / (limits[1] - limits[0])
        if (step > _WRAP_STEP).sum() >= max(_FEWEST_WRAPS, _LEAST_WRAP_SHARE * (step > 0.5).sum()):
            return True
    return False


def _zero(data: Intensities) -> float | None:
    """The stored value of zero; None if the values do not lie on both sides of one."""
    sample = data[:: 1 + len(data) // _SAMPLE_SLICES]
    low, middle, high = np.percentile(sample[sample != 0] if sample.any() else sample, _MAGNITUDE_PERCENTILES)
    if low < -_NEGATIVE_SHARE * high:
        return 0.0
    midpoint = float(_MIDPOINTS[np.abs(middle / _MIDPOINTS - 1).argmin()])
    asymmetry = (high - middle) / max(middle - low, 1e-30)
    is_centred = abs(middle / midpoint - 1) < _MIDPOINT_TOLERANCE
    return midpoint if is_centred and 1 / _MOST_ASYMMETRY < asymmetry < _MOST_ASYMMETRY else None


def _to_radians(data: Intensities, low: float, high: float) -> Intensities:
    centred = np.clip(data, low, high) - np.float32((low + high) / 2)
    return np.asarray(np.multiply(centred, np.float32(_TURN / (high - low)), out=centred))


def roughness(phase: Phase) -> Intensities:
    """How noisy the first echo is around each voxel: its mean absolute second difference within slices."""
    data = phase.echoes[0].data
    total = np.zeros(data.shape, np.float32)
    for axis in (1, 2):
        bend = ndimage.correlate1d(data, [1, -2, 1], axis)
        total += np.abs(wrap(bend) if phase.wrapped else bend) / 2
    return np.asarray(ndimage.uniform_filter(total, (1, 3, 3)))


def has_signal(phase: Phase) -> Mask:
    """Where the phase is neither blank nor the noise of air and bone."""
    if not phase.wrapped:
        return ~phase.blank
    return np.asarray(~phase.blank & (ndimage.uniform_filter(roughness(phase), 3) < _NOISE_ROUGHNESS))


def is_enough(inside: Mask) -> bool:
    """Whether `phase_laplacian` can work within a mask."""
    return bool(eroded(inside).sum() >= _FEWEST_VOXELS)


def phase_laplacian(phase: Phase, inside: Mask, *, sine: bool = False) -> Image:
    """The Laplacian of the true phase per mm², echoes combined at the scale of the last; 0 outside.

    Sources outside the brain have no Laplacian within it, so this also drops the background field.
    With `sine` it is cos φ·∇²sin φ − sin φ·∇²cos φ (Schofield and Zhu, Opt Lett 2003;28:1194), which
    understates steep slopes; otherwise differences between neighbours are wrapped, which is exact.
    """
    grid = phase.echoes[0]
    core = eroded(inside)
    if core.sum() < _FEWEST_VOXELS:
        raise InputError("the brain holds hardly any usable phase. Check the phase image and the brain mask.")
    parts = []
    for echo in progress.steps(phase.echoes, "Unwrapping the phase"):
        total = np.zeros(grid.shape, np.float32)
        for axis, step in enumerate(grid.spacing.tolist()):
            slope = np.diff(echo.data, axis=axis)
            if phase.wrapped:
                slope = np.sin(slope) if sine else wrap(slope)
            np.moveaxis(total, axis, 0)[1:-1] += np.moveaxis(np.diff(slope, axis=axis), axis, 0) / step**2
        parts.append(total * core)
    weights = _echo_weights(parts, core, grid.spacing) if len(parts) > 1 else [1.0]
    return grid.like(np.asarray(sum(weight * part for weight, part in zip(weights, parts, strict=True))))


def _echo_weights(parts: list[Intensities], core: Mask, spacing: Array) -> list[float]:
    """Least-squares weights. The echoes' first principal component gives the ratios of their echo times."""
    noise = np.array([max(float(np.abs(part[core]).mean()), 1e-30) for part in parts])
    sigma = _ECHO_SMOOTHING_MM / spacing
    smooth = np.array([ndimage.gaussian_filter(part, sigma, truncate=2)[core] for part in parts])
    growth = np.linalg.eigh(np.cov(smooth / noise[:, None]))[1][:, -1] * noise
    weights = growth / noise**2
    return [float(weight) for weight in weights * growth[-1] / (weights @ growth)]
