"""Changing the automatic outlines inside a segmentation that a user may also have edited by hand."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.lesions import NEIGHBOURS


def apply_change(labels: Array, before: Array, after: Array) -> tuple[slice, ...] | None:
    """Write into `labels` how the outlined voxels, as sorted flat indices, have changed.

    Voxels that are outlined both times, or neither, keep what the user made of them. Lesions that
    the change joins or parts are relabelled, and the largest piece of each keeps its label.
    Returns the box that holds every changed label; None if there is no change.
    """
    gone, new = (
        np.setdiff1d(one, other, assume_unique=True) for one, other in ((before, after), (after, before))
    )
    changed = np.concatenate([gone, new])
    if changed.size == 0:
        return None
    marked = np.flatnonzero(labels.ravel() > 0)
    held = labels.take(marked)
    near = np.unique(labels[_box(changed, labels.shape)])
    box = _box(np.concatenate([changed, marked[np.isin(held, near)]]), labels.shape)
    first, window = np.array([part.start for part in box])[:, None], labels[box]
    gone_at, new_at = (tuple(np.unravel_index(flat, labels.shape) - first) for flat in (gone, new))
    reached = np.zeros(window.shape, bool)
    reached[gone_at] = reached[new_at] = True
    touched = np.unique(window[ndimage.maximum_filter(reached, 3)])
    region = np.isin(window, touched[touched > 0])
    region[gone_at], window[gone_at], region[new_at] = False, 0, True
    parts = ndimage.label(region, NEIGHBOURS)[0][region]
    window[region] = _inherited(parts, window[region], int(held.max(initial=0)) + 1)[parts]
    return box


def _box(flat: Array, shape: tuple[int, ...]) -> tuple[slice, ...]:
    axes = zip(np.unravel_index(flat, shape), shape, strict=True)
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
