"""A record under review: the journal's entries applied to what the software said."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from LesionSuiteLib.anatomy.regions import Place
from LesionSuiteLib.core.arrays import Indices
from LesionSuiteLib.core.lesions import Lesions, lesions_from_flat
from LesionSuiteLib.core.volume import apply_transform
from LesionSuiteLib.longitudinal.activity import KINDS, Activity
from LesionSuiteLib.longitudinal.course import Course
from LesionSuiteLib.longitudinal.lineage import ADDED, UNMARKED
from LesionSuiteLib.record import journal as actions
from LesionSuiteLib.record.calls import DOUBTFUL, GAINS, LESION, UNCHANGED, Call
from LesionSuiteLib.record.decisions import Decisions
from LesionSuiteLib.record.journal import PENDING, REJECTED, Entry, Journal, Replay
from LesionSuiteLib.record.record import Record
from LesionSuiteLib.record.voxels import NONE, Voxels, decode_voxels, flat_at, join, positions_of, voxels_of

# What a reader is shown first.
_URGENCY = (*GAINS, DOUBTFUL, UNMARKED, ADDED, "resolved", "shrinking", "", LESION)
NO_PLACE = Place(None, None)


class Review:
    """`now` is always as the `journal` has it."""

    def __init__(self, record: Record, journal: Journal | None = None) -> None:
        self.record, self.journal = record, journal or Journal()
        first = Decisions(record.course)
        added = sum(one.action == actions.ADD_VISIT for one in self.journal.standing)
        for _ in range(max(len(record.scans) - added, 1)):
            first.add_visit()
        self._replay = Replay(first, self._apply)
        self._extents: dict[object, tuple[Call, Indices]] = {}
        self._lesions: dict[int, tuple[Voxels, Mapping[int, str], Lesions]] = {}

    @property
    def now(self) -> Decisions:
        return self._replay.state_after(self.journal)

    def lesions(self, visit: int) -> Lesions:
        now, known = self.now, self._lesions.get(visit)
        voxels = now.maps[visit]
        if not (known and known[1] == now.names and _same_arrays(known[0], voxels)):
            colours = self.record.course.visits[0].colours
            known = voxels, now.names, lesions_from_flat(self.record.grids[visit], voxels, now.names, colours)
        self._lesions[visit] = known
        return known[2]

    def calls(self) -> list[Call]:
        """All that hold, in the order of the review, which no verdict changes."""
        now, chances = self.now, self.record.chances

        def rank(call: Call) -> tuple[float, ...]:
            if len(now.maps) == 1:
                size = len(self.record.course.visits[0].voxels.get(call.lesion or 0, ()))
                return chances.get(call.lesion or 0, 2), size, call.lesion or 0
            return -call.visit, _URGENCY.index(call.software), call.number or 0, call.lesion or 0

        return sorted(filter(now.holds, now.calls.values()), key=rank)

    def is_due(self, call: Call) -> bool:
        """In a follow-up, no lesion of the first visit is, and of an unmarked one only the last offer."""
        if (call.software, call.verdict) == (UNMARKED, PENDING):
            return call.visit == len(self.record.scans) - 1
        return call.software != LESION or len(self.record.scans) == 1

    def progress(self) -> tuple[int, int]:
        """How many of the calls that are due have a verdict, and how many there are."""
        due = list(filter(self.is_due, self.calls()))
        return sum(one.verdict != PENDING for one in due), len(due)

    def kinds_for(self, call: Call) -> tuple[str, ...]:
        """Those that a reader may give it. A lesion has resolved only where nothing is left of it."""
        if not call.visit:
            return ()
        if call.lesion is None:
            return ("resolved", "shrinking")
        if call.whole or sum(map(len, call.gained.values())) >= sum(map(len, call.lost.values())):
            return (*GAINS, UNCHANGED)
        return () if call.kind == "resolved" else ("shrinking", UNCHANGED)

    def extent_of(self, call: Call) -> Indices:
        """The voxels of its visit that a call is about, whether it counts or not."""
        if call.whole:
            return (
                call.withheld[0] if call.withheld else self.now.maps[call.visit].get(call.lesion or 0, NONE)
            )
        known = self._extents.get(call.key)
        if known is None or known[0] is not call:
            grid = self.record.grids[call.visit]
            shown = NONE if call.focus is None else flat_at(call.focus.positions, grid)
            known = self._extents[call.key] = call, join([shown, *call.gained.values(), *call.lost.values()])
        return known[1]

    def place_of(self, call: Call) -> Place:
        return call.focus.place if call.focus else self.now.places.get(call.lesion or 0, NO_PLACE)

    def changes_of(self, call: Call) -> dict[int, float]:
        """The volume in mm³ that a call adds to each lesion, if it counts."""
        now, voxel_mm3 = self.now, self.record.grids[call.visit].voxel_mm3
        if call.whole:
            parts = [one for one in now.calls.values() if one.visit == call.visit and one.counts]
            count = len(self.extent_of(call)) - sum(
                len(one.gained.get(call.lesion or 0, ())) for one in parts
            )
            return {call.lesion or 0: count * voxel_mm3}
        return {
            label: (len(call.gained.get(label, ())) - len(call.lost.get(label, ()))) * voxel_mm3
            for label in sorted(call.labels)
            if (origin := now.origin_of(label, call.visit)) is None or origin.counts
        }

    def last_numbers(self) -> tuple[int, int]:
        """The highest label of a lesion and of a focus so far, with those that were undone."""
        course, entries = self.record.course, [one.details for one in self.journal.entries]
        labels = [int(label) for one in entries for label in one.get("voxels", ())]
        foci = [one["focus"] + 2 * len(one.get("voxels", ())) for one in entries if "focus" in one]
        return max([course.last_label, *course.visits[0].ids, *labels]), max([course.last_focus, *foci])

    def course(self) -> Course:
        """As the reader has left it. A further visit can be added to it."""
        now, told = self.now, self.record.course
        visits, activity = [self.lesions(one) for one in range(len(now.maps))], list(self._activity())
        intervals, unassessed = [], set[int]()
        for visit, interval in enumerate(told.intervals[: len(visits) - 1], 1):
            before = {*now.maps[visit - 1], *unassessed}
            gone = {
                label for one in now.calls.values() if one.visit == visit and one.counts for label in one.lost
            }
            # A reader's lesion may lie where a later scan shows nothing.
            unassessed = before & interval.unassessed | before - gone - now.maps[visit].keys()
            intervals.append(interval._replace(unassessed=frozenset(unassessed)))
        grown = {(one.visit, one.lesion) for one in activity if one.counts and one.kind in GAINS}
        rejected = [(one.visit, self.extent_of(one)) for one in now.calls.values() if _is_dismissed(one)]
        dismissed = [
            apply_transform(told.to_first[visit], positions_of(flat, visits[visit].labels))
            for visit, flat in (*rejected, *now.erased)
        ]
        last_label, last_focus = self.last_numbers()
        return replace(
            told,
            visits=visits,
            to_first=told.to_first[: len(visits)],
            intervals=intervals,
            activity=activity,
            events=[
                one
                for one in told.events
                if (one.visit, one.other or one.label) in grown and one.label in now.maps[one.visit]
            ],
            places=dict(now.places),
            subtractions=dict(told.subtractions),
            dismissed=np.concatenate([told.dismissed, *dismissed]),
            last_label=last_label,
            last_focus=last_focus,
        )

    def tracking_uids(self) -> dict[int, str]:
        """For DICOM, by label. Each follows from where its lesion was first seen, and so lasts."""
        course, seeds = self.record.course, dict[int, bytes]()
        for visit, lesions in enumerate([course.visits[0], *(one.found for one in course.intervals)]):
            for label, flat in voxels_of(lesions).items():
                seeds.setdefault(
                    label, self.record.scans[visit].checksum.encode() + flat.astype("<i8").tobytes()
                )
        for entry in self.journal.entries:
            for label in entry.details.get("voxels", ()):
                seeds.setdefault(int(label), (self.record.scans[0].checksum + entry.line).encode())
        digests = {label: hashlib.sha256(b"%d" % label + seed).digest()[:16] for label, seed in seeds.items()}
        made = {label: f"2.25.{int.from_bytes(digest, 'big')}" for label, digest in digests.items()}
        return made | dict(self.record.tracking_uids)

    def _activity(self) -> Iterator[Activity]:
        """If a site's first focus is rejected, the next one there takes its place."""
        now, sites = self.now, dict[int, int]()
        for call in sorted(
            (one for one in now.calls.values() if one.number), key=lambda one: one.number or 0
        ):
            counts, grid = (
                call.counts and call.kind in KINDS and now.holds(call),
                self.record.grids[call.visit],
            )
            number, flat = call.number or 0, self.extent_of(call)
            if not len(flat) or (call.software == DOUBTFUL and call.verdict == PENDING):
                continue
            focus = call.focus or Activity(
                label=number,
                start=call.visit - 1,
                visit=call.visit,
                site=number,
                kind=call.kind,
                changes={},
                positions=positions_of(flat, grid),
                volume_mm3=len(flat) * grid.voxel_mm3,
                confidence=None,
                place=self.place_of(call),
            )
            site = sites.setdefault(focus.site, number) if counts else focus.site
            yield replace(focus, kind=call.kind, changes=self.changes_of(call), counts=counts, site=site)

    def _apply(self, earlier: Decisions, entry: Entry) -> Decisions:
        state = earlier.copy()
        details, visit = entry.details, entry.details.get("visit", 1) - 1
        if entry.action == actions.ADD_VISIT:
            state.add_visit()
        elif entry.action in actions.VERDICTS:
            state.judge(state.calls[entry.item, visit], actions.VERDICTS[entry.action])
        elif entry.action == actions.KIND:
            if details["kind"] not in (*KINDS, UNCHANGED):
                raise ValueError("no kind")
            state.set_kind(state.calls[entry.item, visit], details["kind"], details["focus"])
        elif entry.action in (actions.EDIT, actions.CLICK):
            drawn = decode_voxels(details["voxels"], self.record.grids[visit])
            state.edit(visit, drawn, details.get("kind", UNCHANGED), itertools.count(details["focus"]))
            state.rename(
                {int(label): str(name) for label, name in details.get("names", {}).items()},
                {int(label): Place(*place) for label, place in details.get("places", {}).items()},
            )
        return state


def _same_arrays(one: Voxels, other: Voxels) -> bool:
    return one.keys() == other.keys() and all(one[label] is other[label] for label in one)


def _is_dismissed(call: Call) -> bool:
    return call.verdict == REJECTED and (call.whole or call.kind in GAINS)
