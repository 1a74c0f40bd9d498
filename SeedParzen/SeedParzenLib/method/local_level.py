"""The default method: an outline at a level that rises with distance from the point.

A point vouches for its own neighbourhood, so faint pixels next to it count, while distant ones must
be brighter than healthy tissue gets. That confines a faint lesion and lets a bright one spread.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.arrays import Array
from SeedParzenLib.method.lesion_brightness import Brightness
from SeedParzenLib.method.seed_points import NOTHING, Voxel

# Levels are in the units of `Brightness`.
_PEAK_SHARE = 0.2
_RISE, _NEAR_MM, _FAR_MM = 0.85, 0.5, 12.0
_LEAST_CONTRAST = 1.0
_VOUCHED_MM = 3.0
_DARKEST_TISSUE, _BRIGHTEST_BACKGROUND = -3.0, 1.5
# The surroundings of a point are few pixels and may be lesion, so the whole brain's level counts more.
_BACKGROUND_MM, _LOCAL_WEIGHT = 10.0, 0.3
_SLICE_REACH_MM, _LESION_REACH_MM = (24.0, 48.0), (16.0, 48.0, 200.0)


def outline(
    brightness: Brightness, point: Voxel, peak: Voxel, *, whole: bool, tightness: float = 1.0
) -> Array:
    """The flat indices of the lesion at `point`, in its slice or `whole`. `peak` is the adjusted point."""
    fluid = brightness.fluid
    if fluid is not None and fluid[peak]:
        peak = point
    values, spacing = brightness.values, brightness.spacing
    background = _background(brightness, point)
    contrast = float(values[peak]) - background
    if contrast < _LEAST_CONTRAST:
        return NOTHING
    near = _box(point, _FAR_MM, whole, brightness)
    offsets: Any = np.ogrid[near]
    distance = np.sqrt(
        sum(((one - at) * size) ** 2 for one, at, size in zip(offsets, point, spacing, strict=True))
    )
    above_near = values[near] > _level(distance, background, contrast, tightness)
    if fluid is not None:
        # A point on what passes for CSF says that this spot is none, but not that the ventricle is a lesion.
        above_near &= ~fluid[near] | (fluid[point] & (distance <= _VOUCHED_MM))
    far_level = float(_level(_FAR_MM, background, contrast, tightness))
    # Most lesions are small, so the box grows only when the region reaches its wall.
    for reach in _LESION_REACH_MM if whole else _SLICE_REACH_MM:
        box = _box(point, reach, whole, brightness)
        first = np.array([part.start for part in box])
        above = values[box] > far_level
        if fluid is not None:
            above &= ~fluid[box]
        above[tuple(slice(a.start - b, a.stop - b) for a, b in zip(near, first, strict=True))] = above_near
        found = _joined_to(above, tuple(peak - first)) + first
        if (np.abs(found - point) < np.maximum(reach // spacing, 1)).all():
            break
    return np.asarray(np.ravel_multi_index(tuple(_with_holes(found, values).T), values.shape))


def _level(distance_mm: Array | float, background: float, contrast: float, tightness: float) -> Array:
    rise = _RISE * np.log1p(np.minimum(distance_mm, _FAR_MM) / _NEAR_MM)
    return np.asarray(background + tightness * (_PEAK_SHARE * contrast + rise))


def _background(brightness: Brightness, point: Voxel) -> float:
    around = brightness.values[_box(point, _BACKGROUND_MM, False, brightness)]
    tissue = np.sort(around[around > _DARKEST_TISSUE])
    if tissue.size == 0:
        return 0.0
    return _LOCAL_WEIGHT * min(float(tissue[int(0.35 * tissue.size)]), _BRIGHTEST_BACKGROUND)


def _box(centre: Voxel, reach_mm: float, whole: bool, brightness: Brightness) -> tuple[slice, ...]:
    halves = np.maximum(reach_mm // brightness.spacing, 3).astype(int) * [whole, 1, 1]
    return tuple(
        slice(max(middle - half, 0), min(middle + half + 1, size))
        for middle, half, size in zip(centre, halves.tolist(), brightness.values.shape, strict=True)
    )


def _joined_to(mask: Array, start: tuple[int, ...]) -> Array:
    mask[start] = True
    parts, _ = ndimage.label(mask)
    return np.column_stack(np.unravel_index(np.flatnonzero(parts == parts[start]), mask.shape))


def _with_holes(voxels: Array, values: Array) -> Array:
    """Add the tissue that a lesion encloses in a slice, such as its darker centre, but no enclosed CSF."""
    first = voxels.min(axis=0) - [0, 1, 1]
    outside = np.ones(voxels.max(axis=0) - first + [1, 2, 2], bool)
    outside[tuple((voxels - first).T)] = False
    in_plane = np.zeros((3, 3, 3), bool)
    in_plane[1] = True
    gaps, count = ndimage.label(outside, in_plane)
    if count == len(gaps):
        return voxels
    enclosed = np.ones(count + 1, bool)
    enclosed[0] = enclosed[gaps[:, 0, 0]] = False
    holes = np.argwhere(enclosed[gaps]) + first
    return np.concatenate([voxels, holes[values[tuple(holes.T)] > _DARKEST_TISSUE]])
