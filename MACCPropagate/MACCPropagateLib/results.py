"""MACC's tables and reports, for the command line and the panel alike."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.edits import trace_mask
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.result import (
    LESION_COLUMNS,
    Chart,
    Result,
    Row,
    Table,
    lesion_rows,
    lesion_totals,
    outline_volumes,
)
from LesionSuiteLib.core.viewing import Layer, View, Viewer, close_up
from LesionSuiteLib.io.markups import write_outlines
from LesionSuiteLib.io.segmentation import write_segmentation
from LesionSuiteLib.io.transforms import write_transform
from LesionSuiteLib.longitudinal.activity import gained_and_lost
from LesionSuiteLib.longitudinal.carrying import shapes_of
from LesionSuiteLib.longitudinal.lineage import ADDED, UNASSESSED, UNMARKED
from LesionSuiteLib.metrics.agreement import outline_agreement
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.report.answer import (
    answered,
    change_in_words,
    millilitres,
)
from LesionSuiteLib.report.changes import (
    CLOSE_UPS_TITLE,
    FROM_FOCI,
    active_close_ups,
    doubtful_marks,
    focus_marks,
    paint_foci,
    status_layers,
    warn_of_unknowns,
    with_activity,
)
from LesionSuiteLib.report.colours import (
    BLUE,
    ORANGE,
)
from LesionSuiteLib.report.plots import oed_figure, paired_figure
from LesionSuiteLib.report.regions import with_regions
from MACCPropagateLib.method.new_lesions import touched_lesions
from MACCPropagateLib.method.propagation import Propagation
from MACCPropagateLib.method.recontour import Contouring

_LIKE_WITH_LIKE = (
    "Change is measured from the baseline as MACC outlines it, so that the rater's habits cancel."
)
_ROI_COLUMNS = ("label", "status", "given_area_mm2", "area_mm2", "level", "centre_r", "centre_a", "centre_s")
_EXPORT_ONLY = ("rois", "failed_rois", "outline_volume_mm3")
_FLAG_COLOUR = "#ff5252"
_FAILURES = {
    "original": "They keep their given outline.",
    "rectangle": "Rectangles mark them for review, and add no volume: the lesion may have resolved.",
    "none": "They were left out.",
}


@checked
def recontour_result(found: Contouring, edited: Lesions | None = None) -> Result:
    """Make the tables and figures of a re-contouring, for `write_result`.

    Parameters
    ----------
    found : Contouring
        What `recontour` returned.
    edited : Lesions, optional
        Lesions on the same grid to report in place of `found.lesions`, as after edits by hand.

    Returns
    -------
    Result
        A row for each given or new lesion with its volume before and after in mm³, the totals, and
        a table of the ROIs. docs/columns.md lists the columns and keys.
    """
    given, lesions = found.given, found.lesions if edited is None else edited
    rows: list[Row] = [
        row | {"original_volume_mm3": given.volume_mm3(row["label"])}
        for row in _lesion_rows(found, lesions, given)
    ]
    layers = [Layer("Given", given, BLUE), Layer("MACC", lesions, ORANGE), *_flag_layers(found)]
    viewer = Viewer(
        views=[View("Outlines", found.image, layers)],
        grid=given.labels,
        plane=found.plane,
        focus=given.positions(),
        close_ups=[
            close_up(given, row["label"], "failed", _FLAG_COLOUR) for row in rows if row["status"] == "failed"
        ],
        close_ups_title="Lesions without any compliant contour",
    )
    agreement = outline_agreement(given, lesions, slice_axis=found.plane)
    result = Result(
        title="MACC: outlines re-contoured",
        lesions=lesions,
        rows=rows,
        totals=_totals(found, lesions)
        | {
            "original_volume_mm3": given.volume_mm3(),
            "dice_with_original": dice(given.labels, lesions.labels),
            "area_correlation": agreement.area_correlation,
            "area_cov": agreement.area_cov,
        },
        figures=[
            _volumes_figure(rows, "original_volume_mm3", "Given", "Re-contoured"),
            oed_figure(agreement.oed, "given", "new"),
        ],
        tables=[Table("ROIs", roi_rows(found), "rois.csv", _ROI_COLUMNS, folded=True)],
        viewer=viewer,
        export_only=_EXPORT_ONLY,
        notes=_notes(found),
        files=_flag_files(found),
    )
    was = f"As given, before re-contouring, they held {millilitres(given.volume_mm3())}."
    return answered(with_regions(result, found.image, found.survey), after=was if len(lesions) else "")


@checked
def propagation_result(
    found: Propagation, edited: Lesions | None = None, *, rejected: Collection[int] = ()
) -> Result:
    """Make the tables and figures of a propagation, for `write_result`.

    Parameters
    ----------
    found : Propagation
        What `propagate` returned, with any candidates accepted.
    edited : Lesions, optional
        Lesions on the follow-up's grid to report in place of `found.lesions`, as after edits by hand.

    Returns
    -------
    Result
        A row for each lesion with its change in mm³ from the re-contoured baseline, the totals, and
        tables of the candidates and ROIs. docs/columns.md lists the columns and keys.
    """
    lesions = found.lesions if edited is None else edited
    given, before, after = found.before.given, found.before.lesions, found.contouring
    change = found.statuses(lesions)
    activity = found.activity(lesions)
    unassessed = [label for label, status in change.items() if status == UNASSESSED]
    doubtful = set(found.candidates.ids) - found.accepted - set(rejected)
    warn_of_unknowns(unassessed, len(doubtful - found.unmarked))
    rows: list[Row] = [
        row
        | {
            "baseline_volume_mm3": given.volume_mm3(label := row["label"]),
            "recontoured_baseline_mm3": found.baseline_mm3(label),
            "change_mm3": None
            if change[label] in (UNASSESSED, ADDED)
            else row["volume_mm3"] - found.baseline_mm3(label),
            "change": change[label],
        }
        for row in _lesion_rows(after, lesions, given, found.baseline_to_followup)
    ]
    for row in rows:
        if found.unchanged is not None:
            row["status"] = row["change"]
        if found.foci and (place := found.foci.places.get(row["label"])):
            row |= place._asdict()
    files = _flag_files(after)
    files["baseline-to-followup.tfm"] = partial(write_transform, moving_to_fixed=found.baseline_to_followup)
    files["baseline.seg.nrrd"] = partial(write_segmentation, lesions=before)
    if after.lesions.outlines and not found.carried.outlines:
        files["halfway-outlines.mrk.json"] = partial(write_outlines, outlines=after.lesions.outlines)
    notes = [_LIKE_WITH_LIKE, *_notes(after)] if found.unchanged is None else [FROM_FOCI]
    if found.unchanged is not None and (
        gone := [label for label, status in change.items() if status == "resolved"]
    ):
        files["flags.mrk.json"] = partial(
            write_outlines, outlines=voxel_outlines(found.unchanged, gone, after.plane)
        )
    if len(found.candidates):
        files["candidates.seg.nrrd"] = partial(write_segmentation, lesions=found.candidates)
    repeated = () if found.unchanged is None else ("change", "gained_mm3", "lost_mm3")
    counts = found.status_counts(lesions)
    totals = {
        "baseline_volume_mm3": given.volume_mm3(),
        "recontoured_baseline_mm3": sum(map(found.baseline_mm3, given.ids)),
        "change_mm3": sum(row["change_mm3"] or 0.0 for row in rows),
        **{f"{status}_count": count for status, count in counts.items()},
        "new_or_enlarging_count": counts["new"] + counts["enlarging"],
        "unassessed_labels": unassessed,
        "candidate_count": len(found.candidates),
        "accepted_candidate_count": len(found.accepted),
        "alignment_quality": found.alignment,
        "lesion_model": found.lesion_model,
        "unmarked_count": len(doubtful & found.unmarked),
        **(gained_and_lost(activity, change.keys() - unassessed) if found.foci else {}),
    }
    foci = paint_foci(activity, found.followup)
    result = Result(
        title="MACC: outlines carried to the follow-up",
        lesions=lesions,
        rows=rows,
        totals=_totals(after, lesions) | totals,
        figures=[
            _volumes_figure(rows, "recontoured_baseline_mm3", "Baseline, re-contoured", "Follow-up"),
        ],
        tables=[
            Table(
                "Candidates",
                candidate_rows(found, rejected),
                "candidates.csv",
                (*LESION_COLUMNS, "status", "touches", "confidence"),
            ),
            Table("ROIs", roi_rows(after), "rois.csv", _ROI_COLUMNS, folded=True),
        ],
        viewer=_visits_viewer(found, lesions, change, doubtful, foci),
        notes=notes,
        method_notes=notes[:1],
        export_only=(*_EXPORT_ONLY, "baseline_volume_mm3", "recontoured_baseline_mm3", *repeated),
        files=files,
    )
    result = with_regions(result, found.followup, found.survey, is_checked=found.foci is not None)
    if found.foci:
        rows = [row | gained_and_lost(activity, {row["label"]} - set(unassessed)) for row in result.rows]
        result = with_activity(replace(result, rows=rows), activity, foci, found.foci.resolution_mm)
    return answered(
        result,
        after=change_in_words(
            result.totals, result.rows, "the baseline", len(doubtful - found.unmarked), "change"
        ),
    )


def roi_rows(found: Contouring) -> list[Row]:
    """A row for each ROI, in the order of the fits."""
    pixel_mm2 = float(found.stack.spacing[1:].prod())
    rows = []
    for fit in found.fits:
        roi, region = fit.roi, found.region(fit)
        column, row = np.argwhere(roi.pixels).mean(axis=0)[::-1] + roi.corner
        centre = found.stack.to_world([roi.slice_index, row, column]).round(3)
        areas = roi.area * pixel_mm2, 0.0 if region is None else region.area * pixel_mm2
        level = None if fit.chosen is None else float(fit.levels[fit.chosen])
        rows.append(
            dict(zip(_ROI_COLUMNS, (roi.label, found.status(fit), *areas, level, *centre), strict=True))
        )
    return rows


def candidate_rows(found: Propagation, rejected: Collection[int] = ()) -> list[Row]:
    """A row for each candidate. One that touches a carried lesion may be that lesion's growth."""
    touched = touched_lesions(found.candidates, found.carried)
    return [
        row
        | {
            "status": "accepted"
            if row["label"] in found.accepted
            else "rejected"
            if row["label"] in rejected
            else UNMARKED
            if row["label"] in found.unmarked
            else "proposed",
            "touches": touched[row["label"]],
            "confidence": round(value, 3) if (value := found.confidence.get(row["label"])) else None,
        }
        for row in lesion_rows(found.candidates)
    ]


