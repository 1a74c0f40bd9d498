"""Outlines over the image, at the slices that matter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.intensity import robust_range
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline, lie_in_slices
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Figure
from LesionSuiteLib.core.volume import Volume, bounding_box

# Bright on grey, and distinct to readers with a colour deficiency.
ORANGE, BLUE, GREEN, YELLOW, PINK = "#ff9d2e", "#45b8ff", "#2fe0a0", "#f5e642", "#ff6fb5"
_SIDES = {"axial": "RL", "coronal": "RL", "sagittal": "AP"}
_WIDTH_INCHES = 10.6
_LEAST_VIEW_MM = 80


@dataclass(frozen=True)
class Layer:
    """Something drawn over an image: the edge of lesions, bare outlines, or RAS points of shape (n, 3)."""

    name: str
    content: Lesions | Sequence[Outline] | Array
    colour: str = ORANGE
    filled: bool = False


@dataclass(frozen=True)
class View:
    """One row of an overlay. `window` is the grey range; without one it follows the image."""

    title: str
    image: Volume
    layers: Sequence[Layer] = ()
    window: tuple[float, float] | None = None


def view_of(title: str, image: Volume | None, lesions: Lesions, layers: list[Layer]) -> View:
    """The layers over the image, or over a plain dark ground on the lesions' grid."""
    if image is not None:
        return View(title, image, layers)
    return View(title, lesions.labels.like(np.zeros(lesions.labels.shape, np.uint8)), layers, (-1, 7))


def overlay_figure(
    caption: str, views: Sequence[View], focus: Volume, *, slice_axis: str = "auto", count: int = 4
) -> Figure:
    """A row for each view and a column for each of the slices where the mask `focus` is largest.

    The slices are those of the grid of `focus`; everything else is brought onto it.
    """
    row_inches = _WIDTH_INCHES / count

    def draw(sheet: Any) -> None:
        stack = focus.as_slices(slice_axis)
        chosen = _slices_that_matter(stack, count)
        sheet.set_layout_engine("none")
        sheet.set_facecolor("black")
        margins = {"left": 0.025, "right": 1, "top": 1, "bottom": 0.35 / sheet.get_figheight()}
        cells = sheet.subplots(
            len(views), count, squeeze=False, gridspec_kw=margins | {"wspace": 0.02, "hspace": 0.02}
        )
        for view, row in zip(views, cells, strict=True):
            _draw_row(view, row, stack, chosen, focus.plane(slice_axis))
        _draw_legend(sheet, views)

    return Figure(caption, draw, (_WIDTH_INCHES, row_inches * len(views) + 0.3))


def _slices_that_matter(stack: Volume, count: int) -> list[int]:
    """The fullest slices, spread apart so that they show different lesions."""
    areas = np.count_nonzero(stack.data, axis=(1, 2)).astype(float)
    depth = np.arange(len(areas))
    if not areas.any():
        return sorted({int(n) for n in np.linspace(0.35, 0.7, count) * len(areas)})
    chosen: list[int] = []
    while len(chosen) < count and areas.any():
        chosen.append(int(areas.argmax()))
        areas *= 1 - np.exp(-(((depth - chosen[-1]) * stack.spacing[0] / 10) ** 2))
    return sorted(chosen)


def _draw_row(view: View, cells: Any, stack: Volume, chosen: list[int], plane: str) -> None:
    low, high = robust_range(view.image.data[::2, ::2, ::2], high=99.95)
    # Headroom keeps lesions, the brightest tissue, from burning out under their outlines.
    low, high = view.window or (low, high + 0.15 * (high - low))
    for cell in cells:
        cell.set_axis_off()
    cells[0].text(
        -0.01,
        0.5,
        view.title,
        transform=cells[0].transAxes,
        color="white",
        rotation=90,
        ha="right",
        va="center",
        parse_math=False,
    )
    for cell, index in zip(cells, chosen, strict=False):
        one = stack.cropped((slice(index, index + 1), slice(None), slice(None)))
        aspect = stack.spacing[1] / stack.spacing[2]
        cell.imshow(
            resample(view.image, one).data[0],
            cmap="gray",
            vmin=low,
            vmax=high,
            aspect=aspect,
            interpolation="bilinear",
        )
        for layer in view.layers:
            _draw_layer(cell, layer, one)
        _frame(cell, one)
        style = {
            "transform": cell.transAxes,
            "color": "white",
            "fontsize": 8,
            "bbox": {"color": "black", "alpha": 0.5, "pad": 1},
        }
        cell.text(0.02, 0.5, _SIDES[plane][0], **style)
        cell.text(0.98, 0.5, _SIDES[plane][1], ha="right", **style)
        world_axis = ("sagittal", "coronal", "axial").index(plane)
        depth = one.to_world((np.array(one.shape) - 1) / 2)[world_axis]
        cell.text(0.02, 0.025, f"{'RAS'[world_axis]} {depth:.0f} mm", **style)


def _frame(cell: Any, one: Volume) -> None:
    """Zoom to a square around the slice's focus."""
    box = bounding_box(one.data[0] != 0)
    spacing = one.spacing[1:]
    field = np.array(one.shape[1:]) * spacing
    side = max((part.stop - part.start) * step + 16 for part, step in zip(box, spacing, strict=True))
    half = min(max(side, _LEAST_VIEW_MM), field.max()) / 2 / spacing
    row, column = ((part.start + part.stop - 1) / 2 for part in box)
    cell.set_xlim(column - half[1], column + half[1])
    cell.set_ylim(row + half[0], row - half[0])


def _draw_layer(cell: Any, layer: Layer, one: Volume) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.colors import to_rgba

    content = layer.content
    if isinstance(content, np.ndarray):
        index = one.to_index(content.reshape(-1, 3))
        near = index[np.abs(index[:, 0]) <= 0.5]
        cell.plot(near[:, 2], near[:, 1], "+", color=layer.colour, markersize=5, markeredgewidth=1)
        return
    outlines = content.outlines if isinstance(content, Lesions) else content
    rings = [ring for outline in outlines if abs((ring := one.to_index(outline.points))[:, 0].mean()) < 0.5]
    lines: Any = [np.vstack([ring, ring[:1]])[:, [2, 1]] for ring in rings]
    if isinstance(content, Lesions) and (layer.filled or not outlines or not lie_in_slices(outlines, one)):
        labels = resample(content.labels, one, "nearest").data[0]
        lines = [] if layer.filled else _pixel_edges(labels)
        if layer.filled:
            paint = np.where((labels > 0)[..., None], to_rgba(layer.colour, 0.75), 0.0)
            cell.imshow(paint, aspect=cell.get_aspect(), interpolation="nearest")
    cell.add_collection(LineCollection(lines, colors=layer.colour, linewidths=0.9), autolim=False)


def _pixel_edges(labels: Array) -> Array:
    """Line segments, as pairs of (x, y), between pixels of different labels."""
    padded = np.pad(labels, 1)
    upright = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])[:, None, ::-1] + [[-0.5, -0.5], [-0.5, 0.5]]
    level = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])[:, None, ::-1] + [[-0.5, -0.5], [0.5, -0.5]]
    return np.concatenate([upright, level])


def _draw_legend(sheet: Any, views: Sequence[View]) -> None:
    from matplotlib.patches import Patch

    colours = {layer.name: layer.colour for view in views for layer in view.layers}
    if colours:
        handles = [Patch(color=colour, label=name) for name, colour in colours.items()]
        sheet.legend(
            handles=handles,
            loc="lower center",
            ncols=len(handles),
            frameon=False,
            labelcolor="white",
            borderaxespad=0.1,
        )
