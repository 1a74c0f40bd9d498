"""Bringing voxels onto another grid."""

from typing import Literal

import numpy as np
import SimpleITK as sitk  # noqa: N813
from numpy.typing import ArrayLike

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array, Intensities, Labels, Mask
from LesionSuiteLib.core.filters import gaussian_matrices, multiply_axes
from LesionSuiteLib.core.itk import to_itk
from LesionSuiteLib.core.volume import Image, LabelImage, Volume, bounding_box

Interpolation = Literal["nearest", "linear"]
_INTERPOLATORS = {"nearest": sitk.sitkNearestNeighbor, "linear": sitk.sitkLinear}
# Within one voxel, when labels vote. A judgement, to bound the time; it must be odd.
_MOST_SAMPLES_PER_AXIS = 5
# Where the anti-aliasing Gaussian is cut off. A judgement, for speed: it keeps about 99% of the weight.
_KERNEL_RADIUS_SD = 2.5
# Two grids run along each other if a line of one strays by less than this many voxels of the other.
_MOST_STRAY_VOXELS = 1e-3
# Positions are rounded to this many decimals of a voxel, so that a header's last digits break no tie.
_PLACE_DECIMALS = 4


@checked
def resample(volume: Volume, grid: Volume, interpolation: Interpolation = "linear") -> Volume:
    """Sample a volume at the voxel centres of another grid.

    Nothing is smoothed first. For lesions, use `lesions_on`, which keeps their volume better.

    Parameters
    ----------
    volume : Volume
        The image or mask to resample.
    grid : Volume
        The grid to sample on, in the same world space. Its values are not used.
    interpolation : {"linear", "nearest"}, optional
        "linear" gives float32; "nearest" keeps the data type, and suits masks.

    Returns
    -------
    Volume
        On `grid`, and 0 beyond the edge of `volume`. If the grids differ only in the order and direction
        of their axes, values and data type are unchanged, and memory may be shared.
    """
    exact = volume.rearranged_as(grid)
    if exact is not None:
        return exact
    # In display order, a tie between two voxels is broken the same way for every storage order.
    source, target = volume.cropped(_box_around(grid, volume, 1)).slices_view(), grid.slices_view()
    to_source = np.linalg.solve(source.index_to_world, target.index_to_world)[:3, :3]
    parallel = (np.abs(to_source - np.diag(to_source.diagonal())) @ target.shape).max() < _MOST_STRAY_VOXELS
    if interpolation != "nearest":
        source = source.like(source.data.astype(np.float32, copy=False))
    if parallel and interpolation == "nearest":
        data = _picked(source, target)
    elif parallel and np.isfinite(source.data).all():
        data = stretch_onto(source, target, beyond=0)
    else:
        image = sitk.Resample(to_itk(source), to_itk(target), sitk.Transform(), _INTERPOLATORS[interpolation])
        data = sitk.GetArrayFromImage(image).astype(source.data.dtype, copy=False)
    return resample(target.like(data), grid)


def covered_by(volume: Volume, grid: Volume) -> Mask:
    """Which voxels of `grid` lie within the volume's field of view."""
    return resample(volume.like(np.ones(volume.shape, np.uint8)), grid, "nearest").data > 0


def resample_labels(labels: LabelImage, grid: Volume) -> LabelImage:
    """Labels on another grid. A voxel is labelled if labels fill more than half of it.

    Sampling voxel centres alone would lose or inflate thin lesions when slices get thicker.
    """
    exact = labels.rearranged_as(grid)
    if exact is not None:
        return exact
    target = grid.slices_view()
    result = np.zeros(target.shape, labels.data.dtype)
    source = labels.cropped(bounding_box(labels.data > 0, 1))
    box = _box_around(source, target, 1)
    result[box] = _majority(source, target.cropped(box))
    return resample(target.like(result), grid)


def _box_around(part: Volume, whole: Volume, margin: int) -> tuple[slice, ...]:
    """The voxels of `whole` that `part` reaches, with a margin; at least one."""
    corners, last = whole.to_index(part.corners()), np.array(whole.shape) - 1
    low, high = (
        np.clip(bound, 0, last).astype(int)
        for bound in (np.floor(corners.min(axis=0)) - margin, np.ceil(corners.max(axis=0)) + margin)
    )
    return tuple(map(slice, low, high + 1))


