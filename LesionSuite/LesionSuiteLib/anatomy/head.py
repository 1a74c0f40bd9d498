"""A first look at a scan: its signal counted from air, on a coarse grid around the head."""

import numpy as np

from LesionSuiteLib.anatomy.lattice import ramp
from LesionSuiteLib.core.arrays import Intensities, Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.filters import maximum, minimum
from LesionSuiteLib.core.intensity import without_offset
from LesionSuiteLib.core.resample import with_spacing
from LesionSuiteLib.core.volume import Image, widened

_GRID_MM = 2.0
# Above this share of the scan's bright end is head, and this much air around it is kept.
_HEAD = 0.1
_AIR_MM = 10.0
# The brain takes up the head's top 130 mm, and all that lies within 45 mm of its middle.
_BRAIN_HEIGHT_MM = 130.0
_MIDDLE_MM = 45.0
# Brighter than this many times the scan's bright end is an artefact.
_CEILING = 2.0
# A background that varies by less than this share of the scan's range is blank.
_NOTHING = 0.001
# A plane with less than this share of the head's largest section holds only a ghost, or the tip of an ear.
_LEAST_AREA = 0.01
LONGEST_HEAD_MM = 600
SMALLEST_HEAD_ML = 2300


def from_air(image: Image) -> Image:
    """Axial slices in which air is 0, even in a scan normalised to negative values, and bright tissue 1."""
    stack = without_offset(image).slices_view("axial")
    with np.errstate(over="ignore"):
        data = stack.data.astype(np.float32, order="C")
    if not np.isfinite(extremes := (data.min(), data.max())).all():
        extremes = np.nan_to_num(data, copy=False, posinf=0, neginf=0).min(), data.max()
    if extremes[0] == extremes[1]:
        raise InputError("the image is blank: all its voxels are alike.")
    corners = data[:, [0, 0, -1, -1], [0, -1, 0, -1]]
    air = float(np.median(corners))
    low, high = _signal_range(data[::2, ::2, ::2], air)
    flat = np.mean(np.abs(corners - air) <= _NOTHING * (high - min(low, air))) > 0.75
    if flat and low < air < high and low < 0:
        # Z-scores inside a mask: the background's value lies amid the tissue's.
        background = np.abs(data - air) <= _NOTHING * (high - low)
        background &= maximum(minimum(background, (1, 3, 3)), (1, 3, 3)) | (data == air)
        return stack.like(np.where(background, 0, np.clip((data - low) / (high - low), 0.01, _CEILING)))
    # Bright corners are tissue, in a scan that is cropped to part of the brain.
    floor = air if flat and air < high and air <= max(high / 4, 0) else min(low, 0)
    data -= floor
    data /= np.float32(high - floor)
    return stack.like(np.clip(data, 0, _CEILING, out=data))


def _signal_range(sample: Intensities, air: float) -> tuple[float, float]:
    """The 2nd and 99th percentile of what is not air, whether the air is one value or holds noise."""
    values = np.sort(sample[sample != air])
    if values.size == 0:
        return 0.0, 1.0
    away = np.abs(values - air)
    reach = max(away[len(away) // 500], away[-1 - len(away) // 500])
    running = np.cumsum(np.minimum(away / reach, _HEAD), dtype=float)
    low, high = values[np.searchsorted(running, running[-1] * np.array([0.02, 0.99]))].tolist()
    return low, high if high > low else low + 1


def may_be_stripped(scan: Image) -> bool:
    """Whether a scan that is 1 at the brain's level has a blank background, and too little for a head."""
    volume_ml = np.count_nonzero(scan.data > 0.2) * scan.voxel_mm3 / 1000
    return bool(np.mean(scan.data < 5 * _NOTHING) > 0.1 and volume_ml < SMALLEST_HEAD_ML)


def coarse_head(stack: Image) -> Image:
    """The head of what `from_air` gave, in voxels of 2 mm. Thicker slices stay as they are."""
    head = stack.cropped(widened(_head_box(stack), (_AIR_MM / stack.spacing).round(3), stack.shape))
    longest = float(np.multiply(head.shape, head.spacing).max())
    if longest > LONGEST_HEAD_MM:
        raise InputError(
            f"the head spans {longest:.0f} mm, and the limit is {LONGEST_HEAD_MM} mm. Check the voxel size."
        )
    return with_spacing(head, np.maximum(_GRID_MM, head.spacing))


def _head_box(stack: Image) -> list[slice]:
    """The planes that hold some of the head. No single voxel decides, as the box sets the coarse grid."""
    flat, heights = np.zeros(stack.shape[1:], np.float32), []
    for plane in stack.data:
        flat += (head := ramp(plane, _HEAD, 2 * _HEAD))
        heights.append(head.sum())
    areas = np.array(heights), flat.sum(axis=1), flat.sum(axis=0)
    used = (np.flatnonzero(one >= _LEAST_AREA * one.max()).tolist() for one in areas)
    return [slice(one[0], one[-1] + 1) for one in used]


def middle_of(scan: Image) -> Mask:
    """Voxels in the middle of the brain, whatever of the neck the scan shows."""
    head = scan.data > 0.4 * scan.data[scan.data >= scan.data.mean()].mean()
    areas = head.sum(axis=(1, 2))
    top = np.flatnonzero(areas >= 0.1 * areas.max())[-1]
    head[: max(top - round(round(_BRAIN_HEIGHT_MM / scan.spacing[0], 3)), 0)] = False
    voxels = np.argwhere(head)
    distance = np.linalg.norm((voxels - voxels.mean(axis=0)) * scan.spacing, axis=1)
    head[tuple(voxels[distance > distance.min() + _MIDDLE_MM].T)] = False
    return np.asarray(head)
