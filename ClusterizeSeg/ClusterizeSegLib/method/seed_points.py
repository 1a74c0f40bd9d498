"""Selecting by points, as clicks would."""

import numpy as np
from scipy import ndimage

from ClusterizeSegLib.findings import OWN_SLICE_SELECTED, POINTS_SELECT_NOTHING
from ClusterizeSegLib.method.automatic_level import wide_label
from ClusterizeSegLib.method.clusters import Clusters
from ClusterizeSegLib.method.selection import Selection, Target
from ClusterizeSegLib.method.threshold_sweep import NEVER
from ClusterizeSegLib.method.tissue_levels import find_anatomy
from ClusterizeSegLib.parameters import ClusterizeParameters
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.intensity import check_bright
from LesionSuiteLib.core.marking import (
    fill_skipped,
    find_marking,
    plane_across,
    warn_of_marking,
    warn_of_skipping,
)
from LesionSuiteLib.core.points import Points, check_on_image
from LesionSuiteLib.core.volume import widened

# A point may lie this far beside the brain's mask, or beside what it selects.
_BESIDE_MM = 2.0
# Many lesions are smaller in their slice.
_SMALL_LESION_MM2 = 20.0
# A notice names this many points at most, to stay short.
_NAMES_SHOWN = 5
# Judgement: points were placed slice by slice if more than this share of the clusters that they hit
# overlap a selected one in an adjacent slice.
_STACKED_SHARE = 1 / 3
# Most lesions lie within one thicker slice. On the two clinical scans, following them added mostly lining.
_THICKEST_FOLLOWED_MM = 5.5


@checked
def select_by_points(
    clusters: Clusters,
    seeds: Points,
    parameters: ClusterizeParameters | None = None,
    *,
    ventricles: Points | None = None,
) -> Selection:
    """Select the lesions at some points, as clicks in the panel would.

    The order of the points does not matter. Points outside the brain or on no cluster give a `Notice`.
    Points that were placed slice by slice in another plane have the clusters found again in that plane.

    Parameters
    ----------
    clusters : Clusters
        From `find_clusters` or `read_prepared`.
    seeds : Points
        In RAS mm: one in each lesion, or, more accurately, one in each slice of each lesion.
    parameters : ClusterizeParameters, optional
        None takes the defaults. Only `automatic_level` and `through_slices` are read; the rest was
        settled when the clusters were found.
    ventricles : Points, optional
        In RAS mm. Their clusters are followed through the slices and removed before any is selected.

    Returns
    -------
    Selection
        With the load as `volume_mm3`, and the lesions from `lesions(image)`.

    Raises
    ------
    InputError
        If all seeds or all ventricle points lie outside the image, or they seem to be LPS, not RAS.

    References
    ----------
    Clas P, Groeschel S, Wilke M. A semi-automatic algorithm for determining the demyelination load in
    metachromatic leukodystrophy. Academic Radiology 2012;19:26-34. doi:10.1016/j.acra.2011.09.008
    """
    parameters = parameters or ClusterizeParameters()
    seeds, prepared = _in_brain(seeds, clusters), clusters.parameters
    marking = find_marking(
        clusters.heights,
        seeds.positions,
        any_plane=prepared.slice_axis == "auto" and prepared.downsample == 1,
    )
    if prepared.as_published:
        warn_of_marking(marking, clusters.heights)
    elif marking.axis and marking.stacked.any():
        clusters = clusters.in_plane(plane_across(clusters.heights, marking.axis))
    selection = Selection(clusters)
    if ventricles is not None:
        _follow(selection, _select(selection, ventricles, ventricle=True, automatic=True))
    check_bright(clusters.heights, seeds.positions)
    targets = _select(selection, seeds, ventricle=False, automatic=parameters.automatic_level)
    through = parameters.through_slices
    if through is None and marking.step > 1 and not prepared.as_published:
        warn_of_skipping(marking)
        heights = clusters.heights.data
        selection.add(
            fill_skipped(selection.mask, np.where(heights == NEVER, -np.inf, heights), marking.step)
        )
    elif through is None:
        through = not clusters.parameters.as_published and not _slice_by_slice(selection, targets)
        if through and targets and clusters.heights.spacing[0] > _THICKEST_FOLLOWED_MM:
            through = False
            OWN_SLICE_SELECTED.notify()
    if through:
        _follow(selection, targets)
    selection.active = None
    return selection


