"""Slice-by-slice agreement of two raters, split into detection and outline error.

Wack et al., "Improved operator agreement and efficiency using the minimum area contour change
method for delineation of hyperintense multiple sclerosis lesions on FLAIR MRI", BMC Medical
Imaging 2013;13:29.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array, Labels, Mask
from LesionSuiteLib.core.lesions import SIDES_IN_SLICE, Lesions
from LesionSuiteLib.core.outlines import (
    Region,
    lie_in_slices,
    plane_of,
    polygons,
    region_from_mask,
    regions_by_slice,
)
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import LabelImage, MaskImage, bounding_box
from LesionSuiteLib.metrics.overlap import check_same_grid, ratio
from LesionSuiteLib.metrics.statistics import coefficient_of_variation, pearson

# An area in pixels that counts as none. A judgement: rounding leaves such slivers where outlines touch.
_SLIVER = 1e-6
# Outlines are the same if they differ by less than this, which a file's rounding of their points may add.
_SAME_PIXELS = 0.1


@dataclass(frozen=True)
class Agreement:
    """Two raters' agreement, from `outline_agreement`.

    A region is a connected part, within one slice, of what either rater marked. Areas are sums over
    slices.

    Attributes
    ----------
    si : float
        Similarity index: Dice by area, from 0 to 1; 1 if neither marked anything.
    de_mm2 : float
        Detection error: the area of the regions that only one marked, in mm².
    oe_mm2 : float
        Outline error: union minus intersection over the regions that both marked, in mm².
    oer : float
        Outline error rate: `oe_mm2` / `mta_mm2`; 0 if neither marked anything.
    mta_mm2 : float
        Mean total area: the mean of the two raters' areas, in mm².
    oed : tuple of float
        Outline error distribution: the areas' (second − first) / union for each region that both marked.
    sub_pixel : bool
        Whether either rater's areas were taken on sub-pixel outlines.
    area_correlation, area_cov : float
        Pearson's r and the coefficient of variation of the two areas, over the regions that both marked.
    unchanged_percent, edited_percent : float
        The share of the first's regions that the second has exactly, and of the second's that the first has
        not. These four are NaN where there are too few regions.

    References
    ----------
    .. [1] Wack et al., BMC Medical Imaging 2013;13:29.
    """

    si: float
    de_mm2: float
    oe_mm2: float
    oer: float
    mta_mm2: float
    oed: tuple[float, ...]
    sub_pixel: bool
    area_correlation: float = math.nan
    area_cov: float = math.nan
    unchanged_percent: float = math.nan
    edited_percent: float = math.nan


def comparison_plane(first: Lesions, second: Lesions, slice_axis: str = "auto") -> str:
    """The plane that the user chose, or else that of the outlines, or else the geometry's."""
    outlines = first.outlines or second.outlines
    return (
        plane_of(outlines, first.labels)
        if outlines and slice_axis == "auto"
        else first.labels.plane(slice_axis)
    )


