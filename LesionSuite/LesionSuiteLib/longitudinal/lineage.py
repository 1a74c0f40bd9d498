"""A patient's lesions over time, whether they were followed on scans or matched as given masks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.longitudinal.parameters import TrackParameters

STATUSES = ("new", "enlarging", "stable", "shrinking", "resolved")
# None claims a change: one of the scans does not show the lesion, it is under the least size, or it was there
# before it was first outlined.
UNASSESSED, TOO_SMALL, ADDED = "unassessed", "too small", "added"
# A plain and unchanged lesion that the given outlines lack.
UNMARKED = "unmarked"
# Slack on the threshold, as a share of the earlier volume. Headers store voxel sizes in single precision,
# whose rounding must not turn a change of exactly the threshold into growth.
_TIE_SHARE = 1e-5
# Likewise for a length of exactly the least size.
_TIE_MM = 1e-3


@dataclass(frozen=True)
class Change:
    """How a lesion changed between two visits.

    Lesions that merge or split are judged together, and the volumes are then sums over all of them.

    Attributes
    ----------
    status : {"new", "enlarging", "stable", "shrinking", "resolved"}
        The verdict.
    before_mm3, after_mm3 : float
        The earlier and the later volume, in mm³.
    threshold_mm3 : float or None
        The largest change that would be stable, in mm³; None for a new or resolved lesion.
    """

    status: str
    before_mm3: float
    after_mm3: float
    threshold_mm3: float | None = None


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
    survey, ventricles_mm3
        The last scan's anatomy, and the volume of each scan's ventricles. Private.
    """

    visits: Sequence[Lesions]
    to_first: Sequence[Matrix]
    changes: Sequence[Mapping[int, Change]]
    overall: Mapping[int, Change]
    events: Sequence[Event]
    parameters: TrackParameters
    registered: bool
    survey: Survey | None = None
    ventricles_mm3: Sequence[float | None] = ()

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

    def load_change_mm3(self, visit: int | None = None) -> float:
        """At a visit, or overall, over the lesions that were assessed."""
        changes = self.overall if visit is None else self.changes[visit]
        ends = [self.visits[0], self.visits[-1]] if visit is None else self.visits[visit - 1 : visit + 1]
        labels = changes.keys() - self.unassessed(visit)
        return float(sum(ends[1].volume_mm3(label) - ends[0].volume_mm3(label) for label in labels))

    def transform(self, source: int, target: int) -> Matrix:
        """The RAS matrix that carries points of one visit to another."""
        return np.asarray(np.linalg.solve(self.to_first[target], self.to_first[source]))


def unless_too_small(change: Change, seen: Iterable[tuple[Lesions, int]], least_mm: float) -> Change:
    """No change is claimed of a lesion never `least_mm` long where it is `seen`: each a set and a label."""
    if change.status == "stable" or any(is_long_enough(*one, least_mm) for one in seen):
        return change
    return replace(change, status=TOO_SMALL)


def is_long_enough(lesions: Lesions, label: int, least_mm: float) -> bool:
    return lesions.longest_diameter_mm(label) >= least_mm - _TIE_MM


def judge_change(
    first_mm3: float, second_mm3: float, layer_mm3: float, parameters: TrackParameters
) -> Change:
    """The change between two volumes. `layer_mm3` is the mean of their `surface_layer_mm3`."""
    if not first_mm3 or not second_mm3:
        return Change("resolved" if first_mm3 else "new", first_mm3, second_mm3)
    threshold = max(parameters.min_change / 100 * first_mm3, parameters.edge_tolerance * layer_mm3)
    if abs(second_mm3 - first_mm3) <= threshold + _TIE_SHARE * first_mm3:
        return Change("stable", first_mm3, second_mm3, threshold)
    return Change("enlarging" if second_mm3 > first_mm3 else "shrinking", first_mm3, second_mm3, threshold)
