"""The pictures in the report of `rim detect`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from LesionSuiteLib.core.intensity import robust_range
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Figure, Row
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.report.overlay import BLUE, ORANGE, PINK, YELLOW, Layer, View, overlay_figure
from LesionSuiteLib.report.plots import MUTED, count_ticks, plot_axes
from RimDetectLib import ratings
from RimDetectLib.method.detection import Detection

COLOURS = {
    ratings.RIM: ORANGE,
    ratings.NO_RIM: BLUE,
    ratings.UNCERTAIN: YELLOW,
    ratings.EXCLUDED: MUTED,
    ratings.NOT_ASSESSED: PINK,
}
IMAGE_TITLES = {"flair": "FLAIR", "phase": "Filtered phase", "susceptibility": "Susceptibility"}
_COLUMNS = 8
_MOST_CLOSE_UPS = 32
_WIDTH_INCHES = 10.6
_CLOSE_UP_PIXELS = 72


def grey_window(name: str, image: Volume) -> tuple[float, float]:
    """The grey range that shows a rim; veins, which are far stronger, may saturate."""
    sample = image.data[::2, ::2, ::2]
    if name == "flair":
        return robust_range(sample, high=99.95)
    low, high = robust_range(sample, 16, 84)
    middle, spread = (low + high) / 2, (high - low) / 2
    below, above = (3.5, 3.5) if name == "phase" else (2.5, 4.5)
    return middle - below * spread, middle + above * spread


def detection_figures(detection: Detection, rows: Sequence[Row]) -> list[Figure]:
    """An overview, close-ups of the highest scores, and the ranking; `rows` are ranked."""
    labels = detection.lesions.labels
    windows = {
        name: grey_window(name, detection.images[name]) for name in IMAGE_TITLES if name in detection.images
    }
    layers = []
    for status, colour in COLOURS.items():
        if chosen := [row["label"] for row in rows if row["status"] == status]:
            kept = Lesions(labels.like(labels.data * np.isin(labels.data, chosen)))
            layers.append(Layer(status.capitalize(), kept, colour))
    name = next(iter(windows))
    view = View(IMAGE_TITLES[name], detection.images[name], layers, windows[name])
    figures = [overlay_figure("Lesions by status, in the slices with most lesion.", [view], labels)]
    scored = [row for row in rows if row["rim_probability"] is not None]
    rims = [rank for rank, row in enumerate(scored, 1) if row["model_call"] == ratings.RIM]
    for first in range(0, min(len(rims) + 1, len(scored), _MOST_CLOSE_UPS), _COLUMNS):
        figures.append(_close_ups(detection, scored[first : first + _COLUMNS], windows, first))
    return [*figures, _ranking(scored, detection.threshold)] if scored else figures


def _close_ups(
    detection: Detection, rows: Sequence[Row], windows: dict[str, tuple[float, float]], first: int
) -> Figure:
    def draw(sheet: Any) -> None:
        sheet.set_layout_engine("none")
        sheet.set_facecolor("black")
        margins = {"left": 0.025, "right": 1, "top": 1 - 0.25 / sheet.get_figheight(), "bottom": 0.005}
        cells = sheet.subplots(
            len(windows), _COLUMNS, squeeze=False, gridspec_kw=margins | {"wspace": 0.03, "hspace": 0.03}
        )
        for cell in cells.flat:
            cell.set_axis_off()
        for column, row in zip(cells.T, rows, strict=False):
            grid, colour = _slice_through(detection.lesions, row["label"]), COLOURS[row["status"]]
            for cell, (name, (low, high)) in zip(column, windows.items(), strict=True):
                cell.imshow(resample(detection.images[name], grid).data[0], cmap="gray", vmin=low, vmax=high)
            inside = resample(detection.lesions.labels, grid, "nearest").data[0] == row["label"]
            # An outline would hide the rim, or suggest one, so only the FLAIR has it.
            if "flair" in windows and inside.any():
                column[0].contour(inside, [0.5], colors=colour, linewidths=0.8)
            title = f"{row['label']}: {row['rim_probability']:.2f}, {row['status']}"
            column[0].set_title(title, color=colour, fontsize=9, pad=3)
        for cell, name in zip(cells[:, 0], windows, strict=True):
            style = {"color": "white", "rotation": 90, "ha": "right", "va": "center", "fontsize": 9}
            cell.text(-0.02, 0.5, IMAGE_TITLES[name], transform=cell.transAxes, **style)

    caption = f"The lesions ranked {first + 1} to {first + len(rows)}: label, probability of a rim, status."
    return Figure(caption, draw, (_WIDTH_INCHES, _WIDTH_INCHES / _COLUMNS * len(windows) * 0.97 + 0.25))


def _slice_through(lesions: Lesions, label: int) -> Volume:
    """A fine grid in the acquired slice through a lesion's middle, as radiologists display it."""
    labels = lesions.labels
    stack = (
        labels.like(np.broadcast_to(np.uint8(0), labels.shape))
        .cropped((slice(1),) * 3)
        .as_slices(labels.plane())
    )
    places = stack.to_index(labels.to_world(lesions.voxels[label]))
    side_mm = float((np.ptp(places, axis=0) * stack.spacing)[1:].max()) + 14
    to_stack = np.diag([1.0, *(side_mm / _CLOSE_UP_PIXELS / stack.spacing[1:]), 1.0])
    middle = np.r_[np.round(np.median(places[:, 0])), (places.min(axis=0) + places.max(axis=0))[1:] / 2]
    to_stack[:3, 3] = middle - to_stack[:3, :3] @ [0, _CLOSE_UP_PIXELS / 2, _CLOSE_UP_PIXELS / 2]
    return Volume(
        np.zeros((1, _CLOSE_UP_PIXELS, _CLOSE_UP_PIXELS), np.uint8), stack.index_to_world @ to_stack
    )


def _ranking(rows: Sequence[Row], threshold: float) -> Figure:
    def draw(sheet: Any) -> None:
        axes = plot_axes(sheet, "Rank", "Probability of a rim")
        colours = [COLOURS[row["status"]] for row in rows]
        axes.scatter(range(1, len(rows) + 1), [row["rim_probability"] for row in rows], c=colours, s=22)
        axes.axhline(threshold, color=MUTED, linewidth=1)
        axes.set_ylim(-0.03, 1.03)
        count_ticks(axes.xaxis)

    return Figure("Every lesion's score, coloured by status. The line is the threshold.", draw)
