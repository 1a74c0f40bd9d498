"""Lesions on another visit's grid, each with the volume that it had."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Mask, Matrix
from LesionSuiteLib.core.filters import depth_in, within
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, widened
from LesionSuiteLib.tracking.matched_scans import extra_blur_mm

# A lesion may settle on bright voxels about this far away, as registration errs by that much.
_SLACK_MM = 0.8
_LEAST_SHARE = 0.03
# The brightest voxel counts as if the lesion filled this much more of it than of the darkest.
_BRIGHTNESS_WEIGHT = 0.8
# An edge settles within this distance. For each mm a voxel must be this much brighter, as a share of white
# matter's signal, than the one that it replaces.
_REACH_MM = 2.1
_PULL_PER_MM = 0.03


def carried_lesions(lesions: Lesions, motion: Matrix, scan: Image) -> tuple[Lesions, frozenset[int]]:
    """The lesions on the scan's grid, and the labels of those that its edge cuts off.

    Reslicing by majority would shrink small lesions at every visit. Here each takes as many voxels as
    keep its volume, at least one, from those that it fills most.
    """
    source, stack = lesions.labels.moved(motion), scan.as_slices("axial")
    if np.allclose(motion, np.eye(4)) and (exact := source.rearranged_as(scan)) is not None:
        return replace(lesions, labels=exact), frozenset()
    labels, cut_off = np.zeros(stack.shape, np.int32), set()
    # The smallest come first, so that each finds room.
    for label, voxels in sorted(lesions.voxels.items(), key=lambda item: len(item[1])):
        positions = source.to_world(voxels)
        seen = stack.contains(positions)
        if not seen.all():
            cut_off.add(label)
        if not seen.any():
            continue
        index = stack.voxel_at(positions[seen])
        tight = list(map(slice, index.min(axis=0), index.max(axis=0) + 1))
        box = widened(tight, source.spacing.max() / stack.spacing + 1, stack.shape)
        part, corner = stack.cropped(box), voxels.min(axis=0) - 3
        mask = np.zeros(voxels.max(axis=0) - corner + 4, np.float32)
        mask[tuple((voxels - corner).T)] = 1
        # A voxel's value is the mean over its extent, which is wide where the new slices are thicker.
        mask = ndimage.gaussian_filter(
            mask, np.hypot(extra_blur_mm(source, stack), _SLACK_MM) / source.spacing
        )
        places = source.to_index(part.to_world(np.indices(part.shape).reshape(3, -1).T)) - corner
        share = ndimage.map_coordinates(mask, places.T, order=1) * (labels[box].ravel() == 0)
        inside = np.flatnonzero(share > _LEAST_SHARE)
        signal = part.data.ravel()[inside].astype(float)
        if inside.size == 0:
            cut_off.add(label)
            continue
        rank = share[inside] + _BRIGHTNESS_WEIGHT * (signal - signal.min()) / (np.ptp(signal) or 1)
        count = max(round(seen.sum() * source.voxel_mm3 / stack.voxel_mm3), 1)
        chosen = inside[np.argsort(-rank.round(5), kind="stable")[:count]]
        labels[box][np.unravel_index(chosen, part.shape)] = label
    return replace(lesions, labels=resample(stack.like(labels), scan), outlines=()), frozenset(cut_off)


def settled(lesions: Lesions, even: Image, taken: Mask, kept: Collection[int]) -> Lesions:
    """Each lesion with as many voxels as before, moved onto the brightest ones at its edge.

    `even` is the scan on the lesions' grid, 1 at white matter. Voxels that are `taken` stay free, and the
    lesions that are `kept` stay as they are.
    """
    stack = lesions.labels.as_slices("axial")
    signal, blocked = (resample(lesions.labels.like(one), stack).data for one in (even.data, taken))
    labels = stack.data.copy()
    for label, found in enumerate(ndimage.find_objects(stack.data), 1):
        if found is None or label in kept:
            continue
        box = widened(found, _REACH_MM / stack.spacing, stack.shape)
        own = labels[box] == label
        away = depth_in(~own, stack.spacing, 2 * _REACH_MM)
        free = own | (away <= _REACH_MM) & (labels[box] == 0) & ~blocked[box]
        # A dark centre is part of its lesion.
        inner = ~within(~own, _REACH_MM, stack.spacing)
        rank = (signal[box] - _PULL_PER_MM * away + inner)[free]
        chosen = np.zeros(len(rank), bool)
        chosen[np.argsort(-rank.round(4), kind="stable")[: own.sum()]] = True
        labels[box][free] = label * chosen
    return replace(lesions, labels=resample(stack.like(labels), lesions.labels))
