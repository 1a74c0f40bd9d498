"""The results of `prepare` and of a selection, for the command line and the panel alike."""

from typing import Any

import numpy as np

from ClusterizeSegLib.findings import SELECTION_TOO_LARGE
from ClusterizeSegLib.method.clusters import Clusters
from ClusterizeSegLib.method.threshold_sweep import NEVER
from ClusterizeSegLib.prepared_file import PREPARED_FILE, write_prepared
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Mask
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.result import Result, lesion_rows, lesion_totals
from LesionSuiteLib.core.viewing import Layer, View, Viewer
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.report.answer import answered
from LesionSuiteLib.report.brain_only import own_brain
from LesionSuiteLib.report.colours import (
    BLUE,
    GREEN,
    ORANGE,
)
from LesionSuiteLib.report.plots import size_figures
from LesionSuiteLib.report.regions import with_regions

# Judgement: a load above this share of the brain is unlikely even in leukodystrophy, and gives a notice.
_PLAUSIBLE_PERCENT = 25


def prepared_result(clusters: Clusters, image: Image) -> Result:
    """The prepared file, and a viewer by which to check the clusters and the removed CSF."""
    grid = clusters.heights
    layers = [
        Layer("Edges of the clusters", grid.like(_borders(clusters)), ORANGE),
        Layer("Removed as CSF", grid.like(grid.data == NEVER), BLUE),
    ]
    plane = image.plane(clusters.parameters.slice_axis)
    return Result(
        title="Prepared clusters",
        totals={"cluster_count": clusters.count, **_settings(clusters)},
        answer=f"{clusters.count} clusters are ready to be selected. No lesion has been outlined yet.",
        viewer=Viewer(
            views=[View("Clusters", image, layers)],
            grid=grid,
            plane=plane,
            brain=own_brain(image, clusters.survey),
        ),
        files={PREPARED_FILE: lambda path: write_prepared(path, clusters, image)},
    )


@checked
def selection_result(
    lesions: Lesions,
    image: Image,
    clusters: Clusters,
    *,
    seeds: Points | None = None,
) -> Result:
    """Make the table and figures of the selected lesions, for `write_result`.

    An implausibly large load gives a `Notice`.

    Parameters
    ----------
    lesions : Lesions
        From `Selection.lesions`, edited or not.
    image : Image
        The scan, for the figures.
    clusters : Clusters
        Those that were selected from. They give the brain's volume and the settings in force.
    seeds : Points, optional
        Points in RAS mm to mark in the figure.

    Returns
    -------
    Result
        A row for each lesion, and the load in mL and in percent of the brain. That percentage is None
        if no brain was found. docs/columns.md lists the columns and keys.
    """
    rows, brain_mm3 = lesion_rows(lesions), clusters.brain_mm3
    percent = 100 * lesions.volume_mm3() / brain_mm3 if brain_mm3 else None
    if percent is not None and percent > _PLAUSIBLE_PERCENT:
        SELECTION_TOO_LARGE.notify(percent=percent)
    for row in rows:
        row["share_of_load_percent"] = 100 * row["volume_mm3"] / lesions.volume_mm3()
    totals = lesion_totals(lesions) | {
        "brain_volume_ml": brain_mm3 / 1000 if brain_mm3 else None,
        "relative_load_percent": percent,
    }
    points = [] if seeds is None else [Layer("Points", seeds.positions, GREEN, on=False)]
    viewer = Viewer(
        views=[View("Selection", image, [Layer("Selection", lesions, ORANGE), *points])],
        grid=lesions.labels,
        plane=image.plane(clusters.parameters.slice_axis),
    )
    result = Result(
        title="Lesion load from selected clusters",
        lesions=lesions,
        rows=rows,
        totals=totals | _settings(clusters),
        figures=size_figures(lesions),
        viewer=viewer,
    )
    share = f"They fill {percent:.2g}% of the brain." if percent else ""
    return answered(with_regions(result, image, clusters.survey), after=share)


def _borders(clusters: Clusters) -> Mask:
    """The pixels along the clusters' edges at a level above most tissue."""
    usual, ceiling = clusters.tissue
    borders = np.zeros(clusters.labels.shape, bool)
    for border, labels, entry in zip(borders, clusters.labels, clusters.entry, strict=True):
        shown = labels * (entry >= (usual + ceiling) / 2)
        border[1:, 1:] = (shown[1:, 1:] != shown[:-1, 1:]) | (shown[1:, 1:] != shown[1:, :-1])
    return borders


def _settings(clusters: Clusters) -> dict[str, Any]:
    """The values that were in force: the parameters may leave them automatic, or to a prepared file."""
    settings, parameters = clusters.settings, clusters.parameters
    removal = {} if parameters.csf_threshold is None else {"csf_threshold_percent": parameters.csf_threshold}
    return {
        "method": parameters.method,
        "smoothing_mm": settings.smoothing_mm,
        "extent_voxels": settings.extent_voxels,
        **removal,
    }