@checked
def outline_agreement(first: Lesions, second: Lesions, *, slice_axis: str = "auto") -> Agreement:
    """Split two raters' disagreement into detection error and outline error, slice by slice.

    Sub-pixel outlines are used where a rater has them in the chosen plane, and pixels as squares
    otherwise. Pixels that meet only at a corner are separate regions.

    Parameters
    ----------
    first, second : Lesions
        The two raters' lesions, on one grid.
    slice_axis : {"auto", "axial", "coronal", "sagittal"}, optional
        The plane of the slices. "auto" is that of the outlines, or else the acquired plane of thick
        slices, or else axial.

    Returns
    -------
    Agreement
        The scores, with areas in mm².

    Raises
    ------
    InputError
        If the grids differ, `slice_axis` is unknown, or it is "auto" and the outlines lie in no plane of
        the grid.

    References
    ----------
    .. [1] Wack et al., BMC Medical Imaging 2013;13:29.
    """
    check_same_grid(first.labels, second.labels)
    plane = comparison_plane(first, second, slice_axis)
    stacks = first.mask.as_slices(plane), second.mask.as_slices(plane)
    drawn = [bool(one.outlines) and lie_in_slices(one.outlines, stacks[0]) for one in (first, second)]
    if any(drawn):
        areas = _region_areas(*map(_regions, (first, second), stacks, drawn))
    else:
        areas = _pixel_areas(stacks[0].data, stacks[1].data)
    pixel_mm2 = float(np.linalg.norm(np.cross(*stacks[0].index_to_world[:3, 1:3].T)))
    one, two, union = areas.T * pixel_mm2
    both = (areas[:, 0] > _SLIVER) & (areas[:, 1] > _SLIVER)
    shared = np.maximum(one + two - union, 0)
    mta = float(one.sum() + two.sum()) / 2
    outline_error = float((union - shared)[both].sum())
    marked = (areas[:, :2] > _SLIVER).sum(axis=0).tolist()
    same = int(np.sum(both & (union - shared < _SAME_PIXELS * pixel_mm2)))
    return Agreement(
        si=float(shared.sum()) / mta if mta else 1.0,
        de_mm2=float(union[~both].sum()),
        oe_mm2=outline_error,
        oer=ratio(outline_error, mta) if mta else 0.0,
        mta_mm2=mta,
        oed=tuple(((two - one)[both] / union[both]).tolist()),
        sub_pixel=any(drawn),
        area_correlation=pearson(one[both], two[both]).value,
        area_cov=coefficient_of_variation(one[both], two[both]),
        unchanged_percent=ratio(100 * same, marked[0]),
        edited_percent=100 - ratio(100 * same, marked[1]),
    )


DISAGREEMENTS = {1: "Both", 2: "Outline error", 3: "Only in the reference", 4: "Only in the other"}


def disagreement(reference: Lesions, other: Lesions, *, slice_axis: str = "auto") -> LabelImage:
    """Each voxel's kind of disagreement, numbered as in `DISAGREEMENTS`. The last two are detection error."""
    check_same_grid(reference.labels, other.labels)
    plane = comparison_plane(reference, other, slice_axis)
    stack = reference.mask.as_slices(plane)
    one, two = stack.data, other.mask.as_slices(plane).data
    kinds = np.zeros(stack.shape, np.uint8)
    box = bounding_box(one | two)
    regions, areas = _pixel_regions(one[box], two[box])
    by_region = np.select([areas[:, 1] == 0, areas[:, 0] == 0], [3, 4], 2)
    kinds[box] = np.where((one & two)[box], 1, np.r_[0, by_region][regions])
    return resample(stack.like(kinds), reference.labels)


def _pixel_regions(one: Mask, two: Mask) -> tuple[Labels, Array]:
    """The union's regions, and for each the pixels of the first, of the second and of the union."""
    regions, count = ndimage.label(one | two, SIDES_IN_SLICE)
    areas = [np.bincount(regions[mask], minlength=count + 1)[1:] for mask in (one, two, one | two)]
    return regions, np.column_stack(areas)


def _pixel_areas(one: Mask, two: Mask) -> Array:
    box = bounding_box(one | two)
    return _pixel_regions(one[box], two[box])[1]


def _regions(lesions: Lesions, stack: MaskImage, drawn: bool) -> dict[int, Region]:
    if drawn:
        by_slice = regions_by_slice(lesions.outlines, stack)
        return {index: shapely.union_all(list(by_label.values())) for index, by_label in by_slice.items()}
    return {
        int(index): region_from_mask(stack.data[index])
        for index in np.flatnonzero(stack.data.any(axis=(1, 2)))
    }


def _region_areas(first: dict[int, Region], second: dict[int, Region]) -> Array:
    areas = [np.zeros((0, 3))]
    for index in sorted(first.keys() | second.keys()):
        pair = [regions.get(index, shapely.Polygon()) for regions in (first, second)]
        unions = np.array(polygons(shapely.union_all(pair)), dtype=object)
        tree = shapely.STRtree(unions)
        columns = []
        for region in pair:
            # Each part of a rater's region lies within exactly one part of the union.
            parts = np.array(polygons(region), dtype=object)
            owners = tree.nearest(shapely.point_on_surface(parts)) if len(parts) else np.zeros(0, int)
            columns.append(np.bincount(owners, shapely.area(parts), minlength=len(unions)))
        areas.append(np.column_stack([*columns, shapely.area(unions)]))
    return np.concatenate(areas)
