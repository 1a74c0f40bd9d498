"""Region growing with a threshold that rises with distance from the point.

Pixels next to a lesion point are likely to be lesion, so the threshold is low there. Distant pixels
must be brighter than healthy tissue. That confines a faint lesion and lets a bright one spread.
The threshold is also higher where healthy tissue is bright, unless the point itself lies there.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from LesionSuiteLib.automatic.click.brightness import Brightness
from LesionSuiteLib.automatic.click.point import Voxel, swap_first_axis
from LesionSuiteLib.core.arrays import Indices, Intensities, Mask

# These were chosen together on the seven labelled patients (docs/validation/parzen.md).
# Levels and contrasts are in the units of `Brightness`.
# The threshold at the point, as a share of the peak's contrast with the background.
_PEAK_SHARE = 0.24
# The threshold's rise for each unit of ln(1 + distance / `_NEAR_MM`).
_RISE = 0.6
# The same two for a whole lesion, which has many more ways to leak than its slice.
_WHOLE_PEAK_SHARE = 0.1
_WHOLE_RISE = 0.88
# What the threshold gains on the ventricles' lining, between the ventricles, and in grey matter.
_LINING = 0.6
_SEPTUM = 1.2
_GREY = 2.0
# The share of a thin structure's brightness that is discounted, in full from this distance on.
_THIN = 0.35
_THIN_MM = 6.0
# The distance at which that rise turns from linear to logarithmic.
_NEAR_MM = 0.5
# Beyond this distance the threshold is constant.
_FAR_MM = 12.0
# There it is at least this, which healthy cortex seldom reaches, however dark the background.
_CORTEX = 2.7
# Above that, it stays under this share of the contrast, so that a faint confluent lesion is not cut short.
_HIGHEST_SHARE = 0.75
# A peak with less contrast gives no lesion.
_LEAST_CONTRAST = 0.8
# Within this distance of a point that lies in the CSF mask, the mask is ignored.
_VOUCHED_MM = 3.0
# Darker voxels are CSF: they are no background, and are not filled in as holes.
_DARKEST_TISSUE = -3.0
# The ceiling of the local background, which inside a large lesion would be the lesion's own level.
_BRIGHTEST_BACKGROUND = 0.6
# The half-width of the square that gives the local background.
_BACKGROUND_MM = 10.0
# The quantile of that square which is taken: below the median, since part of it is lesion.
_BACKGROUND_QUANTILE = 0.35
# The local background's weight. It rests on few pixels, so the whole brain's level of 0 counts too.
_LOCAL_WEIGHT = 0.7
# A dark centre is no darker than white matter, and at most this far from its wall.
_LEAST_CENTRE = -1.0
_WIDEST_CENTRE_MM = 20

# Half-widths of the boxes that are searched in turn. Judgements: the first is quick, the last is the limit.
_SLICE_REACH_MM = (24.0, 48.0, 200.0)
_LESION_REACH_MM = (16.0, 48.0, 200.0)
# The least half-width of a box, in voxels. A judgement, so that thick slices keep some neighbours.
_LEAST_REACH = 3
_NO_VOXELS = np.zeros((0, 3), np.intp)


def outline(
    brightness: Brightness, point: Voxel, peak: Voxel, *, whole: bool, tightness: float = 1.0, axis: int = 0
) -> Indices:
    """The flat indices of the lesion at `point`, in its slice across `axis` or `whole`.

    `peak` is the adjusted point.
    """
    turned, point, peak = brightness.across(axis), swap_first_axis(point, axis), swap_first_axis(peak, axis)
    found = _wide_lesion(turned, point, peak, whole)
    if not len(found):
        found = _grown(turned, point, peak, whole, tightness)
        found = max(found, _around_dark_centre(turned, point, whole, tightness), key=len)
    voxels = _with_holes(found, turned.values) if len(found) else found
    return np.asarray(np.ravel_multi_index(swap_first_axis(voxels.T, axis), brightness.values.shape))


def _wide_lesion(brightness: Brightness, point: Voxel, peak: Voxel, whole: bool) -> Indices:
    """All of it, or all that the slice has, since its parts may be joined on other slices alone."""
    wide = brightness.wide
    if wide is None or not (label := wide[peak] or wide[point]):
        return _NO_VOXELS
    return (
        np.argwhere(wide == label)
        if whole
        else np.argwhere(wide[point[0]][None] == label) + np.array([point[0], 0, 0])
    )


def _around_dark_centre(brightness: Brightness, point: Voxel, whole: bool, tightness: float) -> Indices:
    """The outline from the nearest bright wall, if that encloses the point and leaves it out."""
    values, spacing = brightness.values, brightness.spacing
    if values[point] < _LEAST_CENTRE:
        return _NO_VOXELS
    angles, radii = np.linspace(0, 2 * np.pi, 8, endpoint=False), np.arange(1, _WIDEST_CENTRE_MM)
    steps = np.stack([0 * angles, np.sin(angles), np.cos(angles)], axis=-1)[:, None] * radii[:, None]
    rays = np.clip((point + steps / spacing).round().astype(int), 0, np.array(values.shape) - 1)
    along = values[tuple(np.moveaxis(rays, -1, 0))]
    walls = along.max(axis=1)
    if walls.min() < max(values[point] + _LEAST_CONTRAST, _CORTEX / 2):
        return _NO_VOXELS
    # The first crest on the way to the middling wall.
    ray = int(np.argsort(walls)[len(walls) // 2])
    slice_index, row, column = rays[ray, np.argmax(along[ray] >= walls[ray] - _LEAST_CONTRAST / 2)].tolist()
    found = _grown(brightness, (slice_index, row, column), (slice_index, row, column), whole, tightness)
    if not len(found) or (found == point).all(axis=1).any():
        return _NO_VOXELS
    return found if (_with_holes(found, values) == point).all(axis=1).any() else _NO_VOXELS


def _grown(brightness: Brightness, point: Voxel, peak: Voxel, whole: bool, tightness: float) -> Indices:
    fluid = brightness.fluid
    if fluid is not None and fluid[peak]:
        peak = point
    values, spacing = brightness.values, brightness.spacing
    background = _background(brightness, point)
    contrast = float(values[peak]) - background
    if contrast < _LEAST_CONTRAST:
        return _NO_VOXELS
    share, rise = (_WHOLE_PEAK_SHARE, _WHOLE_RISE) if whole else (_PEAK_SHARE, _RISE)
    # Most lesions are small, so the box grows only when the region reaches its wall.
    for reach in _LESION_REACH_MM if whole else _SLICE_REACH_MM:
        box = _box(point, reach, whole, brightness)
        first = np.array([part.start for part in box])
        offsets: Any = np.ogrid[box]
        steps = (
            np.float32(size) * (one - at).astype(np.float32)
            for one, at, size in zip(offsets, point, spacing, strict=True)
        )
        distance = np.sqrt(np.minimum(sum(one * one for one in steps), _FAR_MM**2))
        margin = np.minimum(
            share * contrast + rise * np.log1p(distance / _NEAR_MM),
            max(_HIGHEST_SHARE * contrast, _CORTEX - background),
        )
        level = background + tightness * margin
        level += tightness * _normal_brightness(brightness, peak, box, distance)
        above = values[box] > np.maximum(level, tightness * _CORTEX * (2 * distance / _FAR_MM - 1))
        if fluid is not None:
            # A point in the CSF mask overrules it nearby only, so that the outline cannot fill a ventricle.
            above &= ~fluid[box] | (fluid[point] & (distance <= _VOUCHED_MM))
        found = _joined_to(above, tuple(peak - first)) + first
        if (np.abs(found - point) < np.maximum(reach // spacing, 1)).all():
            break
    return np.asarray(found)


def _normal_brightness(
    brightness: Brightness, peak: Voxel, box: tuple[slice, ...], distance: Intensities
) -> Intensities:
    """What healthy anatomy may add to each voxel of the box, beyond what it adds at the peak."""
    added, places = _THIN * brightness.thin[box] * np.minimum(distance / _THIN_MM, 1), brightness.places
    if places is not None:
        added += _SEPTUM * places.septum[box]
        for weight, one in ((_LINING, places.lining), (_GREY, places.grey)):
            added += weight * np.maximum(one[box] - one[peak], 0)
    return np.asarray(added)


def _background(brightness: Brightness, point: Voxel) -> float:
    around = brightness.values[_box(point, _BACKGROUND_MM, False, brightness)]
    tissue = np.sort(around[around > _DARKEST_TISSUE])
    if tissue.size == 0:
        return 0.0
    return _LOCAL_WEIGHT * min(float(tissue[int(_BACKGROUND_QUANTILE * tissue.size)]), _BRIGHTEST_BACKGROUND)


def _box(centre: Voxel, reach_mm: float, whole: bool, brightness: Brightness) -> tuple[slice, ...]:
    halves = np.maximum(reach_mm // brightness.spacing, _LEAST_REACH).astype(int) * [whole, 1, 1]
    return tuple(
        slice(max(middle - half, 0), min(middle + half + 1, size))
        for middle, half, size in zip(centre, halves.tolist(), brightness.values.shape, strict=True)
    )


def _joined_to(mask: Mask, start: tuple[int, ...]) -> Indices:
    mask[start] = True
    parts, _ = ndimage.label(mask)
    return np.column_stack(np.unravel_index(np.flatnonzero(parts == parts[start]), mask.shape))


def _with_holes(voxels: Indices, values: Intensities) -> Indices:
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
