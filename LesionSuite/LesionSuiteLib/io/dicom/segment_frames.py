"""The grid of a DICOM segmentation, whose frames come in any order and leave out the empty slices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.core.arrays import Array, Indices
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import RAS_LPS, Image, LabelImage, Volume
from LesionSuiteLib.io.findings import SEGMENT_NO_THICKNESS, SEGMENT_SPACING_INFERRED
from LesionSuiteLib.io.limits import check_size
from LesionSuiteLib.io.nifti import MOST_SHEAR, SHEARED, shear

# Some scanners round positions to 0.1 mm.
_ROUNDING_MM = 0.11
# The numbers below are judgements.
# A step is never missed by more than this share of it, however thin the slices.
_MOST_MISS_SHARE = 0.2
# A stated spacing may be rounded by this share, which adds up over a wide gap.
_SPACING_ROUNDING = 0.002
# Two frames' pixel steps, or two unit vectors, are the same within this.
_SAME_STEP = 1e-3
# Slices overlap by at most half, so a scan with a finer step is not the one that was segmented.
_LEAST_STEP_SHARE = 0.49
# This many steps are tried where no stated one fits.
_MOST_TRIES = 10
_EXPORT = "Export it as NIfTI or .seg.nrrd."


@dataclass(frozen=True)
class Plane:
    """A frame's first pixel and its steps to the next row and column, in LPS mm. 0 is for not stated."""

    position: Array
    steps: Array
    spacing: float
    thickness: float


def stack_frames(
    planes: Sequence[Plane], shape: tuple[int, int], image: Image | None
) -> tuple[LabelImage, Indices]:
    """An empty grid that holds all the frames, and the index in it of each frame's first pixel."""
    first = planes[0]
    positions = np.array([one.position for one in planes]) * RAS_LPS
    steps = first.steps * RAS_LPS
    normal = np.cross(steps[1], steps[0])
    if not (
        np.isfinite([*positions.ravel(), *normal, first.spacing, first.thickness]).all() and normal.any()
    ):
        raise InputError("the voxel size or orientation is not valid. Export the segmentation again.")
    if not np.allclose([one.steps for one in planes], first.steps, atol=_SAME_STEP):
        raise InputError(f"its frames differ in orientation or pixel size. {_EXPORT}")
    normal /= np.linalg.norm(normal)
    axes = np.column_stack([normal, *steps])
    if shear(axes) > MOST_SHEAR:
        raise InputError(SHEARED)
    origin = positions[np.argmin(positions @ normal)]
    places = np.linalg.solve(axes, (positions - origin).T).T
    depths = np.sort(places[:, 0])
    depths = depths[np.r_[True, np.diff(depths) > _ROUNDING_MM / 2]]
    step = _slice_step(np.diff(depths), first, _step_along(normal, image))
    axes[:, 0] *= step
    places[:, 0] /= step
    low = places.round().min(axis=0)
    size = tuple(int(length) for length in places.round().max(axis=0) - low + (1, *shape))
    check_size(size[::-1])
    misses = np.abs(places - places.round())
    if (misses > np.maximum(_MOST_MISS_SHARE, _ROUNDING_MM / np.linalg.norm(axes, axis=0))).any():
        raise InputError(f"its frames are stacked unevenly or at a slant. {_EXPORT}")
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([axes, origin + axes @ low])
    return Volume(np.zeros(size, np.int32), matrix), (places.round() - low).astype(int)


def _step_along(normal: Array, image: Image | None) -> float:
    """The spacing of the image's slices that are parallel to the frames; 0 if there are none."""
    if image is None:
        return 0
    sines = np.linalg.norm(np.cross(image.index_to_world[:3, :3].T, normal), axis=1) / image.spacing
    return float(image.spacing[sines.argmin()]) if sines.min() < _SAME_STEP else 0


def _slice_step(gaps: Array, plane: Plane, of_image: float) -> float:
    """The gaps alone do not tell: two frames may be neighbours, or have empty slices between them.

    Writers leave the spacing out, or give that of the frames that they kept. Thickness leaves out any
    gap between the slices.
    """
    likeliest = [plane.spacing, plane.thickness]
    if of_image > _LEAST_STEP_SHARE * plane.thickness:
        is_stated = np.isclose(of_image, likeliest, rtol=_SPACING_ROUNDING).any()
        likeliest.insert(0 if is_stated else 1, of_image)
    for step in likeliest:
        if step and _divides(step, gaps):
            return _refined(step, gaps)
    if not gaps.size:
        SEGMENT_NO_THICKNESS.notify()
        return 1.0
    smallest = float(gaps.min())
    most = max(int((smallest + _ROUNDING_MM) / plane.thickness), 1) if plane.thickness > _ROUNDING_MM else 1
    # First the step that comes closest to the thickness, without the slices overlapping.
    for parts in range(most, max(most - _MOST_TRIES, 0), -1):
        if _divides(smallest / parts, gaps):
            step = _refined(smallest / parts, gaps)
            if parts > 1 or not plane.thickness:
                SEGMENT_SPACING_INFERRED.notify(step=step)
            return step
    raise InputError(f"its frames are stacked unevenly or at a slant. {_EXPORT}")


def _divides(step: float, gaps: Array) -> bool:
    slices = np.maximum((gaps / step).round(), 1)
    allowed = np.minimum(_ROUNDING_MM + _SPACING_ROUNDING * gaps, _MOST_MISS_SHARE * step)
    return bool((np.abs(gaps - slices * step) <= allowed).all())


def _refined(step: float, gaps: Array) -> float:
    """Over many slices, their positions are more exact than a rounded spacing."""
    slices = (gaps / step).round().sum()
    return step if abs(gaps.sum() - slices * step) <= _ROUNDING_MM else float(gaps.sum() / slices)
