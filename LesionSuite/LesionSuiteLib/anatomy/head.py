"""A first look at a scan: its signal counted from air, on a coarse grid around the head."""

import numpy as np

from LesionSuiteLib.core.arrays import Mask
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.intensity import robust_range, without_offset
from LesionSuiteLib.core.resample import with_spacing
from LesionSuiteLib.core.volume import Image, bounding_box

_GRID_MM = 2.0
# Above this share of the scan's bright end is head, and this much air around it is kept.
_HEAD = 0.1
_AIR_MM = 10.0
# The brain takes up the head's top 130 mm, and all that lies within 45 mm of its middle.
_BRAIN_HEIGHT_MM = 130.0
_MIDDLE_MM = 45.0
# Brighter than this many times the scan's bright end is an artefact.
_CEILING = 2.0
LONGEST_HEAD_MM = 600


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
    air = np.median(corners)
    flat = np.mean(corners == air) > 0.75
    sample = data[::2, ::2, ::2]
    low, high = robust_range(np.where(sample == air, 0, sample), low=2, high=99)
    if flat and low < air < high and low < 0:
        # Z-scores inside a mask: the background's value lies amid the tissue's.
        return stack.like(np.where(data == air, 0, np.clip((data - low) / (high - low), 0.01, _CEILING)))
    # Bright corners are tissue, in a scan that is cropped to part of the brain.
    floor = air if flat and air < high and air <= max(high / 4, 0) else min(low, 0)
    data -= floor
    data /= np.float32(high - floor)
    return stack.like(np.clip(data, 0, _CEILING, out=data))


def coarse_head(stack: Image) -> Image:
    """The head of what `from_air` gave, in voxels of 2 mm. Thicker slices stay as they are."""
    head = stack.cropped(bounding_box(stack.data > _HEAD, _AIR_MM / stack.spacing))
    longest = float(np.multiply(head.shape, head.spacing).max())
    if longest > LONGEST_HEAD_MM:
        raise InputError(
            f"the head spans {longest:.0f} mm, and the limit is {LONGEST_HEAD_MM} mm. Check the voxel size."
        )
    return with_spacing(head, np.maximum(_GRID_MM, head.spacing))


def middle_of(scan: Image) -> Mask:
    """Voxels in the middle of the brain, whatever of the neck the scan shows."""
    head = scan.data > 0.4 * scan.data[scan.data >= scan.data.mean()].mean()
    areas = head.sum(axis=(1, 2))
    top = np.flatnonzero(areas >= 0.1 * areas.max())[-1]
    head[: max(top - round(_BRAIN_HEIGHT_MM / scan.spacing[0]), 0)] = False
    voxels = np.argwhere(head)
    distance = np.linalg.norm((voxels - voxels.mean(axis=0)) * scan.spacing, axis=1)
    head[tuple(voxels[distance > distance.min() + _MIDDLE_MM].T)] = False
    return np.asarray(head)
