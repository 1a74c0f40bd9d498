"""Which lesions a segmentation stands for, be it in a file or in the scene."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.core.arrays import Labels
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.lesion_choice import Choice, listed
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_labels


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
    labels = []
    for identifier, value in zip(ids, values, strict=True):
        labels.append(
            own_label(identifier) or (value if value > reserved and value not in used else max(used) + 1)
        )
        used.add(labels[-1])
    return labels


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
        notify("segments overlap; a shared voxel counts once, for the first. Choose one segment.")
    merged[where] = np.where(earlier > 0, earlier, found)


def segments_as_lesions(segments: Lesions, ids: Iterable[str], choice: Choice | None = None) -> Lesions:
    """A lesion for each segment. A user's single segment, or those chosen by label, give connected parts."""
    if all(map(own_label, ids)) or (choice and choice.region):
        return segments
    if choice and choice.labels:
        return lesions_from_labels(segments.mask)
    checked = lesions_from_labels(segments.labels)
    return segments if len(segments) > 1 else checked
