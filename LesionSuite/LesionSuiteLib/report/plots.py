"""Plots that several reports share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Chart
from LesionSuiteLib.report.axes import Axes, Axis, round_axis
from LesionSuiteLib.report.colours import MUTED


def histogram(values: ArrayLike, axis: Axis, bins: int, counted: str) -> str:
    counts, edges = np.histogram(values, bins, (axis.low, axis.high))
    axes = Axes(axis, round_axis(counted, [0, counts.max()], whole=True))
    for count, left, right in zip(counts, edges, edges[1:], strict=False):
        axes.bar((left, right), (0, count))
    return axes.svg()


def size_figures(lesions: Lesions) -> list[Chart]:
    """The histogram of lesion volumes; nothing if there are no lesions."""

    def draw() -> str:
        decades = np.log10([lesions.volume_mm3(label) for label in lesions.ids])
        first, last = int(np.floor(decades.min())), int(np.floor(decades.max())) + 1
        ticks = {float(power): f"{10.0**power:g}" for power in range(first, last + 1)}
        return histogram(
            decades, Axis("Lesion volume (mm³)", first, last, ticks), 4 * (last - first), "Lesions"
        )

    return [Chart("Lesion sizes, on a logarithmic scale.", draw)] if len(lesions) else []


def paired_figure(caption: str, x_label: str, x: Sequence[float], y_label: str, y: Sequence[float]) -> Chart:
    """Two volumes of each lesion against each other, with the line of equality."""

    def draw() -> str:
        top = 1.5 * max([10, *x, *y])
        values = sorted({float(f"{top * share**2:.1g}") for share in (0, 0.2, 0.4, 0.6, 0.8)})
        ticks = {value: f"{value:g}" for value in values}
        # A square-root scale shows small and large lesions together, and still has a zero.
        axes = Axes(Axis(x_label, 0, top, ticks, np.sqrt), Axis(y_label, 0, top, ticks, np.sqrt))
        axes.line([0, top], [0, top], MUTED)
        axes.dots(x, y)
        return axes.svg()

    return Chart(caption, draw)


def oed_figure(differences: Sequence[float], first: str, second: str) -> Chart:
    """The outline error distribution of Wack et al."""
    axis = round_axis(f"({second} − {first}) / area of the region", [-1, 1])
    return Chart(
        f"Outline error distribution. To the right of zero, the {second} outline is the larger.",
        lambda: histogram(differences, axis, 21, "Regions"),
    )
