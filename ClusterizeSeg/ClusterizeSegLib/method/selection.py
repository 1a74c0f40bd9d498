"""The interactive part of Clusterize, without a window: clicks, levels and scissors."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ClusterizeSegLib.method.automatic_level import Picker, wide_label
from ClusterizeSegLib.method.clusters import Clusters
from ClusterizeSegLib.method.slice_clusters import Pick, Sheet
from ClusterizeSegLib.method.slice_marks import Marks, held_by, without
from LesionSuiteLib.core.arrays import Array, Mask
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image

Voxel = tuple[int, int, int]


class Target(NamedTuple):
    """A cluster of a slice: one that may be a lesion, or with `ventricle` one that may be removed."""

    slice: int
    cluster: int
    ventricle: bool = False


class Selection:
    """The clusters that are chosen as lesions, as `select_by_points` returns them.

    `volume_mm3` and `lesions` are public. The other members serve the panel and may change.

    Parameters
    ----------
    clusters : Clusters
        The clusters to choose among. A new selection is empty.

    Attributes
    ----------
    volume_mm3 : float
        The selected volume in mm³.
    mask : Mask
        The selected voxels, on the clusters' grid.
    active : Target or None
        The target whose level `set_level` changes.
    offered : dict of int to set of int
        For each slice, the clusters that were once selected. Preselection leaves those to the rater.
    """

    def __init__(self, clusters: Clusters) -> None:
        self.clusters = clusters
        sheets = map(Sheet, clusters.heights.data, clusters.labels, clusters.entry)
        self.marks = tuple(Marks(sheet, sheet) for sheet in sheets)
        self.mask = np.zeros(clusters.labels.shape, bool)
        self.offered: dict[int, set[int]] = defaultdict(set)
        self.active: Target | None = None
        self.clicks = 0
        self._areas = np.zeros(len(self.marks), int)

    @property
    def volume_mm3(self) -> float:
        """The selected volume in mm³, counted on the clusters' grid."""
        return float(self._areas.sum() * self.clusters.heights.voxel_mm3)

    def lesions(self, image: Image) -> Lesions:
        """Make a lesion of each connected part of the selection.

        Parameters
        ----------
        image : Image
            The scan that the clusters were found on.

        Returns
        -------
        Lesions
            On that scan's grid.
        """
        return Lesions.from_mask(resample(self.clusters.heights.like(self.mask), image, "nearest"))

    def target_at(self, voxel: Voxel, *, ventricle: bool = False) -> Target | None:
        """The cluster at a voxel, if there is one."""
        if min(voxel) < 0 or np.greater_equal(voxel, self.mask.shape).any():
            return None
        cluster = int(self._sheet(voxel[0], ventricle).labels[voxel[1:]])
        return Target(voxel[0], cluster, ventricle) if cluster else None

    def neighbours(self, index: int) -> list[int]:
        """The slices beside one."""
        return [beside for beside in (index - 1, index + 1) if 0 <= beside < len(self.marks)]

    def changed_since(self, marks: Sequence[Marks]) -> list[int]:
        """The slices whose marks are no longer these."""
        return [index for index, one in enumerate(self.marks) if one is not marks[index]]

    def pick_of(self, target: Target | None) -> Pick | None:
        """The pick that holds a target, if it is selected."""
        picks = self._picks(target.slice, target.ventricle) if target else ()
        return next((pick for pick in picks if target and target.cluster in pick.clusters), None)

    def preview(self, target: Target, *, automatic: bool = True) -> Mask:
        """The pixels of its slice that a click on a target would select or deselect."""
        pick = self.pick_of(target) or self._proposal(target, automatic)
        return self._sheet(target.slice, target.ventricle).mask([pick])

    def select(self, target: Target, *, automatic: bool = True, alone: bool = False) -> None:
        """Select a target with the rest of its lesion in that slice, or `alone`, and make it active."""
        self.clicks += 1
        pick = self._proposal(target, automatic)._replace(click=self.clicks)
        if alone:
            pick = pick._replace(clusters=frozenset([target.cluster]))
        others = without(self._picks(target.slice, target.ventricle), pick.clusters)
        marks = self._with_picks(target.slice, target.ventricle, (*others, pick))
        if marks.cut.size and not target.ventricle:
            marks = replace(marks, cut=marks.cut[~marks.sheet.mask([pick]).flat[marks.cut]])
        self._commit({target.slice: marks})
        self.active = target

    def follow(self) -> None:
        """Carry the active pick through the slices of its lesion."""
        start = self.pick_of(self.active)
        if self.active is None or start is None:
            return
        ventricle = self.active.ventricle
        picker = self._picker(ventricle)
        trail = picker.trail(self._sheet(self.active.slice, ventricle), self.active.cluster, start.level)
        found: dict[int, list[Pick]] = defaultdict(list)
        taken = [set(held_by(self._picks(index, ventricle))) for index in range(len(self.marks))]
        pending = deque([(self.active.slice, start)])
        if not ventricle and (wide := self._wide_lesion(self.active.slice, start)) is not None:
            pending.clear()
            for index in np.flatnonzero(wide.any(axis=(1, 2))).tolist():
                pick = picker.fit_pick(
                    self.marks[index].sheet, wide[index], start._replace(clusters=frozenset())
                )
                found[index] += without((pick,), frozenset(taken[index]))
        while pending:
            index, pick = pending.popleft()
            region = self._sheet(index, ventricle).mask([pick])
            for beside in self.neighbours(index):
                sheet = self._sheet(beside, ventricle)
                for onward in picker.continuations(sheet, region, trail, taken[beside]):
                    found[beside].append(onward._replace(click=start.click))
                    pending.append((beside, onward))
        changes = {
            index: self._with_picks(index, ventricle, (*self._picks(index, ventricle), *picks))
            for index, picks in found.items()
        }
        self._commit(changes)

    def deselect(self, target: Target, *, through_slices: bool = False, alone: bool = False) -> None:
        """Drop a target's pick, or the target `alone`, or all that stems from the same click."""
        pick = self.pick_of(target)
        if pick is None:
            return
        changes = {}
        for index in range(len(self.marks)) if through_slices and not alone else [target.slice]:
            picks = self._picks(index, target.ventricle)
            if through_slices and not alone:
                left = tuple(one for one in picks if one.click != pick.click)
            else:
                left = without(picks, frozenset([target.cluster]) if alone else pick.clusters)
            if left != picks:
                changes[index] = self._with_picks(index, target.ventricle, left)
        self._commit(changes)
        self.active = None

    def level_range(self) -> tuple[int, int] | None:
        """The lowest and highest level of the active pick, if there is one."""
        pick = self.pick_of(self.active)
        if self.active is None or pick is None:
            return None
        births = self._sheet(self.active.slice, self.active.ventricle).births
        return self.clusters.parameters.lowest_level, int(births[list(pick.clusters)].max())

    def set_level(self, level: int) -> None:
        """Set the active pick's level, within its range."""
        target, pick, limits = self.active, self.pick_of(self.active), self.level_range()
        if target is None or pick is None or limits is None:
            return
        moved = pick._replace(level=min(max(level, limits[0]), limits[1]))
        if moved != pick:
            picks = tuple(
                moved if one == pick else one for one in self._picks(target.slice, target.ventricle)
            )
            marks = self._with_picks(target.slice, target.ventricle, picks)
            self._commit({target.slice: marks})

    def preselect(self, source: int, index: int) -> bool:
        """Select the clusters of a slice that lie more than half in the selection of the `source` slice.

        Each is judged, and taken, at the level of a pick that it touches. A lesion that is selected in
        both slices already is left as it is. Returns whether there were any.
        """
        marks, before = self.marks[index], self.marks[source]
        picks = marks.lesions
        for pick in before.lesions:
            region = before.sheet.mask([pick]) & self.mask[source]
            if self.mask[index][region].any():
                continue
            touched = marks.sheet.labels[region & (marks.sheet.entry >= pick.level)]
            new = marks.sheet.overlapping(self.mask[source], pick.level) & set(np.unique(touched).tolist())
            new -= held_by(picks) | self.offered[index]
            picks += (pick._replace(clusters=new),) if new else ()
        if picks == marks.lesions:
            return False
        self._commit({index: replace(marks, lesions=picks)})
        self.active = Target(index, min(picks[-1].clusters))
        return True

    def draw(self, index: int, ring: Array, *, add: bool) -> None:
        """Add or remove the pixels of a slice inside a closed line of (row, column) points."""
        from LesionSuiteLib.core.outlines import pixels_inside, region_from_rings

        shape = self.mask.shape[1:]
        pixels = np.ravel_multi_index(pixels_inside(region_from_rings([ring[:, ::-1]]), shape), shape)
        if pixels.size and 0 <= index < len(self.marks):
            self._commit({index: self.marks[index].drawn(pixels, add=add)})

    def add(self, mask: Mask) -> None:
        """Add voxels as if they had been drawn freehand."""
        slices = np.flatnonzero(mask.any(axis=(1, 2))).tolist()
        self._commit(
            {index: self.marks[index].drawn(np.flatnonzero(mask[index]), add=True) for index in slices}
        )

    def show(self, marks: Sequence[Marks]) -> None:
        """Take these marks, one for each slice, in place of the present ones."""
        for index, (old, new) in enumerate(zip(self.marks, marks, strict=True)):
            if new is old:
                continue
            if new.sheet is not old.sheet:
                # The clusters were found anew, and the old labels no longer apply.
                self.offered[index].clear()
                if self.active and self.active.slice == index and not self.active.ventricle:
                    self.active = None
            self.mask[index] = new.mask()
            self._areas[index] = np.count_nonzero(self.mask[index])
            self.offered[index] |= held_by(new.lesions)
            self.clicks = max([self.clicks, *(pick.click for pick in new.lesions + new.ventricles)])
        self.marks = tuple(marks)

    def _commit(self, changes: Mapping[int, Marks]) -> None:
        self.show([changes.get(index, old) for index, old in enumerate(self.marks)])

    def _proposal(self, target: Target, automatic: bool) -> Pick:
        if not automatic:
            return Pick(frozenset([target.cluster]), self.clusters.parameters.lowest_level)
        pick = self._picker(target.ventricle).click(
            self._sheet(target.slice, target.ventricle), target.slice, target.cluster
        )
        held = held_by(self._picks(target.slice, target.ventricle))
        return pick._replace(clusters=(pick.clusters - held) | {target.cluster})

    def _wide_lesion(self, index: int, pick: Pick) -> Mask | None:
        """The one that a pick mostly lies in."""
        wide = self.clusters.wide
        label = 0 if wide is None else wide_label(wide[index], self.marks[index].sheet.mask([pick]))
        return np.asarray(wide == label) if label else None

    def _picker(self, ventricle: bool) -> Picker:
        # The removed ventricles tell how bright CSF is, which keeps the sulci out of a lesion's pick.
        levels = [pick.level for marks in self.marks for pick in marks.ventricles]
        if ventricle or not levels:
            return Picker(self.clusters, ventricle)
        return Picker(self.clusters, csf_level=int(np.median(levels)))

    def _sheet(self, index: int, ventricle: bool) -> Sheet:
        return self.marks[index].original.by_height if ventricle else self.marks[index].sheet

    def _picks(self, index: int, ventricle: bool) -> tuple[Pick, ...]:
        return self.marks[index].ventricles if ventricle else self.marks[index].lesions

    def _with_picks(self, index: int, ventricle: bool, picks: tuple[Pick, ...]) -> Marks:
        marks = self.marks[index]
        return marks.without_ventricles(picks, self.clusters) if ventricle else replace(marks, lesions=picks)
