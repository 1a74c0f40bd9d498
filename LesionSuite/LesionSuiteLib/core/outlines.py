"""Sub-pixel outlines, and their conversion to and from masks.

In the world an outline is a ring of points. On a slice it is part of a shapely region whose
x and y are the continuous column and row of `Volume.as_slices`.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from LesionSuiteLib.core.arrays import Array, Indices, Mask, Positions
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import LabelImage, Volume

Region = Any  # a shapely Polygon or MultiPolygon
_PLANES = ("axial", "coronal", "sagittal")
# An outline lies in one slice if its depth varies by less than this. A judgement: just under one slice.
_MOST_DEPTH_SLICES = 0.9
_POINTS_PER_SPAN = 10


@dataclass(frozen=True, eq=False)
class Outline:
    """A lesion's sub-pixel outline on one slice: a closed polygon.

    An outline that lies inside another of the same label and slice is a hole in it.

    Parameters
    ----------
    label : int
        The lesion that it belongs to.
    points : ndarray of shape (n, 3)
        The vertices in order, in RAS mm. The last is joined to the first.
    """

    label: int
    points: Positions


def closed_spline(points: Array) -> Array:
    """A smooth ring through control points, as Slicer draws its default curve."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(np.arange(len(points) + 1), np.vstack([points, points[:1]]), bc_type="periodic")
    return np.asarray(spline(np.arange(len(points) * _POINTS_PER_SPAN) / _POINTS_PER_SPAN))


def polygons(region: Region) -> list[Region]:
    """The separate parts of a region that have an area."""
    return [part for part in shapely.get_parts(shapely.get_parts(region)) if part.area > 0]


def region_from_rings(rings: Iterable[Array]) -> Region:
    """The area within rings of (x, y): those that overlap are joined, and one inside another is a hole."""
    shapes = [shapely.polygons(ring) for ring in rings if len(ring) >= 3]
    shapes = [
        one if one.is_valid else shapely.MultiPolygon(polygons(shapely.make_valid(one))) for one in shapes
    ]
    shapes.sort(key=lambda shape: -shape.area)
    region = shapes[0] if shapes else shapely.Polygon()
    for number, shape in enumerate(shapes[1:], 1):
        # Skip a duplicate curve, which would otherwise cut a hole the size of the original.
        if not shape.equals(shapes[number - 1]):
            region = region.difference(shape) if region.covers(shape) else region.union(shape)
    return region


def region_from_mask(mask: Mask) -> Region:
    """The union of the true pixels' squares."""
    edges = np.diff(np.pad(mask.astype(np.int8), ((0, 0), (1, 1))), axis=1)
    rows, starts = np.nonzero(edges == 1)
    stops = np.nonzero(edges == -1)[1]
    return shapely.union_all(shapely.box(starts - 0.5, rows - 0.5, stops - 0.5, rows + 0.5))


def pixels_inside(region: Region, shape: Sequence[int]) -> tuple[Indices, Indices]:
    """Rows and columns of the pixels whose centres lie in a region."""
    if region.is_empty:
        return np.zeros(0, int), np.zeros(0, int)
    left, top, right, bottom = region.bounds
    rows, columns = np.meshgrid(
        np.arange(max(int(np.ceil(top)), 0), min(int(np.floor(bottom)) + 1, shape[0])),
        np.arange(max(int(np.ceil(left)), 0), min(int(np.floor(right)) + 1, shape[1])),
        indexing="ij",
    )
    shapely.prepare(region)
    inside = shapely.contains_xy(region, columns, rows)
    return rows[inside], columns[inside]


def outlines_of(region: Region, label: int, slice_index: int, stack: Volume) -> list[Outline]:
    """A region's rings, holes included, in the world."""
    found = []
    for ring in shapely.get_rings(polygons(region)) if region.area > 0 else ():
        x, y = shapely.get_coordinates(ring)[:-1].T
        found.append(Outline(label, stack.to_world(np.column_stack([np.full(len(x), slice_index), y, x]))))
    return found


def lie_in_slices(outlines: Iterable[Outline], stack: Volume) -> bool:
    """Whether each outline stays within the thickness of one slice."""
    return all(np.ptp(stack.to_index(outline.points)[:, 0]) < _MOST_DEPTH_SLICES for outline in outlines)


def plane_of(outlines: Sequence[Outline], image: Volume) -> str:
    """The plane of the image that the outlines were drawn in."""
    blank = image.like(np.broadcast_to(np.False_, image.shape))
    for plane in (image.plane(), *_PLANES):
        if lie_in_slices(outlines, blank.as_slices(plane)):
            return plane
    raise InputError(
        "the curves do not all lie in parallel slices of the image. Draw them in one view, rotated to"
        " the volume's plane, or convert them to a segmentation."
    )


def regions_by_slice(outlines: Iterable[Outline], stack: Volume) -> dict[int, dict[int, Region]]:
    """For each slice of the stack that has outlines, the region of each label."""
    rings: dict[int, dict[int, list[Array]]] = defaultdict(lambda: defaultdict(list))
    for outline in outlines:
        index = stack.to_index(outline.points)
        slice_index = int(np.floor(index[:, 0].mean() + 0.5))
        if 0 <= slice_index < stack.shape[0]:
            rings[slice_index][outline.label].append(index[:, [2, 1]])
    return {
        slice_index: {label: region_from_rings(group) for label, group in sorted(by_label.items())}
        for slice_index, by_label in sorted(rings.items())
    }


def rasterise(outlines: Iterable[Outline], stack: Volume) -> LabelImage:
    """The label of the outline around each voxel's centre."""
    labels = np.zeros(stack.shape, np.int32)
    for slice_index, regions in regions_by_slice(outlines, stack).items():
        for label, region in regions.items():
            labels[slice_index][pixels_inside(region, stack.shape[1:])] = label
    return stack.like(labels)
