"""The result of SeedParzen, for the command line and the panel alike."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from LesionSuiteLib.automatic.click.point import voxels_at
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array, Labels, Positions
from LesionSuiteLib.core.lesions import Colour, Lesions
from LesionSuiteLib.core.result import Chart, Result, Row, Table, lesion_rows, lesion_totals
from LesionSuiteLib.core.viewing import CloseUp, Layer, View, Viewer
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.tables import write_table
from LesionSuiteLib.report.answer import answered
from LesionSuiteLib.report.axes import Axes, round_axis
from LesionSuiteLib.report.colours import (
    BLUE,
    ORANGE,
    PINK,
    to_hex,
)
from LesionSuiteLib.report.plots import size_figures
from LesionSuiteLib.report.regions import with_regions
from SeedParzenLib.findings import POINTS_WITHOUT_LESION
from SeedParzenLib.method.outliner import NO_LESION, OUTLINED, Outlining
from SeedParzenLib.method.tissue_masks import CLASSES, LESION

# The paper's colours for WM, GM, CSF and lesion.
CLASS_COLOURS: tuple[Colour, ...] = ((0.2, 0.5, 0.95), (0.15, 0.7, 0.4), (0.9, 0.72, 0.1), (0.88, 0.2, 0.2))
_NAMED_IN_NOTICE = 8
_MOST_DOTS = 600


class Scatter(NamedTuple):
    """Each class's points in the space of the first two channels; for one channel, against their slice."""

    x_title: str
    y_title: str
    classes: list[Array]


@checked
def parzen_result(outlining: Outlining, lesions: Lesions | None = None) -> Result:
    """Make the tables, figures and files of `lesionsuite parzen`.

    Parameters
    ----------
    outlining : Outlining
        From `outline_lesions` or `Outliner.outline`.
    lesions : Lesions, optional
        Lesions to report in place of `outlining.lesions`, such as those after editing by hand.

    Returns
    -------
    Result
        For `write_result`: a row for each lesion with its number of points, and the files points.csv,
        samples.csv and brain.nii.gz.

    Raises
    ------
    TypeError
        If `lesions` is no `Lesions`.

    Warns
    -----
    Notice
        If any point gave no lesion.
    """
    lesions = outlining.lesions if lesions is None else lesions
    scan, points = outlining.scan, point_rows(outlining, lesions)
    failed = [
        row["name"] + ("" if row["status"] == NO_LESION else f" ({row['status']})")
        for row in points
        if row["status"] != OUTLINED
    ]
    if failed:
        listed = ", ".join(failed[:_NAMED_IN_NOTICE]) + (", …" if len(failed) > _NAMED_IN_NOTICE else "")
        POINTS_WITHOUT_LESION.notify(failed=len(failed), count=len(points), listed=listed)
    result = Result(
        title="Lesions from points",
        lesions=lesions,
        rows=rows_with_points(lesions, points),
        totals=totals_with_points(lesions, points) | {"contrasts": ", ".join(scan.contrasts)},
        figures=[_scatter_figure(outlining), *size_figures(lesions)],
        viewer=_viewer(outlining, lesions),
        tables=[
            Table(
                "Points", sorted(points, key=lambda row: row["status"] == OUTLINED), "points.csv", folded=True
            )
        ],
        files={
            "brain.nii.gz": lambda path: write_volume(path, scan.mask_of(np.flatnonzero(scan.brain.data))),
            "samples.csv": lambda path: _write_samples(path, outlining),
        },
    )
    return answered(with_regions(result, scan.image, scan.anatomy))


