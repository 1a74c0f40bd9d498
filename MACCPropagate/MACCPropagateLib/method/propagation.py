"""A baseline's lesions at the follow-up, with a reader's verdicts applied."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.edits import with_outlines
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample_labels
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.longitudinal.activity import Activity, Foci, count_sites, status_from
from LesionSuiteLib.longitudinal.lineage import ADDED, STATUSES, UNASSESSED, judge_change, unless_too_small
from LesionSuiteLib.longitudinal.matching import surface_layer_mm3
from LesionSuiteLib.longitudinal.parameters import LEAST_SIZE_MM, TrackParameters
from MACCPropagateLib.method.new_lesions import with_candidates
from MACCPropagateLib.method.recontour import Contouring


@dataclass(frozen=True, eq=False)
class Propagation:
    """A baseline's lesions carried to a follow-up scan, as `propagate` returns them.

    To accept candidates, use `dataclasses.replace(found, accepted=frozenset(labels))`.

    Attributes
    ----------
    lesions : Lesions
        The carried lesions and the accepted candidates, on the follow-up's grid.
    before : Contouring
        The baseline, re-contoured with the same parameters. Change is measured from this.
    contouring : Contouring
        The follow-up's contours. With `halfway`, they lie on the halfway grid.
    followup : Image
        The follow-up scan.
    baseline_to_followup : Matrix
        The 4x4 matrix from the baseline's RAS mm to the follow-up's.
    alignment : float
        How well the aligned scans agree, from 0 to 1.
    candidates : Lesions
        Proposed new lesions on the follow-up's grid, with labels above the baseline's.
    accepted : frozenset of int
        The labels of the candidates that count as lesions; at first the default method's confident ones.
    """

    before: Contouring
    contouring: Contouring
    followup: Image
    baseline_to_followup: Matrix
    alignment: float
    candidates: Lesions
    accepted: frozenset[int] = frozenset()
    # The default method's lesions before any change, and the labels whose change a reader has rejected.
    unchanged: Lesions | None = None
    undone: frozenset[int] = frozenset()
    confidence: Mapping[int, float] = field(default_factory=dict)
    unassessed: frozenset[int] = frozenset()
    subtraction: Image | None = None
    # The baseline's lesions as re-contoured in the halfway space.
    halfway_mm3: Mapping[int, float] = field(default_factory=dict)
    least_mm: float = LEAST_SIZE_MM
    # The follow-up's anatomy.
    survey: Survey | None = None
    # Only the default method has foci, and a scene of an earlier release has none.
    foci: Foci | None = None
    lesion_model: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "survey", self.survey or Survey(self.followup))

    def baseline_mm3(self, label: int) -> float:
        """The volume against which a lesion's change is measured."""
        return self.halfway_mm3.get(label, self.before.lesions.volume_mm3(label))

    @cached_property
    def carried(self) -> Lesions:
        """The baseline's lesions as they are at the follow-up, on its grid."""
        found = self.contouring.lesions
        if self.undone and self.unchanged is not None:
            now, then = found.labels.data, self.unchanged.labels.data
            now = np.where(np.isin(now, list(self.undone)), 0, now)
            labels = np.where(np.isin(then, list(self.undone)) & (now == 0), then, now)
            found = with_outlines(replace(found, labels=found.labels.like(labels)), found.outlines)
        if found.labels.same_grid(self.followup):
            return found
        return replace(found, labels=resample_labels(found.labels, self.followup), outlines=())

    @cached_property
    def lesions(self) -> Lesions:
        """The carried lesions and the accepted candidates."""
        return with_candidates(self.carried, self.candidates, self.accepted, self.contouring.plane)

    def activity(self, lesions: Lesions) -> list[Activity]:
        """The foci that count, if these are the follow-up's lesions."""
        rejected = self.undone | (self.candidates.voxels.keys() - self.accepted)
        counted = (one for one in (self.foci.activity if self.foci else ()) if one.lesion not in rejected)
        return [
            one for one in counted if one.kind in ("shrinking", "resolved") or one.lesion in lesions.voxels
        ]

    def unassessed_labels(self) -> frozenset[int]:
        return self.unassessed

    def statuses(self, lesions: Lesions) -> dict[int, str]:
        """For the baseline's lesions and these. One that was drawn anew is judged by `track`'s rule."""
        given, activity, unknown = self.before.given, self.activity(lesions), self.unassessed_labels()
        layers, statuses = (surface_layer_mm3(given), surface_layer_mm3(lesions)), {}
        for label in sorted({*given.ids, *lesions.ids}):
            volume_mm3 = lesions.volume_mm3(label)
            status = status_from(activity, label, present=volume_mm3 > 0)
            is_carried = self.foci and self.unchanged and volume_mm3 == self.unchanged.volume_mm3(label)
            if status in ("stable", "resolved") and not is_carried:
                layer = sum(one.get(label, 0) for one in layers) / 2
                change = judge_change(self.baseline_mm3(label), volume_mm3, layer, TrackParameters())
                seen = [(one, label) for one in (given, lesions) if label in one.voxels]
                status = unless_too_small(change, seen, self.least_mm).status
            statuses[label] = UNASSESSED if label in unknown else ADDED if label in self.unmarked else status
        return statuses

    def status_counts(self, lesions: Lesions) -> dict[str, int]:
        """Foci count by place, and a lesion without any by its status."""
        activity = self.activity(lesions)
        touched = {label for one in activity for label in one.changes}
        statuses = self.statuses(lesions).items()
        counts = Counter(one for label, one in statuses if label not in touched or one == UNASSESSED)
        counts.update(count_sites(activity))
        return {status: counts[status] for status in (*STATUSES, UNASSESSED, ADDED)}

    @cached_property
    def unmarked(self) -> frozenset[int]:
        """The candidates that are plain in both scans, and so are never new."""
        return frozenset(self.candidates.voxels.keys() - self.confidence.keys() if self.foci else ())
