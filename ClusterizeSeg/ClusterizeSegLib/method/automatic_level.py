"""What a click means: which clusters, at which level, and how they go on in the next slice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ClusterizeSegLib.method.clusters import Clusters
from ClusterizeSegLib.method.slice_clusters import Pick, Sheet
from ClusterizeSegLib.method.threshold_sweep import TOP_LEVEL
from LesionSuiteLib.core.arrays import Mask
from LesionSuiteLib.core.volume import bounding_box

# The judgements below were scored together, on the scans of docs/validation/clusterize.md.

# Judgement: the edge lies at this share of the way from the surrounding tissue's height to the peak.
# A blurred edge lies at half, but noise raises the peak.
_LESION_EDGE = 0.45
# Judgement: the same share for a ventricle, which must part from nearly as bright lesions that touch it.
_VENTRICLE_EDGE = 0.7
# Judgement: the margin around a lesion in which its background is measured.
_SURROUNDINGS_MM = 10.0
# Judgement: darker than this share of the usual height is CSF, bone or air, and no background.
_LEAST_TISSUE = 0.6
# Judgement: in the next slice a lesion must exceed the clicked level by this share of the clicked
# cluster's rise from edge to peak, so that it is not followed into cortex.
_CLEARANCE = 0.25
# Judgement: there, its own rise must also be this share of the clicked cluster's.
_LEAST_RISE = 0.6


class Trail(NamedTuple):
    """A lesion continues in a slice where it reaches `level` and peaks `rise` levels above its edge."""

    level: float
    rise: float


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
        return self._against(sheet, cluster, self._background(sheet, sheet.mask([rough])))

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
                yield Pick(clusters, own.level)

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
        around = around[(around > _LEAST_TISSUE * usual) & (around <= ceiling)]
        return float(np.median(around)) if around.size else usual
