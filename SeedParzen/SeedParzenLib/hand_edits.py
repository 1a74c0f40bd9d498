"""Changing the automatic outlines inside a segmentation that a user may also have edited by hand."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions

Box = tuple[slice, ...]
# The lowest and the highest index of a lesion's voxels along each axis.
Corners = tuple[Array, Array]


def apply_change(
    labels: Array, before: Array, after: Array, corners: Mapping[int, Corners]
) -> tuple[Box, set[int]] | None:
    """Write into `labels` how the outlined voxels, as distinct flat indices, have changed.

    Voxels that are outlined both times, or neither, keep what the user made of them. Lesions that
    the change joins or parts are relabelled, and the largest piece of each keeps its label.
    `corners` are those of every label, which spare a search of the whole scan.
    Returns the labels that were touched, after a box that holds them whole; None if there is no change.
    """
    gone, new = (
        np.setdiff1d(one, other, assume_unique=True) for one, other in ((before, after), (after, before))
    )
    changed = np.concatenate([gone, new])
    if changed.size == 0:
        return None
    voxels = np.column_stack(np.unravel_index(changed, labels.shape))
    around = labels[_box(voxels, labels.shape)]
    reached = np.zeros(around.shape, bool)
    reached[tuple((voxels - np.maximum(voxels.min(axis=0) - 1, 0)).T)] = True
    touched = np.unique(around[ndimage.maximum_filter(reached, 3) & (around > 0)])
    near = [corner for label in touched.tolist() for corner in corners[label]]
    box = _box(np.vstack([voxels, *near]), labels.shape)
    first, window = np.array([part.start for part in box])[:, None], labels[box]
    gone_at, new_at = (tuple(np.unravel_index(flat, labels.shape) - first) for flat in (gone, new))
    region = np.isin(window, touched)
    region[gone_at], window[gone_at], region[new_at] = False, 0, True
    parts = ndimage.label(region, NEIGHBOURS)[0][region]
    window[region] = _inherited(parts, window[region], max(corners, default=0) + 1)[parts]
    return box, {*touched.tolist(), *np.unique(window[region]).tolist()}


def corners_of(lesions: Lesions, box: Box | None = None) -> dict[int, Corners]:
    """Each lesion's corners in the whole scan, if their labels are the part of it within `box`."""
    first = [part.start for part in box] if box else 0
    return {label: (at.min(axis=0) + first, at.max(axis=0) + first) for label, at in lesions.voxels.items()}


def _box(voxels: Array, shape: tuple[int, ...]) -> Box:
    axes = zip(voxels.T, shape, strict=True)
    return tuple(slice(max(int(axis.min()) - 1, 0), min(int(axis.max()) + 2, size)) for axis, size in axes)


def _inherited(parts: Array, earlier: Array, unused: int) -> Array:
    """A label for each part: the one it shares most voxels with, if no better heir has it, or a new one."""
    heirs = np.zeros(parts.max(initial=0) + 1, int)
    pairs, counts = np.unique((parts.astype(np.int64) * unused + earlier)[earlier > 0], return_counts=True)
    for pair in pairs[np.argsort(-counts, kind="stable")].tolist():
        part, label = divmod(pair, unused)
        if heirs[part] == 0 and label not in heirs:
            heirs[part] = label
    orphans = np.flatnonzero(heirs == 0)[1:]
    heirs[orphans] = unused + np.arange(len(orphans))
    return heirs
