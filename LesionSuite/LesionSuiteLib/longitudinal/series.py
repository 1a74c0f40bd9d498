"""A patient's visits in order: each one's map is the one before it, carried, with the foci applied."""

import copy
from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
from scipy.spatial import KDTree

from LesionSuiteLib.anatomy.regions import place_of
from LesionSuiteLib.core.arrays import Matrix, Positions
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import MaskImage, apply_transform
from LesionSuiteLib.longitudinal import constants
from LesionSuiteLib.longitudinal.activity import KINDS, Activity, Evidence
from LesionSuiteLib.longitudinal.carrying import carry_shapes, positions_in, project_focus, shapes_of
from LesionSuiteLib.longitudinal.course import Course, Interval
from LesionSuiteLib.longitudinal.foci import CONFIDENT, Comparison, Focus, compare_scans
from LesionSuiteLib.longitudinal.halfway import Side
from LesionSuiteLib.longitudinal.lesion_map import LesionMap
from LesionSuiteLib.longitudinal.lineage import Event
from LesionSuiteLib.longitudinal.parameters import Limits
from LesionSuiteLib.longitudinal.reading import Reading


class Series(Course):
    """A course that grows. A further visit changes nothing earlier, and needs the first and latest reading.

    On the latest scan, `carried` are the lesions of the visit before as they were, and `changed` as they are.
    """

    def __init__(self, course: Course, first: Reading, latest: Reading, limits: Limits) -> None:
        super().__init__(**{one.name: copy.copy(getattr(course, one.name)) for one in fields(Course)})
        self.first, self.latest, self.limits = first, latest, limits
        self.carried = self.changed = self.visits[-1]
        self._numbers = self._count_labels()
        self._dismissed = KDTree(self.dismissed)
        self._known = [self._locate(one) for one in self.activity]
        self._completes = False

    @classmethod
    def begin(cls, first: Reading, given: Lesions | None, limits: Limits) -> "Series":
        lesions = first.lesions if given is None else given
        course = Course(automatic=given is None, visits=[lesions], last_label=max(lesions.ids, default=0))
        series = cls(course, first, first, limits)
        series._completes = given is None
        return series

    def as_course(self) -> Course:
        """Without the readings."""
        return Course(**{one.name: getattr(self, one.name) for one in fields(Course)})

    def add_visit(self, reading: Reading, motion: Matrix) -> None:
        """`motion` carries the latest scan to this one."""
        self.to_first.append(self.to_first[-1] @ np.linalg.inv(motion))
        used = (one.found.model_identity for one in (self.latest, reading) if one.found)
        self.lesion_models = tuple(dict.fromkeys(filter(None, (*self.lesion_models, *used))))
        comparison = compare_scans(self.latest, reading, motion, self.limits)
        later, start = comparison.pair.sides[1], len(self.intervals)
        if not start:
            self._complete_first_map(comparison)
        shapes = shapes_of(self.visits[-1]) | self._cut_off_shapes()
        labels, unassessed = carry_shapes(shapes, comparison)
        lesions = LesionMap(labels, later, self._numbers)
        self.carried = lesions.on_scan(self.visits[0])
        for focus in comparison.counted:
            # What a reader found to be no lesion cannot resolve.
            if (
                focus.side
                or project_focus(focus, later).read(labels).any()
                or not self._is_dismissed(focus, later)
            ):
                self._apply(focus, later, start, lesions)
        for focus, side in self._slow_foci(reading) if start else ():
            self._apply(focus, side, 0, lesions)
        for focus in comparison.foci[len(comparison.counted) :]:
            if focus.side and not project_focus(focus, later).read(labels).any():
                self._apply(focus, later, start, lesions)
        lesions.add_plain_lesions(self._was_dismissed)
        self.changed = lesions.on_scan(self.carried, shapes)
        found = lesions.on_scan(self.carried, set(np.unique(labels).tolist()) - shapes.keys())
        gains = {one.lesion: one.confidence or 0 for one in self.activity[::-1] if one.visit > start}
        interval = Interval(found, {label: gains[label] for label in found.ids if label in gains}, unassessed)
        joining = interval.confident | (interval.unchanged if self.automatic else set())
        self.intervals.append(interval)
        self.visits.append(lesions.on_scan(self.carried, joining.union(shapes)))
        self._note_places(found, reading)
        self.latest = reading
        self.resolution_mm = np.maximum(self.resolution_mm, comparison.pair.resolution_mm)
        self.subtractions[start, start + 1] = comparison.rise().moved(np.linalg.inv(later.to_halfway))

    def _count_labels(self) -> Iterator[int]:
        while True:
            self.last_label += 1
            yield self.last_label

    def _cut_off_shapes(self) -> dict[int, MaskImage]:
        """The lesions that the latest scan does not show whole, in its space, as they were last seen."""
        latest, shapes = len(self.intervals), {}
        for label in self.intervals[-1].unassessed if latest else ():
            for visit in range(latest - 1, -1, -1):
                is_whole = not visit or label not in self.intervals[visit - 1].unassessed
                if is_whole and label in self.visits[visit].voxels:
                    shapes[label] = shapes_of(self.visits[visit])[label].moved(self.motion(visit, latest))
                    break
        return shapes

    def _was_dismissed(self, positions: Positions) -> bool:
        """Whether most of these positions of the scan that is being added lie at what a reader took out."""
        distances = self._dismissed.query(apply_transform(self.to_first[-1], positions))[0]
        return bool(np.median(distances) <= constants.NEAR_MM)

    def _is_dismissed(self, focus: Focus, side: Side) -> bool:
        return self._was_dismissed(side.in_scan(positions_in(focus.shape)))

    def _locate(self, focus: Activity) -> tuple[Activity, KDTree]:
        return focus, KDTree(apply_transform(self.to_first[focus.visit], focus.positions))

    def _complete_first_map(self, comparison: Comparison) -> None:
        if self._completes:
            side = comparison.pair.sides[0]
            lesions = LesionMap(resample(self.visits[0].labels, side.slices).data.copy(), side, self._numbers)
            lesions.add_faded(one for one in comparison.counted if not one.side)
            self.visits[0] = lesions.on_scan(self.visits[0])
        self._note_places(self.visits[0], self.first)

    def _note_places(self, lesions: Lesions, reading: Reading) -> None:
        for label, voxels in lesions.voxels.items():
            self.places.setdefault(label, place_of(reading.anatomy, lesions.labels.to_world(voxels)))

    def _slow_foci(self, reading: Reading) -> Iterator[tuple[Focus, Side]]:
        """What the first scan and this one show beyond all the foci so far, rejected ones too."""
        comparison = compare_scans(self.first, reading, np.linalg.inv(self.to_first[-1]), self.limits)
        later = comparison.pair.sides[1]
        for focus in comparison.counted:
            near = self._foci_near(later.in_scan(positions_in(focus.shape)))
            if self._is_dismissed(focus, later) or any(one.evidence is None for one in near):
                continue
            known = [one.evidence for one in near if one.evidence and one.evidence.side == focus.side]
            change_mm3 = focus.change_mm3 - sum(one.change_mm3 for one in known)
            signal = focus.signal - sum(one.signal for one in known)
            share = min(change_mm3 / focus.change_mm3, signal / abs(focus.signal))
            # However little was left of a lesion, its end is news.
            has_gone = focus.whole and not focus.side and not any(one.whole for one in known)
            if has_gone or (change_mm3 >= self.limits.least_mm3 and share > constants.UNEXPLAINED):
                whole = has_gone or (focus.whole and not known)
                rise = comparison.rise().moved(np.linalg.inv(later.to_halfway))
                self.subtractions[0, len(self.visits)] = rise
                yield replace(focus, whole=whole, change_mm3=max(change_mm3, 0), signal=signal), later

    def _foci_near(self, positions: Positions) -> list[Activity]:
        """Those that count, or that a reader has judged, at positions of the scan that is being added."""
        places = apply_transform(self.to_first[-1], positions)
        return [
            named
            for named, tree in self._known
            if np.isfinite(tree.query(places, distance_upper_bound=constants.NEAR_MM)[0]).any()
        ]

    def _apply(self, focus: Focus, side: Side, start: int, lesions: LesionMap) -> None:
        """A lesion that appears where one resolved takes its label again."""
        self.last_focus += 1
        patch, label, visit = project_focus(focus, side), self.last_focus, len(self.visits)
        volume_mm3, counts = (
            float(focus.shape.data.sum() * focus.shape.voxel_mm3),
            focus.confidence >= CONFIDENT,
        )
        voxels = patch.choose(max(round(volume_mm3 / side.slices.voxel_mm3), 1), patch.shares > 0)
        positions = side.slices.to_world(np.column_stack(voxels))
        near = [
            one
            for one in self._foci_near(positions)
            if one.counts and (one.start, one.visit) != (start, visit)
        ]
        sites = [one.site for one in near if (one.kind in KINDS[:2]) == bool(focus.side) and not focus.whole]
        resolved = {one.lesion for one in near if counts and one.kind == "resolved" and one.lesion}
        former = min((one for one in resolved if one not in lesions.labels), default=0)
        kind, taken = (
            lesions.apply_gain(focus, patch, former) if focus.side else lesions.apply_loss(focus, patch)
        )
        step_mm3 = side.slices.voxel_mm3 * (1 if focus.side else -1)
        named = Activity(
            label=label,
            start=start,
            visit=visit,
            site=min(sites, default=label),
            kind=kind,
            changes={lesion: len(at) * step_mm3 for lesion, at in taken.items()},
            positions=positions,
            volume_mm3=volume_mm3,
            confidence=focus.confidence,
            place=place_of(side.reading.anatomy, positions),
            counts=counts,
            footprint={lesion: side.slices.to_world(at) for lesion, at in taken.items()},
            evidence=Evidence(focus.side, focus.whole, focus.change_mm3, focus.signal),
        )
        self.activity.append(named)
        self._known += [self._locate(named)] if counts else []
        if counts and focus.side:
            self.events += [Event(visit, former, "reappeared")] * (named.lesion == former)
            self._note_merges(named, lesions.contacts(patch, named.lesion))

    def _note_merges(self, named: Activity, contacts: set[int]) -> None:
        """A lesion that another grows into keeps its label and its volume."""
        merged = [{one.label, one.other} for one in self.events]
        for label in sorted(contacts & self.visits[-1].voxels.keys()):
            if not any({label, named.lesion} <= group for group in (*merged, *self.visits[-1].touching)):
                self.events.append(Event(named.visit, label, "merged", named.lesion))
