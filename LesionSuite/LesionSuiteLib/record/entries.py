"""What a reader does to a record, as entries for its journal."""

from collections.abc import Mapping

import numpy as np

from LesionSuiteLib.anatomy.regions import place_of
from LesionSuiteLib.anatomy.survey import Anatomy
from LesionSuiteLib.core.arrays import Indices
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.record.calls import UNCHANGED, Call
from LesionSuiteLib.record.journal import ACCEPT, CLICK, EDIT, KIND, Entry
from LesionSuiteLib.record.review import Review
from LesionSuiteLib.record.voxels import (
    NONE,
    Voxels,
    encode_voxels,
    is_among,
    join,
    labels_at,
    positions_of,
    with_neighbours,
    without,
)


def verdict_entry(call: Call, action: str) -> Entry:
    lesion = {} if call.whole else {"lesion": call.lesion}
    return Entry(action, call.item, call.software, {"visit": call.visit + 1, **lesion})


def kind_entry(review: Review, call: Call, kind: str) -> Entry:
    details = {**verdict_entry(call, KIND).details, "kind": kind, "focus": review.last_numbers()[1] + 1}
    return Entry(KIND, call.item, call.software, details)


def addition_entry(
    review: Review, visit: int, flat: Indices, anatomy: Anatomy | None, *, clicked: bool
) -> Entry:
    """The voxels join the lesion that they touch most, or else make one of their own.

    A click on what was rejected, or is doubtful, accepts that. Drawing on a lesion only corrects its outline.
    """
    lesions, grid = review.now.maps[visit], review.record.grids[visit]
    for call in review.calls() if clicked else ():
        if (
            call.visit == visit
            and call.whole
            and not call.counts
            and is_among(flat, review.extent_of(call)).any()
        ):
            return verdict_entry(call, ACCEPT)
    free = flat[labels_at(lesions, flat) == 0]
    if not len(free):
        raise InputError("this is outlined already.")
    labels, counts = np.unique(labels_at(lesions, with_neighbours(flat, grid)), return_counts=True)
    label = int(labels[np.argmax(counts * (labels > 0))]) or review.last_numbers()[0] + 1
    is_change = (clicked or label not in lesions) and _has_brightened(review, visit, free, anatomy)
    return _stroke(review, CLICK if clicked else EDIT, visit, {label: free}, anatomy, is_change, {})


def edit_entry(
    review: Review, visit: int, drawn: Voxels, anatomy: Anatomy | None, names: Mapping[int, str] = {}
) -> Entry:
    """`drawn` has the voxels that get each label, and under 0 those that are erased."""
    added = join(flat for label, flat in drawn.items() if label > review.last_numbers()[0])
    is_change = bool(len(added)) and _has_brightened(review, visit, added, anatomy)
    return _stroke(review, EDIT, visit, drawn, anatomy, is_change, names)


def _stroke(
    review: Review,
    action: str,
    visit: int,
    drawn: Voxels,
    anatomy: Anatomy | None,
    is_change: bool,
    names: Mapping[int, str],
) -> Entry:
    now, grid, touched = review.now, review.record.grids[visit], join(drawn.values())
    labels, places = sorted({*drawn, *names, *labels_at(now.maps[visit], touched).tolist()} - {0}), {}
    for label in labels:
        flat = join([without(now.maps[visit].get(label, NONE), touched), drawn.get(label, NONE)])
        origin = now.origin_of(label, visit)
        # A lesion keeps the place that it had when it was first seen.
        if anatomy and len(flat) and (origin is None or origin.visit == visit):
            places[label] = place_of(anatomy, positions_of(flat, grid))
    details = {
        "visit": visit + 1,
        "kind": "new" if is_change else UNCHANGED,
        "focus": review.last_numbers()[1] + 1,
        "places": places,
        **({"names": dict(names)} if names else {}),
        "voxels": encode_voxels(drawn),
    }
    return Entry(action, ", ".join(f"lesion {label}" for label in labels), details=details)


def _has_brightened(review: Review, visit: int, flat: Indices, anatomy: Anatomy | None) -> bool:
    """Whether over half of the voxels' contrast has come since the visit before, as for a whole focus."""
    rise = review.record.course.subtractions.get((visit - 1, visit))
    if rise is None or anatomy is None:
        return visit > 0
    positions = positions_of(flat, review.record.grids[visit])
    risen, signal = (one.values_at(one.voxel_at(positions)).mean() for one in (rise, anatomy.fine[0]))
    return bool(2 * risen > signal - 1)
