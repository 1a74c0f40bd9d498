"""Following a patient's lesions through any number of visits."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from LesionSuiteLib.anatomy.registration import Registration, alignment_quality, register
from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, concerning, notify
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.tracking.lineage import STATUSES, UNASSESSED, Change, Lineage, Sighting
from LesionSuiteLib.tracking.matching import warn_of_unlike_counting
from LesionSuiteLib.tracking.parameters import TrackParameters


@dataclass(frozen=True)
class Event:
    """A merge, a split or a reappearance of a lesion.

    Attributes
    ----------
    visit : int
        The visit at which it is first seen, counted from 0.
    label : int
        The lesion that merged, split off or reappeared.
    kind : {"merged", "split", "reappeared"}
        What happened.
    other : int or None
        The lesion that it merged into or split from; None if it reappeared.
    """

    visit: int
    label: int
    kind: str
    other: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracking:
    """A patient's lesions over time, from `track_lesions`.

    A lesion has the same label throughout, and visits count from 0.

    Attributes
    ----------
    visits : sequence of Lesions
        Each visit's lesions, on its own grid.
    to_first : sequence of ndarray of shape (4, 4)
        For each visit, the affine that carries its points to the first visit, in RAS mm.
    changes : sequence of mapping of int to Change
        ``changes[n]`` holds, by label, the change from visit n − 1 to n. ``changes[0]`` is empty.
    overall : mapping of int to Change
        By label, the change from the first visit to the last. A lesion that came and went is resolved.
    events : sequence of Event
        Merges, splits and reappearances, in order of visit.
    parameters : TrackParameters
        The parameters that were used.
    registered : bool
        Whether the visits were registered. If not, `to_first` holds identity matrices.
    survey : Survey or None
        The last scan's anatomy. Private.
    """

    visits: Sequence[Lesions]
    to_first: Sequence[Matrix]
    changes: Sequence[Mapping[int, Change]]
    overall: Mapping[int, Change]
    events: Sequence[Event]
    parameters: TrackParameters
    registered: bool
    survey: Survey | None = None

    def status_counts(self, visit: int | None = None) -> dict[str, int]:
        """How many lesions have each status at a visit, or overall. Old lesions that merged count once."""
        changes = self.overall if visit is None else self.changes[visit]
        present = self.visits[-1 if visit is None else visit].voxels
        counts = dict.fromkeys(STATUSES, 0)
        for label, change in changes.items():
            if change.status in counts:
                counts[change.status] += label in present or change.status in ("new", "resolved")
        if visit is None:
            # Also those that came and went, and once only those that split later.
            counts["new"] = sum(self.status_counts(one)["new"] for one in range(1, len(self.visits)))
        return counts

    def active_count(self, visit: int | None = None) -> int:
        """The lesions that are new or enlarging at a visit, or were at any; each counts once."""
        active: set[int] = set()
        count = 0
        for changes in self.changes if visit is None else [self.changes[visit]]:
            families: dict[int, set[int]] = {}
            for label, change in changes.items():
                families.setdefault(id(change), set()).add(label)
            for labels in families.values():
                is_active = changes[min(labels)].status in ("new", "enlarging")
                count += is_active and not labels & active
                if is_active or labels & active:
                    active |= labels
        return count

    def unassessed(self, visit: int | None = None) -> list[int]:
        changes = self.overall if visit is None else self.changes[visit]
        return [label for label, change in changes.items() if change.status == UNASSESSED]

    def load_change_mm3(self, first: int, second: int, unassessed: Collection[int]) -> float:
        """The change in load between two visits, over the lesions that were assessed."""
        before, after = (
            one.volume_mm3() - sum(map(one.volume_mm3, unassessed))
            for one in (self.visits[first], self.visits[second])
        )
        return float(after - before)

    def transform(self, source: int, target: int) -> Matrix:
        """The RAS matrix that carries points of one visit to another."""
        return np.asarray(np.linalg.solve(self.to_first[target], self.to_first[source]))


@checked
def track_lesions(
    visits: Sequence[Lesions],
    images: Sequence[Image] = (),
    parameters: TrackParameters | None = None,
    *,
    unassessed: Sequence[Collection[int]] = (),
    to_first: Sequence[Matrix] = (),
    survey: Survey | None = None,
) -> Tracking:
    """Follow a patient's lesions over two or more visits, and judge how each one changed.

    Lesions of the first visit keep their labels, unless `split_labels` is set. Volumes are counted on
    each visit's own grid, so registration never changes them. docs/track.md has the rules.

    Parameters
    ----------
    visits : sequence of Lesions
        Each visit's lesions, earliest first, on any grids.
    images : sequence of Volume, optional
        A scan for each visit. The lesions are brought onto its grid, and it is registered to the one
        before. Without scans, the lesions must share one world space.
    parameters : TrackParameters, optional
        By default, those of the `track` command.
    unassessed : sequence of collections of int, optional
        For each visit, the labels that could not be outlined there, as in its mask or the one before.
    to_first : sequence of 4x4 arrays, optional
        For each visit, the RAS matrix to the first, in place of a registration.
    survey : Survey, optional
        The last scan's anatomy, from a caller that has it already. Private.

    Returns
    -------
    Tracking
        The lesions under common labels, with their changes and events.

    Raises
    ------
    InputError
        If there are fewer than two visits, scans for only some, a blank scan, or lesions that miss their
        scan.

    Warns
    -----
    Notice
        If visits seem poorly aligned, or a new or resolved lesion lies outside the other visit's scan.
    """
    parameters = parameters or TrackParameters()
    check_visit_counts(len(visits), len(images))
    if images:
        visits = list(visits)
        for number, image in enumerate(images):
            with concerning(f"visit {number + 1}"):
                visits[number] = lesions_on(visits[number], image)
    if parameters.split_labels:
        visits = [Lesions.from_mask(one.labels) for one in visits]
    survey = (survey or Survey(images[-1])) if images else None
    if not len(to_first):
        to_first = _alignments(images, parameters, survey) if survey else [np.eye(4) for _ in visits]
    lineage = Lineage(parameters)
    for lesions, matrix in progress.steps(list(zip(visits, to_first, strict=True)), "Matching lesions"):
        # In display order, ties are broken the same way however the masks are stored.
        lineage.add(Lesions(lesions.labels.as_slices("axial").moved(matrix)))
    tracking = Tracking(
        visits=[_relabelled(one, lineage, visit, visits[0]) for visit, one in enumerate(visits)],
        to_first=to_first,
        changes=[{}, *(lineage.changes_at(visit) for visit in range(1, len(visits)))],
        overall=dict(sorted(lineage.overall_changes().items())),
        events=_events(lineage),
        parameters=parameters,
        registered=bool(images) and not parameters.aligned,
        survey=survey,
    )
    for visit in range(1, len(visits)):
        earlier, later = lineage.visits[visit - 1 : visit + 1]
        warn_of_unlike_counting(earlier, later, (f"visit {visit}", f"visit {visit + 1}"))
        _check_match(tracking, visit, has_images=bool(images))
        unknown = _uncovered(tracking, visit, images) if images else set()
        for label in unassessed[visit] if unassessed else ():
            seen = (Sighting(one, label) for one in (visit, visit - 1))
            unknown |= {next((lineage.identity[one] for one in seen if one in lineage.identity), 0)}
        tracking = _without_claims(tracking, visit, unknown)
    return tracking


def _without_claims(tracking: Tracking, visit: int, labels: Collection[int]) -> Tracking:
    """These lesions are unassessed at the visit, at the next, which is judged against it, and overall."""

    def marked(changes: Mapping[int, Change]) -> dict[int, Change]:
        return {
            label: replace(one, status=UNASSESSED) if label in labels else one
            for label, one in changes.items()
        }

    changes = [
        marked(one) if number in (visit, visit + 1) else one for number, one in enumerate(tracking.changes)
    ]
    return replace(tracking, changes=changes, overall=marked(tracking.overall))


def check_visit_counts(visits: int, images: int) -> None:
    if visits < 2:
        raise InputError("tracking needs the lesions of at least two visits, in order of time.")
    if images not in (0, visits):
        raise InputError(
            f"there are {visits} visits and {images} image(s). Give one image for each visit, or none."
        )


def alignment(fixed: Image, moving: Image, model: str, given: Matrix | None = None) -> Registration:
    """The scans registered by a rigid or affine `model`, unless the matrix is `given`.

    A poor alignment gives a notice either way.
    """
    if given is not None:
        return Registration(given, alignment_quality(fixed, moving.moved(given)))
    return register(fixed, moving, model="affine" if model == "affine" else "rigid")


def motion_between(fixed: Image, moving: Image, parameters: TrackParameters) -> Matrix:
    """The matrix from the moving scan to the fixed one."""
    given = np.eye(4) if parameters.aligned else None
    return alignment(fixed, moving, parameters.registration, given).moving_to_fixed


def _alignments(images: Sequence[Image], parameters: TrackParameters, last: Survey) -> list[Matrix]:
    to_first: list[Matrix] = [np.eye(4)]
    # A result's regions are those of the last scan.
    with meanwhile(lambda: last.find().regions):
        for number in range(1, len(images)):
            with concerning(f"visits {number} and {number + 1}"):
                to_first.append(to_first[-1] @ motion_between(images[number - 1], images[number], parameters))
    return to_first


def _with_status(tracking: Tracking, visit: int, status: str) -> list[int]:
    return sorted(label for label, change in tracking.changes[visit].items() if change.status == status)


def _check_match(tracking: Tracking, visit: int, *, has_images: bool) -> None:
    """Most lesions persist, so many that resolve beside many that are new point to misalignment."""
    lost, found = (len(_with_status(tracking, visit, status)) for status in ("resolved", "new"))
    if lost > len(tracking.visits[visit - 1]) / 2 >= 1 and found > len(tracking.visits[visit]) / 2 >= 1:
        way_out = "Check the overlay." if has_images else "Give each visit's image to have them registered."
        notify(
            f"most lesions of visits {visit} and {visit + 1} have no counterpart:"
            f" the visits may not be aligned, or not be of one patient. {way_out}"
        )


def _uncovered(tracking: Tracking, visit: int, images: Sequence[Image]) -> set[int]:
    """The lesions that seem new or resolved, but lie beyond the other visit's scan."""
    found = set()
    for seen, other, status in ((visit - 1, visit, "resolved"), (visit, visit - 1, "new")):
        scan = images[other].moved(tracking.transform(other, seen))
        unseen = [
            label
            for label in _with_status(tracking, visit, status)
            if not scan.contains(tracking.visits[seen].centre(label))
        ]
        if unseen:
            notify(
                f"the scan of visit {other + 1} does not cover lesion(s) {', '.join(map(str, unseen))}."
                " They are unassessed, and claim no change."
            )
        found.update(unseen)
    return found