def _in_brain(points: Points, clusters: Clusters) -> Points:
    """The points without those that lie on the image but not in or beside the brain, which are named."""
    with collect_notices():
        anatomy = find_anatomy(clusters.survey) if clusters.survey else None
    if anatomy is None or not anatomy.fits or not len(points):
        return points
    around = points.positions[:, None] + _BESIDE_MM * np.r_[np.zeros((1, 3)), np.eye(3), -np.eye(3)]
    brain, voxels = anatomy.brain, anatomy.brain.voxel_at(around.reshape(-1, 3))
    if not brain.values_at(voxels).reshape(len(points), -1).any(axis=1).all():
        # A given mask may leave out lesions.
        brain = brain.like(ndimage.binary_fill_holes(brain.data))
    near = brain.values_at(voxels).reshape(len(points), -1)
    kept = near.any(axis=1) | ~clusters.heights.contains(points.positions)
    names = np.array(points.names)
    if not kept.all():
        _name_missed(names[~kept].tolist(), len(points), "points lie outside the brain")
    return Points(points.positions[kept], tuple(names[kept].tolist()))


def _name_missed(names: list[str], count: int, where: str) -> None:
    listed = ", ".join(names[:_NAMES_SHOWN]) + (", …" if len(names) > _NAMES_SHOWN else ".")
    POINTS_SELECT_NOTHING.notify(missed=len(names), count=count, where=where, listed=listed)


def _select(selection: Selection, points: Points, *, ventricle: bool, automatic: bool) -> list[Target]:
    targets = _targets(selection, points, ventricle, automatic)
    for target in progress.steps(targets, "Selecting clusters"):
        selection.select(target, automatic=automatic)
    return targets


def _follow(selection: Selection, targets: list[Target]) -> None:
    """Follow targets through the slices. Select all points first, so that each decides its own slice."""
    for target in progress.steps(targets, "Following through the slices"):
        selection.active = target
        selection.follow()


def _slice_by_slice(selection: Selection, targets: list[Target]) -> bool:
    """Whether many lesions have points in adjacent slices. A slice without one is then meant to be empty."""
    stacked = 0
    for target in targets:
        region = selection.preview(target)
        stacked += any(selection.mask[beside][region].any() for beside in selection.neighbours(target.slice))
    return stacked > _STACKED_SHARE * len(targets)


def _reaches(selection: Selection, target: Target, voxel: list[int]) -> bool:
    """Whether a click would select a lesion at its point. One under the extent has no cluster of its own."""
    clusters, sheet = selection.clusters, selection.marks[target.slice].sheet
    spacing = clusters.heights.spacing[1:]
    if clusters.settings.extent_voxels * spacing.prod() <= _SMALL_LESION_MM2:
        return True
    region = selection.preview(target)
    if clusters.wide is not None and wide_label(clusters.wide[target.slice], region):
        return True
    box = widened([slice(one, one + 1) for one in voxel[1:]], _BESIDE_MM / spacing, region.shape)
    return bool(region[box].any() and sheet.births[target.cluster] > sum(clusters.tissue) / 2)


def _targets(selection: Selection, points: Points, ventricle: bool, automatic: bool) -> list[Target]:
    """The clusters under some points, each once and the brightest first."""
    grid = selection.clusters.heights
    check_on_image(points.positions, grid, "points")
    voxels = grid.voxel_at(points.positions).tolist()
    found = [selection.target_at(tuple(voxel), ventricle=ventricle) for voxel in voxels]
    if automatic and not ventricle and not selection.clusters.parameters.as_published:
        found = [
            one if one and _reaches(selection, one, voxel) else None
            for one, voxel in zip(found, voxels, strict=True)
        ]
    missed = [name for name, target in zip(points.names, found, strict=True) if target is None]
    if missed:
        _name_missed(
            missed,
            len(points),
            "points lie on no cluster (too small or faint, in removed CSF, or off the image)",
        )
    # Clusters are numbered as they start, so from the brightest down.
    return sorted({target for target in found if target is not None})
