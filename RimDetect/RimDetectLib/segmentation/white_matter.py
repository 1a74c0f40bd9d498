"""White matter, and the dilation of lesions within it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Array, Volume, bounding_box
from RimDetectLib.segmentation.head import FLUID_SHARE, Head, blurred

# An axis is through thick slices from this multiple of the finest spacing.
_THICK = 1.75


def white_matter_mask(flair: Volume, t1: Volume | None, brain: Volume, lesions: Volume) -> Volume:
    """White matter, including the mask `lesions`, as booleans on the grid of the bias-corrected FLAIR."""
    return white_matter_of(Head.of(flair, t1, brain), resample(lesions, flair, "nearest"))


def white_matter_of(head: Head, lesions: Volume) -> Volume:
    """The tissue that is brighter on T1, or without one darker on FLAIR, on the grid of `lesions`.

    A lesion's margin looks like grey matter on both, so there the tissue beyond it decides.
    """
    brain = head.brain.data
    marked = lesions.like(lesions.data != 0)
    margin = ndimage.maximum_filter(resample(marked, head.brain).data > 0.25, 5)
    flair = blurred(head.flair, 0.7)
    tissue = brain & (flair > FLUID_SHARE * np.median(flair[brain]))
    # Voxels that are partly fluid would pass for white matter on FLAIR.
    pure = ndimage.binary_erosion(tissue, iterations=2 if head.t1 is None else 1)
    whiteness = -flair if head.t1 is None else blurred(head.t1, 0.7)
    white = (whiteness > _two_means(whiteness[pure & ~margin])) & (pure if head.t1 is None else tissue)
    known = (pure if head.t1 is None else tissue) & ~margin
    around = blurred(white & known, 1.5) >= 0.5 * blurred(known, 1.5)
    found = resample(head.brain.like(np.where(margin, around & tissue, white)), marked)
    return marked.like((found.data >= 0.5) | marked.data)


def _two_means(values: Array) -> float:
    """The level halfway between the means of the values above and below it."""
    if values.size == 0:
        return np.inf
    values = np.clip(values[::7], *np.percentile(values[::7], [5, 95]))
    level = float(values.mean())
    for _ in range(10):
        above = values > level
        if above.any() and not above.all():
            level = float(values[above].mean() + values[~above].mean()) / 2
    return level


def dilate_in_white_matter(lesions: Lesions, white_matter: Volume) -> Lesions:
    """Lesions grown by one voxel in each direction, where the new voxel is white matter.

    Each new voxel takes the nearest lesion's label. Nothing grows from one thick slice to the next.
    """
    stack = lesions.labels.as_slices("axial")
    white = resample(white_matter, stack, "nearest").data != 0
    box = bounding_box(stack.data > 0, 1)
    reach = (stack.spacing < _THICK * stack.spacing.min()).astype(int)
    padded = np.pad(stack.data[box], 1)
    new = np.argwhere(
        ndimage.maximum_filter(padded > 0, 2 * reach + 1) & (padded == 0) & np.pad(white[box], 1)
    )
    found = np.zeros(len(new), stack.data.dtype)
    for step in sorted(np.argwhere(np.ones(2 * reach + 1)) - reach, key=lambda one: np.abs(one).sum()):
        found = np.where(found > 0, found, padded[tuple((new + step).T)])
    grown = stack.data.copy()
    grown[box][tuple((new - 1).T)] = found
    return replace(lesions, labels=resample(stack.like(grown), lesions.labels), outlines=())
