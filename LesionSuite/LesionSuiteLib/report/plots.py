"""Plots that several reports share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Figure

INK, ACCENT, MUTED = "#2f6db3", "#d9730d", "#7a8591"


def plot_axes(sheet: Any, x_label: str, y_label: str) -> Any:
    """One set of axes in the reports' style."""
    axes = sheet.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def count_ticks(axis: Any) -> None:
    axis.get_major_locator().set_params(integer=True)


def size_figures(lesions: Lesions) -> list[Figure]:
    """The histogram of lesion volumes; nothing if there are no lesions."""

    def draw(sheet: Any) -> None:
        decades = np.log10([lesions.volume_mm3(label) for label in lesions.ids])
        axes = plot_axes(sheet, "Lesion volume (mm³)", "Lesions")
        first, last = int(np.floor(decades.min())), int(np.floor(decades.max())) + 1
        axes.hist(decades, np.linspace(first, last, 4 * (last - first) + 1), color=INK, edgecolor="white")
        axes.set_xticks(range(first, last + 1), [f"{10.0**power:g}" for power in range(first, last + 1)])
        count_ticks(axes.yaxis)

    return [Figure("Lesion sizes, on a logarithmic scale.", draw)] if len(lesions) else []


def paired_figure(caption: str, x_label: str, x: Sequence[float], y_label: str, y: Sequence[float]) -> Figure:
    """Two volumes of each lesion against each other, with the line of equality."""

    def draw(sheet: Any) -> None:
        axes = plot_axes(sheet, x_label, y_label)
        top = 1.5 * max([10, *x, *y])
        # A square-root scale shows small and large lesions together, and still has a zero.
        for set_scale in (axes.set_xscale, axes.set_yscale):
            set_scale(
                "function",
                functions=(
                    lambda value: np.sign(value) * np.sqrt(np.abs(value)),
                    lambda root: root * np.abs(root),
                ),
            )
        ticks = sorted({float(f"{top * share**2:.1g}") for share in (0, 0.2, 0.4, 0.6, 0.8)})
        axes.plot([0, top], [0, top], color=MUTED, linewidth=1)
        axes.plot(x, y, "o", color=INK, markersize=4, alpha=0.7, clip_on=False)
        axes.set(xticks=ticks, yticks=ticks, xlim=(0, top), ylim=(0, top))

    return Figure(caption, draw)


def oed_figure(differences: Sequence[float], first: str, second: str) -> Figure:
    """The outline error distribution of Wack et al."""

    def draw(sheet: Any) -> None:
        axes = plot_axes(sheet, f"({second} − {first}) / area of the region", "Regions")
        axes.hist(differences, np.linspace(-1, 1, 22), color=INK, edgecolor="white")
        axes.axvline(0, color=MUTED, linewidth=1)
        count_ticks(axes.yaxis)

    return Figure(
        f"Outline error distribution. To the right of zero, the {second} outline is the larger.", draw
    )
