"""Points that were placed, moved or deleted, as entries of the journal that can be undone."""

import difflib
from collections.abc import Sequence
from typing import Any

from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.record.journal import Entry
from LesionSuiteLib.scene.markups import write_points
from LesionSuiteLib.scene.nodes import Node
from SeedParzenLib.logic import points_in

PLACE = "place points"
_LISTS = ("points", "corrections")
# A point's name, and its place as an index of the image, which a transform does not change.
_Point = tuple[Any, ...]


def points_entry(before: Sequence[Points], after: Sequence[Points], image: Volume) -> Entry | None:
    """None unless one of the two lists differs."""
    changes = []
    for name, *lists in zip(_LISTS, before, after, strict=True):
        then, now = (_list_points(one, image) for one in lists)
        for kind, start, stop, first, last in difflib.SequenceMatcher(None, then, now, False).get_opcodes():
            if kind != "equal":
                changes.append(
                    {"list": name, "at": (start, first), "out": then[start:stop], "in": now[first:last]}
                )
    return Entry(PLACE, details={"changes": changes}) if changes else None


def revisit_points(entry: Entry, nodes: Sequence[Node | None], image: Volume, *, forwards: bool) -> None:
    """Make an entry's change to the lists again, or take it back."""
    gone, come = ("out", "in") if forwards else ("in", "out")
    for name, node in zip(_LISTS, nodes, strict=True):
        changes = [one for one in entry.details["changes"] if one["list"] == name]
        if node is not None and changes:
            listed = _list_points(points_in(node), image)
            for change in reversed(changes):
                at = change["at"][not forwards]
                listed[at : at + len(change[gone])] = map(tuple, change[come])
            positions = image.to_world(
                [one[1:] for one in listed] or image.to_index(points_in(None).positions)
            )
            write_points(Points(positions, tuple(one[0] for one in listed)), "", node=node)


def _list_points(points: Points, image: Volume) -> list[_Point]:
    return [
        (name, *at)
        for name, at in zip(points.names, image.to_index(points.positions).round(4).tolist(), strict=True)
    ]
