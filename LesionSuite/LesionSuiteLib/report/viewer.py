"""A `Viewer` worked out for the page: every slice as a picture, its marks, and where each lesion lies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from LesionSuiteLib.core.arrays import Array, Indices, Mask, Positions
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Row
from LesionSuiteLib.core.viewing import CloseUp, Layer, View, Viewer
from LesionSuiteLib.core.volume import Image, Volume, blank_grid, bounding_box
from LesionSuiteLib.report import brain_only, pictures, tracing

# The patient's directions at the left, right, top and bottom of a slice.
_SIDES = {"axial": "RLAP", "coronal": "RLSI", "sagittal": "APSI"}
_POSITION_COLUMNS = (("centre_r", "centre_a", "centre_s"), ("r", "a", "s"))
# All of these are judgements.
# With this much for slices, marks and close-ups, a page stays under 5 MB. The slices get at least the second.
_MOST_BYTES, _LEAST_BYTES = 4_000_000, 1_500_000
_MOST_CLOSE_UPS = 36
_CLOSE_UP_MARGIN_MM, _LEAST_CLOSE_UP_MM = 8.0, 30.0
_MARGIN_MM = 4.0
# The slices go on this far beyond the main scan, for lesions that only another visit covers.
_BEYOND_SCAN_MM = 60.0
_PRINTED_SLICES = 4
# A printed slice makes those within about this distance less worth printing.
_APART_MM = 10.0


class Spot(NamedTuple):
    """A slice, the middle and width of something in it in mm, and the views that have it drawn."""

    slice: int
    x: float
    y: float
    size: float
    views: tuple[int, ...] = ()


class Mark(NamedTuple):
    """A layer in one slice: an SVG path, or a picture's URL."""

    layer: Layer
    path: str = ""
    url: str = ""


@dataclass(frozen=True)
class Pane:
    """A view's picture and marks for each slice."""

    title: str
    urls: list[str]
    marks: list[list[Mark]]


@dataclass(frozen=True)
class Enlargement:
    """A close-up: its box as (x, y, width, height) in pixels, and each view's picture of that."""

    close_up: CloseUp
    spot: Spot
    box: tuple[int, int, int, int]
    urls: list[str]