def _majority(labels: LabelImage, grid: Volume) -> Labels:
    source_steps = np.linalg.norm(np.linalg.solve(labels.index_to_world, grid.index_to_world)[:3, :3], axis=0)
    # Odd counts put a sample on the voxel's centre and leave no tied vote.
    counts = np.minimum(np.round(source_steps).astype(int) // 2 * 2 + 1, _MOST_SAMPLES_PER_AXIS)
    votes = np.zeros(grid.shape, np.uint8)
    winner = np.zeros(grid.shape, labels.data.dtype)
    offsets = (np.argwhere(np.ones(counts)) + 0.5) / counts - 0.5
    for offset in sorted(offsets, key=lambda step: -float(step @ step)):
        shift = np.eye(4)
        shift[:3, 3] = offset
        sample = resample(labels, Volume(votes, grid.index_to_world @ shift), "nearest").data
        votes += sample > 0
        winner = np.where(sample > 0, sample, winner)
    return np.where(2 * votes.astype(int) > len(offsets), winner, 0)


def with_spacing(volume: Volume, spacing: ArrayLike) -> Image:
    """The same field of view with voxels of about `spacing` mm, smoothed first where they get larger."""
    # Rounding twice keeps a header's last digits from deciding half a voxel.
    shape = np.maximum((np.array(volume.shape) * volume.spacing / spacing).round(3).round(), 1).astype(int)
    scale = np.array(volume.shape) / shape
    to_old = np.diag([*scale, 1.0])
    to_old[:3, 3] = (scale - 1) / 2
    # A box of width w has the variance w² / 12: add what the larger voxel has more than the old one.
    sigma = np.sqrt(np.maximum(scale**2 - 1, 0) / 12)
    matrices: list[Array | None] = []
    smoothings = gaussian_matrices(volume.shape, sigma, "nearest", _KERNEL_RADIUS_SD)
    for old, new, step, smoothing in zip(volume.shape, shape, scale, smoothings, strict=True):
        between = _linear_matrix((np.arange(new) + 0.5) * step - 0.5, old)
        matrices.append(between if smoothing is None or between is None else between @ smoothing)
    return Volume(multiply_axes(volume.data, matrices), volume.index_to_world @ to_old)


def stretch_onto(volume: Image, grid: Volume, *, beyond: float | None = None) -> Intensities:
    """A finite map on a grid whose axes run along its own, by linear interpolation.

    Past the map's edge its last value goes on, unless `beyond` is given.
    """
    places = _places(volume, grid)
    data = multiply_axes(volume.data, list(map(_linear_matrix, places, volume.shape)))
    return data if beyond is None else _filled_beyond(data, places, volume, beyond)


def _picked(volume: Volume, grid: Volume) -> Array:
    """The nearest voxels, on a grid whose axes run along the volume's."""
    data, places = volume.data, _places(volume, grid)
    # Picking within rows is the slowest, so it is done where there are the fewest.
    for axis in (2, 1, 0) if grid.data.size > data.size else (0, 1, 2):
        data = data.take(np.floor(places[axis] + 0.5).astype(int), axis, mode="clip")
    return _filled_beyond(data, places, volume, 0)


def _places(volume: Volume, grid: Volume) -> list[Array]:
    """For each axis, the volume's continuous indices of the grid's voxels."""
    to_source = np.linalg.solve(volume.index_to_world, grid.index_to_world)
    return [
        (to_source[axis, axis] * np.arange(size) + to_source[axis, 3]).round(_PLACE_DECIMALS)
        for axis, size in enumerate(grid.shape)
    ]


def _filled_beyond(data: Array, places: list[Array], volume: Volume, value: float) -> Array:
    for axis, size in enumerate(volume.shape):
        np.moveaxis(data, axis, 0)[(places[axis] < -0.5) | (places[axis] >= size - 0.5)] = value
    return data


def _linear_matrix(places: Array, size: int) -> Array | None:
    """For `multiply_axes`: interpolation at these indices of an axis. None if they are its own."""
    if np.array_equal(places, np.arange(size)):
        return None
    return np.asarray(np.maximum(1 - np.abs(np.clip(places, 0, size - 1)[:, None] - np.arange(size)), 0))
