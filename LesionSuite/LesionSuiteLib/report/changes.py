"""How change between visits is listed and drawn, alike for every tool that finds it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from LesionSuiteLib.core.errors import Found
from LesionSuiteLib.core.finding import stored_findings
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Result, Table
from LesionSuiteLib.core.viewing import CloseUp, Layer, close_up
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.longitudinal.activity import Activity
from LesionSuiteLib.longitudinal.lineage import ADDED, STATUSES, TOO_SMALL, UNASSESSED
from LesionSuiteLib.report.colours import BLUE, GREEN, ORANGE, PINK, YELLOW
from LesionSuiteLib.report.findings import UNASSESSED_LESIONS, UNDECIDED_LESIONS

STATUS_COLOURS = dict(
    zip(
        (*STATUSES, UNASSESSED, TOO_SMALL, ADDED),
        (PINK, ORANGE, YELLOW, BLUE, GREEN, "#ffffff", "#b0b0b0", "#d8c690"),
        strict=True,
    )
)
# The layer for a focus in a lesion that both scans have.
_PARTS = {"enlarging": ("Growth", "#ff4040"), "shrinking": ("Fading", "#40e8ff")}
_CHANGE_COLUMNS = (
    *("label", "from_visit", "to_visit", "kind", "lesion", "region", "side"),
    *("volume_mm3", "change_mm3", "confidence", "centre_r", "centre_a", "centre_s"),
)
_ENLARGED = ("new", "enlarging", "resolved")
CLOSE_UPS_TITLE = "New, enlarging, resolved and doubtful lesions"
_DOUBTFUL_COLOUR = "#b79cff"
FROM_FOCI = (
    "A lesion has changed only at the places where the scans differ, and otherwise keeps its volume."
    " Counts are of those places. A lesion that has grown anywhere is enlarging."
)


def status_layers(lesions: Lesions, statuses: Mapping[int, str]) -> list[Layer]:
    return [
        Layer(
            status.capitalize(), lesions, colour, {one for one in lesions.ids if statuses.get(one) == status}
        )
        for status, colour in STATUS_COLOURS.items()
    ]


def active_close_ups(visits: Sequence[Lesions], statuses: Mapping[int, str]) -> list[CloseUp]:
    """The new, enlarging and resolved lesions, each as it was last seen."""
    latest = {label: one for one in visits for label in one.ids}
    return [
        close_up(lesions, label, status, STATUS_COLOURS[status])
        for status in _ENLARGED
        for label, lesions in latest.items()
        if statuses.get(label) == status
    ]


def doubtful_marks(
    candidates: Lesions, confidence: Mapping[int, float | None]
) -> tuple[Layer, list[CloseUp]]:
    """The layer and the close-ups of the candidates that `confidence` has, the likeliest first."""
    close_ups = [
        close_up(candidates, label, f"doubtful, {value:.2f}" if value else "not outlined", _DOUBTFUL_COLOUR)
        for label, value in sorted(confidence.items(), key=lambda item: -(item[1] or 0))
    ]
    return Layer("Doubtful", candidates, _DOUBTFUL_COLOUR, set(confidence)), close_ups


def paint_foci(activity: Sequence[Activity], grid: Volume) -> Lesions:
    """Under their own labels, on the grid of their visit."""
    labels = np.zeros(grid.shape, np.int32)
    for one in reversed(activity):
        labels[tuple(grid.voxel_at(one.positions).T)] = one.label
    return Lesions(grid.like(labels))


def focus_marks(
    activity: Sequence[Activity], foci: Lesions, lesions: Lesions
) -> tuple[list[Layer], list[CloseUp]]:
    """The layers of growth and fading, and a close-up of each new, enlarging or resolved place."""
    layers = [
        Layer(name, foci, colour, {one.label for one in activity if one.kind == kind})
        for kind, (name, colour) in _PARTS.items()
    ]
    return layers, [
        replace(
            close_up(foci, one.label, "", STATUS_COLOURS[kind]), title=f"{lesions.name(one.lesion)}: {kind}"
        )
        for kind in _ENLARGED
        for one in activity
        if one.kind == kind and one.lesion and one.label in foci.voxels
    ]


def with_activity(
    result: Result, activity: Sequence[Activity], last: Lesions, resolution_mm: Sequence[float]
) -> Result:
    """The result with the table of its foci, the `last` interval's as a map, and the resolution."""
    rows = [
        (
            one.label,
            one.start + 1,
            one.visit + 1,
            one.kind,
            one.lesion,
            *one.place,
            one.volume_mm3,
            *_measures(one),
        )
        for one in activity
    ]
    table = [dict(zip(_CHANGE_COLUMNS, row, strict=True)) for row in rows]
    sizes = " × ".join(f"{one:.1f}" for one in sorted(resolution_mm))
    return replace(
        result,
        totals={**result.totals, "resolution_mm": round(float(max(resolution_mm)), 2)},
        tables=[Table("Places of change", table, "changes.csv", _CHANGE_COLUMNS), *result.tables],
        notes=[*result.notes, f"The scans were compared at {sizes} mm, which all of them can show."],
        files={**result.files, "changes.nii.gz": lambda path: write_volume(path, last.labels)},
    )


def _measures(focus: Activity) -> list[float | None]:
    return [
        float(sum(focus.changes.values())),
        focus.confidence and round(focus.confidence, 3),
        *focus.positions.mean(axis=0).round(3),
    ]


def warn_of_unknowns(unassessed: Collection[int], undecided: int) -> None:
    if unassessed:
        listed = ", ".join(map(str, sorted(unassessed)[:10])) + (", …" if len(unassessed) > 10 else "")
        UNASSESSED_LESIONS.notify(count=len(unassessed), listed=listed)
    if undecided:
        UNDECIDED_LESIONS.notify(undecided=undecided)


def lasting_findings(stored: Mapping[str, Any]) -> list[Found]:
    """Without those that a verdict may end, which each result gives anew.

    Earlier releases did not mark them.
    """
    return [
        one
        for one in stored_findings(stored)
        if not (one.passing or re.search("are undecided, and|assessed, and claim no change", one))
    ]
