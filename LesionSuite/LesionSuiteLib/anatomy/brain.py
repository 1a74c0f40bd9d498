"""The brain's outline: the thick body of tissue that dark bone parts from the scalp."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.anatomy.findings import BRAIN_MASK_RESAMPLED
from LesionSuiteLib.anatomy.head import SMALLEST_HEAD_ML
from LesionSuiteLib.anatomy.tissues import TissueLevels
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.filters import gaussian, within
from LesionSuiteLib.core.points import check_on_image
from LesionSuiteLib.core.resample import resample, stretch_onto
from LesionSuiteLib.core.volume import Image, MaskImage, bounding_box

# Shares of the darker tissue's level above which a voxel is solid tissue, or its fading edge.
_SOLID = 0.66
_EDGE = 0.52
# Fat and marrow are brighter than this many times the brighter tissue's level.
_FAT = 1.45
# Near the atlas's surface, bridges to the scalp, eyes and neck are cut with a ball of this radius.
_CUT_MM = 4.0
_REGROWTH_MM = 2.0
# The warped atlas lies within this distance of the brain's surface.
_ATLAS_ERROR_MM = 3.5
_SULCI_MM = 8.0
# A brain fills at most about two thirds of a head, even in a slab through its middle.
_STRIPPED_SHARE = 0.78


def brain_of(even: Image, levels: TissueLevels, atlas_depth: Intensities, middle: Mask) -> Mask:
    """The brain with its ventricles and sulci, on a coarse scan without shading.

    `atlas_depth` is in mm below the atlas's surface, and 0 throughout if there is no atlas.
    """
    dark, bright = sorted((levels.white, levels.grey))
    inner = atlas_depth > _ATLAS_ERROR_MM
    possible = inner | (atlas_depth > -_ATLAS_ERROR_MM) & (even.data < _FAT * bright)
    solid = filled((even.data > _SOLID * dark) & possible, smaller_than=8)
    core = inner | ~within(~solid, _CUT_MM, even.spacing)
    tissue = solid | ((even.data > _EDGE * dark) & possible)
    if not core[middle].any():
        return filled(tissue)
    return _close_sulci(_regrown(_largest(core, middle), tissue, even.spacing), even.spacing)


def refine_brain(stack: Image, brain: MaskImage, depth: Intensities) -> Mask:
    """The coarse brain in the scan's own voxels, or all that a stripped scan shows."""
    voxels = max(np.count_nonzero(brain.data), np.count_nonzero(depth > 0))
    if (support := _stripped_support(stack, voxels * brain.voxel_mm3 / 1000)) is not None:
        return support
    return (
        stretch_onto(brain.like(gaussian(brain.data, 1.5 / brain.spacing, "nearest")), stack, beyond=0) > 0.4
    )


def _stripped_support(stack: Image, brain_ml: float) -> Mask | None:
    """All that is not background, if the scan shows little but the brain; otherwise None."""
    support = stack.data > 0.005
    if _STRIPPED_SHARE * np.count_nonzero(support) * stack.voxel_mm3 / 1000 > brain_ml:
        return None
    support = filled(support)
    support_ml = np.count_nonzero(support) * stack.voxel_mm3 / 1000
    return support if support_ml < min(SMALLEST_HEAD_ML, brain_ml / _STRIPPED_SHARE) else None


def given_mask(given: MaskImage, image: Image) -> MaskImage:
    marked = np.nan_to_num(given.data) > 0
    if not marked.any():
        raise InputError("the brain mask is empty. Give another, or none to have the brain found.")
    exact = given.like(marked).rearranged_as(image)
    if exact is not None:
        return exact
    BRAIN_MASK_RESAMPLED.notify()
    mask = resample(given.like(marked), image, "nearest")
    if not mask.data.any():
        check_on_image(given.to_world(np.argwhere(marked)[::50]), image, "brain mask's voxels")
        raise InputError("the brain mask covers no voxel of the image. Check that it belongs to this scan.")
    return mask


def _largest(mask: Mask, within: Mask) -> Mask:
    parts, count = ndimage.label(mask)
    sizes = np.bincount(parts[within], minlength=count + 1)
    sizes[0] = 0
    # The hemispheres can come apart where the slices miss what joins them.
    return np.asarray((sizes > 0.25 * sizes.max())[parts])


def _regrown(core: Mask, tissue: Mask, spacing: Array) -> Mask:
    step_mm = float(spacing.min())
    every = (spacing / step_mm).round(3).round().astype(int)
    for step in range(1, round(round((_CUT_MM + _REGROWTH_MM) / step_mm, 3)) + 1):
        grown = core.copy()
        for axis in np.flatnonzero(step % every == 0):
            # Alternating neighbourhoods grow a rounder front than either alone.
            source, target = (
                np.moveaxis(core if step % 2 else grown.copy(), axis, 0),
                np.moveaxis(grown, axis, 0),
            )
            target[1:] |= source[:-1]
            target[:-1] |= source[1:]
        core = core | grown & tissue
    return core


def _close_sulci(mask: Mask, spacing: Array) -> Mask:
    pads = [(round(_SULCI_MM / size) + 1,) * 2 for size in spacing]
    box = bounding_box(mask)
    wide = within(np.pad(mask[box], pads), _SULCI_MM, spacing)
    closed = np.zeros_like(mask)
    closed[box] = ~within(~filled(wide), _SULCI_MM, spacing)[tuple(slice(a, -b) for a, b in pads)]
    return filled(closed)


def filled(mask: Mask, smaller_than: float = np.inf) -> Mask:
    """The mask with the holes of each slice filled, or only those of few voxels."""
    result = mask.copy()
    for plane in result:
        # All beyond the mask's box is joined to the slice's edge.
        part = plane[bounding_box(plane, 1)]
        gaps, count = ndimage.label(~part)
        hole = (
            np.ones(count + 1, bool) if smaller_than == np.inf else np.bincount(gaps.ravel()) < smaller_than
        )
        hole[0] = hole[gaps[[0, -1]]] = hole[gaps[:, [0, -1]]] = False
        if hole.any():
            part |= hole.take(gaps)
    return result
