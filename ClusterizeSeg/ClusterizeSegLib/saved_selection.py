"""A selection's marks in JSON's types, so that unfinished work can go into a scene and the journal."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ClusterizeSegLib.method.clusters import Clusters
from ClusterizeSegLib.method.selection import Selection
from ClusterizeSegLib.method.slice_clusters import Pick, Sheet
from ClusterizeSegLib.method.slice_marks import Marks, held_by
from ClusterizeSegLib.method.threshold_sweep import TOP_LEVEL
from LesionSuiteLib.core.arrays import Array

_KINDS = ("ventricles", "lesions", "added", "cut")


def saved_marks(marks: Marks) -> dict[str, list[Any]] | None:
    """None for a slice without any."""
    content: dict[str, list[Any]] = {
        "ventricles": _listed(marks.ventricles),
        "lesions": _listed(marks.lesions),
        "added": _runs(marks.added),
        "cut": _runs(marks.cut),
    }
    return {key: one for key, one in content.items() if one} or None


def saved_slice(selection: Selection, index: int) -> dict[str, list[Any]] | None:
    """A slice's marks, and the clusters that preselection leaves alone; None if there are neither."""
    marks = selection.marks[index]
    content = {kind: list[Any]() for kind in _KINDS} | (saved_marks(marks) or {})
    content["offered"] = sorted(selection.offered[index] - held_by(marks.lesions))
    return content if any(content.values()) else None


def resume_selection(clusters: Clusters, slices: Sequence[Mapping[str, Any] | None]) -> Selection:
    """From each slice's `saved_slice`. Damage raises `KeyError`, `TypeError` or `ValueError`."""
    selection = Selection(clusters)
    selection.show([read_marks(*pair, clusters) for pair in zip(selection.marks, slices, strict=True)])
    for index, content in enumerate(slices):
        selection.offered[index] |= set(content["offered"] if content else ())
    return selection


def read_marks(present: Marks, content: Mapping[str, Any] | None, clusters: Clusters) -> Marks:
    """The marks of the same slice as `present`, whose clusters are kept unless the ventricles differ."""
    kinds = {kind: (content or {}).get(kind, []) for kind in _KINDS}
    ventricles = _picks(kinds["ventricles"], present.original)
    marks = present if ventricles == present.ventricles else present.without_ventricles(ventricles, clusters)
    added, cut = (_pixels(kinds[kind], marks.sheet.labels.size) for kind in ("added", "cut"))
    return replace(marks, lesions=_picks(kinds["lesions"], marks.sheet), added=added, cut=cut)


def _listed(picks: tuple[Pick, ...]) -> list[dict[str, Any]]:
    return [pick._asdict() | {"clusters": sorted(pick.clusters)} for pick in picks]


def _picks(listed: list[dict[str, Any]], sheet: Sheet) -> tuple[Pick, ...]:
    return tuple(
        Pick(
            frozenset(_within(cluster, 1, sheet.count) for cluster in one["clusters"]),
            _within(one["level"], 0, TOP_LEVEL),
            _within(one["click"], 0, 2**31),
            _within(one.get("floor", TOP_LEVEL), 0, TOP_LEVEL),
        )
        for one in listed
    )


def _runs(pixels: Array) -> list[list[int]]:
    """Sorted flat indices as the first and last of each unbroken run."""
    parts = np.split(pixels, np.flatnonzero(np.diff(pixels) > 1) + 1)
    return [[int(part[0]), int(part[-1])] for part in parts if part.size]


def _pixels(runs: list[list[int]], size: int) -> Array:
    marked = np.zeros(size, bool)
    for first, last in runs:
        marked[_within(first, 0, size - 1) : _within(last, first, size - 1) + 1] = True
    return np.flatnonzero(marked)


def _within(value: object, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{value!r} is not a whole number from {low} to {high}")
    return value