def voxel_outlines(lesions: Lesions, labels: Collection[int], plane: str) -> list[Outline]:
    """The edges of some lesions' voxels."""
    shapes = shapes_of(lesions, labels).items()
    return [ring for label, shape in shapes for ring in trace_mask(shape, label, plane)]


def _lesion_rows(
    found: Contouring, lesions: Lesions, given: Lesions, transform: Matrix | None = None
) -> list[Row]:
    """A row for each lesion, also for a given one of which nothing is left."""
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    for fit in found.fits:
        counts[fit.roi.label][found.status(fit)] += 1
    moved = given if transform is None else Lesions(given.labels.moved(transform), names=given.names)
    rows = {row["label"]: row | {"volume_mm3": 0.0, "voxels": 0} for row in lesion_rows(moved)}
    rows |= {row["label"]: row for row in lesion_rows(lesions)}
    drawn = outline_volumes(lesions)
    return [
        row
        | {
            "status": _status(counts[label]) if label in given.voxels else "new",
            "rois": counts[label].total(),
            "failed_rois": counts[label]["failed"],
            "outline_volume_mm3": drawn.get(label, row["volume_mm3"]),
        }
        for label, row in sorted(rows.items())
    ]


def _status(counts: Counter[str]) -> str:
    if not counts:
        return "outside"
    if counts["contoured"]:
        return "partly failed" if counts["failed"] else "contoured"
    return "failed" if counts["failed"] else "rejected"


