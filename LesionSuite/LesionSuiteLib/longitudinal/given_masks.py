"""`track`: the lineage of lesions that were outlined at each visit by itself."""

import weakref
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, collect_notices, concerning, notify
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import as_counted, lesions_on
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.longitudinal.findings import LESIONS_NOT_COVERED, NO_COUNTERPARTS
from LesionSuiteLib.longitudinal.halfway import align_scans
from LesionSuiteLib.longitudinal.lineage import UNASSESSED, Change, Event, Tracking
from LesionSuiteLib.longitudinal.links import Links
from LesionSuiteLib.longitudinal.matching import warn_of_unlike_counting
from LesionSuiteLib.longitudinal.parameters import TrackParameters
from LesionSuiteLib.quality.pairs import check_distinct, check_protocols
from LesionSuiteLib.quality.scans import check_scan

# A panel's export tracks again. What the earlier scans showed lasts as long as the last one's survey.
_examined: "weakref.WeakKeyDictionary[Survey, dict[object, tuple[float | None, list[str]]]]" = (
    weakref.WeakKeyDictionary()
)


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
    given, visits = visits, [as_counted(one, None, split_labels=parameters.split_labels) for one in visits]
    survey = (survey or Survey(images[-1])) if images else None
    if not len(to_first):
        to_first = _alignments(images, parameters, survey) if survey else [np.eye(4) for _ in visits]
    links = Links(parameters)
    for lesions, matrix in progress.steps(list(zip(visits, to_first, strict=True)), "Matching lesions"):
        # In display order, ties are broken the same way however the masks are stored.
        links.add(Lesions(lesions.labels.as_slices("axial").moved(matrix)))
    tracking = Tracking(
        visits=[_relabel_lesions(one, links, visit, visits[0]) for visit, one in enumerate(visits)],
        to_first=to_first,
        changes=[{}, *(links.changes_at(visit) for visit in range(1, len(visits)))],
        overall=dict(sorted(links.overall_changes().items())),
        events=_events(links),
        parameters=parameters,
        registered=bool(images) and not parameters.aligned,
        survey=survey,
        ventricles_mm3=list(_examine_scans(images, survey)) if survey and images else (),
    )
    for visit in range(1, len(visits)):
        earlier, later = links.visits[visit - 1 : visit + 1]
        warn_of_unlike_counting(earlier, later, (f"visit {visit}", f"visit {visit + 1}"))
        _check_match(tracking, visit, has_images=bool(images))
        unknown = _find_uncovered(tracking, visit, images) if images else set()
        for label in unassessed[visit] if unassessed else ():
            # A label names a lesion of the masks as they were given, which may have been split since.
            seen = next((one for one in (visit, visit - 1) if label in given[one].voxels), visit)
            at = given[seen].voxels.get(label, np.zeros((0, 3), int))
            unknown |= set(tracking.visits[seen].labels.values_at(at).tolist())
        tracking = _without_claims(tracking, visit, unknown)
    return tracking


def _without_claims(tracking: Tracking, visit: int, labels: Collection[int]) -> Tracking:
    """These lesions are unassessed at the visit, at the next, which is judged against it, and overall.

    So are those that were judged together with them, and have the same `Change`.
    """

    def mark_unassessed(changes: Mapping[int, Change]) -> dict[int, Change]:
        unknown = {
            id(one): replace(one, status=UNASSESSED) for label, one in changes.items() if label in labels
        }
        return {label: unknown.get(id(one), one) for label, one in changes.items()}

    changes = [
        mark_unassessed(one) if number in (visit, visit + 1) else one
        for number, one in enumerate(tracking.changes)
    ]
    return replace(tracking, changes=changes, overall=mark_unassessed(tracking.overall))


def check_visit_counts(visits: int, images: int) -> None:
    if visits < 2:
        raise InputError("tracking needs the lesions of at least two visits, in order of time.")
    if images not in (0, visits):
        raise InputError(
            f"the visits number {visits}, and the images {images}. Give one image for each visit, or none."
        )