def _relabelled(lesions: Lesions, lineage: Lineage, visit: int, first: Lesions) -> Lesions:
    identities = {one.label: lineage.identity[one] for one in lineage.sightings(visit)}
    labels = np.zeros(lesions.labels.shape, np.int32)
    for label, voxels in lesions.voxels.items():
        labels[tuple(voxels.T)] = identities[label]
    outlines = [
        replace(one, label=identities[one.label]) for one in lesions.outlines if one.label in identities
    ]
    names = {label: first.names[label] for label in first.ids if label in first.names}
    return Lesions(lesions.labels.like(labels), tuple(outlines), names)


def _events(lineage: Lineage) -> list[Event]:
    events = []
    for visit in range(1, len(lineage.visits)):
        present = {lineage.identity[one] for one in lineage.sightings(visit)}
        for one in lineage.sightings(visit):
            label = lineage.identity[one]
            for parent in lineage.parents[one]:
                source = lineage.identity[parent]
                if source == label:
                    if parent.visit < visit - 1:
                        events.append(Event(visit, label, "reappeared"))
                elif source in present:
                    events.append(Event(visit, label, "split", source))
                else:
                    events.append(Event(visit, source, "merged", label))
    return sorted(events, key=lambda event: (event.visit, event.label, event.other or 0))
