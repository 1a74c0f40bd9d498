"""WhiteStripe: intensities in units of normal-appearing white matter."""

from typing import Literal

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Intensities
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage

Contrast = Literal["t1", "flair", "phase"]
# The stripe's reach on each side of the mode, as a quantile (Shinohara et al. 2014).
_HALF_WIDTH = 0.05

# How the histogram is made and smoothed is a judgement, meant to withstand outliers and coarse grey levels.
_BINS = 512
# A mode is sizeable from this share of the highest one's height.
_SIZEABLE = 0.3
# The histogram spans these quantiles,
_LOW_QUANTILE = 0.005
_HIGH_QUANTILE = 0.995
# but no more than this many interquartile ranges (IQR) beyond the quartiles,
_FENCE_IQR = 4
# plus this much at each end for the kernel.
_PADDING_IQR = 0.25
# The kernel's SD is this times n ** -0.2 for n voxels, the usual rate for a density estimate,
_BANDWIDTH_IQR = 0.7
# and at least this.
_LEAST_BANDWIDTH_IQR = 0.05


def white_stripe(image: Image, brain: MaskImage, *, contrast: Contrast) -> Image:
    """The whole image less the stripe's mean, over the stripe's SD, in float32.

    The stripe holds the brain's voxels within 0.05 of the quantile of `white_matter_mode`. Voxels
    that are not finite become 0. Shinohara et al., NeuroImage: Clinical 2014;6:9-19.
    """
    finite = np.isfinite(image.data)
    values = image.data[finite & (resample(brain, image, "nearest").data != 0)].astype(float)
    mode = white_matter_mode(values, contrast=contrast)
    # Where many voxels share the mode's grey level, its quantile lies in the middle of them.
    mode = values[np.abs(values - mode).argmin()]
    quantile = float(np.mean(values < mode) + np.mean(values == mode) / 2)
    low, high = np.quantile(values, np.clip([quantile - _HALF_WIDTH, quantile + _HALF_WIDTH], 0, 1))
    if low == high:
        # Coarse grey levels can put the whole stripe on one value: take the SD of rounding to them.
        others = values[values != low]
        step = np.abs(others - low).min()
        mean, sd = low, step / np.sqrt(12)
    else:
        stripe = values[(values >= low) & (values <= high)]
        mean, sd = stripe.mean(), stripe.std(ddof=1)
    scaled = (image.data.astype(np.float32, copy=False) - np.float32(mean)) / np.float32(sd)
    return image.like(np.where(finite, scaled, np.float32(0)))


def white_matter_mode(values: Intensities, *, contrast: Contrast) -> float:
    """The last sizeable mode of the brain's smoothed histogram on T1, and the largest otherwise."""
    if contrast not in ("t1", "flair", "phase"):
        raise ValueError(f"the contrast must be t1, flair or phase, not {contrast!r}")
    # Zeros come from an earlier masking, and would make a false peak.
    values = values[np.isfinite(values) & (values != 0)]
    if values.size == 0:
        raise InputError(
            f"the {contrast.upper()} image is blank inside the brain. Check it and the brain mask."
        )
    low, first, third, high = np.quantile(values, [_LOW_QUANTILE, 0.25, 0.75, _HIGH_QUANTILE])
    if low == high:
        raise InputError(f"the {contrast.upper()} image has one value throughout the brain. Give a scan.")
    spread = third - first or high - low
    low = max(low, first - _FENCE_IQR * spread) - _PADDING_IQR * spread
    high = min(high, third + _FENCE_IQR * spread) + _PADDING_IQR * spread
    counts, edges = np.histogram(values, _BINS, (low, high))
    # The kernel must bridge the gaps between the grey levels of an image stored in few bits.
    gap = np.median(np.diff(np.flatnonzero(counts)))
    width = spread * max(_LEAST_BANDWIDTH_IQR, _BANDWIDTH_IQR * values.size**-0.2) / (edges[1] - edges[0])
    density = ndimage.gaussian_filter1d(counts.astype(float), max(width, gap))
    peak = int(density.argmax())
    if contrast == "t1":
        modes = (density == ndimage.maximum_filter1d(density, 3)) & (density >= _SIZEABLE * density[peak])
        peak = int(np.flatnonzero(modes)[-1])
    return float(edges[peak] + edges[peak + 1]) / 2
