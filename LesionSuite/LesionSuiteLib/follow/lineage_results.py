"""The tables and files of a lineage: all of `track`'s result, and the base of `follow`'s."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from LesionSuiteLib.anatomy.regions import place_of
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Result, Row, Table, lesion_rows, lesion_totals
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.follow.figures import (
    activity_figure,
    course_figures,
    load_figure,
    visits_viewer,
)
from LesionSuiteLib.follow.method import Following
from LesionSuiteLib.io.segmentation import write_segmentation
from LesionSuiteLib.io.summary import VISITS_FILE
from LesionSuiteLib.io.tables import columns_of, write_table
from LesionSuiteLib.io.transforms import write_transform
from LesionSuiteLib.longitudinal.activity import gained_and_lost
from LesionSuiteLib.longitudinal.lineage import UNASSESSED, Change, Event, Tracking
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.record.review import NO_PLACE
from LesionSuiteLib.report.answer import answered, change_in_words
from LesionSuiteLib.report.regions import REGION_TOTALS, VENTRICLES, totals_by_region, with_regions

_EVENT_COLUMNS = ("visit", "label", "event", "other_label")
_PREPOSITIONS = {"merged": "into", "split": "from"}


@checked
def tracking_result(tracking: Tracking, images: Sequence[Image] = (), names: Sequence[str] = ()) -> Result:
    """Make the tables and plots of a tracking, as the `track` command does.

    Parameters
    ----------
    tracking : Tracking
        From `track_lesions`.
    images : sequence of Volume, optional
        The scans that were given to `track_lesions`, for the pictures.
    names : sequence of str, optional
        A name for each visit. If all are numbers or all are dates (2024-05-31), they also space the
        plots.

    Returns
    -------
    Result
        `lesions` are the last visit's. `rows` has every lesion ever seen, with its change from the first
        visit to the last. docs/columns.md lists the columns.

    Raises
    ------
    InputError
        If there are names but not one for each visit, or their numbers or dates do not rise.
    """
    result = lineage_result(tracking, images, names, [{VENTRICLES: mm3} for mm3 in tracking.ventricles_mm3])
    return answered(result, after=describe_change(tracking, result.totals, result.rows))


def lineage_result(
    tracking: Tracking, images: Sequence[Image], names: Sequence[str], measures: Sequence[Row]
) -> Result:
    """`measures` are further columns of the visits, if there are any."""
    times = visit_times(names, len(tracking.visits))
    names = names or [f"Visit {number}" for number in range(1, len(times) + 1)]
    notes = [] if isinstance(tracking, Following) else _notes(tracking, has_images=bool(images))
    result = Result(
        title="Lesions over time",
        lesions=tracking.visits[-1],
        rows=_lesion_rows(tracking, images),
        totals=lineage_totals(tracking),
        figures=[
            load_figure(tracking, names, times),
            activity_figure(tracking, names),
            *course_figures(tracking, times),
        ],
        tables=[Table("Visits", _visit_rows(tracking, names), VISITS_FILE)],
        viewer=visits_viewer(tracking, images, names),
        notes=notes,
        method_notes=notes[:1],
        export_only=("threshold_mm3", "total_volume_mm3", *(f"visit_{n + 1}_mm3" for n in range(len(times)))),
        files=_files(tracking),
    )
    scan = images[-1] if images else None
    result = with_regions(result, scan, tracking.survey, is_checked=isinstance(tracking, Following))
    visits, *tables = result.tables
    rows = [row | (more or {}) for row, more in itertools.zip_longest(visits.rows, measures)]
    if result.totals.get(REGION_TOTALS[0]) is not None:
        regions = {row["label"]: row["region"] for row in result.rows}
        rows = [
            row | totals_by_region((regions.get(label), lesions.volume_mm3(label)) for label in lesions.ids)
            for row, lesions in zip(rows, tracking.visits, strict=True)
        ]
    tables = [replace(visits, rows=rows, columns=columns_of(visits.rows)), *tables]
    return replace(result, tables=tables, export_only=(*result.export_only, *REGION_TOTALS))


def describe_change(tracking: Tracking, totals: Mapping[str, Any], rows: Sequence[Row]) -> str:
    count, latest = len(tracking.visits), ""
    since = "the earlier scan" if count == 2 else f"the first of {count} scans"
    if count > 2:
        last = tracking.status_counts(count - 1)
        latest = f" Since the scan before the last: {last['new']} new, {last['enlarging']} enlarging."
    return change_in_words(totals, rows, since, totals.get("doubtful_count", 0)) + latest


def lineage_totals(tracking: Tracking) -> dict[str, Any]:
    first, last = tracking.visits[0], tracking.visits[-1]
    return {
        "visit_count": len(tracking.visits),
        **lesion_totals(last),
        "first_lesion_count": len(first),
        "first_volume_mm3": float(first.volume_mm3()),
        "change_mm3": tracking.load_change_mm3(),
        **_status_counts(tracking),
        "merge_count": sum(event.kind == "merged" for event in tracking.events),
        "split_count": sum(event.kind == "split" for event in tracking.events),
    }


def _status_counts(tracking: Tracking, visit: int | None = None) -> dict[str, int]:
    return {f"{status}_count": count for status, count in tracking.status_counts(visit).items()} | {
        "new_or_enlarging_count": tracking.active_count(visit),
        "unassessed_count": len(tracking.unassessed(visit)),
    }


def _lesion_rows(tracking: Tracking, images: Sequence[Image]) -> list[Row]:
    """A row for every lesion ever seen. One that is gone has its last place, in the last visit's space."""
    rows, last = {}, tracking.visits[-1]
    for visit, lesions in enumerate(tracking.visits[:-1]):
        moved = Lesions(lesions.labels.moved(tracking.transform(visit, -1)), names=lesions.names)
        for row in (one for one in lesion_rows(moved) if one["label"] not in last.voxels):
            rows[row["label"]] = row | {"volume_mm3": 0.0, "voxels": 0}
            with suppress(InputError):
                anatomy = tracking.survey.find_for(images[-1]) if tracking.survey and images else None
                rows[row["label"]] |= place_of(
                    anatomy, moved.labels.to_world(moved.voxels[row["label"]])
                )._asdict()
    rows |= {row["label"]: row for row in lesion_rows(last)}
    if isinstance(tracking, Following):
        rows = {
            label: row | tracking.course.places.get(label, NO_PLACE)._asdict() for label, row in rows.items()
        }
    history = defaultdict(list)
    for event in tracking.events:
        history[event.label].append(_in_words(event))
    return [
        rows[label]
        | _change_columns(change)
        | {f"visit_{n}_mm3": float(one.volume_mm3(label)) for n, one in enumerate(tracking.visits, 1)}
        | {"history": "; ".join(history[label])}
        for label, change in tracking.overall.items()
    ]


