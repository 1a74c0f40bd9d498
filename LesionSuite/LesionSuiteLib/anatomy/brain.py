"""Finding the brain in a scan of any contrast, with or without the skull."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array, Intensities, Mask
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.intensity import robust_range, without_offset
from LesionSuiteLib.core.lesions import SIDES_IN_SLICE
from LesionSuiteLib.core.points import check_on_image
from LesionSuiteLib.core.resample import resample, with_spacing
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, bounding_box

_GRID_MM = 2.0
# Shares of the brain's median signal above which a voxel is head, solid tissue, or its fading edge.
_HEAD, _SOLID, _EDGE = 0.2, 0.62, 0.5
# Bridges to the scalp, eyes and neck are cut at the first of these radii that frees the brain.
_CUTS_MM = (3.5, 4.5, 5.5, 7.0)
_REGROWTH_MM = 2.5
_SETTLED = 0.95
_SULCI_MM = 8.0
_SCALP_MM = 5.0
# A brain fills at most about two thirds of a head, even in a slab through its middle.
_STRIPPED_SHARE = 0.78
_LARGEST_ML = 2300


@checked
def brain_mask(image: Image, given: MaskImage | None = None) -> MaskImage:
    """The brain with its ventricles and sulci, as booleans on the image's grid.

    A `given` mask, on any grid, is used as it is. A scan that is already stripped keeps all that is
    not background. Otherwise the brain is the thick body of tissue that dark bone parts from the scalp.
    """
    if given is not None:
        return _given_mask(given, image)
    progress.report("Finding the brain")
    stack = _without_background(without_offset(image).as_slices("axial"))
    head = stack.cropped(bounding_box(stack.data > 0.1, 4 / stack.spacing))
    coarse = with_spacing(head, np.maximum(_GRID_MM, head.spacing / 3))
    middle = _middle(coarse)
    bodies = _bodies(coarse, middle)
    gentlest = next(bodies)
    support = _filled(stack.data > 0.005)
    support_ml = support.sum() * stack.voxel_mm3 / 1000
    if support_ml < _LARGEST_ML and _ml(_closed(gentlest, coarse), coarse) > _STRIPPED_SHARE * support_ml:
        return resample(stack.like(support), image)
    brain = _closed(_freed(gentlest, bodies, _scalp(coarse, middle)), coarse)
    if _ml(brain, coarse) > _LARGEST_ML:
        notify("the automatic brain mask is larger than a brain. Check it, or give a brain mask.")
    smooth = ndimage.gaussian_filter(brain.astype(np.float32), 0.8)
    return resample(stack.like(resample(coarse.like(smooth), stack).data > 0.4), image)


def _given_mask(given: MaskImage, image: Image) -> MaskImage:
    marked = np.nan_to_num(given.data) > 0
    if not marked.any():
        raise InputError("the brain mask is empty. Give another, or none to have the brain found.")
    exact = given.like(marked).rearranged_as(image)
    if exact is not None:
        return exact
    notify("the brain mask lies on another grid than the image and was resampled.")
    mask = resample(given.like(marked), image, "nearest")
    if not mask.data.any():
        check_on_image(given.to_world(np.argwhere(marked)[::50]), image, "brain mask's voxels")
        raise InputError("the brain mask covers no voxel of the image. Check that it belongs to this scan.")
    return mask


def _without_background(image: Image) -> Image:
    """Signal from 0 to 1, without extreme voxels. Air is 0, even in a scan normalised to negative values."""
    data = np.nan_to_num(image.data.astype(np.float32), posinf=0, neginf=0)
    if np.ptp(data) == 0:
        raise InputError("the image is blank: all its voxels are alike.")
    corners = data[:, [0, 0, -1, -1], [0, -1, 0, -1]]
    air = np.median(corners)
    flat = np.mean(corners == air) > 0.75
    low, high = robust_range(np.where(data == air, 0, data)[::2, ::2, ::2], low=2, high=99)
    if flat and low < air < high and low < 0:
        # Z-scores inside a mask: the background's value lies amid the tissue's.
        return image.like(np.where(data == air, 0, np.clip((data - low) / (high - low), 0.01, 1)))
    # Bright corners are tissue, in a scan that is cropped to part of the brain.
    floor = air if flat and air < high and air <= max(high / 4, 0) else min(low, 0)
    return image.like(np.clip((data - floor) / np.float32(high - floor), 0, 1))


def _ml(mask: Mask, grid: Volume) -> float:
    return float(mask.sum() * grid.voxel_mm3 / 1000)


def _bodies(image: Image, middle: Mask) -> Iterator[Mask]:
    """The tissue that stays joined to the middle of the head as ever wider bridges are cut."""
    level, brightest = np.percentile(image.data[middle], [50, 98])
    # Fat and marrow outshine all of the brain on T1.
    solid = _filled((image.data > _SOLID * level) & (image.data < 1.3 * brightest), smaller_than=8)
    thickness = _depth(solid, image.spacing)
    tissue = solid | ((image.data > _EDGE * level) & (image.data < level))
    if thickness.max() <= _CUTS_MM[0]:
        yield tissue
    for radius in progress.steps(_CUTS_MM, "Finding the brain"):
        if thickness.max() > radius:
            core = _largest(thickness > radius, middle)
            yield _regrown(core, tissue, round((radius + _REGROWTH_MM) / image.spacing.min()))


def _scalp(image: Image, middle: Mask) -> Mask:
    """The outermost layer of the vault. The skull base is open, and says nothing about leaks."""
    head = _filled(image.data > _HEAD * np.median(image.data[middle]))
    scalp = head & (_depth(head, image.spacing) < _SCALP_MM)
    scalp[: round(ndimage.center_of_mass(middle)[0])] = False
    return np.asarray(scalp)


def _freed(gentlest: Mask, others: Iterator[Mask], scalp: Mask) -> Mask:
    """The first body that is free of scalp, and from which a wider cut takes little more."""
    best = gentlest
    for body, harsher in itertools.pairwise(itertools.chain([gentlest], others, [np.zeros(1, bool)])):
        if (body & scalp).sum() < 0.1 * scalp.sum() and body.sum() > 0.5 * gentlest.sum():
            best = body
            if harsher.sum() > _SETTLED * body.sum():
                break
    return best


def _middle(image: Image) -> Mask:
    """The head's voxels within 45 mm of the middle of its top 130 mm, which leaves out the neck."""
    head = image.data > 0.5 * image.data[image.data >= image.data.mean()].mean()
    areas = head.sum(axis=(1, 2))
    top = np.flatnonzero(areas >= 0.1 * areas.max())[-1]
    head[: max(top - round(130 / image.spacing[0]), 0)] = False
    voxels = np.argwhere(head)
    distance = np.linalg.norm((voxels - voxels.mean(axis=0)) * image.spacing, axis=1)
    head[tuple(voxels[distance > distance.min() + 45].T)] = False
    return np.asarray(head)


