"""Turning masks, label maps and closed curves into `Lesions` on an image's grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array, Indices, Labels
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.findings import (
    BRAIN_THRESHOLD,
    CURVES_SPACING,
    EMPTY_CURVE,
    LESIONS_LOST,
    MASK_RESAMPLED,
    PLAIN_MASK,
    SCATTERED_LABELS,
    THRESHOLD_TOO_HIGH,
    THRESHOLD_TOO_LOW,
    WHOLE_TISSUES,
)
from LesionSuiteLib.core.lesion_choice import Choice, listed
from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions
from LesionSuiteLib.core.outlines import (
    Outline,
    outlines_of,
    pixels_inside,
    plane_of,
    polygons,
    rasterise,
    regions_by_slice,
)
from LesionSuiteLib.core.points import check_on_image
from LesionSuiteLib.core.resample import resample, resample_labels
from LesionSuiteLib.core.volume import Image, LabelImage, MaskImage, Volume, bounding_box

# Labels are held as int32.
MAX_LABEL = 2**31 - 1

# The numbers below are judgements; no study of them is recorded.

# A grid is never extended beyond this length, which no head reaches.
_LARGEST_HEAD_MM = 400
# A header's scale factor can leave whole numbers this far off.
_LABEL_TOLERANCE = 1e-3
# Labels that were squeezed into 8 bits are this far off, but still have one value each.
_SCALED_LABEL_TOLERANCE = 0.25
# Lesions are taken for whole tissues above this volume, which is most of the white matter,
_LARGEST_LOAD_ML = 300
# or if they fill more than this share of a field of view,
_LARGEST_FIELD_SHARE = 0.2
# unless they are smaller than this.
_SMALLEST_TISSUE_ML = 10
# No brain is larger, so a grey image with more non-zero voxels still has its skull.
_LARGEST_BRAIN_ML = 2500
# Interpolation can take a probability this high.
_HIGHEST_PROBABILITY = 1.5
# A mask is taken for a grey image if it has more distinct values than this,
_FEW_LABELS = 8
# and more than this share of its neighbouring non-zero voxels differ.
_MOST_UNLIKE_SHARE = 0.3
# Among more than a few labels, pieces are separate if they do not touch on a grid of this size.
_SCATTER_CELL_MM = 8
# Curves closer than this lie on the same slice.
_SAME_DEPTH_SLICES = 0.05
# The curves' spacing is judged from at least this many gaps between them.
_FEWEST_GAPS = 3
# Their usual gap is a low percentile, since slices without lesions leave wide ones.
_GAP_PERCENTILE = 25
# A usual gap outside these limits suggests that the curves were drawn on another image.
_LEAST_GAP_SLICES = 0.75
_MOST_GAP_SLICES = 1.5
# Two grids have the same axes if their steps agree this closely.
_AXES_TOLERANCE_MM = 1e-3

_THRESHOLD = (
    "give the value from which a voxel is lesion, such as --lesion-threshold 0.5 (in a panel, Threshold)."
)
NEEDS_THRESHOLD = f"this is a probability map, not a mask. To read it, {_THRESHOLD}"
_GREY = (
    "this looks like a grey image or a probability map, not a mask: {}."
    f" Give a mask of whole-number labels, with 0 as background. For a probability map, {_THRESHOLD}"
)
_CHOOSE = "--lesion-labels (in a panel, Labels or one segment)"


def mask_labels(volume: MaskImage) -> LabelImage:
    """A mask of any number type as int32 labels; one with a single non-zero value becomes 0 and 1."""
    data = _finite(volume.data)
    inside = data != 0
    values = np.unique(data[inside]).astype(float)
    if values.size <= 1:
        return volume.like(inside.astype(np.int32))
    if not _are_whole(values, has_zero=not inside.all()):
        raise InputError(_GREY.format("it holds fractions"))
    if values[0] < -0.5 or values[-1] > MAX_LABEL:
        raise InputError(_GREY.format(f"its values run from {values[0]:g} to {values[-1]:g}"))
    labels = (np.round(data) if data.dtype.kind == "f" else data).astype(np.int32)
    if (
        values.size > _FEW_LABELS
        and _share_of_unlike_neighbours(labels[bounding_box(inside)]) > _MOST_UNLIKE_SHARE
    ):
        raise InputError(_GREY.format(f"its {values.size} values change from voxel to voxel"))
    return volume.like(labels)


def _finite(data: Array) -> Array:
    return np.nan_to_num(data, posinf=0, neginf=0) if data.dtype.kind == "f" else data


def _are_whole(values: Array, *, has_zero: bool) -> bool:
    """Whether the distinct non-zero values, in rising order, stand for whole numbers."""
    whole = np.round(values)
    one_each = np.diff(whole).all() and (whole.all() or not has_zero)
    tolerance = _SCALED_LABEL_TOLERANCE if one_each else _LABEL_TOLERANCE
    return bool(np.abs(values - whole).max() <= tolerance and whole[-1] > 0)


def _region_of(volume: MaskImage) -> MaskImage:
    """A region such as the brain, from its mask, its tissues' labels, or a scan that is 0 outside it."""
    try:
        return volume.like(mask_labels(volume).data > 0)
    except InputError:
        data = _finite(volume.data)
    inside = data != 0
    if inside.all() or inside.sum() * volume.voxel_mm3 > 1000 * _LARGEST_BRAIN_ML:
        raise InputError(
            "this is a grey image that is not 0 around the brain. Give a mask, or a skull-stripped scan."
        )
    if data.min() >= 0 and data.max() <= 1:
        BRAIN_THRESHOLD.notify()
    return volume.like(inside)


