"""What a reader has decided of a review's items, and drawn by hand."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.record.journal import PENDING


class Decision(NamedTuple):
    """`level` indexes the ROI's levels, and is None while the method's choice stands."""

    verdict: str = PENDING
    level: int | None = None


UNDECIDED = Decision()


@dataclass(frozen=True, eq=False)
class Edits:
    """Voxels painted or erased by hand: their indices, their labels now, and the items they belong to.

    An owner of -1 is no item: the reader drew something new.
    """

    voxels: Array = field(default_factory=lambda: np.zeros((0, 3), int))
    labels: Array = field(default_factory=lambda: np.zeros(0, int))
    owners: Array = field(default_factory=lambda: np.zeros(0, int))
    names: Mapping[int, str] = field(default_factory=dict)

    def without(self, item: int) -> "Edits":
        kept = self.owners != item
        return (
            self if kept.all() else Edits(self.voxels[kept], self.labels[kept], self.owners[kept], self.names)
        )


@dataclass(frozen=True, eq=False)
class Verdicts:
    """All that the reader has done, and the item on screen. Small, so that undo can keep many."""

    current: int
    decisions: Mapping[int, Decision] = field(default_factory=dict)
    edits: Edits = field(default_factory=Edits)

    def of(self, item: int) -> Decision:
        return self.decisions.get(item, UNDECIDED)

    def deciding(self, decision: Decision) -> "Verdicts":
        return replace(self, decisions={**self.decisions, self.current: decision})
