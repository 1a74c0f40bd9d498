"""All of `follow`: from a patient's scans as acquired to the lesions of each visit, and their changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import as_counted
from LesionSuiteLib.core.volume import Image, MaskImage
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.longitudinal.activity import Activity, count_sites, status_from
from LesionSuiteLib.longitudinal.compatibility import warn_of_ignored
from LesionSuiteLib.longitudinal.engine import follow_scans
from LesionSuiteLib.longitudinal.foci import CONFIDENT
from LesionSuiteLib.longitudinal.halfway import align_scans
from LesionSuiteLib.longitudinal.lineage import ADDED, UNASSESSED, Change, Tracking
from LesionSuiteLib.longitudinal.parameters import Limits
from LesionSuiteLib.longitudinal.series import Series


@dataclass(frozen=True, eq=False, kw_only=True)
class Following(Tracking):
    """A lineage whose counts are those of its foci."""

    series: Series

    def activity(self, visit: int | None = None) -> list[Activity]:
        return _counted(self.series, visit)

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


def check_scan_counts(images: int, brains: int) -> None:
    if images < 2:
        raise InputError("following needs at least two scans. Give --image for each visit, earliest first.")
    if brains not in (0, 1, images):
        raise InputError(
            f"there are {images} scans and {brains} brain masks. Give the first visit's, or each one's."
        )


def follow_lesions(
    images: Sequence[Image],
    first: Lesions | None,
    parameters: FollowParameters,
    model: LesionModel | None = None,
    brains: Sequence[MaskImage] = (),
) -> Following:
    """Without the `first` visit's lesions, they are found by the `model`, or by the shipped one."""
    check_scan_counts(len(images), len(brains))
    warn_of_ignored(parameters)
    images = [finite_image(one) for one in images]
    given = None if first is None else as_counted(first, images[0], split_labels=parameters.split_labels)
    series, survey, _ = follow_scans(
        _visits(images, brains, parameters),
        given,
        Limits(parameters.least_size),
        parameters.registration,
        model,
    )
    last = len(images) - 1
    return Following(
        visits=series.visits,
        to_first=series.to_first,
        changes=[{}, *(_changes(series, visit - 1, visit) for visit in range(1, last + 1))],
        overall=_changes(series, 0, last),
        events=series.events,
        parameters=parameters,
        registered=not parameters.aligned,
        survey=survey,
        series=series,
    )


def _visits(
    images: Sequence[Image], brains: Sequence[MaskImage], parameters: FollowParameters
) -> Iterator[tuple[Survey, Matrix | None]]:
    """A lone brain mask is the first visit's, and is carried on."""
    brain = None
    for number, image in enumerate(images):
        motion: Matrix | None = np.eye(4) if parameters.aligned else None
        if number < len(brains):
            brain = brains[number]
        elif brain is not None:
            with collect_notices():
                motion = align_scans(
                    images[number - 1], image, parameters.registration, motion
                ).moving_to_fixed
            brain = brain.moved(motion)
        yield Survey(image, brain), motion


def _counted(series: Series, visit: int | None) -> list[Activity]:
    return [one for one in series.activity if one.confidence >= CONFIDENT and visit in (None, one.visit)]


def _changes(series: Series, start: int, end: int) -> dict[int, Change]:
    """A lesion that was added on the way is measured from there."""
    activity = [one for visit in range(start + 1, end + 1) for one in _counted(series, visit)]
    visits, intervals = series.visits[start : end + 1], series.intervals[start:end]
    added = {
        label: one.found.volume_mm3(label) for one in intervals if series.automatic for label in one.unchanged
    }
    unassessed = intervals[-1].unassessed | (series.intervals[start - 1].unassessed if start else set())
    changes = {}
    for label in sorted(unassessed.union(*(one.ids for one in visits))):
        status = status_from(activity, label, present=label in visits[-1].voxels)
        status = (
            UNASSESSED if label in unassessed else ADDED if label in added and status == "stable" else status
        )
        changes[label] = Change(
            status, added.get(label, visits[0].volume_mm3(label)), visits[-1].volume_mm3(label)
        )
    return changes
