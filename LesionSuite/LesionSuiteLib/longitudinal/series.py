"""A patient's visits in order: each one's map is the one before it, carried, with the foci applied."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from LesionSuiteLib.anatomy.regions import Place, place_of
from LesionSuiteLib.core.arrays import Matrix, Positions
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import MaskImage, apply_transform
from LesionSuiteLib.longitudinal import constants
from LesionSuiteLib.longitudinal.activity import Activity
from LesionSuiteLib.longitudinal.carrying import carry_shapes, positions_in, project_focus, shapes_of
from LesionSuiteLib.longitudinal.foci import CONFIDENT, Comparison, Focus, compare_scans
from LesionSuiteLib.longitudinal.halfway import Side
from LesionSuiteLib.longitudinal.lesion_map import LesionMap
from LesionSuiteLib.longitudinal.lineage import Event
from LesionSuiteLib.longitudinal.parameters import Limits
from LesionSuiteLib.longitudinal.reading import Reading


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


class Series:
    """Adding a visit changes nothing earlier. Only the first and the latest reading are kept.

    `activity` has the doubtful foci too, and `places` each lesion's place where it was first seen. On the
    latest scan, `carried` are the lesions of the visit before as they were, and `changed` as they are.
    """

    def __init__(self, first: Reading, given: Lesions | None, limits: Limits) -> None:
        self.first = self.latest = first
        self.automatic, self.limits = given is None, limits
        self.carried = self.changed = first.lesions if given is None else given
        self.visits, self.to_first = [self.carried], list[Matrix]([np.eye(4)])
        self.intervals: list[Interval] = []
        self.activity: list[Activity] = []
        self.events: list[Event] = []
        self.places: dict[int, Place] = {}
        self.resolution_mm = np.zeros(3)
        self._numbers = itertools.count(max(self.carried.ids, default=0) + 1)
        self._counted: list[tuple[Activity, Focus, KDTree]] = []
        self._cut_off: dict[int, MaskImage] = {}

    def add_visit(self, reading: Reading, motion: Matrix) -> None:
        """`motion` carries the latest scan to this one."""
        self.to_first.append(self.to_first[-1] @ np.linalg.inv(motion))
        comparison = compare_scans(self.latest, reading, motion, self.limits)
        later, start = comparison.pair.sides[1], len(self.intervals)
        if not start:
            self._complete_first_map(comparison)
        shapes = shapes_of(self.visits[-1]) | self._cut_off
        labels, unassessed = carry_shapes(shapes, comparison)
        lesions = LesionMap(labels, later, self._numbers)
        self.carried = lesions.on_scan(self.visits[0])
        for focus in comparison.counted:
            self._apply(focus, later, start, lesions)
        for focus, side in self._slow_foci(reading) if start else ():
            self._apply(focus, side, 0, lesions)
        for focus in comparison.foci[len(comparison.counted) :]:
            if focus.side and not project_focus(focus, later).read(labels).any():
                self._apply(focus, later, start, lesions)
        lesions.add_plain_lesions()
        self.changed = lesions.on_scan(self.carried, shapes)
        found = lesions.on_scan(self.carried, set(np.unique(labels).tolist()) - shapes.keys())
        gains = {one.lesion: one.confidence for one in self.activity[::-1] if one.visit > start}
        interval = Interval(found, {label: gains[label] for label in found.ids if label in gains}, unassessed)
        joining = interval.confident | (interval.unchanged if self.automatic else set())
        self.intervals.append(interval)
        self.visits.append(lesions.on_scan(self.carried, joining.union(shapes)))
        self._note_places(found, reading)
        self.latest, self._cut_off = reading, {label: shapes[label].moved(motion) for label in unassessed}
        self.resolution_mm = np.maximum(self.resolution_mm, comparison.pair.resolution_mm)
        self.subtraction = comparison.rise().moved(np.linalg.inv(later.to_halfway))

    def _complete_first_map(self, comparison: Comparison) -> None:
        if self.automatic:
            side = comparison.pair.sides[0]
            lesions = LesionMap(resample(self.visits[0].labels, side.slices).data.copy(), side, self._numbers)
            lesions.add_faded(one for one in comparison.counted if not one.side)
            self.visits[0] = lesions.on_scan(self.visits[0])
        self._note_places(self.visits[0], self.first)

    def _note_places(self, lesions: Lesions, reading: Reading) -> None:
        for label, voxels in lesions.voxels.items():
            self.places.setdefault(label, place_of(reading.anatomy, lesions.labels.to_world(voxels)))

    def _slow_foci(self, reading: Reading) -> Iterator[tuple[Focus, Side]]:
        """What the first scan and this one show beyond all the foci so far."""
        comparison = compare_scans(self.first, reading, np.linalg.inv(self.to_first[-1]), self.limits)
        later = comparison.pair.sides[1]
        for focus in comparison.counted:
            near = self._foci_near(later.in_scan(positions_in(focus.shape)))
            known = [one for _, one in near if one.side == focus.side]
            change_mm3 = focus.change_mm3 - sum(one.change_mm3 for one in known)
            signal = focus.signal - sum(one.signal for one in known)
            share = min(change_mm3 / focus.change_mm3, signal / abs(focus.signal))
            # However little was left of a lesion, its end is news.
            has_gone = focus.whole and not focus.side and not any(one.whole for one in known)
            if has_gone or (change_mm3 >= self.limits.least_mm3 and share > constants.UNEXPLAINED):
                whole = has_gone or (focus.whole and not known)
                yield replace(focus, whole=whole, change_mm3=max(change_mm3, 0), signal=signal), later

    def _foci_near(self, positions: Positions) -> list[tuple[Activity, Focus]]:
        """The counted ones, at positions of the scan that is being added."""
        places = apply_transform(self.to_first[-1], positions)
        return [
            (named, focus)
            for named, focus, tree in self._counted
            if np.isfinite(tree.query(places, distance_upper_bound=constants.NEAR_MM)[0]).any()
        ]

    def _apply(self, focus: Focus, side: Side, start: int, lesions: LesionMap) -> None:
        """A lesion that appears where one resolved takes its label again."""
        patch, label, visit = project_focus(focus, side), len(self.activity) + 1, len(self.visits)
        volume_mm3, counts = (
            float(focus.shape.data.sum() * focus.shape.voxel_mm3),
            focus.confidence >= CONFIDENT,
        )
        voxels = patch.choose(max(round(volume_mm3 / side.slices.voxel_mm3), 1), patch.shares > 0)
        positions = side.slices.to_world(np.column_stack(voxels))
        near = [one for one in self._foci_near(positions) if (one[0].start, one[0].visit) != (start, visit)]
        sites = [one.site for one, other in near if other.side == focus.side and not focus.whole]
        resolved = {one.lesion for one, _ in near if counts and one.kind == "resolved" and one.lesion}
        former = min((one for one in resolved if one not in lesions.labels), default=0)
        kind, changes = (
            lesions.apply_gain(focus, patch, former) if focus.side else lesions.apply_loss(focus, patch)
        )
        site, place = min(sites, default=label), place_of(side.reading.anatomy, positions)
        named = Activity(
            label, start, visit, site, kind, changes, positions, volume_mm3, focus.confidence, place
        )
        self.activity.append(named)
        if counts:
            self._counted.append((named, focus, KDTree(apply_transform(self.to_first[-1], positions))))
        if counts and focus.side:
            self.events += [Event(visit, former, "reappeared")] * (named.lesion == former)
            self._note_merges(named, lesions.contacts(patch, named.lesion))

    def _note_merges(self, named: Activity, contacts: set[int]) -> None:
        """A lesion that another grows into keeps its label and its volume."""
        merged = [{one.label, one.other} for one in self.events]
        for label in sorted(contacts & self.visits[-1].voxels.keys()):
            if not any({label, named.lesion} <= group for group in (*merged, *self.visits[-1].touching)):
                self.events.append(Event(named.visit, label, "merged", named.lesion))
