"""The lesions of each visit as a reader has left them. What is decided at one visit holds for later ones."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from LesionSuiteLib.anatomy.regions import Place
from LesionSuiteLib.core.arrays import Indices
from LesionSuiteLib.longitudinal import constants
from LesionSuiteLib.longitudinal.carrying import carry_rigidly
from LesionSuiteLib.longitudinal.course import Course
from LesionSuiteLib.record.calls import GAINS, LOSSES, UNCHANGED, Call, calls_at
from LesionSuiteLib.record.journal import ACCEPTED, REJECTED
from LesionSuiteLib.record.voxels import (
    NONE,
    Voxels,
    is_among,
    join,
    labels_at,
    mask_of,
    positions_of,
    voxels_of,
    without,
)

# Two outlines are of one lesion if they share this much of the smaller.
_SAME_SHARE = 1 / 3


class Decisions:
    """`maps` has each visit's lesions, and `erased` the visit and voxels of whatever a reader rubbed out."""

    def __init__(self, course: Course) -> None:
        self.course = course
        self.maps: list[Voxels] = []
        self.calls: dict[tuple[str, int], Call] = {}
        self.places, self.names = dict(course.places), dict(course.visits[0].names)
        self.erased: list[tuple[int, Indices]] = []

    def copy(self) -> "Decisions":
        """Arrays and calls are never changed in place, so a copy shares them."""
        other = copy.copy(self)
        other.maps, other.calls = [dict(one) for one in self.maps], dict(self.calls)
        other.places, other.names, other.erased = dict(self.places), dict(self.names), list(self.erased)
        return other

    def add_visit(self) -> None:
        visit = len(self.maps)
        self.maps.append(voxels_of(self.course.visits[visit]))
        self.calls |= {one.key: one for one in calls_at(self.course, visit)}

    def origin_of(self, label: int, visit: int) -> Call | None:
        """The call by which a visit has this lesion, or would have."""
        calls = (self.calls.get((f"lesion {label}", earlier)) for earlier in range(visit, -1, -1))
        return next(filter(None, calls), None)

    def holds(self, call: Call) -> bool:
        """False for a change in a lesion that has itself been rejected."""
        origins = [self.origin_of(label, call.visit) for label in call.labels]
        return call.whole or not origins or any(one is None or one.counts for one in origins)

    def judge(self, call: Call, verdict: str) -> None:
        counts = verdict == ACCEPTED
        self._update(call, verdict=verdict, counts=counts)
        if counts == call.counts:
            return
        if call.whole:
            (self._restore if counts else self._withhold)(self.calls[call.key])
            return
        gained, lost = (call.gained, call.lost) if counts else (call.lost, call.gained)
        for label in sorted(call.labels):
            if (origin := self.origin_of(label, call.visit)) is None or origin.counts:
                self._change(call.visit, label, gained.get(label, NONE), lost.get(label, NONE))

    def set_kind(self, call: Call, kind: str, number: int) -> None:
        self.judge(call, ACCEPTED)
        self._update(self.calls[call.key], kind=kind, number=call.number or number)

    def edit(self, visit: int, drawn: Voxels, kind: str, numbers: Iterator[int]) -> None:
        """Give voxels these labels, and 0 for none. A call that this makes is of the given `kind`."""
        lesions, drawn = self.maps[visit], dict(drawn)
        for label in [label for label in drawn if label and label not in lesions]:
            # Segment Editor's own Undo brings a rejected lesion back.
            if (origin := self.origin_of(label, visit)) and not origin.counts:
                self.judge(origin, ACCEPTED)
                drawn[0] = join([drawn.get(0, NONE), without(lesions.get(label, NONE), drawn[label])])
        touched = join(drawn.values())
        owners = labels_at(lesions, touched)
        for label in sorted(set(owners.tolist()) - {0}):
            if len(lost := without(touched[owners == label], drawn.get(label, NONE))):
                self._revise(visit, label, NONE, lost, UNCHANGED, numbers)
        for label, flat in drawn.items():
            if label and len(gained := without(flat, lesions.get(label, NONE))):
                self._revise(visit, label, gained, NONE, kind, numbers)
        self.erased += [(visit, drawn[0])] if 0 in drawn else []

    def rename(self, names: Mapping[int, str], places: Mapping[int, Place]) -> None:
        self.names |= names
        self.places |= places

    def _update(self, call: Call, **changes: object) -> None:
        self.calls[call.key] = replace(call, **changes)  # type: ignore[arg-type]

    def _life(self, call: Call) -> range:
        """The visits until the lesion returns under a call of its own."""
        later = range(call.visit + 1, len(self.maps))
        return range(
            call.visit, next((one for one in later if (call.item, one) in self.calls), len(self.maps))
        )

    def _withhold(self, call: Call) -> None:
        self._update(
            call, withheld=tuple(self.maps[one].pop(call.lesion or 0, NONE) for one in self._life(call))
        )

    def _restore(self, call: Call) -> None:
        label = call.lesion or 0
        self._update(call, withheld=())
        for place, visit in enumerate(self._life(call)):
            if place < len(call.withheld):
                self._put(visit, label, call.withheld[place], NONE)
            elif label not in self.maps[visit - 1] or self._merge_twin(visit, label):
                return
            else:
                self._put(visit, label, self._carry(visit, self.maps[visit - 1][label], {0}), NONE)

    def _merge_twin(self, visit: int, label: int) -> bool:
        """What a later visit has under another label is not new there. True if that takes this label."""
        carried = self._carry(visit, self.maps[visit - 1][label])
        for call in [one for one in self.calls.values() if one.whole and one.visit == visit]:
            other = call.lesion or 0
            own = call.withheld[0] if call.withheld else self.maps[visit].get(other, NONE)
            if is_among(carried, own).sum() > _SAME_SHARE * min(len(own), len(carried)):
                del self.calls[call.key]
                if call.counts:
                    self._relabel(visit, other, label)
                    return True
        return False

    def _relabel(self, visit: int, old: int, new: int) -> None:
        def relabel(voxels: Mapping[int, Indices]) -> Voxels:
            return {new if label == old else label: flat for label, flat in voxels.items()}

        self.maps[visit:] = map(relabel, self.maps[visit:])
        for call in [one for one in self.calls.values() if old in one.labels and one.visit >= visit]:
            if not call.whole:
                lesion = new if call.lesion == old else call.lesion
                self._update(call, lesion=lesion, gained=relabel(call.gained), lost=relabel(call.lost))

    def _put(self, visit: int, label: int, gained: Indices, lost: Indices) -> None:
        """No lesion gains another's voxels."""
        lesions = self.maps[visit]
        free = gained[labels_at(lesions, gained) == 0]
        lesions[label] = join([without(lesions.get(label, NONE), lost), free])
        if not len(lesions[label]):
            del lesions[label]

    def _carry(
        self, visit: int, flat: Indices, among: set[int] | None = None, also: Indices = NONE
    ) -> Indices:
        """The volume of the visit before, in voxels with a label `among` these or in `also`."""
        if not len(flat):
            return NONE
        source, target = (self.course.visits[one].labels for one in (visit - 1, visit))
        patch, count = carry_rigidly(mask_of(flat, source), self.course.motion(visit - 1, visit), target)
        near = np.ravel_multi_index(tuple(patch.voxels.T), target.shape)
        allowed = np.ones(len(near), bool)
        if among is not None:
            allowed = np.isin(labels_at(self.maps[visit], near), list(among)) | is_among(near, also)
        return np.sort(np.ravel_multi_index(patch.choose(count, allowed), target.shape))

    def _parts(self, visit: int, label: int) -> list[Call]:
        return [
            one
            for one in self.calls.values()
            if one.visit == visit and one.counts and not one.whole and label in one.labels
        ]

    def _change(self, visit: int, label: int, gained: Indices, lost: Indices) -> None:
        """At a visit and all later ones, whose foci no longer gain or lose these voxels."""
        self._put(visit, label, gained, lost)
        origin = self.origin_of(label, visit)
        for later in range(visit + 1, self._life(origin).stop if origin else len(self.maps)):
            parts = self._parts(later, label)
            lost = self._carry(later, lost, {label}, join(one.lost.get(label, NONE) for one in parts))
            gained = self._carry(later, gained, {0, label})
            has_resolved = label not in self.maps[later] and any(label in one.lost for one in parts)
            for number, call in enumerate(parts):
                also_lost = gained if has_resolved and not number else NONE
                own = join([without(call.lost.get(label, NONE), lost), also_lost])
                self._set_voxels(call, label, without(call.gained.get(label, NONE), gained), own)
            if has_resolved:
                return
            self._put(later, label, gained, lost)

    def _set_voxels(self, call: Call, label: int, gained: Indices, lost: Indices) -> None:
        """A focus of which nothing is left no longer counts."""
        more, less = (
            {key: flat for key, flat in {**earlier, label: own}.items() if len(flat)}
            for earlier, own in ((call.gained, gained), (call.lost, lost))
        )
        if not (more or less) and any(map(len, (*call.gained.values(), *call.lost.values()))):
            self._update(call, gained={}, lost={}, counts=False, verdict=REJECTED)
        else:
            self._update(call, gained=more, lost=less)

    def _revise(
        self, visit: int, label: int, gained: Indices, lost: Indices, kind: str, numbers: Iterator[int]
    ) -> None:
        origin, own = self.origin_of(label, visit), self.maps[visit].get(label, NONE)
        if origin is None:
            kind = "new" if visit and kind in GAINS else UNCHANGED
            number = next(numbers) if visit else None
            call = Call(number=number, visit=visit, lesion=label, software="", kind=kind, whole=True)
            self.judge(replace(call, counts=False, withheld=(gained,)), ACCEPTED)
        elif origin.visit == visit and len(lost) == len(own) > 0:
            self.judge(origin, REJECTED)
        else:
            self._change(visit, label, gained, lost)
            if origin.visit < visit:
                self._account_for(visit, label, gained, lost, kind, numbers)
            else:
                for call in self._parts(visit, label):
                    self._set_voxels(call, label, without(call.gained.get(label, NONE), lost), NONE)

    def _account_for(
        self, visit: int, label: int, gained: Indices, lost: Indices, kind: str, numbers: Iterator[int]
    ) -> None:
        """An edit of an older lesion goes to its nearest focus. Away from any, it is a call of its own."""
        grid, kind = self.course.visits[visit].labels, "enlarging" if kind in GAINS else UNCHANGED
        tree = KDTree(positions_of(join([gained, lost]), grid))

        def distance(call: Call) -> float:
            own = join([call.gained.get(label, NONE), call.lost.get(label, NONE)])
            return float(tree.query(positions_of(own, grid))[0].min(initial=np.inf))

        reach = constants.NEAR_MM + grid.spacing.max()
        near = [one for one in self._parts(visit, label) if distance(one) <= reach]
        call = min((one for one in near if kind in (UNCHANGED, one.kind)), key=distance, default=None)
        call = call or Call(
            number=next(numbers), visit=visit, lesion=label, software="", kind=kind, verdict=ACCEPTED
        )
        if label not in self.maps[visit]:
            call = replace(call, kind="resolved")
        elif call.kind in LOSSES and call.labels == {label}:
            call = replace(call, kind="shrinking")
        more, less = call.gained.get(label, NONE), call.lost.get(label, NONE)
        self._set_voxels(
            call,
            label,
            join([without(more, lost), without(gained, less)]),
            join([without(less, gained), without(lost, more)]),
        )