def point_rows(outlining: Outlining, lesions: Lesions) -> list[Row]:
    """A row for each point, with the label of the lesion under it or under its adjusted position."""
    positions, moved = outlining.points.positions, outlining.adjusted
    under = _labels_at(lesions, moved)
    under = np.where(under > 0, under, _labels_at(lesions, positions))
    keys = ("name", "status", "label", "r", "a", "s", "adjusted_r", "adjusted_a", "adjusted_s")
    places = np.hstack([positions, moved]).round(3).tolist()
    return [
        dict(zip(keys, (name, status, label or None, *place), strict=True))
        for name, status, label, place in zip(
            outlining.points.names, outlining.statuses, under.tolist(), places, strict=True
        )
    ]


def rows_with_points(lesions: Lesions, points: list[Row]) -> list[Row]:
    counts = Counter(row["label"] for row in points)
    return [row | {"points": counts[row["label"]]} for row in lesion_rows(lesions)]


def totals_with_points(lesions: Lesions, points: list[Row]) -> dict[str, Any]:
    failed = sum(row["status"] != OUTLINED for row in points)
    return lesion_totals(lesions) | {"point_count": len(points), "points_without_lesion": failed}


def scatter(outlining: Outlining) -> Scatter:
    scan, healthy = outlining.scan, outlining.healthy()
    groups = [healthy.voxels[healthy.classes == tissue] for tissue in range(LESION)]
    groups.append(np.array([one for one in voxels_at(scan, outlining.adjusted) if one], int).reshape(-1, 3))
    classes = []
    for voxels in groups:
        kept = voxels[:: len(voxels) // _MOST_DOTS + 1]
        columns = [*(channel[tuple(kept.T)] for channel in scan.channels), kept[:, 0]]
        classes.append(np.column_stack(columns[:2]))
    titles = [*(f"{name.upper()} / brain median" for name in scan.contrasts), "Slice of the brain"]
    return Scatter(titles[0], titles[1], classes)


def _labels_at(lesions: Lesions, positions: Positions) -> Labels:
    labels, inside = np.zeros(len(positions), int), lesions.labels.contains(positions)
    voxels = lesions.labels.voxel_at(positions[inside])
    labels[inside] = lesions.labels.data[tuple(voxels.T)]
    return labels


def _write_samples(path: Path, outlining: Outlining) -> None:
    samples = outlining.healthy().as_points(outlining.scan)
    keys = ("name", "r", "a", "s")
    places = zip(samples.names, samples.positions.round(3).tolist(), strict=True)
    write_table(path, [dict(zip(keys, (name, *place), strict=True)) for name, place in places], keys)


def _viewer(outlining: Outlining, lesions: Lesions) -> Viewer:
    scan, points = outlining.scan, outlining.points
    good = np.array([status == OUTLINED for status in outlining.statuses], bool)
    layers = [
        Layer("Lesions", lesions, ORANGE),
        Layer("Points", points.positions[good], BLUE, on=False),
        Layer("Points without a lesion", points.positions[~good], PINK),
    ]
    views = [View(scan.contrasts[0].upper(), scan.image, layers)]
    for channel, contrast in zip(scan.channels[1:], scan.contrasts[1:], strict=True):
        views.append(View(f"{contrast.upper()}, as prepared", scan.brain.like(channel), layers[:1]))
    return Viewer(
        views=views,
        grid=lesions.labels,
        plane=scan.plane,
        focus=lesions.positions(),
        close_ups=[CloseUp(points.names[n], points.positions[[n]], PINK) for n in np.flatnonzero(~good)],
        close_ups_title="Points that gave no lesion",
    )


def _scatter_figure(outlining: Outlining) -> Chart:
    def draw() -> str:
        plot = scatter(outlining)
        x, y = np.concatenate(plot.classes).T
        axes = Axes(round_axis(plot.x_title, x), round_axis(plot.y_title, y))
        for name, colour, dots in zip(CLASSES, CLASS_COLOURS, plot.classes, strict=True):
            axes.dots(
                dots[:, 0], dots[:, 1], to_hex(colour), name=name, size=5 if name == CLASSES[LESION] else 3
            )
        return axes.svg()

    return Chart("The signal of the healthy samples and of the lesion points.", draw)