def _share_of_unlike_neighbours(labels: Labels) -> float:
    unlike = pairs = 0
    for axis in range(3):
        along = np.moveaxis(labels, axis, 0)
        both = (along[1:] > 0) & (along[:-1] > 0)
        pairs += int(both.sum())
        unlike += int((both & (along[1:] != along[:-1])).sum())
    return unlike / max(pairs, 1)


def lesions_from_voxels(volume: Volume, choice: Choice) -> Lesions:
    """The lesions of a mask, of a label map's chosen labels, or of a probability map at a threshold."""
    if choice.segment is not None:
        PLAIN_MASK.notify(segment=choice.segment)
    if choice.region:
        return Lesions(_region_of(volume))
    if choice.threshold is not None:
        volume = _apply_threshold(volume, choice.threshold)
    elif choice.labels:
        labels = mask_labels(volume).data
        # A lone label has become 1.
        labels = labels * round(float(_finite(volume.data).max())) if labels.max() == 1 else labels
        volume = volume.like(np.isin(labels, choice.labels_among(np.unique(labels[labels > 0]).tolist())))
    return lesions_from_labels(volume)


def _apply_threshold(volume: Volume, threshold: float) -> MaskImage:
    data = _finite(volume.data)
    highest = float(data.max())
    if threshold < 1 and highest > _HIGHEST_PROBABILITY and np.unique(data[data > 0]).size > _FEW_LABELS:
        THRESHOLD_TOO_LOW.notify(highest=highest, threshold=threshold)
    elif threshold > max(highest, 1) and highest > 0:
        THRESHOLD_TOO_HIGH.notify(highest=highest, threshold=threshold)
    return volume.like(data >= threshold)


def lesions_from_labels(volume: LabelImage) -> Lesions:
    """Split a binary mask into its connected parts; keep the labels of a labelled one."""
    lesions = Lesions(mask_labels(volume))
    if _looks_like_tissues(lesions):
        smallest_first = listed(sorted(lesions.ids, key=lesions.volume_mm3))
        choose = f"Choose the lesions' labels with {_CHOOSE}. From the smallest, it has: {smallest_first}."
        WHOLE_TISSUES.notify(
            volume_ml=lesions.volume_mm3() / 1000,
            way_out=choose if len(lesions) > 1 else "Check that it is the right one.",
        )
    elif len(lesions) > 1:
        # Kinds of lesion are few. Among many labels, one that a small gap divides is still one lesion.
        cell_mm = _SCATTER_CELL_MM if len(lesions) > _FEW_LABELS else volume.spacing.min()
        scale = np.minimum(volume.spacing / cell_mm, 1)
        if scattered := [label for label, voxels in lesions.voxels.items() if _is_scattered(voxels, scale)]:
            SCATTERED_LABELS.notify(count=len(scattered), first=scattered[0], choose=_CHOOSE)
    return lesions if len(lesions) > 1 else Lesions.from_mask(lesions.labels)


def _looks_like_tissues(lesions: Lesions) -> bool:
    grid, volume_ml = lesions.labels, lesions.volume_mm3() / 1000
    if not _SMALLEST_TISSUE_ML < volume_ml <= _LARGEST_LOAD_ML:
        return volume_ml > _LARGEST_LOAD_ML
    inside = grid.data > 0
    # A grid that was cropped to its lesions is no field of view.
    return bool(inside.mean() > _LARGEST_FIELD_SHARE and inside[bounding_box(inside)].size < inside.size)


def _is_scattered(voxels: Indices, cells_per_voxel: Array) -> bool:
    """Whether a label lies in pieces that do not touch on a grid that may be coarser."""
    cells = ((voxels - voxels.min(axis=0)) * cells_per_voxel).astype(int)
    coarse = np.zeros(cells.max(axis=0) + 1, bool)
    coarse[tuple(cells.T)] = True
    return bool(ndimage.label(coarse, NEIGHBOURS)[1] > 1)


