"""What a click means: which clusters, at which level, and how they go on in the next slice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ClusterizeSegLib.method.clusters import Clusters
from ClusterizeSegLib.method.slice_clusters import LEAST_TISSUE, Pick, Sheet
from ClusterizeSegLib.method.threshold_sweep import TOP_LEVEL
from LesionSuiteLib.core.arrays import Labels, Mask
from LesionSuiteLib.core.volume import bounding_box

# The judgements below were scored together, on the scans of docs/validation/clusterize.md.

# Judgement: the edge lies at this share of the way from the surrounding tissue's height to the peak.
# A blurred edge lies at half, but noise raises the peak.
_LESION_EDGE = 0.45
# Judgement: the same share for a ventricle, which must part from nearly as bright lesions that touch it.
_VENTRICLE_EDGE = 0.7
# Judgement: the margin around a lesion in which its background is measured.
_SURROUNDINGS_MM = 10.0
# Judgement: in the next slice a lesion must exceed the clicked level by this share of the clicked
# cluster's rise from edge to peak, so that it is not followed into cortex.
_CLEARANCE = 0.25
# Judgement: there, its own rise must also be this share of the clicked cluster's.
_LEAST_RISE = 0.6


class Trail(NamedTuple):
    """A lesion continues in a slice where it reaches `level` and peaks `rise` levels above its edge."""

    level: float
    rise: float


def wide_label(wide: Labels, *regions: Mask) -> int:
    """That of a wide lesion in which one of the regions mostly lies, or 0."""
    return max(int(np.bincount(wide[one], minlength=1).argmax()) for one in regions)


@dataclass(frozen=True)
class Picker:
    """Picks lesions, or ventricles. Clusters that reach `csf_level` need a click of their own."""

    clusters: Clusters
    ventricle: bool = False
    csf_level: int = TOP_LEVEL + 1

    def pick(self, sheet: Sheet, cluster: int) -> Pick:
        """A cluster at the level of its edge, with the others that make up its lesion in that slice."""
        # The usual height gives a first outline, and what surrounds that gives the background.
        rough = self._against(sheet, cluster, self.clusters.tissue.usual)
        found = self._against(sheet, cluster, self._background(sheet, sheet.mask([rough])))
        if self.ventricle or self.clusters.parameters.as_published:
            return found
        return found._replace(floor=min(round(self.clusters.tissue.usual), TOP_LEVEL))

    def click(self, sheet: Sheet, index: int, cluster: int) -> Pick:
        """The same in slice `index`, unless the cluster lies in a wide lesion or in a dark centre."""
        own = self.pick(sheet, cluster)
        if self.ventricle or self.clusters.parameters.as_published:
            return own
        top = (sheet.labels == cluster) & (sheet.entry == sheet.births[cluster])
        wide = self.clusters.wide
        if wide is not None and (label := wide_label(wide[index], top, sheet.mask([own]))):
            return self.fit_pick(sheet, wide[index] == label, own)
        box = bounding_box(top, _SURROUNDINGS_MM / self.clusters.heights.spacing[1:])
        near = sheet.labels[box][sheet.peaks[sheet.labels[box]] < self.csf_level]
        if near.size and (wall := int(near[sheet.peaks[near].argmax()])) not in {0, *own.clusters}:
            around = self.pick(sheet, wall)
            if around.level > sheet.births[cluster] and sheet.mask([around])[top].all():
                return around
        return own

    def fit_pick(self, sheet: Sheet, region: Mask, like: Pick) -> Pick:
        """The level that best matches a region, and the clusters that then lie mostly in it."""
        used = np.isin(sheet.labels, sheet.labels[region]) & (sheet.entry >= 0)
        counts = np.zeros((2, sheet.count + 1, TOP_LEVEL + 1))
        np.add.at(counts, (region[used].astype(int), sheet.labels[used], TOP_LEVEL - sheet.entry[used]), 1)
        outside, inside = counts.cumsum(axis=2)[..., ::-1]
        gains = np.maximum(inside - outside, 0).sum(axis=0)
        level = max(int(gains.argmax()), self.clusters.parameters.lowest_level)
        chosen = frozenset(np.flatnonzero((inside > outside)[:, level]).tolist())
        return like._replace(clusters=chosen, level=level) if chosen else like

    def trail(self, sheet: Sheet, cluster: int, level: int) -> Trail:
        """The thresholds for following a picked cluster into other slices, but not into cortex."""
        rise = 0 if self.ventricle else max(self._peak(sheet, cluster) - level, 0)
        return Trail(max(level + _CLEARANCE * rise, self.clusters.tissue.ceiling), _LEAST_RISE * rise)

    def continuations(self, sheet: Sheet, region: Mask, trail: Trail, taken: set[int]) -> Iterator[Pick]:
        """The picks in this slice that continue a region of the neighbouring one, each at its own level.

        Clusters in `taken` are left out, and those that are picked are added to it.
        """
        labels, entry = sheet.labels[region], sheet.entry[region]
        for cluster in np.unique(labels[entry >= trail.level]).tolist():
            if cluster in taken or sheet.births[cluster] >= self.csf_level:
                continue
            own = self.pick(sheet, cluster)
            clusters = own.clusters.intersection(np.unique(labels[entry >= own.level]).tolist()) - taken
            if clusters and sheet.peaks[list(clusters)].max() - own.level >= trail.rise:
                taken |= clusters
                yield own._replace(clusters=clusters)

    def _against(self, sheet: Sheet, cluster: int, background: float) -> Pick:
        edge = _VENTRICLE_EDGE if self.ventricle else _LESION_EDGE
        wanted = math.ceil(background + edge * (self._peak(sheet, cluster) - background))
        level = max(min(wanted, int(sheet.births[cluster])), self.clusters.parameters.lowest_level)
        if self.clusters.parameters.as_published:
            return Pick(frozenset([cluster]), level)
        # Clusters are joined only above the brightness of cortex: dimmer links mostly leave the lesion.
        bridge = max(level, math.ceil(self.clusters.tissue.ceiling))
        return Pick(sheet.joined(cluster, bridge, among=sheet.peaks < self.csf_level), level)

    def _peak(self, sheet: Sheet, cluster: int) -> int:
        # A peak as bright as CSF is a speck of CSF, so the level at which the cluster starts is used.
        return int((sheet.peaks if sheet.peaks[cluster] < self.csf_level else sheet.births)[cluster])

    def _background(self, sheet: Sheet, lesion: Mask) -> float:
        """The median height of the healthy tissue around a lesion."""
        usual, ceiling = self.clusters.tissue
        box = bounding_box(lesion, _SURROUNDINGS_MM / self.clusters.heights.spacing[1:])
        around = sheet.heights[box][~lesion[box]]
        around = around[(around > LEAST_TISSUE * usual) & (around <= ceiling)]
        return float(np.median(around)) if around.size else usual
