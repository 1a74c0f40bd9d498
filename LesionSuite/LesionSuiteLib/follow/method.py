"""All of `follow`: from a patient's scans as acquired to the lesions of each visit, and their changes."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.anatomy.t1_signal import T1Signal, align_t1, read_t1_signal
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, collect_notices, concerning
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import as_counted
from LesionSuiteLib.core.volume import Image, MaskImage
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.longitudinal.activity import Activity, count_sites, status_from
from LesionSuiteLib.longitudinal.compatibility import warn_of_ignored
from LesionSuiteLib.longitudinal.course import Course
from LesionSuiteLib.longitudinal.engine import follow_scans
from LesionSuiteLib.longitudinal.halfway import align_scans
from LesionSuiteLib.longitudinal.lineage import ADDED, UNASSESSED, Change, Tracking
from LesionSuiteLib.longitudinal.parameters import Limits
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.record.journal import ADD_VISIT, Entry, Journal, now
from LesionSuiteLib.record.record import Record, ScanMark, voxel_checksum
from LesionSuiteLib.record.review import Review


@dataclass(frozen=True)
class Visit:
    """A scan as acquired, with any brain mask, the user's name for the visit, its date (2024-05-31) and
    any T1."""

    image: Image
    brain: MaskImage | None = None
    name: str = ""
    date: str = ""
    t1: Image | None = None


class _Measured(NamedTuple):
    """The fields of a `Record` that are measured on each visit's scans."""

    ventricles_mm3: dict[int, float | None]
    t1: dict[int, T1Signal]


@dataclass(frozen=True, eq=False, kw_only=True)
class Following(Tracking):
    """A lineage whose counts and changes are those of its foci, as a reader has left them."""

    course: Course

    def activity(self, visit: int | None = None) -> list[Activity]:
        return _counted_foci(self.course, visit)

    def status_counts(self, visit: int | None = None) -> dict[str, int]:
        """Slow change counts only at the visit where it first shows."""
        first_seen = [one for one in self.activity(visit) if one.site == one.label or one.start + 1 == visit]
        return super().status_counts(visit) | count_sites(first_seen)

    def active_count(self, visit: int | None = None) -> int:
        return sum(self.status_counts(visit)[kind] for kind in ("new", "enlarging"))

    def load_change_mm3(self, visit: int | None = None) -> float:
        changes = self.overall if visit is None else self.changes[visit]
        return float(
            sum(one.after_mm3 - one.before_mm3 for one in changes.values() if one.status != UNASSESSED)
        )


def check_scan_counts(images: int, brains: int, *, is_further: bool = False) -> None:
    if images < 2 and not is_further:
        raise InputError("following needs at least two scans. Give --image for each visit, earliest first.")
    if brains not in (0, 1, images):
        raise InputError(
            f"there are {images} scans and {brains} brain masks. Give the first visit's, or each one's."
        )


def check_t1_count(images: int, t1s: int) -> None:
    if t1s not in (0, 1, images):
        raise InputError(f"there are {images} scans and {t1s} T1s. Give the last visit's, or each one's.")


def visit_names(marks: Sequence[ScanMark]) -> list[str]:
    """As the user gave them; or else the dates, if those are known and rise; or else numbered."""
    dates = [mark.date for mark in marks]
    is_dated = all(dates) and dates == sorted(set(dates))
    return [mark.name or (mark.date if is_dated else f"Visit {n}") for n, mark in enumerate(marks, 1)]


def begin_record(
    visits: Sequence[Visit], first: Lesions | None, parameters: FollowParameters, model: LesionModel | None
) -> tuple[Review, list[Survey]]:
    """Without the `first` visit's lesions, they are found by the `model`, or by the shipped one."""
    check_scan_counts(len(visits), 0)
    warn_of_ignored(parameters)
    visits, surveys = [replace(one, image=finite_image(one.image)) for one in visits], list[Survey]()
    marks = _mark_scans((), visits)
    split = parameters.split_labels
    given = None if first is None else as_counted(first, visits[0].image, split_labels=split)
    measured = _Measured({}, {})
    limits, steps = Limits(parameters.least_size), _survey_visits(visits, parameters, surveys, measured)
    series = follow_scans(steps, given, limits, parameters.registration, model).series
    found = series.first.found if series.automatic else None
    brains = {visit: one.brain for visit, one in enumerate(surveys) if one.brain}
    return Review(
        Record(series.as_course(), marks, brains, notes=found.notes if found else (), **measured._asdict())
    ), surveys


