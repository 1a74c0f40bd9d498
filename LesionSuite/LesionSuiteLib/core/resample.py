"""Bringing voxels onto another grid."""

from typing import Literal

import numpy as np
import SimpleITK as sitk  # noqa: N813
from numpy.typing import ArrayLike
from scipy import ndimage

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.itk import to_itk
from LesionSuiteLib.core.volume import Volume, bounding_box

Interpolation = Literal["nearest", "linear"]
_INTERPOLATORS = {"nearest": sitk.sitkNearestNeighbor, "linear": sitk.sitkLinear}


@checked
def resample(volume: Volume, grid: Volume, interpolation: Interpolation = "linear") -> Volume:
    """The volume's values at the voxel centres of `grid`, and zero beyond its edge.

    Grids that differ only in the order and direction of their axes are converted exactly.
    Otherwise "nearest" keeps the data type, and "linear" gives float32.
    """
    exact = volume.rearranged_as(grid)
    if exact is not None:
        return exact
    # Working in display order makes ties between two voxels fall alike for every storage order.
    source, target = volume.cropped(_box_around(grid, volume, 1)).as_slices(), grid.as_slices()
    if interpolation != "nearest":
        source = source.like(source.data.astype(np.float32, copy=False))
    image = sitk.Resample(to_itk(source), to_itk(target), sitk.Transform(), _INTERPOLATORS[interpolation])
    return resample(target.like(sitk.GetArrayFromImage(image).astype(source.data.dtype, copy=False)), grid)


def covered_by(volume: Volume, grid: Volume) -> Array:
    """Which voxels of `grid` lie within the volume's field of view."""
    return resample(volume.like(np.ones(volume.shape, np.uint8)), grid, "nearest").data > 0


def resample_labels(labels: Volume, grid: Volume) -> Volume:
    """Labels on another grid. A voxel is labelled if labels fill half of it or more.

    Sampling voxel centres alone would lose or inflate thin lesions when slices get thicker.
    """
    exact = labels.rearranged_as(grid)
    if exact is not None:
        return exact
    target = grid.as_slices()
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


def _majority(labels: Volume, grid: Volume) -> Array:
    source_steps = np.linalg.norm(np.linalg.solve(labels.index_to_world, grid.index_to_world)[:3, :3], axis=0)
    # Odd counts put a sample on the voxel's centre and leave no tied vote.
    counts = np.minimum(np.round(source_steps).astype(int) // 2 * 2 + 1, 5)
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


def with_spacing(volume: Volume, spacing: ArrayLike) -> Volume:
    """The same field of view with voxels of about `spacing` mm, smoothed first where they get larger."""
    shape = np.maximum(np.round(np.array(volume.shape) * volume.spacing / spacing), 1).astype(int)
    scale = np.array(volume.shape) / shape
    to_old = np.diag([*scale, 1.0])
    to_old[:3, 3] = (scale - 1) / 2
    sigma = np.sqrt(np.maximum(scale**2 - 1, 0) / 12)
    smooth = ndimage.gaussian_filter(volume.data.astype(np.float32), sigma, mode="nearest", truncate=2.5)
    return resample(volume.like(smooth), Volume(np.zeros(shape, np.uint8), volume.index_to_world @ to_old))
