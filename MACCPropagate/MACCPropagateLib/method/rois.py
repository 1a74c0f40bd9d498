"""The 2D regions of interest of a set of lesions, each with its window."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array, Indices, Mask
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import (
    Region,
    lie_in_slices,
    pixels_inside,
    polygons,
    region_from_mask,
    regions_by_slice,
)
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image


@dataclass(frozen=True, eq=False)
class Roi:
    """One outline of one lesion in one slice. `pixels` marks it within `window` (rows, columns)."""

    label: int
    slice_index: int
    window: tuple[slice, slice]
    pixels: Mask
    drawn: Region | None = None

    @property
    def area(self) -> float:
        """In pixels."""
        return float(self.pixels.sum() if self.drawn is None else self.drawn.area)

    @property
    def corner(self) -> Indices:
        """The (x, y) of the window's first pixel in the slice."""
        return np.array([self.window[1].start, self.window[0].start])

    @cached_property
    def region(self) -> Region:
        if self.drawn is not None:
            return self.drawn
        return shapely.transform(region_from_mask(self.pixels), lambda points: points + self.corner)

    @property
    def rectangle(self) -> Region:
        rows, columns = self.window
        return shapely.box(columns.start, rows.start, columns.stop - 1, rows.stop - 1)

    def cut(self, data: Array) -> Array:
        """The window's part of an array indexed [slice, row, column]."""
        return data[(self.slice_index, *self.window)]


def find_rois(lesions: Lesions, stack: Image, *, padding: tuple[float, float] = (4, 10)) -> list[Roi]:
    """The ROIs, sorted by label and slice.

    A window is twice its ROI's size, with a margin within `padding` mm. The rule and the default
    are the paper's.
    """
    drawn = bool(lesions.outlines) and lie_in_slices(lesions.outlines, stack)
    rois = []
    for label, index, rows, columns, region in (_drawn if drawn else _painted)(lesions, stack):
        window = []
        for places, step, size in zip((rows, columns), stack.spacing[1:], stack.shape[1:], strict=True):
            margin_mm = np.clip((np.ptp(places) + 1) * step / 2, *padding)
            # The allowance keeps a spacing stored as 0.9999999 from adding a pixel.
            margin = int(np.ceil(margin_mm / step - 1e-3))
            window.append(
                slice(max(int(places.min()) - margin, 0), min(int(places.max()) + margin + 1, size))
            )
        pixels = np.zeros([part.stop - part.start for part in window], bool)
        pixels[rows - window[0].start, columns - window[1].start] = True
        rois.append(Roi(label, index, (window[0], window[1]), pixels, region))
    return sorted(rois, key=lambda roi: (roi.label, roi.slice_index))


# For each ROI: its label, slice, pixels' rows and columns, and sub-pixel region if it has one.
_Found = Iterator[tuple[int, int, Indices, Indices, Region | None]]


def _painted(lesions: Lesions, stack: Image) -> _Found:
    for label, voxels in Lesions(resample(lesions.labels, stack, "nearest")).voxels.items():
        for plane in np.split(voxels, np.flatnonzero(np.diff(voxels[:, 0])) + 1):
            local = plane[:, 1:] - plane[:, 1:].min(axis=0)
            mask = np.zeros(local.max(axis=0) + 1, bool)
            mask[tuple(local.T)] = True
            parts, count = ndimage.label(mask, np.ones((3, 3)))
            owners = parts[tuple(local.T)]
            for part in range(1, count + 1):
                yield label, int(plane[0, 0]), plane[owners == part, 1], plane[owners == part, 2], None


def _drawn(lesions: Lesions, stack: Image) -> _Found:
    for index, regions in regions_by_slice(lesions.outlines, stack).items():
        for label, region in regions.items():
            for part in polygons(region):
                rows, columns = pixels_inside(part, stack.shape[1:])
                if rows.size:
                    yield label, index, rows, columns, part
