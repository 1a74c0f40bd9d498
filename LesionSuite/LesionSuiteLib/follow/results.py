"""The result of `follow`, derived from its record for the command line and the panel alike."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.lesions import Lesions, lesions_from_flat
from LesionSuiteLib.core.result import LESION_COLUMNS, Result, Row, Table, lesion_rows
from LesionSuiteLib.core.volume import Image, MaskImage, Volume
from LesionSuiteLib.follow.figures import with_foci
from LesionSuiteLib.follow.lineage_results import describe_change, lineage_result, lineage_totals
from LesionSuiteLib.follow.method import (
    Following,
    Visit,
    begin_record,
    check_scan_counts,
    check_t1_count,
    following_of,
    visit_names,
)
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.io.segmentation import write_segmentation
from LesionSuiteLib.longitudinal.activity import gained_and_lost
from LesionSuiteLib.longitudinal.lineage import ADDED, UNMARKED
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.record.calls import DOUBTFUL, GAINS, UNCHANGED, Call
from LesionSuiteLib.record.journal import PENDING
from LesionSuiteLib.record.review import NO_PLACE, Review
from LesionSuiteLib.report.answer import answered
from LesionSuiteLib.report.changes import FROM_FOCI, paint_foci, warn_of_unknowns, with_activity
from LesionSuiteLib.report.measures import describe_measures, with_standard_space, with_t1
from LesionSuiteLib.report.reviewed import with_record

_CANDIDATE_COLUMNS = ("visit", *LESION_COLUMNS, "status", "confidence", "lesion")


@checked
def follow(
    images: Sequence[Image],
    lesions: Lesions | None = None,
    parameters: FollowParameters | None = None,
    *,
    brain: MaskImage | Sequence[MaskImage] | None = None,
    names: Sequence[str] = (),
    lesion_model: LesionModel | None = None,
    t1: Image | Sequence[Image] | None = None,
) -> Result:
    """Find what changed between a patient's scans, as the `follow` command does.

    Parameters
    ----------
    images : sequence of Volume
        Two or more FLAIRs as acquired, earliest first.
    lesions : Lesions, optional
        The first visit's lesions, on any grid. By default they are found automatically.
    parameters : FollowParameters, optional
        By default, those of the command.
    brain : Volume or sequence of Volume, optional
        The first visit's brain mask, or one for each visit, in place of the automatic ones.
    names : sequence of str, optional
        As for `tracking_result`.
    lesion_model : LesionModel, optional
        From `read_lesion_model`, in place of the shipped network.
    t1 : Volume or sequence of Volume, optional
        The last visit's T1, or one for each visit, to measure black holes.

    Returns
    -------
    Result
        As from `tracking_result`. The first table lists the foci of change. See docs/follow.md.

    Raises
    ------
    InputError
        If there are fewer than two scans, one is blank, or the lesions, masks or names do not fit them.
    """
    brains, t1s = ([one] if isinstance(one, Volume) else one or () for one in (brain, t1))
    visits = gather_visits(images, brains, names, t1s=t1s)
    parameters = parameters or FollowParameters()
    return record_result(*begin_record(visits, lesions, parameters, lesion_model), parameters)


def gather_visits(
    images: Sequence[Image],
    brains: Sequence[MaskImage],
    names: Sequence[str],
    dates: Sequence[str] = (),
    t1s: Sequence[Image] = (),
) -> list[Visit]:
    visit_times([name or "unnamed" for name in names], len(images))
    check_scan_counts(len(images), len(brains), is_further=True)
    check_t1_count(len(images), len(t1s))
    listed = itertools.zip_longest(images, brains, names, dates, [*[None] * (len(images) - len(t1s)), *t1s])
    return [Visit(image, brain, name or "", date or "", t1) for image, brain, name, date, t1 in listed]


def record_result(review: Review, surveys: Sequence[Survey], parameters: FollowParameters) -> Result:
    found, record = following_of(review, parameters, surveys[-1]), review.record
    measures = list(itertools.starmap(record.measures_of, enumerate(found.visits)))
    result = lineage_result(found, [one.scan for one in surveys], visit_names(record.scans), measures)
    assessed, totals = found.overall.keys() - found.unassessed(), _totals(review, found)
    warn_of_unknowns(found.unassessed(), totals["doubtful_count"])
    offered = [_offered_lesions(review, visit) for visit in range(len(surveys))]
    rows = [
        {"visit": visit + 1} | row | _candidate_columns(review.now.calls[f"lesion {row['label']}", visit])
        for visit, lesions in enumerate(offered)
        for row in lesion_rows(lesions)
    ]
    files = {
        f"candidates{visit}.seg.nrrd": partial(write_segmentation, lesions=one)
        for visit, one in enumerate(offered, 1)
        if len(one)
    }
    last_offer = UNMARKED, len(surveys)
    undecided = [
        row for row in rows if row["status"] == DOUBTFUL or (row["status"], row["visit"]) == last_offer
    ]
    notes = [*record.notes, FROM_FOCI]
    assert result.viewer is not None
    result = replace(
        result,
        rows=[row | gained_and_lost(found.activity(), {row["label"]} & assessed) for row in result.rows],
        viewer=with_foci(result.viewer, found, offered, undecided),
        totals={**result.totals, **totals},
        tables=[
            *result.tables,
            Table("Possible lesions", rows, "candidates.csv", _CANDIDATE_COLUMNS, folded=not undecided),
        ],
        notes=[*notes, *result.notes],
        method_notes=notes,
        export_only=(*result.export_only, "gained_mm3", "lost_mm3"),
        files={**result.files, **files},
    )
    foci = paint_foci(found.activity(len(surveys) - 1), found.visits[-1].labels)
    result = with_activity(result, found.activity(), foci, found.course.resolution_mm.tolist())
    result = with_t1(result, record.t1.get(len(surveys) - 1))
    result = with_standard_space(result, surveys[-1].find()) if parameters.standard_space else result
    return with_record(answered(result, before=answer_of(review, found)), review)


def totals_of(review: Review, found: Following) -> dict[str, Any]:
    """The summary's counts and volumes, quickly enough to follow each verdict."""
    return lineage_totals(found) | _totals(review, found)


