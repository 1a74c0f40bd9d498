"""What is known of a patient's lesions over time, apart from the scans."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from LesionSuiteLib.anatomy.regions import Place
from LesionSuiteLib.core.arrays import Array, Matrix, Positions
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.longitudinal.activity import Activity
from LesionSuiteLib.longitudinal.foci import CONFIDENT
from LesionSuiteLib.longitudinal.lineage import Event


class Interval(NamedTuple):
    """`found` are the lesions that the earlier map lacks. Those with a `confidence` have appeared, and the
    others are plain but unchanged. The later scan does not show the `unassessed` ones whole."""

    found: Lesions
    confidence: Mapping[int, float]
    unassessed: frozenset[int]

    @property
    def confident(self) -> frozenset[int]:
        return frozenset(label for label, value in self.confidence.items() if value >= CONFIDENT)

    @property
    def unchanged(self) -> frozenset[int]:
        return frozenset(self.found.voxels.keys() - self.confidence.keys())


@dataclass(eq=False, kw_only=True)
class Course:
    """Visits count from 0. The first one's lesions were found by the network if they are `automatic`.

    `activity` has the foci that do not count too, and `places` each lesion's place where it was first seen.
    `subtractions` are the rise of signal between two visits, in the later one's space. `dismissed` are places
    of the first visit that a reader has taken out of the lesions. No label up to `last_label` is free.
    `lesion_models` are the identities of the networks that read the scans.
    """

    automatic: bool
    visits: list[Lesions]
    to_first: list[Matrix] = field(default_factory=lambda: [np.eye(4)])
    intervals: list[Interval] = field(default_factory=list)
    activity: list[Activity] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    places: dict[int, Place] = field(default_factory=dict)
    resolution_mm: Array = field(default_factory=lambda: np.zeros(3))
    subtractions: dict[tuple[int, int], Image] = field(default_factory=dict)
    dismissed: Positions = field(default_factory=lambda: np.zeros((0, 3)))
    last_label: int = 0
    last_focus: int = 0
    lesion_models: tuple[str, ...] = ()

    @property
    def lesion_model(self) -> str | None:
        return " and ".join(self.lesion_models) or None

    def motion(self, source: int, target: int) -> Matrix:
        """The RAS matrix that carries points of one visit to another."""
        return np.asarray(np.linalg.solve(self.to_first[target], self.to_first[source]))