def add_visits(
    review: Review,
    surveys: Sequence[Survey],
    visits: Sequence[Visit],
    parameters: FollowParameters,
    model: LesionModel | None,
    reader: str = "",
) -> tuple[Review, list[Survey]]:
    """Go on from the reader's outlines. Only the first and the latest earlier scan are read again."""
    warn_of_ignored(parameters)
    record, count = review.record, len(review.record.scans)
    visits, every = [replace(one, image=finite_image(one.image)) for one in visits], list(surveys)
    marks, limits = _mark_scans(record.scans, visits), Limits(parameters.least_size)
    measured = _Measured(dict(record.ventricles_mm3), dict(record.t1))
    steps = itertools.chain([(surveys[-1], None)], _survey_visits(visits, parameters, every, measured))
    earlier = review.course(), surveys[0]
    new = follow_scans(steps, None, limits, parameters.registration, model, earlier=earlier).series
    told = record.course
    course = replace(
        new.as_course(),
        visits=[*told.visits, *new.visits[count:]],
        intervals=[*told.intervals, *new.intervals[count - 1 :]],
        activity=[*told.activity, *(one for one in new.activity if one.visit >= count)],
        events=[*told.events, *(one for one in new.events if one.visit >= count)],
        places=new.places | told.places,
        dismissed=told.dismissed,
    )
    entries = [
        Entry(ADD_VISIT, f"visit {n + 1}", reader=reader, time=now()) for n in range(count, len(marks))
    ]
    brains = {visit: one.brain for visit, one in enumerate(every) if one.brain}
    longer = replace(record, course=course, scans=marks, brains=brains, **measured._asdict())
    return Review(longer, Journal([*review.journal.entries, *entries])), every


def following_of(review: Review, parameters: FollowParameters, survey: Survey | None = None) -> Following:
    course = review.course()
    last = len(course.visits) - 1
    return Following(
        visits=course.visits,
        to_first=course.to_first,
        changes=[{}, *(_changes(course, visit - 1, visit) for visit in range(1, last + 1))],
        overall=_changes(course, 0, last),
        events=course.events,
        parameters=parameters,
        registered=not parameters.aligned,
        survey=survey,
        course=course,
    )


def _mark_scans(earlier: Sequence[ScanMark], visits: Sequence[Visit]) -> list[ScanMark]:
    marks = [*earlier, *(ScanMark(voxel_checksum(one.image), one.name, one.date) for one in visits)]
    visit_times(visit_names(marks), len(marks))
    return marks


def _survey_visits(
    visits: Sequence[Visit], parameters: FollowParameters, surveys: list[Survey], measured: _Measured
) -> Iterator[tuple[Survey, Matrix | None]]:
    """Each is added to the `surveys` so far. A visit without a brain mask gets that of the one before."""
    waiting = dict(enumerate(visits, len(surveys)))

    def measure(number: int) -> None:
        if visit := waiting.pop(number, None):
            anatomy = surveys[number].find()
            measured.ventricles_mm3[number] = anatomy.ventricle_volume_mm3
            if visit.t1 is not None:
                with concerning(f"the T1 of visit {number + 1}"):
                    measured.t1[number] = read_t1_signal(anatomy, align_t1(visit.t1, visit.image))

    for visit in visits:
        motion: Matrix | None = np.eye(4) if parameters.aligned else None
        brain = visit.brain
        if brain is None and surveys and (carried := surveys[-1].brain) is not None:
            with collect_notices():
                motion = align_scans(
                    surveys[-1].scan, visit.image, parameters.registration, motion
                ).moving_to_fixed
            brain = carried.moved(motion)
        surveys.append(Survey(visit.image, brain))
        yield surveys[-1], motion
        # Anatomies are large, so only those that a further visit needs are kept.
        if len(surveys) > 3:
            measure(len(surveys) - 3)
            surveys[-3] = Survey(surveys[-3].scan, surveys[-3].brain)
    for number in list(waiting):
        measure(number)


def _counted_foci(course: Course, visit: int | None) -> list[Activity]:
    return [one for one in course.activity if one.counts and visit in (None, one.visit)]


def _changes(course: Course, start: int, end: int) -> dict[int, Change]:
    """Only foci change a lesion. Whatever else it gained or lost was a correction of its outline."""
    activity = [one for visit in range(start + 1, end + 1) for one in _counted_foci(course, visit)]
    visits, intervals = course.visits[start : end + 1], course.intervals[max(start - 1, 0) : end]
    unassessed = intervals[-1].unassessed | (intervals[0].unassessed if start else set())
    changes = {}
    for label in sorted(unassessed.union(*(one.ids for one in visits))):
        status = status_from(activity, label, present=label in visits[-1].voxels)
        is_added = status == "stable" and label not in visits[0].voxels
        after_mm3 = visits[-1].volume_mm3(label)
        before_mm3 = max(after_mm3 - sum(one.changes.get(label, 0) for one in activity), 0)
        status = UNASSESSED if label in unassessed else ADDED if is_added else status
        changes[label] = Change(status, round(before_mm3, 6), round(after_mm3, 6))
    return changes