def lesions_from_outlines(outlines: Sequence[Outline], image: Image) -> Lesions:
    """Rasterise closed curves on an image. Curves labelled 0 are grouped into lesions by touch."""
    if outlines:
        check_on_image(np.concatenate([outline.points for outline in outlines]), image, "curves")
    stack = image.as_slices(plane_of(outlines, image))
    _check_slice_spacing(outlines, stack)
    labels = rasterise(outlines, stack)
    if all(outline.label for outline in outlines):
        return Lesions(resample(labels, image), tuple(outlines))
    unlabelled = [Outline(1, outline.points) for outline in outlines]
    labels = Lesions.from_mask(rasterise(unlabelled, stack)).labels
    grouped: list[Outline] = []
    for slice_index, regions in regions_by_slice(unlabelled, stack).items():
        for part in polygons(regions[1]):
            inside = labels.data[slice_index][pixels_inside(part, stack.shape[1:])]
            if inside.size:
                grouped += outlines_of(part, int(inside[0]), slice_index, stack)
            else:
                EMPTY_CURVE.notify(slice_index=slice_index)
    return Lesions(resample(labels, image), tuple(grouped))


def _check_slice_spacing(outlines: Sequence[Outline], stack: Volume) -> None:
    """Give notice if the curves are not spaced like the image's slices, since each counts as one slice."""
    depths = np.sort([stack.to_index(outline.points)[:, 0].mean() for outline in outlines])
    gaps = np.diff(depths)
    gaps = gaps[gaps > _SAME_DEPTH_SLICES]
    if (
        len(gaps) >= _FEWEST_GAPS
        and not _LEAST_GAP_SLICES < (usual := np.percentile(gaps, _GAP_PERCENTILE)) < _MOST_GAP_SLICES
    ):
        CURVES_SPACING.notify(apart_mm=usual * stack.spacing[0], slices_mm=stack.spacing[0])


def with_room_for(lesions: Lesions, other: Lesions) -> Lesions:
    """The lesions on their grid, extended if it was cropped to them and the other set reaches beyond it."""
    grid = lesions.labels
    if len(lesions) == 0 and not grid.contains(other.positions()).all():
        return Lesions(other.labels.like(np.zeros(other.labels.shape, np.uint8)))
    index = grid.voxel_at(other.positions())
    alike = np.allclose(
        grid.index_to_world[:3, :3], other.labels.index_to_world[:3, :3], atol=_AXES_TOLERANCE_MM
    )
    if len(index) == 0 or not (
        grid.contains(other.positions()).any() or (alike and other.labels.on_lattice_of(grid))
    ):
        return lesions
    before = np.maximum(-index.min(axis=0), 0)
    after = np.maximum(index.max(axis=0) + 1 - grid.shape, 0)
    if ((before + after + grid.shape) * grid.spacing).max() > _LARGEST_HEAD_MM or not (before + after).any():
        return lesions
    shift = np.eye(4)
    shift[:3, 3] = -before
    return replace(
        lesions, labels=Volume(np.pad(grid.data, np.transpose([before, after])), grid.index_to_world @ shift)
    )


@checked
def lesions_on(lesions: Lesions, image: Image) -> Lesions:
    """Bring lesions onto an image's grid.

    Grids that differ only in axis order or extent need no interpolation, and outlines are kept. Otherwise
    a voxel becomes lesion if more than half of it is, and outlines are dropped.

    Parameters
    ----------
    lesions : Lesions
        On any grid in the image's world space.
    image : Volume
        The grid to bring them to. Its values are not used.

    Returns
    -------
    Lesions
        With the same labels, names and colours. What lies outside the image is cut off.

    Raises
    ------
    InputError
        If the lesions miss the image, or mostly do and would fit with RAS and LPS exchanged.

    Warns
    -----
    Notice
        If the lesions were resampled, or lie partly outside the image.
    """
    exact = lesions.labels.rearranged_as(image)
    if exact is not None:
        return replace(lesions, labels=exact)
    check_on_image(lesions.positions(), image, "lesion voxels")
    if len(lesions) == 0 or lesions.labels.on_lattice_of(image):
        return replace(lesions, labels=resample(lesions.labels, image, "nearest"))
    moved = replace(lesions, labels=resample_labels(lesions.labels, image), outlines=())
    lost = len(lesions) - len(moved)
    (LESIONS_LOST if lost else MASK_RESAMPLED).notify(
        before=lesions.volume_mm3(), after=moved.volume_mm3(), lost=lost
    )
    return moved


def as_counted(lesions: Lesions, image: Image | None, *, split_labels: bool) -> Lesions:
    """The lesions on the image's grid, if there is one; with `split_labels`, each connected part alone."""
    lesions = lesions if image is None else lesions_on(lesions, image)
    return Lesions.from_mask(lesions.labels) if split_labels else lesions
