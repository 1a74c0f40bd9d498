"""The pictures of a `track` report."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Figure
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.report.overlay import BLUE, GREEN, ORANGE, PINK, YELLOW, Layer, View, overlay_figure
from LesionSuiteLib.report.plots import ACCENT, INK, MUTED, count_ticks, plot_axes
from LesionSuiteLib.tracking.lineage import STATUSES, TOO_SMALL, UNASSESSED
from LesionSuiteLib.tracking.visits import Tracking

# Bright colours for outlines over a scan, and darker ones of the same hues for white paper.
_DRAWN = (*STATUSES, UNASSESSED, TOO_SMALL)
STATUS_COLOURS = dict(zip(_DRAWN, (PINK, ORANGE, YELLOW, BLUE, GREEN, "#ffffff", "#b0b0b0"), strict=True))
_INKS = dict(zip(_DRAWN, ("#d6338a", ACCENT, MUTED, INK, "#12966a", MUTED, MUTED), strict=True))
_MOST_OVERLAY_ROWS = 4
_COURSES_PER_ROW, _COURSES_PER_FIGURE, _MOST_COURSES = 10, 200, 400


def status_overlay(tracking: Tracking, images: Sequence[Volume], names: Sequence[str]) -> Figure:
    """The visits one above the other, on the last one's slices where most has changed."""
    grid = tracking.visits[-1].labels
    count = len(tracking.visits)
    views, changed, marked = [], np.zeros(grid.shape, bool), np.zeros(grid.shape, bool)
    for visit in np.linspace(0, count - 1, min(count, _MOST_OVERLAY_ROWS)).round().astype(int):
        matrix = tracking.transform(visit, -1)
        kinds = _status_numbers(tracking, visit).moved(matrix)
        layers = [
            Layer(status.capitalize(), Lesions(kinds.like(kinds.data == number)), STATUS_COLOURS[status])
            for number, status in enumerate(_DRAWN, 1)
            if status in STATUSES or any(one.status == status for one in tracking.overall.values())
        ]
        if images:
            views.append(View(names[visit], images[visit].moved(matrix), layers))
        else:
            views.append(View(names[visit], kinds.like(np.minimum(kinds.data, 1)), layers, (-0.4, 3)))
        on_grid = resample(kinds, grid, "nearest").data
        marked |= on_grid > 0
        changed |= (on_grid > 0) & (on_grid != STATUSES.index("stable") + 1)
    return overlay_figure(
        "The slices with most change. Colours give the status from the first visit to the last.",
        views,
        grid.like(changed if changed.any() else marked),
        slice_axis=tracking.parameters.slice_axis,
    )


def load_figure(tracking: Tracking, names: Sequence[str], times: Sequence[float]) -> Figure:
    def draw(sheet: Any) -> None:
        axes = plot_axes(sheet, "", "Lesion load (mL)")
        loads = [one.volume_mm3() / 1000 for one in tracking.visits]
        axes.plot(times, loads, "o-", color=INK, clip_on=False)
        axes.set_ylim(0, 1.15 * max(loads) or 1)
        _name_ticks(axes, times, names)

    return Figure("Total lesion volume at each visit.", draw)


def activity_figure(tracking: Tracking, names: Sequence[str]) -> Figure:
    def draw(sheet: Any) -> None:
        axes = plot_axes(sheet, "", "Lesions")
        visits = np.arange(1, len(names))
        active = [status for status in STATUSES if status != "stable"]
        for place, status in enumerate(active):
            counts = [tracking.status_counts(visit)[status] for visit in range(1, len(names))]
            axes.bar(visits + 0.2 * place - 0.3, counts, 0.18, color=_INKS[status], label=status)
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
        axes.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=8)
        count_ticks(axes.yaxis)
        _name_ticks(axes, visits.tolist(), names[1:])

    return Figure("Lesions that changed since the visit before.", draw)


def course_figures(tracking: Tracking, times: Sequence[float]) -> list[Figure]:
    """A small plot for each lesion, those that changed first."""
    order = ("new", "enlarging", "shrinking", "resolved", UNASSESSED, "stable", TOO_SMALL)
    labels = sorted(tracking.overall, key=lambda label: order.index(tracking.overall[label].status))
    figures = [
        _course_figure(tracking, labels[start : start + _COURSES_PER_FIGURE], times)
        for start in range(0, min(len(labels), _MOST_COURSES), _COURSES_PER_FIGURE)
    ]
    if len(labels) > _MOST_COURSES:
        rest = f" The other {len(labels) - _MOST_COURSES} are in courses.csv."
        figures[-1] = replace(figures[-1], caption=figures[-1].caption + rest)
    return figures


def _course_figure(tracking: Tracking, labels: Sequence[int], times: Sequence[float]) -> Figure:
    rows = -(-len(labels) // _COURSES_PER_ROW)

    def draw(sheet: Any) -> None:
        from matplotlib.collections import LineCollection, PolyCollection

        # All plots share one set of axes, since hundreds of axes would take many seconds.
        sheet.set_layout_engine("none")
        axes = sheet.add_axes((0, 0, 1, 1), xlim=(0, _COURSES_PER_ROW), ylim=(rows, 0))
        axes.set_axis_off()
        across = 0.08 + 0.8 * (np.array(times) - times[0]) / (times[-1] - times[0])
        lines, areas, inks = [], [], []
        for place, label in enumerate(labels):
            row, column = divmod(place, _COURSES_PER_ROW)
            volumes = np.array([visit.volume_mm3(label) for visit in tracking.visits])
            status, floor = tracking.overall[label].status, row + 0.9
            lines.append(np.column_stack([column + across, floor - 0.45 * volumes / volumes.max()]))
            areas.append([(column + across[0], floor), *lines[-1], (column + across[-1], floor)])
            inks.append(_INKS[status])
            word = _word(status, volumes[0], volumes[-1])
            text = f"{label} {word}\n{volumes[0]:.0f} → {volumes[-1]:.0f}"
            axes.text(column + across[0], row + 0.06, text, color=inks[-1], fontsize=8, va="top")
        axes.add_collection(PolyCollection(areas, facecolors=inks, alpha=0.15))
        axes.add_collection(LineCollection(lines, colors=inks, linewidths=1.2))
        axes.scatter(*np.concatenate(lines).T, s=7, c=np.repeat(inks, len(times)))

    caption = "Each lesion's course, from zero to its own largest volume, with its first and last in mm³."
    return Figure(caption, draw, (10.6, 0.85 * rows))


def _word(status: str, first_mm3: float, last_mm3: float) -> str:
    """The status of lesions that merged or split is a joint one, which their own curves would belie."""
    if status not in STATUSES:
        return status
    if status != "resolved" and not last_mm3:
        return "merged"
    return "split off" if status not in ("new", "resolved") and not first_mm3 else status


def _status_numbers(tracking: Tracking, visit: int) -> Volume:
    lesions = tracking.visits[visit]
    numbers = np.zeros(lesions.labels.shape, np.uint8)
    for label, voxels in lesions.voxels.items():
        numbers[tuple(voxels.T)] = _DRAWN.index(tracking.overall[label].status) + 1
    return lesions.labels.like(numbers)


def _name_ticks(axes: Any, places: Sequence[float], names: Sequence[str]) -> None:
    slanted = {"rotation": 40, "ha": "right"} if sum(map(len, names)) > 36 else {}
    axes.set_xticks(places, [name[:24] for name in names], parse_math=False, **slanted)