def _in_words(event: Event) -> str:
    partner = f" {_PREPOSITIONS[event.kind]} {event.other}" if event.other else ""
    return f"{event.kind}{partner} at visit {event.visit + 1}"


def _change_columns(change: Change | None) -> Row:
    if change is None or change.status == UNASSESSED:
        return {"status": change and change.status} | dict.fromkeys(
            ("change_mm3", "change_percent", "threshold_mm3")
        )
    difference = round(change.after_mm3 - change.before_mm3, 4)
    return {
        "status": change.status,
        "change_mm3": difference,
        "change_percent": 100 * difference / change.before_mm3 if change.before_mm3 else None,
        "threshold_mm3": change.threshold_mm3,
    }


def _visit_rows(tracking: Tracking, names: Sequence[str]) -> list[Row]:
    return [
        {"visit": visit + 1, "name": names[visit], **lesion_totals(lesions)}
        | (_status_counts(tracking, visit) if visit else {})
        | ({"change_mm3": tracking.load_change_mm3(visit)} if visit else {})
        | (
            gained_and_lost(
                tracking.activity(visit), tracking.changes[visit].keys() - tracking.unassessed(visit)
            )
            if visit and isinstance(tracking, Following)
            else {}
        )
        for visit, lesions in enumerate(tracking.visits)
    ]


def _course_rows(tracking: Tracking) -> list[Row]:
    return [
        {"label": label, "visit": visit + 1, "volume_mm3": float(lesions.volume_mm3(label))}
        | _change_columns(changes.get(label))
        for label in tracking.overall
        for visit, (lesions, changes) in enumerate(zip(tracking.visits, tracking.changes, strict=True))
        if label in changes or label in lesions.voxels
    ]


def _files(tracking: Tracking) -> dict[str, Any]:
    events = [
        dict(zip(_EVENT_COLUMNS, (one.visit + 1, one.label, one.kind, one.other), strict=True))
        for one in tracking.events
    ]
    course_columns = ["label", "visit", "volume_mm3", *_change_columns(None)]
    files: dict[str, Any] = {
        "courses.csv": lambda path: write_table(path, _course_rows(tracking), course_columns),
        "events.csv": lambda path: write_table(path, events, _EVENT_COLUMNS),
    }
    for number, (lesions, matrix) in enumerate(zip(tracking.visits, tracking.to_first, strict=True), 1):
        files[f"visit{number}.seg.nrrd"] = partial(write_segmentation, lesions=lesions)
        if tracking.registered and number > 1:
            files[f"visit{number}-to-visit1.tfm"] = partial(write_transform, moving_to_fixed=matrix)
    return files


def _notes(tracking: Tracking, *, has_images: bool) -> list[str]:
    parameters = tracking.parameters
    notes = [
        "A status compares the last visit with the first. A lesion is enlarging or shrinking if its volume"
        f" changed by more than {parameters.min_change:g}%, and by more than moving its surface"
        f" {parameters.edge_tolerance:g} voxels would explain. Lesions that merge or split are judged by"
        " their joint volume."
    ]
    if not has_images:
        notes.append("No images were given, so the masks were taken to be aligned already.")
    voxel_mm3 = max(one.labels.voxel_mm3 for one in tracking.visits)
    tiny = sum(
        change.status in ("new", "resolved") and change.before_mm3 + change.after_mm3 < 2.999 * voxel_mm3
        for change in tracking.overall.values()
    )
    if tiny:
        notes.append(
            f"{tiny} of the new and resolved lesions are smaller than three voxels ({3 * voxel_mm3:.3g} mm³),"
            " and may just have been missed at the other visit."
        )
    return notes
