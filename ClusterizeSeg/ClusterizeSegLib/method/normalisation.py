"""From an image to the height of each voxel: the highest level, in percent, that it reaches."""

import numpy as np

from ClusterizeSegLib.method.threshold_sweep import NEVER, TOP_LEVEL
from LesionSuiteLib.anatomy.head import from_air
from LesionSuiteLib.anatomy.structures import bright_places
from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.filters import gaussian_matrices, multiply_axes
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.volume import Image, MaskImage

# The top of the scaled intensities, in arbitrary units (Clas et al. 2012).
FULL_SCALE = 1000
# A Gaussian's full width at half maximum over its SD: 2√(2 ln 2).
_FWHM_PER_SD = 2.354820045
# Judgement: the bottom of the robust range, above a few extremely dark voxels.
_LOW_PERCENTILE = 0.5
# Judgement: the top of a first, rough range, which only serves to find the head.
_ROUGH_PERCENTILE = 99.5
# Judgement: voxels above this share of the rough range are head, not air.
_HEAD_SHARE = 0.1
# Judgement: the percentile of the head that stands for bright tissue.
_TISSUE_PERCENTILE = 98
# Judgement: the top of the robust range. A small lesion load lies above any lower percentile of the head.
_TOP_PERCENTILE = 99.99
# Judgement: the robust range is at most this multiple of bright tissue's, whatever artefacts there are.
_HEADROOM = 2
# The dimming, and the darkest signal that gets it, as shares of white matter's signal. The first was chosen
# on the labelled scans; grey matter is 0.1 to 0.17 brighter there.
_DIMMING = 0.1
_DARKEST_TISSUE = 0.6
# Numerical: the least weight, out of 1, that smoothing divides by deep inside removed CSF.
_LEAST_WEIGHT = 1e-6
# Numerical, in levels: keeps a voxel that lies on a level from falling below it by rounding.
_LEVEL_ALLOWANCE = 1e-3


def even_out_tissue(image: Image, anatomy: Anatomy) -> Image:
    """The image without its shading. On FLAIR, grey matter and the septum are also dimmed towards white
    matter, so that a lesion's cluster parts from them at a lower level."""
    even = anatomy.without_shading(resample(from_air(image), image))
    if anatomy.contrast != "flair" or not anatomy.trust:
        return even
    places, white = bright_places(anatomy, anatomy.even), anatomy.white_share
    stack = even.slices_view("axial")
    dimming = stretch_onto(
        anatomy.even.like(np.float32(white * _DIMMING) * (places.grey + places.septum / 2)), stack
    )
    dimming *= anatomy.brain.data & (stack.data > _DARKEST_TISSUE * white)
    return resample(stack.like(np.subtract(stack.data, dimming, out=dimming)), image)


def scaled(image: Image, *, robust: bool, brain: MaskImage | None = None) -> Image:
    """The image from 0 to 1000: between its extremes as published, or without its few extreme voxels."""
    low, high = _robust_limits(image.data, brain) if robust else (image.data.min(), image.data.max())
    if high <= low:
        raise InputError("the image is blank, and has no clusters. Check that it is the scan you meant.")
    data = (image.data - np.float32(low)) * np.float32(FULL_SCALE / (float(high) - float(low)))
    return image.like(np.clip(data, 0, FULL_SCALE, out=data))


def _robust_limits(data: Intensities, brain: MaskImage | None) -> tuple[float, float]:
    """The intensity range without a few extreme voxels, but with the brightest lesions."""
    sample = data[:, ::2, ::2]
    low, bright = np.percentile(sample, [_LOW_PERCENTILE, _ROUGH_PERCENTILE])
    # Fat in the scalp would leave the brain few levels.
    inside = True if brain is None else brain.data[:, ::2, ::2]
    head = sample[inside & (sample > low + _HEAD_SHARE * (bright - low))]
    if head.size == 0:
        return float(data.min()), float(data.max())
    tissue, top = np.percentile(head, [_TISSUE_PERCENTILE, _TOP_PERCENTILE])
    return float(low), float(min(top, low + _HEADROOM * (tissue - low)))


def heights_of(stack: Image, *, fwhm_mm: float, csf: Mask | None = None) -> Array:
    """Smooth each slice of a scaled stack and round it down to levels. CSF is left out of both."""
    sigma = fwhm_mm / _FWHM_PER_SD / stack.spacing[1:]
    smoothing = gaussian_matrices(stack.shape[1:], sigma, "nearest")
    heights = np.empty(stack.shape, np.int8)
    for index in progress.steps(range(len(heights)), "Smoothing"):
        plane = stack.data[index]
        if csf is None or not csf[index].any():
            heights[index] = _in_levels(multiply_axes(plane, smoothing))
            continue
        # Plain smoothing would leave a bright rim around every ventricle.
        kept = (~csf[index]).astype(np.float32)
        total, weight = (multiply_axes(one, smoothing) for one in (plane * kept, kept))
        heights[index] = np.where(csf[index], NEVER, _in_levels(total / np.maximum(weight, _LEAST_WEIGHT)))
    return heights


def _in_levels(plane: Intensities) -> Array:
    return np.asarray(np.minimum(plane * (100 / FULL_SCALE) + _LEVEL_ALLOWANCE, TOP_LEVEL).astype(np.int8))
