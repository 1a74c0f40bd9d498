"""The things that a reader can accept or reject: each lesion where it is first seen, and each focus."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from LesionSuiteLib.core.arrays import Indices
from LesionSuiteLib.longitudinal.activity import Activity
from LesionSuiteLib.longitudinal.course import Course
from LesionSuiteLib.longitudinal.lineage import ADDED, UNMARKED
from LesionSuiteLib.record.journal import PENDING
from LesionSuiteLib.record.voxels import flat_at, voxels_of

# The kind of a call that is in the load and is no change.
UNCHANGED = "unchanged"
# What the software says of a lesion of the first visit, and of a new one that it does not count.
LESION, DOUBTFUL = "lesion", "doubtful"
GAINS, LOSSES = ("new", "enlarging"), ("shrinking", "resolved")


@dataclass(frozen=True, eq=False, kw_only=True)
class Call:
    """`software` is what the software said, and empty for a reader's own. `number` is a focus's label.

    A `whole` call brings its `lesion` into being. While it does not count, that lesion's voxels at its visit
    and later ones are `withheld`. Any other has `gained` and `lost` some voxels of lesions at its visit.
    """

    number: int | None
    visit: int
    lesion: int | None
    software: str
    kind: str
    counts: bool = True
    verdict: str = PENDING
    whole: bool = False
    gained: Mapping[int, Indices] = field(default_factory=dict)
    lost: Mapping[int, Indices] = field(default_factory=dict)
    withheld: tuple[Indices, ...] = ()
    focus: Activity | None = None

    @property
    def item(self) -> str:
        """Its name in the journal. No number is ever given twice."""
        return f"lesion {self.lesion}" if self.whole else f"focus {self.number}"

    @property
    def key(self) -> tuple[str, int]:
        """A lesion that resolves and returns has two calls."""
        return self.item, self.visit

    @property
    def labels(self) -> set[int]:
        return {*self.gained, *self.lost, *filter(None, [self.lesion])}


def calls_at(course: Course, visit: int) -> Iterator[Call]:
    """What the software said of one visit."""
    lesions = course.visits[visit]
    if not visit:
        for label in lesions.ids:
            yield Call(number=None, visit=0, lesion=label, software=LESION, kind=UNCHANGED, whole=True)
        return
    found = voxels_of(course.intervals[visit - 1].found)
    for one in (one for one in course.activity if one.visit == visit):
        whole = one.kind in GAINS and one.lesion in found
        voxels = {label: np.unique(flat_at(at, lesions.labels)) for label, at in one.footprint.items()}
        own = found.pop(one.lesion or 0) if whole else None
        if one.counts or own is not None:
            yield Call(
                number=one.label,
                visit=visit,
                lesion=one.lesion,
                software=one.kind if one.counts else DOUBTFUL,
                kind=one.kind,
                counts=one.counts,
                whole=whole,
                gained=voxels if one.kind in GAINS and not whole else {},
                lost=voxels if one.kind in LOSSES else {},
                withheld=() if one.counts or own is None else (own,),
                focus=one,
            )
    for label, own in found.items():
        counts = label in lesions.voxels
        yield Call(
            number=None,
            visit=visit,
            lesion=label,
            software=ADDED if counts else UNMARKED,
            kind=UNCHANGED,
            counts=counts,
            whole=True,
            withheld=() if counts else (own,),
        )
