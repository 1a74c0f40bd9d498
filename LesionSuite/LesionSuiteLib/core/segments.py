"""Which lesions a segmentation stands for, be it in a file or in the scene."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from LesionSuiteLib.core.arrays import Array, Labels
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.findings import SEGMENT_VALUE, SEGMENTS_OVERLAP, UNDESCRIBED_VOXELS
from LesionSuiteLib.core.lesion_choice import Choice, listed
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import MAX_LABEL, lesions_from_labels
from LesionSuiteLib.core.volume import marked


@dataclass(frozen=True)
class Segment:
    """A segment as a file describes it; `value` is its voxels' in that `layer`, or its number."""

    id: str
    name: str
    layer: int
    value: int


def segment_id(label: int) -> str:
    """A segment ID that holds the label, since Slicer may renumber a segment's voxels."""
    return f"Lesion_{label}"


def own_label(identifier: str) -> int:
    """The label in an ID that `segment_id` made; 0 for any other."""
    found = re.fullmatch(r"Lesion_([1-9]\d{0,8})", identifier)
    return int(found[1]) if found else 0


def segment_labels(ids: Sequence[str], values: Sequence[int], *, reserved: int = 0) -> list[int]:
    """The label in each segment's ID, or else its voxel value, or else the next free number.

    Labels up to `reserved` are given only to segments whose ID holds them.
    """
    used = {*map(own_label, ids), reserved}
    labels: dict[int, None] = {}
    for identifier, value in zip(ids, values, strict=True):
        label = own_label(identifier)
        # A copied description repeats its ID.
        if not label or label in labels:
            label = value if value > reserved and value not in used else max(used) + 1
        labels[label] = None
        used.add(label)
    return list(labels)


def undescribed_values(layer: Array, described: Iterable[int]) -> list[float]:
    """The values of a layer's voxels that are none of its segments'."""
    return sorted(set(np.unique(layer[marked(layer)]).tolist()) - set(described))


def with_undescribed(segments: Sequence[Segment], number: int, layer: Array, choice: Choice) -> list[Segment]:
    """The segments, and further ones for the voxels of this layer that none describes.

    Scripts change a file's voxels and copy its header, and what they added was meant to count.
    """
    own = [one for one in segments if one.layer == number]
    values = undescribed_values(layer, (one.value for one in own))
    if not values:
        return list(segments)
    if not all(0 < value < MAX_LABEL and value == int(value) for value in values):
        raise InputError(
            f"its voxels hold values that are no labels, such as {values[0]:g}, and no segment describes"
            " them. Save it as NIfTI, or the segmentation again."
        )
    whole = [int(value) for value in values]
    if len(own) == len(whole) == 1 and not (layer == own[0].value).any():
        SEGMENT_VALUE.notify(stated=own[0].value, found=whole[0])
        return [replace(one, value=whole[0]) if one is own[0] else one for one in segments]
    fate = (
        "left out" if choice.segment is not None else "read as further segments, which Slicer does not show"
    )
    UNDESCRIBED_VOXELS.notify(values=listed(whole), fate=fate)
    return [*segments, *(Segment("", f"Value {value}", number, value) for value in whole)]


def chosen_segments(segments: Sequence[Segment], choice: Choice) -> dict[int, Segment]:
    """The segments that are asked for, by the label that each gets."""
    labels = segment_labels([one.id for one in segments], [one.value for one in segments])
    chosen = dict(zip(labels, segments, strict=True))
    if (name := choice.segment) is not None:
        exact = {label: one for label, one in chosen.items() if name in (one.name, one.id)}
        chosen = exact or {
            label: one for label, one in chosen.items() if one.name.casefold() == name.casefold()
        }
        if not chosen:
            names = listed(repr(one.name) for one in segments)
            raise InputError(f"there is no segment named {name!r}. Its segments are: {names}.")
    return {label: chosen[label] for label in choice.labels_among(chosen)} if choice.labels else chosen


def add_layer(merged: Labels, layer: Labels, labels: Mapping[int, int]) -> None:
    """Write a layer's segments, whose `labels` are given by voxel value, where `merged` is still empty."""
    where = np.nonzero(layer)
    distinct, inverse = np.unique(layer[where], return_inverse=True)
    found = np.array([labels.get(value, 0) for value in distinct.tolist()], np.int32)[inverse]
    earlier = merged[where]
    if (earlier[found > 0] > 0).any():
        SEGMENTS_OVERLAP.notify()
    merged[where] = np.where(earlier > 0, earlier, found)


def segments_as_lesions(segments: Lesions, ids: Iterable[str], choice: Choice | None = None) -> Lesions:
    """A lesion for each segment. A user's single segment, or those chosen by label, give connected parts."""
    if all(map(own_label, ids)) or (choice and choice.region):
        return segments
    if choice and choice.labels:
        return lesions_from_labels(segments.mask)
    checked = lesions_from_labels(segments.labels)
    return segments if len(segments) > 1 else checked
