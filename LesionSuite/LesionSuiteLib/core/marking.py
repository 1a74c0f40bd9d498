"""In which plane and on which slices a rater placed points, as the points themselves tell."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from LesionSuiteLib.core.arrays import Array, Indices, Mask, Positions
from LesionSuiteLib.core.findings import POINTS_PLANE, SLICES_FILLED, SLICES_SKIPPED
from LesionSuiteLib.core.lesions import NEIGHBOURS
from LesionSuiteLib.core.volume import PLANE_ACROSS, Volume

# Thicker slices are only marked in their own plane: 2 mm, with room for rounding.
THICKEST_RESLICED_MM = 2.05
# Points on successive marked slices are stacked if they lie this near within the plane.
_STACKED_MM = 4.0
# Marking by slice takes this many stacked points, and half of all.
_FEWEST_STACKED = 5
_WIDEST_STEP = 4
# So many marked slices do not lie evenly apart by chance.
_FEWEST_SLICES = 6
# A click lies in its view's plane to within this share of a voxel.
_ON_SLICE = 2e-3


class Marking(NamedTuple):
    """Every `step`-th slice across an array's `axis` was marked. `stacked` are the points that show it."""

    axis: int
    step: int
    stacked: Mask


def clicked_axes(grid: Volume, positions: Positions) -> Indices:
    """For each point, the one array axis along which it lies exactly on a slice; -1 if that does not tell."""
    index = grid.to_index(positions)
    exact = np.abs(index - index.round()) < _ON_SLICE
    return np.where(exact.sum(axis=1) == 1, exact.argmax(axis=1), -1)


def find_marking(grid: Volume, positions: Positions, *, any_plane: bool) -> Marking:
    """Along the first axis and on every slice, unless the points show otherwise."""
    voxels, clicked = grid.voxel_at(positions), set(clicked_axes(grid, positions).tolist()) - {-1}
    any_plane = any_plane and grid.spacing.max() <= THICKEST_RESLICED_MM
    axes = [0] if not any_plane else list(clicked) if len(clicked) == 1 and len(voxels) > 1 else [0, 1, 2]
    found, best = Marking(axes[0], 1, np.zeros(len(voxels), bool)), 0.0
    for axis, step in itertools.product(axes, range(1, _WIDEST_STEP + 1)):
        gaps = np.diff(np.unique(voxels[:, axis]))
        if step > 1 and len(gaps) + 1 >= _FEWEST_SLICES and np.gcd.reduce(gaps) == step == np.median(gaps):
            return Marking(axis, step, np.ones(len(voxels), bool))
        stacked, crowded = _neighbours(voxels, grid.spacing, axis, step)
        # In the wrong plane, a lesion's points also lie side by side.
        lead = float(stacked.sum() - crowded.sum() * (len(axes) > 1 or step > 1))
        if stacked.sum() >= max(_FEWEST_STACKED, len(voxels) / 2) and lead > max(
            best, (step > 1) * len(voxels) / 3
        ):
            found, best = Marking(axis, step, stacked), lead
    return found


def _neighbours(voxels: Indices, spacing: Array, axis: int, step: int) -> tuple[Mask, Mask]:
    """Which points have another nearby exactly `step` slices off, and which have one on a nearer slice."""
    scale = spacing / _STACKED_MM
    scale[axis] = 1 / step
    first, second = KDTree(voxels * scale).query_pairs(np.sqrt(2), output_type="ndarray").T
    apart = np.abs(voxels[first, axis] - voxels[second, axis])
    stacked, crowded = (
        np.isin(np.arange(len(voxels)), [first[pairs], second[pairs]])
        for pairs in (apart == step, apart < step)
    )
    return stacked, crowded


def fill_skipped(mask: Mask, signal: Array, step: int) -> Mask:
    """What lies on the slices, along the first axis, that a rater skipped.

    A lesion's area there is interpolated, which keeps its volume unbiased (Cavalieri's principle). It takes
    the brightest pixels over and beside its outlines.
    """
    added, reach = np.zeros_like(mask), (2 * step - 1, 3, 3)
    weights = 1 - np.abs(np.arange(1 - step, step)) / step
    labels = ndimage.label(ndimage.maximum_filter(mask, reach), NEIGHBOURS)[0]
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        near, own = labels[box] == label, mask[box] & (labels[box] == label)
        areas = own.sum(axis=(1, 2))
        wanted = ndimage.convolve1d(areas.astype(float), weights, mode="constant")
        for index in np.flatnonzero(areas == 0):
            pixels = np.argwhere(near[index] & np.isfinite(signal[box][index]))
            order = np.argsort(-signal[box][index][tuple(pixels.T)], kind="stable")
            added[box][index][tuple(pixels[order[: round(wanted[index])]].T)] = True
    return added


def plane_across(grid: Volume, axis: int) -> str:
    """The name of the slices across an array axis."""
    return PLANE_ACROSS[int(np.abs(grid.index_to_world[:3, axis]).argmax())]


def axis_across(grid: Volume, plane: str) -> int:
    return int(np.abs(grid.index_to_world[PLANE_ACROSS.index(plane), :3] / grid.spacing).argmax())


def warn_of_skipping(marking: Marking) -> None:
    SLICES_FILLED.notify(step=marking.step)


def warn_of_marking(marking: Marking, grid: Volume) -> None:
    """For a method that takes each point for its own slice of the grid."""
    if marking.axis and marking.stacked.any():
        plane = plane_across(grid, marking.axis)
        POINTS_PLANE.notify(plane=plane)
    elif marking.step > 1:
        SLICES_SKIPPED.notify(step=marking.step)