def _depth(mask: Mask, spacing: Array) -> Intensities:
    """Distance in mm from the nearest voxel outside. The edge of the scan is no surface."""
    if mask.all():
        return np.full(mask.shape, np.inf)
    return np.asarray(ndimage.distance_transform_edt(mask, spacing))


def _largest(mask: Mask, within: Mask) -> Mask:
    parts, count = ndimage.label(mask)
    sizes = np.bincount(parts[within], minlength=count + 1)
    sizes[0] = 0
    # The hemispheres can come apart where the slices miss what joins them.
    return np.asarray((sizes > 0.25 * sizes.max())[parts])


def _regrown(core: Mask, tissue: Mask, voxels: int) -> Mask:
    for step in range(voxels):
        # Alternating neighbourhoods grow a rounder front than either alone.
        core = ndimage.binary_dilation(core, ndimage.generate_binary_structure(3, 1 + step % 2), mask=tissue)
    return core


def _closed(mask: Mask, grid: Volume) -> Mask:
    spacing = grid.spacing
    pad = int(_SULCI_MM / spacing.min()) + 2
    box = bounding_box(mask)
    wide = _depth(~np.pad(mask[box], pad), spacing) <= _SULCI_MM
    closed = np.zeros_like(mask)
    closed[box] = _depth(_filled(wide), spacing)[pad:-pad, pad:-pad, pad:-pad] > _SULCI_MM
    return closed


def _filled(mask: Mask, smaller_than: float = np.inf) -> Mask:
    """The mask with the holes of each slice filled, or only those of few voxels."""
    gaps, _ = ndimage.label(~mask, SIDES_IN_SLICE)
    hole = np.bincount(gaps.ravel()) < smaller_than
    hole[gaps[:, [0, -1]]] = hole[gaps[:, :, [0, -1]]] = False
    return np.asarray(mask | hole[gaps])
