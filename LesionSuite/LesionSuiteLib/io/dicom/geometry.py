"""Where the frames of a series lie, and which of them make up its stack."""

from collections.abc import Sequence

import numpy as np

from LesionSuiteLib.core.arrays import Array, Matrix
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import RAS_LPS
from LesionSuiteLib.io.dicom.headers import Frame
from LesionSuiteLib.io.findings import (
    DICOM_NO_ORIENTATION,
    NO_PIXEL_SIZE,
    NO_SLICE_THICKNESS,
    PICTURES_LEFT_OUT,
    SLICES_MISSING,
)

# Words of Image Type that mark a picture of the slices' planning, or a projection of them.
_REFERENCE_WORDS = {"LOCALIZER", "PROJECTION IMAGE", "SCREEN SAVE", "MIP", "MINIP", "MIN IP", "MNIP"}

# All of these are judgements.
# Frames that are closer along their normal are the same slice.
_SAME_SLICE_MM = 0.01
# Directions and pixel sizes that differ by less are the same, but for rounding.
_SAME_PLANE = 1e-3
# An unmarked localiser has at most this many pictures.
_MOST_STRAYS = 3
# A step between slices may be off by this share, or by this much: some scanners round to 0.1 mm.
_STEP_SHARE, _STEP_MM = 0.05, 0.15
# How far a slice may lie to the side of the first.
_MOST_SLANT_MM = 0.25
# Rows and columns whose directions have a larger cosine are not at right angles.
_MOST_SKEW = 0.01
# From this multiple of the step that the header states, every other slice seems to be missing.
_DOUBLED_STEP = 1.9


def stack_frames(frames: Sequence[Frame]) -> list[Frame]:
    """The frames without the localisers and other pictures that scanners add to a series."""
    if any("MOSAIC" in one.image_type for one in frames):
        raise InputError(
            "the series is a Siemens mosaic, with all slices tiled in one picture. Give the anatomical"
            " series, or convert this one to NIfTI with dcm2niix."
        )
    grey = [one for one in frames if not one.colour]
    if not grey or any(one.colour and _continues(grey, one) and not _is_reference(one) for one in frames):
        raise InputError("the series holds colour pictures, not MR images. Give another series.")
    groups: list[list[Frame]] = []
    for one in [one for one in grey if not _is_reference(one)] or grey:
        group = next((group for group in groups if _same_plane(group[0], one)), None)
        if group is None:
            groups.append(group := [])
        group.append(one)
        if len(groups) > 1 + _MOST_STRAYS:
            break
    stack, *others = sorted(groups, key=len, reverse=True)
    strays = [one for group in others for one in group]
    if strays:
        count = len({one.position for one in strays})
        if (
            len(others) > _MOST_STRAYS
            or count > _MOST_STRAYS
            or 2 * count >= len({one.position for one in stack})
            or any(_continues(stack, one) for one in strays)
        ):
            raise InputError(
                "the series' slices differ in size or orientation, as a localiser's do. Give another series."
            )
        PICTURES_LEFT_OUT.notify(count=count)
    if len(stack) > 1 and any(one.position is None for one in stack):
        raise InputError("the slices do not record their positions. Export the original series.")
    return stack


def _is_reference(one: Frame) -> bool:
    return not _REFERENCE_WORDS.isdisjoint(one.image_type)


def _same_plane(first: Frame, second: Frame) -> bool:
    return first.shape == second.shape and all(
        a == b or (a and b and np.allclose(a, b, rtol=0, atol=_SAME_PLANE))
        for a, b in ((first.orientation, second.orientation), (first.pixel_mm, second.pixel_mm))
    )


def _continues(stack: Sequence[Frame], stray: Frame) -> bool:
    """Whether a frame lies in line with the stack, and so is a slice of it with a faulty header."""
    if stray.position is None or stack[0].position is None:
        return False
    offset = np.subtract(stray.position, stack[0].position)
    is_parallel = stray.orientation is None or abs(_axes(stray)[2] @ _axes(stack[0])[2]) > 1 - _MOST_SKEW
    return bool(is_parallel and np.linalg.norm(_axes(stack[0])[:2] @ offset) < _MOST_SLANT_MM)


def _axes(one: Frame) -> Array:
    """Unit vectors along a row, down a column and along the normal, at exact right angles."""
    along, down = np.reshape(one.orientation or (1.0, 0, 0, 0, 1, 0), (2, 3))
    normal = np.cross(along, down)
    if abs(along @ down) > _MOST_SKEW or not 0.5 < np.linalg.norm(normal) < 2:
        raise InputError(f"the orientation in {one.path.name} is not valid. Export the series again.")
    axes = np.array([along, np.cross(normal, along), normal])
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _positions(frames: Sequence[Frame]) -> Array:
    return np.array([one.position or (0.0, 0.0, 0.0) for one in frames])


def by_slice(frames: Sequence[Frame]) -> list[list[Frame]]:
    """The frames at each position along the normal."""
    depths = _positions(frames) @ _axes(frames[0])[2]
    order = np.argsort(depths, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_SLICE_MM) + 1)
    return [[frames[n] for n in group] for group in groups]


def ijk_to_ras(slices: Sequence[Frame]) -> Matrix:
    """The grid of ordered slices. Their step comes from their positions: thickness leaves out any gap."""
    first, axes, positions = slices[0], _axes(slices[0]), _positions(slices)
    if first.pixel_mm is None:
        NO_PIXEL_SIZE.notify()
    if first.orientation is None:
        DICOM_NO_ORIENTATION.notify()
    if len(slices) > 1:
        step = _even_step(positions, axes[2])
    elif not (step := abs(first.thickness_mm or first.step_mm or 0)):
        NO_SLICE_THICKNESS.notify()
    if first.step_mm and step > _DOUBLED_STEP * max(abs(first.step_mm), first.thickness_mm or 0):
        SLICES_MISSING.notify()
    matrix = np.eye(4)
    matrix[:3, :3] = axes.T * (*reversed(first.pixel_mm or (1.0, 1.0)), step or 1.0)
    matrix[:3, 3] = positions[0]
    return np.asarray(np.diag([*RAS_LPS, 1.0]) @ matrix)


def _even_step(positions: Array, normal: Array) -> float:
    steps = np.diff(positions, axis=0)
    step = float(steps.mean(axis=0) @ normal)
    if np.linalg.norm(steps - steps.mean(axis=0), axis=1).max() > max(_STEP_SHARE * step, _STEP_MM):
        raise InputError(
            "the slices are unevenly spaced: some may be missing. Export the whole series again."
        )
    if np.linalg.norm((steps - step * normal).sum(axis=0)) > _MOST_SLANT_MM:
        raise InputError("the slices are stacked at a slant. Resample the series onto a regular grid.")
    return step
