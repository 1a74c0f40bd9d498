"""Smoothing away noise while keeping edges. Both filters work within slices."""

import itertools

import numpy as np

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Intensities
from LesionSuiteLib.core.intensity import SD_PER_MAD
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage

_NEIGHBOURS = [step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]

# The numbers below are judgements; no study of them is recorded.

# Noise is read between pixels this far apart, beyond the reach of the scanner's interpolation.
_NOISE_GAP_MM = 2
# The SD of SUSAN's spatial weight: about a pixel, so that small lesions survive.
_SUSAN_SIGMA_MM = 0.8
# Its window reaches this many SD, but for speed no more than this many pixels.
_SUSAN_RADIUS_SD = 1.5
_SUSAN_MOST_RADIUS_PIXELS = 3
# Caps that keep the weights above zero in float32: on the squared distance in SD, and on the difference
# in brightness as a multiple of the filter's threshold.
_MOST_SQUARED_DISTANCE_SD = 16
_MOST_DIFFERENCE = 8
# A pixel whose neighbours' weights sum to less than this is unlike all of them.
_LEAST_WEIGHT = 1e-9
# A few steps even out noise within a tissue.
_DIFFUSION_ITERATIONS = 5
# The share of a difference that flows in one step. With four neighbours the scheme is stable up to 0.25.
_DIFFUSION_RATE = 0.2


def noise_level(image: Image, brain: MaskImage, *, slice_axis: str = "auto") -> float:
    """The SD of the noise inside the brain, from the median difference of pixels about 2 mm apart.

    Scanners interpolate, so that next neighbours share much of their noise.
    """
    stack = image.as_slices(slice_axis)
    inside = resample(brain, stack, "nearest").data > 0
    gap = max(round(_NOISE_GAP_MM / stack.spacing[2]), 1)
    rows, inside = stack.data[:, ::3].astype(np.float32), inside[:, ::3]
    differences = (rows[..., gap:] - rows[..., :-gap])[inside[..., gap:] & inside[..., :-gap]]
    return float(SD_PER_MAD * np.median(np.abs(differences)) / np.sqrt(2)) if differences.size else 0.0


def susan(
    image: Image, *, threshold: float, sigma_mm: float = _SUSAN_SIGMA_MM, slice_axis: str = "auto"
) -> Image:
    """Replace each pixel by the mean of its neighbours, weighted by distance and brightness.

    `threshold` is the difference in brightness at which a neighbour's weight falls to 1/e; about
    twice the noise is conservative. The pixel itself is left out, which removes impulse noise, and
    one unlike all its neighbours takes the median of the nearest eight.

    Smith and Brady, Int J Comput Vis 1997, doi 10.1023/A:1007963824710.
    """
    stack = image.as_slices(slice_axis)
    smooth = stack.data.astype(np.float32)
    if threshold > 0:
        spacing = stack.spacing[1:]
        reach = np.clip(np.round(_SUSAN_RADIUS_SD * sigma_mm / spacing), 1, _SUSAN_MOST_RADIUS_PIXELS).astype(
            int
        )
        nearness = {
            step: float(
                np.exp(-0.5 * min(np.sum((spacing / sigma_mm * step) ** 2), _MOST_SQUARED_DISTANCE_SD))
            )
            for step in itertools.product(*(range(-size, size + 1) for size in reach))
            if any(step)
        }
        for index in progress.steps(range(len(smooth)), "Removing noise"):
            smooth[index] = _susan_slice(smooth[index], nearness, int(reach.max()), threshold)
    return resample(stack.like(smooth), image)


def _susan_slice(
    pixels: Intensities, nearness: dict[tuple[int, ...], float], pad: int, threshold: float
) -> Intensities:
    padded = np.pad(pixels, pad, mode="edge")

    def shifted(down: int, right: int) -> Intensities:
        return padded[pad + down :, pad + right :][: pixels.shape[0], : pixels.shape[1]]

    change, total = np.zeros((2, *pixels.shape), np.float32)
    for step, closeness in nearness.items():
        difference = shifted(*step) - pixels
        weight = closeness * np.exp(-np.square(np.minimum(np.abs(difference) / threshold, _MOST_DIFFERENCE)))
        change += weight * difference
        total += weight
    smooth = pixels + change / total
    alone = total < _LEAST_WEIGHT
    if alone.any():
        smooth[alone] = np.median([shifted(*step)[alone] for step in _NEIGHBOURS], axis=0)
    return np.asarray(smooth)


def diffuse(
    image: Image, *, edge: float, iterations: int = _DIFFUSION_ITERATIONS, slice_axis: str = "auto"
) -> Image:
    """Anisotropic diffusion: brightness flows between neighbours that differ by less than about `edge`.

    Perona and Malik, IEEE Trans Pattern Anal Mach Intell 1990, doi 10.1109/34.56205.
    """
    stack = image.as_slices(slice_axis)
    smooth = stack.data.astype(np.float32)
    for pixels in smooth if edge > 0 else ():
        for _ in range(iterations):
            down, right = (
                _DIFFUSION_RATE * step * np.exp(-np.square(np.minimum(np.abs(step) / edge, _MOST_DIFFERENCE)))
                for step in (np.diff(pixels, axis=0), np.diff(pixels, axis=1))
            )
            pixels[:-1] += down
            pixels[1:] -= down
            pixels[:, :-1] += right
            pixels[:, 1:] -= right
    return resample(stack.like(smooth), image)
