"""A record from the masks and tables of a result that has none, as earlier releases wrote them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from LesionSuiteLib.anatomy.regions import Place
from LesionSuiteLib.core.arrays import Indices
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.lesions import Lesions, lesions_from_flat
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.summary import TABLE_FILE
from LesionSuiteLib.io.tables import read_stored_rows
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.longitudinal.activity import KINDS, Activity
from LesionSuiteLib.longitudinal.carrying import carry_rigidly
from LesionSuiteLib.longitudinal.course import Course, Interval
from LesionSuiteLib.longitudinal.lineage import UNASSESSED
from LesionSuiteLib.record.calls import DOUBTFUL, GAINS, LESION
from LesionSuiteLib.record.journal import ACCEPT, ACCEPTED, REJECT, Entry, Journal
from LesionSuiteLib.record.record import Record, ScanMark
from LesionSuiteLib.record.review import NO_PLACE, Review
from LesionSuiteLib.record.voxels import NONE, Voxels, mask_of, positions_of, voxels_of

_Rows = list[dict[str, str]]


def rebuild_review(folder: Path, summary: Mapping[str, Any], stored: Journal) -> Review:
    """`stored` is a journal that was begun on such a folder, and has its verdicts already."""
    try:
        with collect_notices():
            rows = read_stored_rows(folder / TABLE_FILE)
            if summary["command"] == "follow":
                return Review(_follow_record(folder, summary, rows), Journal(stored.entries))
            review = _segment_review(folder, summary, rows)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise InputError("its tables do not fit its masks. Restore the folder from a copy.") from error
    return Review(review.record, Journal(stored.entries)) if stored.entries else review


def review_of_verdicts(
    lesions: Lesions, rows: list[Mapping[str, Any]], accepted: set[int], rejected: set[int], mark: ScanMark
) -> Review:
    """Of one scan. The `lesions` and their `rows` include the rejected ones."""
    course = Course(
        automatic=True, visits=[lesions], places=_places(rows), last_label=max(lesions.ids, default=0)
    )
    chances = {int(row["label"]): float(row["lesion_probability"] or 0) for row in rows}
    entries = [
        Entry(action, f"lesion {label}", LESION, {"visit": 1})
        for action, labels in ((ACCEPT, accepted - rejected), (REJECT, rejected))
        for label in sorted(labels & lesions.voxels.keys())
    ]
    return Review(Record(course, [mark], chances=chances), Journal(entries))


def _places(rows: list[Mapping[str, Any]]) -> dict[int, Place]:
    return {int(row["label"]): Place(row.get("region") or None, row.get("side") or None) for row in rows}


def _segment_review(folder: Path, summary: Mapping[str, Any], rows: _Rows) -> Review:
    """The outline of a rejected lesion was not kept, and is found again in the probabilities."""
    kept, gone = read_lesions(folder), read_stored_rows(folder / "rejected.csv")
    voxels, grid = voxels_of(kept), kept.labels
    if gone:
        likely = resample(read_image(folder / "probability.nii.gz"), grid).data >= summary["threshold"]
        parts = voxels_of(Lesions.from_mask(grid.like(likely & (grid.data == 0))))
        centres = {label: positions_of(flat, grid).mean(axis=0) for label, flat in parts.items()}
        for row in gone[: len(parts)]:
            centre = [float(row[f"centre_{axis}"]) for axis in "ras"]
            voxels[int(row["label"])] = parts.pop(
                min(parts, key=lambda one: np.linalg.norm(centres[one] - centre))
            )
    every = [{"lesion_probability": 0} | row for row in (*rows, *gone)]
    accepted = {int(row["label"]) for row in rows if row.get("status") == ACCEPTED}
    lesions, rejected = lesions_from_flat(grid, voxels, kept.names), {int(row["label"]) for row in gone}
    return review_of_verdicts(lesions, [*every], accepted, rejected, ScanMark(""))


def _follow_record(folder: Path, summary: Mapping[str, Any], rows: _Rows) -> Record:
    """Each lesion that had changed becomes one focus."""
    names = [row["name"] for row in read_stored_rows(folder / "visits.csv")]
    visits = [read_lesions(folder / f"visit{number}.seg.nrrd") for number in range(1, len(names) + 1)]
    course = Course(automatic="lesions" not in summary["inputs"], visits=visits, places=_places([*rows]))
    courses, candidates = (read_stored_rows(folder / name) for name in ("courses.csv", "candidates.csv"))
    for visit in range(1, len(visits)):
        transform = folder / f"visit{visit + 1}-to-visit1.tfm"
        course.to_first.append(read_transform(transform) if transform.exists() else np.eye(4))
        own = [row for row in courses if row["visit"] == str(visit + 1)]
        sureness = {row["lesion"]: row["confidence"] for row in candidates if row["visit"] == str(visit + 1)}
        found, confidence = Voxels(), dict[int, float]()
        for row in (row for row in own if row["status"] in KINDS and row["change_mm3"]):
            label, count = (
                int(row["label"]),
                round(abs(float(row["change_mm3"])) / visits[visit].labels.voxel_mm3),
            )
            if len(flat := _changed_voxels(course, visit, label, row["status"], count)):
                _add_focus(course, visit, label, row["status"], flat, float(sureness.get(row["label"]) or 1))
                found |= {label: flat} if row["status"] == "new" else {}
        doubtful = [row for row in candidates if (row["visit"], row["status"]) == (str(visit + 1), DOUBTFUL)]
        offered = voxels_of(read_lesions(folder / f"candidates{visit + 1}.seg.nrrd")) if doubtful else {}
        for row in doubtful:
            label = max([*course.places, *found]) + 1
            found[label], course.places[label] = offered[int(row["label"])], NO_PLACE
            _add_focus(course, visit, label, DOUBTFUL, found[label], float(row["confidence"]))
        confidence |= {one.lesion or 0: one.confidence or 0 for one in course.activity if one.lesion in found}
        unassessed = frozenset(int(row["label"]) for row in own if row["status"] == UNASSESSED)
        course.intervals.append(
            Interval(lesions_from_flat(visits[visit].labels, found), confidence, unassessed)
        )
    course.last_label = max(course.places, default=0)
    course.resolution_mm = np.max([np.sort(one.labels.spacing) for one in visits], axis=0)
    return Record(course, [ScanMark("", name) for name in names])


def _changed_voxels(course: Course, visit: int, label: int, kind: str, count: int) -> Indices:
    """So many voxels: the lesion's farthest from where it was, or the free ones that it filled most."""
    earlier, later = course.visits[visit - 1 : visit + 1]
    then, own = (voxels_of(one).get(label, NONE) for one in (earlier, later))
    if kind == "new" or not len(then):
        return own
    shape = mask_of(then, earlier.labels)
    if kind in GAINS:
        tree = KDTree(shape.moved(course.motion(visit - 1, visit)).to_world(np.argwhere(shape.data)))
        return np.sort(
            own[np.argsort(-tree.query(positions_of(own, later.labels))[0], kind="stable")[:count]]
        )
    patch = carry_rigidly(shape, course.motion(visit - 1, visit), later.labels)[0]
    return np.sort(
        np.ravel_multi_index(patch.choose(count, patch.read(later.labels.data) == 0), later.labels.shape)
    )


def _add_focus(course: Course, visit: int, label: int, kind: str, flat: Indices, confidence: float) -> None:
    grid, course.last_focus = course.visits[visit].labels, course.last_focus + 1
    positions, volume_mm3 = positions_of(flat, grid), len(flat) * grid.voxel_mm3
    focus = Activity(
        label=course.last_focus,
        start=visit - 1,
        visit=visit,
        site=course.last_focus,
        kind=kind,
        changes={label: volume_mm3 if kind in (*GAINS, DOUBTFUL) else -volume_mm3},
        positions=positions,
        volume_mm3=volume_mm3,
        confidence=confidence,
        place=course.places.get(label, NO_PLACE),
        footprint={label: positions},
    )
    course.activity.append(replace(focus, kind="new", counts=False) if kind == DOUBTFUL else focus)
