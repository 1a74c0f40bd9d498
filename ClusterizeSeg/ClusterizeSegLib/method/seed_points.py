"""Selecting by points, as clicks would."""

from ClusterizeSegLib.method.clusters import Clusters
from ClusterizeSegLib.method.selection import Selection, Target
from ClusterizeSegLib.parameters import ClusterizeParameters
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import notify
from LesionSuiteLib.core.intensity import check_bright
from LesionSuiteLib.core.points import Points, check_on_image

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

    The order of the points does not matter. Points on no cluster give a `Notice`.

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
    selection = Selection(clusters)
    if ventricles is not None:
        _follow(selection, _select(selection, ventricles, ventricle=True, automatic=True))
    check_bright(clusters.heights, seeds.positions)
    targets = _select(selection, seeds, ventricle=False, automatic=parameters.automatic_level)
    through = parameters.through_slices
    if through is None:
        through = not clusters.parameters.as_published and not _slice_by_slice(selection, targets)
        if through and clusters.heights.spacing[0] > _THICKEST_FOLLOWED_MM:
            through = False
            notify(
                "the slices are thick, so each point selected in its own slice only."
                " If each stands for a whole lesion, give --through-slices."
            )
    if through:
        _follow(selection, targets)
    selection.active = None
    selection.resume(selection.marks)
    return selection


def _select(selection: Selection, points: Points, *, ventricle: bool, automatic: bool) -> list[Target]:
    targets = _targets(selection, points, ventricle)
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


def _targets(selection: Selection, points: Points, ventricle: bool) -> list[Target]:
    """The clusters under some points, each once and the brightest first."""
    grid = selection.clusters.heights
    check_on_image(points.positions, grid, "points")
    voxels = grid.voxel_at(points.positions).tolist()
    found = [selection.target_at(tuple(voxel), ventricle=ventricle) for voxel in voxels]
    missed = [name for name, target in zip(points.names, found, strict=True) if target is None]
    if missed:
        notify(
            f"{len(missed)} of {len(points)} points lie on no cluster (in removed CSF, below the lowest level"
            f" or off the image) and select nothing: {', '.join(missed[:_NAMES_SHOWN])}"
            + (", …" if len(missed) > _NAMES_SHOWN else ".")
        )
    # Clusters are numbered as they start, so from the brightest down.
    return sorted({target for target in found if target is not None})