def answer_of(review: Review, found: Following) -> str:
    """What changed, in the report's words and as quickly."""
    last = found.visits[-1]
    rows = [
        {"status": change.status, "longest_diameter_mm": last.longest_diameter_mm(label)}
        | found.course.places.get(label, NO_PLACE)._asdict()
        for label, change in found.overall.items()
        if change.status in GAINS and label in last.voxels
    ]
    record = review.record
    measures = describe_measures(
        record.measures_of(len(found.visits) - 1, last), record.ventricles_mm3.get(0)
    )
    return f"{describe_change(found, totals_of(review, found), rows)} {measures}".strip()


def _totals(review: Review, found: Following) -> dict[str, Any]:
    calls = [one for one in review.calls() if one.whole and one.visit and review.is_due(one)]
    statuses = Counter(map(_candidate_status, calls))
    added = [one for one in calls if _candidate_status(one) == ADDED]
    return {
        **gained_and_lost(found.activity(), found.overall.keys() - found.unassessed()),
        "doubtful_count": statuses[DOUBTFUL],
        "added_count": len(added),
        "added_mm3": float(sum(found.visits[one.visit].volume_mm3(one.lesion) for one in added)),
        "unmarked_count": statuses[UNMARKED],
        "lesion_model": found.course.lesion_model,
    }


def _offered_lesions(review: Review, visit: int) -> Lesions:
    """Those that a visit has, or might have, and the one before has not."""
    calls = [one for one in review.calls() if one.whole and one.visit == visit > 0]
    voxels = {one.lesion or 0: review.extent_of(one) for one in calls}
    return lesions_from_flat(review.record.grids[visit], voxels, review.now.names)


def _candidate_status(call: Call) -> str:
    if call.counts:
        return ADDED if call.kind == UNCHANGED else "counted"
    return call.software if call.verdict == PENDING else call.verdict


def _candidate_columns(call: Call) -> Row:
    confidence = call.focus and call.focus.confidence
    return {
        "status": _candidate_status(call),
        "confidence": confidence and round(confidence, 3),
        "lesion": call.lesion if call.counts else None,
    }
