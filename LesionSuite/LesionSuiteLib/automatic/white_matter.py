"""White matter, and the dilation of lesions within it."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.automatic.working_grid import FLUID_SHARE, Head, blurred
from LesionSuiteLib.core.arrays import Intensities, Mask
from LesionSuiteLib.core.filters import eroded, maximum
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import MaskImage, bounding_box

# The numbers below are judgements; no study of them is recorded.

# An axis runs through thick slices from this multiple of the finest spacing.
_THICK = 1.75
# Below this depth there is little cortex. The cingulate cortex lies more than 20 mm from the surface.
_DEEP_MM = 24
# A voxel of the working grid is lesion if more than this share of it is.
_LESION_SHARE = 0.25
# The side of the cube that dilates lesions to take in their margin of 2 mm.
_MARGIN_WINDOW_MM = 5
# The SD that smooths noise before tissue is classified.
_NOISE_BLUR_MM = 0.7
# The SD of the neighbourhood whose majority classifies a lesion's margin.
_VOTE_BLUR_MM = 1.5
# On FLAIR, deep white matter is what lies below this weighted mean of the dark and the bright class.
_DEEP_DARK_WEIGHT = 0.15
_DEEP_BRIGHT_WEIGHT = 0.85
# Two-class k-means runs on every so many voxels for speed, clipped at these percentiles against outliers,
# for this many iterations.
_SAMPLE_STRIDE = 7
_CLIP_PERCENTILES = (5, 95)
_KMEANS_ITERATIONS = 10


def white_matter_of(head: Head, lesions: MaskImage) -> MaskImage:
    """The tissue that is brighter on T1, or without one darker on FLAIR, on the grid of `lesions`.

    A lesion's margin looks like grey matter on both, so there the tissue beyond it decides.
    """
    brain = head.brain.data
    marked = lesions.like(lesions.data != 0)
    with meanwhile(lambda: resample(marked, head.brain).data > _LESION_SHARE) as on_grid:
        flair = blurred(head.flair, _NOISE_BLUR_MM)
        tissue = brain & (flair > FLUID_SHARE * np.median(flair[brain]))
        margin = maximum(on_grid(), _MARGIN_WINDOW_MM)
    if head.t1 is None:
        white, known = _white_on_flair(head, flair, tissue & ~margin, tissue)
    else:
        t1, known = blurred(head.t1, _NOISE_BLUR_MM), tissue & ~margin
        white = known & (t1 > np.mean(_two_means(t1[known & eroded(tissue)])))
    votes = blurred(2 * white.astype(np.int8) - known, _VOTE_BLUR_MM)
    found = resample(head.brain.like(white & ~margin | margin & tissue & (votes >= 0)), marked)
    return marked.like((found.data >= 0.5) | marked.data)


def _white_on_flair(head: Head, flair: Intensities, healthy: Mask, tissue: Mask) -> tuple[Mask, Mask]:
    """White matter, and the voxels whose class could be told."""
    deep = (head.depth > _DEEP_MM).repeat(2, 2).repeat(2, 1).repeat(2, 0)[tuple(map(slice, flair.shape))]
    # Cortex that is partly fluid would pass for white matter.
    pure = eroded(tissue)
    known = healthy & pure & (deep | eroded(pure))
    dark, bright = _two_means(flair[known])
    # Around the ventricles white matter is brighter, and there is little cortex to confuse it with.
    return known & (
        flair < np.where(deep, _DEEP_DARK_WEIGHT * dark + _DEEP_BRIGHT_WEIGHT * bright, (dark + bright) / 2)
    ), known


def _two_means(values: Intensities) -> tuple[float, float]:
    """The means of the darker and the brighter class of values."""
    if values.size == 0:
        return np.inf, np.inf
    values = np.clip(values[::_SAMPLE_STRIDE], *np.percentile(values[::_SAMPLE_STRIDE], _CLIP_PERCENTILES))
    dark = bright = float(values.mean())
    for _ in range(_KMEANS_ITERATIONS):
        above = values > (dark + bright) / 2
        if above.any() and not above.all():
            dark, bright = float(values[~above].mean()), float(values[above].mean())
    return dark, bright


def dilate_in_white_matter(lesions: Lesions, white_matter: MaskImage) -> Lesions:
    """Lesions grown by one voxel in each direction, where the new voxel is white matter.

    Each new voxel takes the nearest lesion's label. Nothing grows from one thick slice to the next.
    """
    stack = lesions.labels.as_slices("axial")
    white = resample(white_matter, stack, "nearest").data != 0
    box = bounding_box(stack.data > 0, 1)
    reach = (stack.spacing < _THICK * stack.spacing.min()).astype(int)
    padded = np.pad(stack.data[box], 1)
    new = np.argwhere(maximum(padded > 0, 2 * reach + 1) & (padded == 0) & np.pad(white[box], 1))
    found = np.zeros(len(new), stack.data.dtype)
    for step in sorted(np.argwhere(np.ones(2 * reach + 1)) - reach, key=lambda one: np.abs(one).sum()):
        found = np.where(found > 0, found, padded[tuple((new + step).T)])
    grown = stack.data.copy()
    grown[box][tuple((new - 1).T)] = found
    return replace(lesions, labels=resample(stack.like(grown), lesions.labels), outlines=())
