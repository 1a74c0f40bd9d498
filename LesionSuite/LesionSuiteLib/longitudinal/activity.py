"""Foci of change with their names: activity is counted by place, and load by volume."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from LesionSuiteLib.anatomy.regions import Place
from LesionSuiteLib.core.arrays import Positions

KINDS = ("new", "enlarging", "shrinking", "resolved")


class Evidence(NamedTuple):
    """What the scans showed at a focus, as the fields of `Focus`."""

    side: int
    whole: bool
    change_mm3: float
    signal: float


@dataclass(frozen=True, eq=False)
class Activity:
    """A focus between the visits `start` and `visit`, counted from 0. Its `positions` lie in the later scan.

    `site` is the label of the first focus that went the same way at this place. `changes` is the volume in
    mm³ that it adds to each lesion, which is none for a fading that no lesion was marked at. `footprint`
    has the voxels that it gave to each, or took. A reader's own focus has no `confidence` and no `evidence`.
    """

    label: int
    start: int
    visit: int
    site: int
    kind: str
    changes: Mapping[int, float]
    positions: Positions
    volume_mm3: float
    confidence: float | None
    place: Place
    counts: bool = True
    footprint: Mapping[int, Positions] = field(default_factory=dict)
    evidence: Evidence | None = None

    @property
    def lesion(self) -> int | None:
        return max(self.changes, key=lambda label: abs(self.changes[label]), default=None)


@dataclass(frozen=True, eq=False)
class Foci:
    """Those of a series, the doubtful too, with the voxel size at which its scans were compared.

    `places` has each lesion's place where it was first seen.
    """

    activity: Sequence[Activity]
    places: Mapping[int, Place]
    resolution_mm: Sequence[float]


def count_sites(activity: Iterable[Activity]) -> dict[str, int]:
    """By kind. Each site counts once, as it was first seen."""
    first = {one.site: one.kind for one in reversed(list(activity))}
    return dict.fromkeys(KINDS, 0) | Counter(first.values())


def status_from(activity: Sequence[Activity], label: int, *, present: bool) -> str:
    """A lesion's status. One that has grown anywhere is enlarging, whatever it has lost elsewhere."""
    kinds = {one.kind for one in activity if label in one.changes}
    if not present or not kinds:
        return "stable" if present else "resolved"
    return next((kind for kind in KINDS[:2] if kind in kinds), "shrinking")


def gained_and_lost(activity: Sequence[Activity], labels: Collection[int]) -> dict[str, float]:
    """What the foci added to these lesions and took from them, as columns."""
    changes = [mm3 for one in activity for label, mm3 in one.changes.items() if label in labels]
    return {
        "gained_mm3": float(sum(max(one, 0) for one in changes)),
        "lost_mm3": float(sum(max(-one, 0) for one in changes)),
    }
