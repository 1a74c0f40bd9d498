"""Smoothing away noise while keeping edges. Both filters work within slices."""

import itertools

import numpy as np

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume

_NEIGHBOURS = [step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)]


def noise_level(image: Volume, brain: Volume, *, slice_axis: str = "auto") -> float:
    """The SD of the noise inside the brain, from the median difference of pixels about 2 mm apart.

    Scanners interpolate, so that next neighbours share much of their noise.
    """
    stack = image.as_slices(slice_axis)
    inside = resample(brain, stack, "nearest").data > 0
    gap = max(round(2 / stack.spacing[2]), 1)
    rows, inside = stack.data[:, ::3].astype(np.float32), inside[:, ::3]
    differences = (rows[..., gap:] - rows[..., :-gap])[inside[..., gap:] & inside[..., :-gap]]
    return float(1.4826 * np.median(np.abs(differences)) / np.sqrt(2)) if differences.size else 0.0


def susan(image: Volume, *, threshold: float, sigma_mm: float = 0.8, slice_axis: str = "auto") -> Volume:
    """Replace each pixel by the mean of its neighbours, weighted by nearness and by likeness.

    `threshold` is the difference in brightness at which a neighbour's weight falls to 1/e; about
    twice the noise is conservative. The pixel itself is left out, which removes impulse noise, and
    one unlike all its neighbours takes the median of the nearest eight.

    Smith and Brady, Int J Comput Vis 1997, doi 10.1023/A:1007963824710.
    """
    stack = image.as_slices(slice_axis)
    smooth = stack.data.astype(np.float32)
    if threshold > 0:
        spacing = stack.spacing[1:]
        reach = np.clip(np.round(1.5 * sigma_mm / spacing), 1, 3).astype(int)
        nearness = {
            step: float(np.exp(-0.5 * min(np.sum((spacing / sigma_mm * step) ** 2), 16)))
            for step in itertools.product(*(range(-size, size + 1) for size in reach))
            if any(step)
        }
        for index in progress.steps(range(len(smooth)), "Removing noise"):
            smooth[index] = _susan_slice(smooth[index], nearness, int(reach.max()), threshold)
    return resample(stack.like(smooth), image)


def _susan_slice(pixels: Array, nearness: dict[tuple[int, ...], float], pad: int, threshold: float) -> Array:
    padded = np.pad(pixels, pad, mode="edge")

    def shifted(down: int, right: int) -> Array:
        return padded[pad + down :, pad + right :][: pixels.shape[0], : pixels.shape[1]]

    change, total = np.zeros((2, *pixels.shape), np.float32)
    for step, closeness in nearness.items():
        difference = shifted(*step) - pixels
        weight = closeness * np.exp(-np.square(np.minimum(np.abs(difference) / threshold, 8)))
        change += weight * difference
        total += weight
    smooth = pixels + change / total
    alone = total < 1e-9
    if alone.any():
        smooth[alone] = np.median([shifted(*step)[alone] for step in _NEIGHBOURS], axis=0)
    return np.asarray(smooth)


def diffuse(image: Volume, *, edge: float, iterations: int = 5, slice_axis: str = "auto") -> Volume:
    """Anisotropic diffusion: brightness flows between neighbours that differ by less than about `edge`.

    Perona and Malik, IEEE Trans Pattern Anal Mach Intell 1990, doi 10.1109/34.56205.
    """
    stack = image.as_slices(slice_axis)
    smooth = stack.data.astype(np.float32)
    for pixels in smooth if edge > 0 else ():
        for _ in range(iterations):
            down, right = (
                0.2 * step * np.exp(-np.square(np.minimum(np.abs(step) / edge, 8)))
                for step in (np.diff(pixels, axis=0), np.diff(pixels, axis=1))
            )
            pixels[:-1] += down
            pixels[1:] -= down
            pixels[:, :-1] += right
            pixels[:, 1:] -= right
    return resample(stack.like(smooth), image)