def _totals(found: Contouring, lesions: Lesions) -> dict[str, Any]:
    failed = sum(found.status(fit) == "failed" for fit in found.fits)
    return lesion_totals(lesions) | {
        "roi_count": len(found.fits),
        "failed_roi_count": failed,
        "plane": found.plane,
    }


def _notes(found: Contouring) -> list[str]:
    failed = sum(found.status(fit) == "failed" for fit in found.fits)
    text = f"{failed} of {len(found.fits)} ROIs had no compliant contour. {_FAILURES[found.on_failure]}"
    return [text] if failed else []


def _visits_viewer(
    found: Propagation, lesions: Lesions, change: Mapping[int, str], doubtful: Collection[int], foci: Lesions
) -> Viewer:
    given = found.before.given
    earlier = Lesions(given.labels.moved(found.baseline_to_followup), names=given.names)
    layer, unsure = doubtful_marks(
        found.candidates, {one: found.confidence.get(one) for one in sorted(doubtful)}
    )
    activity = found.activity(lesions)
    parts, active = focus_marks(activity, foci, lesions)
    without_foci = {
        label: status for label, status in change.items() if not any(label in one.changes for one in activity)
    }
    layers = [*status_layers(lesions, change), *parts, layer, *_flag_layers(found.contouring)]
    return Viewer(
        views=[
            View(
                "Baseline",
                found.before.image.moved(found.baseline_to_followup),
                status_layers(earlier, change),
            ),
            View("Follow-up", found.followup, layers),
        ],
        grid=found.followup,
        main=1,
        plane=found.contouring.plane,
        visits=True,
        close_ups=[*active, *active_close_ups([lesions], without_foci), *unsure],
        close_ups_title=CLOSE_UPS_TITLE,
    )


def _flag_layers(found: Contouring) -> list[Layer]:
    return [Layer("Failed: review", found.flags, _FLAG_COLOUR)]


def _flag_files(found: Contouring) -> dict[str, Callable[[Path], None]]:
    flags = found.flags
    return {"flags.mrk.json": partial(write_outlines, outlines=flags)} if flags else {}


def _volumes_figure(rows: list[Row], column: str, first: str, second: str) -> Chart:
    before, after = ([row[key] for row in rows] for key in (column, "volume_mm3"))
    return paired_figure(
        "Each lesion's volume, on square-root scales.", f"{first} (mm³)", before, f"{second} (mm³)", after
    )