def _alignments(images: Sequence[Image], parameters: TrackParameters, last: Survey) -> list[Matrix]:
    to_first: list[Matrix] = [np.eye(4)]
    given = np.eye(4) if parameters.aligned else None
    # A result's regions are those of the last scan.
    with meanwhile(lambda: last.find().regions):
        for number in range(1, len(images)):
            with concerning(f"visits {number} and {number + 1}"):
                found = align_scans(images[number], images[number - 1], parameters.registration, given)
                check_protocols(images[number - 1], images[number])
                check_distinct(images[number], images[number - 1], found.moving_to_fixed)
            to_first.append(to_first[-1] @ found.moving_to_fixed)
    return to_first


def _examine_scans(images: Sequence[Image], last: Survey) -> Iterator[float | None]:
    """Each one's ventricles. The earlier scans are checked here, and the last with its result."""
    known = _examined.setdefault(last, {})
    for number, image in enumerate(images[:-1], 1):
        key = zlib.crc32(np.ascontiguousarray(image.data).data), image.index_to_world.tobytes()
        if key not in known:
            with collect_notices() as notices:
                known[key] = _measure_ventricles(Survey(image), check=True), notices
        with concerning(f"visit {number}"):
            for notice in known[key][1]:
                notify(notice)
        yield known[key][0]
    yield _measure_ventricles(last, check=False)


def _measure_ventricles(survey: Survey, *, check: bool) -> float | None:
    with suppress(InputError):
        if check:
            check_scan(survey.find())
        return survey.find().ventricle_volume_mm3
    return None


def _with_status(tracking: Tracking, visit: int, status: str) -> list[int]:
    return sorted(label for label, change in tracking.changes[visit].items() if change.status == status)


def _check_match(tracking: Tracking, visit: int, *, has_images: bool) -> None:
    """Most lesions persist, so many that resolve beside many that are new point to misalignment."""
    lost, found = (len(_with_status(tracking, visit, status)) for status in ("resolved", "new"))
    if lost > len(tracking.visits[visit - 1]) / 2 >= 1 and found > len(tracking.visits[visit]) / 2 >= 1:
        way_out = "Check the overlay." if has_images else "Give each visit's image to have them registered."
        NO_COUNTERPARTS.notify(visit=visit, later=visit + 1, way_out=way_out)


def _find_uncovered(tracking: Tracking, visit: int, images: Sequence[Image]) -> set[int]:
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
            LESIONS_NOT_COVERED.notify(visit=other + 1, labels=", ".join(map(str, unseen)))
        found.update(unseen)
    return found


def _relabel_lesions(lesions: Lesions, links: Links, visit: int, first: Lesions) -> Lesions:
    identities = {one.label: links.identity[one] for one in links.sightings(visit)}
    labels = np.zeros(lesions.labels.shape, np.int32)
    for label, voxels in lesions.voxels.items():
        labels[tuple(voxels.T)] = identities[label]
    outlines = [
        replace(one, label=identities[one.label]) for one in lesions.outlines if one.label in identities
    ]
    names = {label: first.names[label] for label in first.ids if label in first.names}
    return Lesions(lesions.labels.like(labels), tuple(outlines), names)


def _events(links: Links) -> list[Event]:
    events = []
    for visit in range(1, len(links.visits)):
        present = {links.identity[one] for one in links.sightings(visit)}
        for one in links.sightings(visit):
            label = links.identity[one]
            for parent in links.parents[one]:
                source = links.identity[parent]
                if source == label:
                    if parent.visit < visit - 1:
                        events.append(Event(visit, label, "reappeared"))
                elif source in present:
                    events.append(Event(visit, label, "split", source))
                else:
                    events.append(Event(visit, source, "merged", label))
    return sorted(events, key=lambda event: (event.visit, event.label, event.other or 0))