class Screen:
    """What `viewer.html` draws."""

    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.plane = viewer.grid.plane(viewer.plane)
        self.sides = _SIDES[self.plane]
        self.layers = [layer for view in viewer.views for layer in view.layers]
        self.stack = self._frame(viewer.grid.as_slices(self.plane))
        self.height, self.width = (self.stack.spacing * self.stack.shape)[1:].round(2).tolist()
        sets = {one.content for one in self.layers if isinstance(one.content, Lesions)}
        self._voxels = {lesions: tracing.voxels_on(lesions, self.stack) for lesions in sets}
        self._paths: dict[Layer, tracing.Paths] = {}
        self._greys, self._shown = self._scans()
        self.lacks_brain = viewer.brain is None and viewer.views[viewer.main].image is not None
        self.is_blank = viewer.brain is None and not len(self._marked)

    @cached_property
    def key(self) -> dict[str, Layer]:
        """A layer for each name that has something to show."""
        drawn = {mark.layer for pane in self.panes for marks in pane.marks for mark in marks}
        names = {layer.name for layer in drawn}
        return {layer.name: layer for layer in self.layers if layer.name in names}

    @cached_property
    def panes(self) -> list[Pane]:
        views = self.viewer.views
        marks = [self._marks(view, shown) for view, shown in zip(views, self._shown, strict=True)]
        used = sum(len(mark.path) + len(mark.url) for view in marks for one in view for mark in one)
        used += sum(len(url) for one in self.enlargements for url in one.urls)
        urls = pictures.compressed(self._greys, max(_MOST_BYTES - used, _LEAST_BYTES))
        return [Pane(view.title, urls[number], marks[number]) for number, view in enumerate(views)]

    @cached_property
    def telling_slices(self) -> list[int]:
        """The fullest slices, spread apart so that they show different lesions; the fullest first."""
        count, focus = self.stack.shape[0], self.viewer.focus
        if focus is None:
            focus = np.concatenate([np.zeros((0, 3)), *(one.positions for one in self.viewer.close_ups)])
        voxels = self._at(focus) if len(focus) else self._marked
        areas = np.bincount(voxels[:, 0], minlength=count).astype(float)
        if not areas.any():
            return list(dict.fromkeys(int(share * count) for share in (0.6, 0.3, 0.45, 0.75)))
        chosen: list[int] = []
        while len(chosen) < _PRINTED_SLICES and areas.any():
            chosen.append(int(areas.argmax()))
            areas *= 1 - np.exp(-(((np.arange(count) - chosen[-1]) * self.stack.spacing[0] / _APART_MM) ** 2))
        return chosen

    @cached_property
    def enlargements(self) -> list[Enlargement]:
        found, views = [], (self.viewer.main,) if self.viewer.visits else ()
        for close_up in self.viewer.close_ups[:_MOST_CLOSE_UPS]:
            if spot := self._spot(self._at(close_up.positions), views):
                side_mm = max(spot.size + 2 * _CLOSE_UP_MARGIN_MM, _LEAST_CLOSE_UP_MM)
                tall, wide = size = np.ceil(side_mm / self.stack.spacing[1:]).astype(int).tolist()
                top, left = (
                    round(middle / step - count / 2)
                    for middle, step, count in zip(
                        (spot.y, spot.x), self.stack.spacing[1:], size, strict=True
                    )
                )
                box = np.s_[top + tall : top + 2 * tall, left + wide : left + 2 * wide]
                padded = (np.pad(one[spot.slice], ((tall, tall), (wide, wide))) for one in self._greys)
                urls = [pictures.lossless(one[box]) for one in padded]
                found.append(Enlargement(close_up, spot, (left, top, wide, tall), urls))
        return found

    def spot_of(self, row: Row) -> Spot | None:
        """Where a table's row lies: at its lesion's largest section, or else at its coordinates."""
        keys = next((keys for keys in _POSITION_COLUMNS if all(row.get(key) is not None for key in keys)), ())
        if not keys:
            return None
        position, label = np.array([row[key] for key in keys], float), row.get("label", 0)
        sets = [one for one, voxels in self._voxels.items() if label in voxels and "voxels" in row]
        if not sets:
            return self._spot(self._at(position[None]))
        # Two sets, such as those of two raters, may use one label for different lesions.
        lesions = min(
            sets,
            key=lambda one: (
                len(one.voxels[label]) != row["voxels"],
                np.linalg.norm(one.centre(label) - position),
            ),
        )
        # Visits, though, share their labels.
        holders = sets if self.viewer.visits else [lesions]
        views = tuple(
            number
            for number, view in enumerate(self.viewer.views)
            if all(isinstance(layer.content, Volume) for layer in view.layers)
            or any(layer.content is one for layer in view.layers for one in holders)
        )
        return self._spot(self._voxels[lesions][label], views)

    def _frame(self, whole: Volume) -> Volume:
        """A blank stack on the lattice of `whole`, around the brain and all marks."""
        brain, last = self.viewer.brain, np.array(whole.shape) - 1
        if brain is None:
            corners = [np.zeros(3), last]
        else:
            ends = whole.to_index(brain.cropped(bounding_box(brain.data, 1)).corners())
            corners = list(np.clip([ends.min(axis=0), ends.max(axis=0)], 0, last))
        reach, margin = _BEYOND_SCAN_MM / whole.spacing, np.r_[0, _MARGIN_MM / whole.spacing[1:]]
        for positions in self._positions():
            index = whole.to_index(positions)
            if len(index := index[((index > -reach) & (index < last + reach)).all(axis=1)]):
                low, high = index.min(axis=0), index.max(axis=0)
                corners += [np.maximum(low - margin, np.minimum(low, 0))]
                corners += [np.minimum(high + margin, np.maximum(high, last))]
        start, stop = np.round([np.min(corners, axis=0), np.max(corners, axis=0)]).astype(int)
        shift = np.eye(4)
        shift[:3, 3] = start
        return blank_grid(stop - start + 1, whole.index_to_world @ shift)

    def _positions(self) -> Iterator[Positions]:
        for content in {id(layer.content): layer.content for layer in self.layers}.values():
            if isinstance(content, Lesions):
                yield content.positions()
            elif not isinstance(content, Volume):
                yield _points(content)

    def _at(self, positions: Positions) -> Indices:
        return tracing.within(self.stack.voxel_at(positions), self.stack)

    @cached_property
    def _marked(self) -> Indices:
        parts = [np.zeros((0, 3), int), *(one for voxels in self._voxels.values() for one in voxels.values())]
        others = (layer.content for layer in self.layers)
        parts += [self._at(_points(one)) for one in others if not isinstance(one, Lesions | Volume)]
        return np.concatenate(parts)

    def _spot(self, voxels: Indices, views: tuple[int, ...] = ()) -> Spot | None:
        if not len(voxels):
            return None
        areas = np.bincount(voxels[:, 0])
        fullest = np.flatnonzero(areas == areas.max())
        index = int(fullest[len(fullest) // 2])
        pixels, spacing = voxels[voxels[:, 0] == index, 1:], self.stack.spacing[1:]
        low, high = pixels.min(axis=0) * spacing, (pixels.max(axis=0) + 1) * spacing
        y, x = ((low + high) / 2).round(1).tolist()
        return Spot(index, x, y, round(float((high - low).max()), 1), views)

    def _scans(self) -> tuple[list[Array], list[Mask]]:
        """Each view's grey voxels, and which of them are shown."""
        viewer, greys, masks = self.viewer, [], []
        if (image := viewer.views[viewer.main].image) is None:
            everything = np.broadcast_to(np.True_, self.stack.shape)
            return [self.stack.data] * len(viewer.views), [everything] * len(viewer.views)
        main = self._sampled(image)
        usual = brain_only.shown_voxels(main, viewer.brain, self._marked)
        inside = brain_only.coarse(main.like(usual)).data
        reference = np.nan_to_num(brain_only.coarse(main).data[inside])
        for number, view in enumerate(viewer.views):
            assert view.image is not None
            scan, shown = main if number == viewer.main else self._sampled(view.image), usual
            values = np.nan_to_num(brain_only.coarse(scan).data[inside])
            if view.window:
                window = view.window
            elif scan is not main and viewer.brain and not brain_only.in_same_place(reference, values):
                # Badly aligned, this scan could have its face where the main one has its brain.
                shown = brain_only.shown_voxels(scan, brain_only.own_brain(view.image), self._marked)
                window = pictures.window_of(
                    brain_only.coarse(scan).data[brain_only.coarse(scan.like(shown)).data]
                )
            elif viewer.visits:
                window = pictures.matched_window(values, reference, pictures.window_of(reference))
            else:
                window = pictures.window_of(values)
            greys.append(pictures.greys(scan.data, window, shown))
            masks.append(shown)
        return greys, masks

    def _sampled(self, volume: Volume, *, smooth: bool = True) -> Image:
        """The volume on the stack: without interpolation or a copy, if it can be."""
        if volume.on_lattice_of(self.stack):
            ends = volume.voxel_at(self.stack.corners())
            start, stop = ends.min(axis=0), ends.max(axis=0) + 1
            if (start >= 0).all() and (stop <= volume.shape).all():
                volume = volume.cropped(tuple(map(slice, start, stop)))
        return resample(volume, self.stack, "linear" if smooth else "nearest")

    def _marks(self, view: View, shown: Mask) -> list[list[Mark]]:
        marks: list[list[Mark]] = [[] for _ in range(self.stack.shape[0])]
        for layer in view.layers:
            if isinstance(layer.content, Volume):
                painted = (self._sampled(layer.content, smooth=False).data > 0) & shown
                for index in np.flatnonzero(painted.any(axis=(1, 2))).tolist():
                    marks[index].append(Mark(layer, url=pictures.paint(painted[index], layer.colour)))
                continue
            if layer not in self._paths:
                self._paths[layer] = self._traced(layer)
            for index, path in self._paths[layer].items():
                if 0 <= index < len(marks):
                    marks[index].append(Mark(layer, path))
        return marks

    def _traced(self, layer: Layer) -> tracing.Paths:
        content = layer.content
        assert not isinstance(content, Volume)
        if isinstance(content, np.ndarray):
            return tracing.crosses(content.reshape(-1, 3), self.stack)
        if not isinstance(content, Lesions):
            found = tracing.rings(content, self.stack)
            if found is None:
                return tracing.crosses(np.array([one.points.mean(axis=0) for one in content]), self.stack)
            return found
        voxels = self._voxels[content]
        labels = set(voxels if layer.labels is None else layer.labels)
        outlines = [one for one in content.outlines if one.label in labels]
        drawn = tracing.rings(outlines, self.stack)
        if drawn is not None:
            labels -= {one.label for one in outlines}
        edges = tracing.pixel_edges([one for label, one in voxels.items() if label in labels], self.stack)
        return tracing.joined([drawn or {}, edges])


def _points(content: Sequence[Outline] | Positions) -> Positions:
    if isinstance(content, np.ndarray):
        return content.reshape(-1, 3)
    return np.concatenate([np.zeros((0, 3)), *(outline.points for outline in content)])
