"""Lesions as sorted flat indices by label, so that a decision costs only the voxels that it touches."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from LesionSuiteLib.core.arrays import Indices, Labels, Positions
from LesionSuiteLib.core.lesions import NEIGHBOURS, Lesions
from LesionSuiteLib.core.volume import MaskImage, Volume

Voxels = dict[int, Indices]
NONE = np.zeros(0, np.intp)


def voxels_of(lesions: Lesions) -> Voxels:
    shape = lesions.labels.shape
    return {label: np.ravel_multi_index(tuple(at.T), shape) for label, at in lesions.voxels.items()}


def indices_of(flat: Indices, grid: Volume) -> Indices:
    return np.column_stack(np.unravel_index(flat, grid.shape))


def positions_of(flat: Indices, grid: Volume) -> Positions:
    return grid.to_world(indices_of(flat, grid))


def flat_at(positions: Positions, grid: Volume) -> Indices:
    """The voxel at each RAS position that lies within the grid."""
    return np.asarray(
        np.ravel_multi_index(tuple(grid.voxel_at(positions)[grid.contains(positions)].T), grid.shape)
    )


def mask_of(flat: Indices, grid: Volume) -> MaskImage:
    """Some voxels, within their bounding box."""
    at = indices_of(flat, grid)
    part = grid.cropped(tuple(map(slice, at.min(axis=0), at.max(axis=0) + 1)))
    mask = np.zeros(part.shape, bool)
    mask[tuple((at - at.min(axis=0)).T)] = True
    return part.like(mask)


def join(parts: Iterable[Indices]) -> Indices:
    return np.unique(np.concatenate([NONE, *parts]))


def is_among(flat: Indices, others: Indices) -> Indices:
    """For each index, whether the sorted `others` have it."""
    if not len(others):
        return np.zeros(len(flat), bool)
    return np.asarray(others.take(np.searchsorted(others, flat), mode="clip") == flat)


def without(flat: Indices, others: Indices) -> Indices:
    return np.asarray(flat[~is_among(flat, others)])


def labels_at(voxels: Mapping[int, Indices], flat: Indices) -> Labels:
    labels = np.zeros(len(flat), int)
    low, high = flat.min(initial=np.iinfo(np.intp).max), flat.max(initial=-1)
    for label, own in voxels.items():
        if len(own) and own[0] <= high and own[-1] >= low:
            labels[is_among(flat, own)] = label
    return labels


def with_neighbours(flat: Indices, grid: Volume) -> Indices:
    around = (indices_of(flat, grid)[:, None] + np.argwhere(NEIGHBOURS) - 1).reshape(-1, 3)
    return np.unique(np.ravel_multi_index(tuple(around.T), grid.shape, mode="clip"))


def differences(before: Mapping[int, Indices], after: Mapping[int, Indices]) -> Voxels:
    """The voxels whose label has changed, by their new label; under 0 those that are no longer lesion."""
    labels = [label for label in sorted({*before, *after}) if before.get(label) is not after.get(label)]
    gained = {label: without(after.get(label, NONE), before.get(label, NONE)) for label in labels}
    lost = join(without(before.get(label, NONE), after.get(label, NONE)) for label in labels)
    changed = {0: without(lost, join(gained.values())), **gained}
    return {label: flat for label, flat in changed.items() if len(flat)}


def encode_runs(flat: Indices) -> list[int]:
    """For JSON: the first index and the length of each run of consecutive ones."""
    starts = np.flatnonzero(np.diff(flat, prepend=-2) != 1)
    return list(np.column_stack([flat[starts], np.diff(starts, append=len(flat))]).ravel().tolist())


def decode_runs(runs: Sequence[int], grid: Volume) -> Indices:
    starts, lengths = np.array(runs, np.intp).reshape(-1, 2).T
    ends = starts + lengths
    if (lengths < 1).any() or (starts < np.r_[0, ends[:-1]]).any() or (ends > grid.data.size).any():
        raise ValueError("voxels beyond the scan")
    return np.asarray(np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths))


def encode_voxels(voxels: Mapping[int, Indices]) -> dict[str, list[int]]:
    return {str(label): encode_runs(flat) for label, flat in voxels.items()}


def decode_voxels(stored: Mapping[str, Sequence[int]], grid: Volume) -> Voxels:
    return {int(label): decode_runs(runs, grid) for label, runs in stored.items()}
