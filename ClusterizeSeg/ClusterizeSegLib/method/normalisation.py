"""From an image to the height of each voxel: the highest level, in percent, that it reaches."""

import numpy as np
from scipy import ndimage

from ClusterizeSegLib.method.threshold_sweep import NEVER, TOP_LEVEL
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import Volume

FULL_SCALE = 1000
_FWHM_PER_SD = 2.354820045


def scaled(image: Volume, *, robust: bool) -> Volume:
    """The image from 0 to 1000: between its extremes as published, or without its few extreme voxels."""
    low, high = _robust_limits(image.data) if robust else (image.data.min(), image.data.max())
    if high <= low:
        raise InputError("the image is blank, and has no clusters. Check that it is the scan you meant.")
    data = (image.data - np.float32(low)) * np.float32(FULL_SCALE / (float(high) - float(low)))
    return image.like(np.clip(data, 0, FULL_SCALE, out=data))


def _robust_limits(data: Array) -> tuple[float, float]:
    """A small load lies above any usual percentile, so the top is as high as it can safely be."""
    sample = data[:, ::2, ::2]
    low, bright = np.percentile(sample, [0.5, 99.5])
    head = sample[sample > low + 0.1 * (bright - low)]
    if head.size == 0:
        return float(data.min()), float(data.max())
    tissue, top = np.percentile(head, [98, 99.99])
    return float(low), float(min(top, low + 2 * (tissue - low)))


def heights_of(stack: Volume, *, fwhm_mm: float, csf: Array | None = None) -> Array:
    """Smooth each slice of a scaled stack and count it in levels. CSF is left out of both."""
    sigma = fwhm_mm / _FWHM_PER_SD / stack.spacing[1:]
    heights = np.empty(stack.shape, np.int8)
    for index in progress.steps(range(len(heights)), "Smoothing"):
        plane = stack.data[index]
        if csf is None or not csf[index].any():
            heights[index] = _in_levels(ndimage.gaussian_filter(plane, sigma, mode="nearest"))
            continue
        # Plain smoothing would leave a bright rim around every ventricle.
        kept = (~csf[index]).astype(np.float32)
        total, weight = (ndimage.gaussian_filter(one, sigma, mode="nearest") for one in (plane * kept, kept))
        heights[index] = np.where(csf[index], NEVER, _in_levels(total / np.maximum(weight, 1e-6)))
    return heights


def _in_levels(plane: Array) -> Array:
    # The allowance keeps a voxel that lies on a level from falling below it by rounding.
    return np.asarray(np.minimum(plane * (100 / FULL_SCALE) + 1e-3, TOP_LEVEL).astype(np.int8))
