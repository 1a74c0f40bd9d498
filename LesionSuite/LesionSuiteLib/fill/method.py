"""Lesion filling, after Battaglini et al., Human Brain Mapping 2012;33:2062.

A lesion takes the level of the normal white matter around it, and noise of that tissue's strength and grain.
"""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.filters import gaussian, within
from LesionSuiteLib.core.resample import stretch_onto
from LesionSuiteLib.core.volume import Image, MaskImage, bounding_box

# An outline seldom holds all of a lesion's blurred edge, which is about this wide.
_EDGE_MM = 1.5
# Tissue is told after a smoothing of this SD, so that noise neither sorts it nor biases its level.
_TISSUE_MM = 1.0
# A smoothed voxel is white matter within this share of the way to grey matter's signal.
_WHITE_SHARE = 0.35
# The level comes from the white matter within the first of these SDs that holds enough of it.
_NEIGHBOURHOODS_MM = (3.0, 10.0, 40.0)
_ENOUGH_WHITE = 0.02
# Noise is what a smoothing of this SD takes away.
_NOISE_MM = 3.0
_LEAST_WHITE_MM3 = 2000.0


def fill_lesions(anatomy: Anatomy, lesions: MaskImage) -> tuple[Image, MaskImage]:
    """The anatomy's scan in axial slices, filled, and the voxels that were. `lesions` lie on its grid."""
    stack, marked = anatomy.scan.slices_view("axial"), lesions.slices_view("axial").data
    values, changed = stack.data.astype(np.float32), np.zeros(stack.shape, bool)
    if not marked.any():
        return stack.like(values), stack.like(changed)
    box = bounding_box(anatomy.brain.data | marked)
    part, marked = stack.like(values).cropped(box), marked[box]
    shading = stretch_onto(anatomy.even.like(anatomy.shading), part)
    even, near = part.data / shading, within(marked, _EDGE_MM, part.spacing)
    white, other = _sort_tissue(anatomy, part.like(even), ~near, anatomy.brain.data[box])
    # The edge beside cortex or fluid may be theirs.
    is_mild = even > min(anatomy.levels.grey, 1) * even[white].mean()
    region = marked | near & is_mild & ~within(other, 1.5 * _EDGE_MM, part.spacing)
    level = _level_of_white(even, white, part.spacing)
    noise = _imitate_noise(even - _average(even, white, _NOISE_MM / part.spacing), white)
    values[box][region], changed[box] = ((level + noise) * shading)[region], region
    return stack.like(values), stack.like(changed)


def _sort_tissue(anatomy: Anatomy, even: Image, healthy: Mask, brain: Mask) -> tuple[Mask, Mask]:
    """Pure white matter, and whatever else is healthy."""
    smooth, likely = _average(even.data, healthy, _TISSUE_MM / even.spacing), healthy & brain
    if anatomy.fits:
        share = stretch_onto(anatomy.even.like(anatomy.placed_atlas.white), even)
        core, likely = likely & (share > 0.9), likely & (share > 0.3)
    else:
        core = likely & (smooth > np.median(smooth[likely])) if likely.any() else likely
    if core.sum() * even.voxel_mm3 < _LEAST_WHITE_MM3:
        raise InputError(
            "too little normal white matter is left to fill from. Check the scan and the lesions."
        )
    usual = np.median(smooth[core])
    spread = max(
        _WHITE_SHARE * abs(1 - anatomy.levels.grey) * usual, 2 * np.median(np.abs(smooth[core] - usual))
    )
    looks_white = np.abs(smooth - usual) <= spread
    other = healthy & ~looks_white
    white = likely & looks_white
    pure = white & ~within(other, _EDGE_MM, even.spacing)
    return pure if pure.sum() * even.voxel_mm3 >= _LEAST_WHITE_MM3 else white, other


def _average(values: Array, counted: Mask, sigma: Array) -> Intensities:
    return np.asarray(gaussian(values * counted, sigma) / np.maximum(gaussian(counted, sigma), 1e-6))


def _level_of_white(even: Array, white: Mask, spacing: Array) -> Intensities:
    level = np.full(even.shape, even[white].mean(), np.float32)
    for mm in reversed(_NEIGHBOURHOODS_MM):
        level = (gaussian(even * white, mm / spacing) + _ENOUGH_WHITE * level) / (
            gaussian(white, mm / spacing) + _ENOUGH_WHITE
        )
    return level


def _imitate_noise(residual: Array, white: Mask) -> Intensities:
    """Seeded noise with the SD of white matter's, and its correlation between neighbours along each axis."""
    noise, sd = np.random.default_rng(0).standard_normal(white.shape, np.float32), residual[white].std()
    for axis in range(3):
        own, inside = np.moveaxis(residual, axis, 0), np.moveaxis(white, axis, 0)
        pairs = inside[1:] & inside[:-1]
        if sd > 0 and pairs.any():
            correlation = np.clip(np.mean(own[1:][pairs] * own[:-1][pairs]) / sd**2, 1e-3, 0.7)
            # The kernel (w, 1, w) gives neighbours a correlation of 2w / (1 + 2w²), which is at most 0.7.
            side = (1 - np.sqrt(1 - 2 * correlation**2)) / (2 * correlation)
            noise = ndimage.correlate1d(noise, [side, 1, side], axis)
    return np.asarray(noise * np.float32(sd / noise.std()))
