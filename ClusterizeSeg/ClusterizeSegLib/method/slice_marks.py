"""What the rater has marked on one slice. Marks never change: each edit makes new ones."""

from dataclasses import dataclass, field, replace

import numpy as np

from ClusterizeSegLib.method.clusters import Clusters, swept
from ClusterizeSegLib.method.csf_removal import widened
from ClusterizeSegLib.method.slice_clusters import Pick, Sheet
from ClusterizeSegLib.method.threshold_sweep import NEVER
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Indices, Mask
from LesionSuiteLib.core.volume import Volume

# Judgement: a ventricle's high level puts its outline inside its smoothed edge, so its margin grows by
# this share of the smoothing's FWHM.
_BLUR_SHARE = 0.25


def _no_pixels() -> Indices:
    return np.zeros(0, np.intp)


@dataclass(frozen=True, eq=False)
class Marks:
    """One slice's selected lesions, removed ventricles and freehand edits.

    `ventricles` are picks of `original.by_height`, and `lesions` of the `sheet` left without them.
    `added` and `cut` are the flat indices of the pixels that were edited freehand.
    """

    original: Sheet
    sheet: Sheet
    lesions: tuple[Pick, ...] = ()
    ventricles: tuple[Pick, ...] = ()
    added: Indices = field(default_factory=_no_pixels)
    cut: Indices = field(default_factory=_no_pixels)

    def mask(self) -> Mask:
        mask = self.sheet.mask(self.lesions)
        mask.flat[self.added], mask.flat[self.cut] = True, False
        return mask

    def drawn(self, pixels: Indices, *, add: bool) -> "Marks":
        if add:
            return replace(self, added=np.union1d(self.added, pixels), cut=np.setdiff1d(self.cut, pixels))
        return replace(self, added=np.setdiff1d(self.added, pixels), cut=np.union1d(self.cut, pixels))

    def without_ventricles(self, ventricles: tuple[Pick, ...], clusters: Clusters) -> "Marks":
        """Find the slice's clusters anew; selected lesions pass to the clusters that take their place."""
        sheet = self.original
        if ventricles:
            settings = clusters.settings
            margin = settings.csf_margin_mm and settings.csf_margin_mm + settings.smoothing_mm * _BLUR_SHARE
            removed = widened(sheet.by_height.mask(ventricles), margin, clusters.heights.spacing[1:])
            heights = np.where(removed, np.int8(NEVER), sheet.heights)
            with progress.listen(None):
                labels, entry = swept(
                    Volume(heights[None], clusters.heights.index_to_world), clusters.parameters
                )
            sheet = Sheet(heights, labels[0], entry[0])
        lesions: tuple[Pick, ...] = ()
        for pick in self.lesions:
            heirs = sheet.overlapping(self.sheet.mask([pick]), pick.level) - held_by(lesions)
            lesions += (pick._replace(clusters=heirs),) if heirs else ()
        return replace(self, sheet=sheet, lesions=lesions, ventricles=ventricles)


def held_by(picks: tuple[Pick, ...]) -> frozenset[int]:
    return frozenset().union(*(pick.clusters for pick in picks))


def without(picks: tuple[Pick, ...], clusters: frozenset[int]) -> tuple[Pick, ...]:
    """The picks with some clusters taken out of them."""
    return tuple(pick._replace(clusters=left) for pick in picks if (left := pick.clusters - clusters))
