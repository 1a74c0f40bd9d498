"""The descending threshold that starts and grows the clusters (Clas et al. 2012, Figures 1 and 2)."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from LesionSuiteLib.core.arrays import Array, Indices, Labels
from LesionSuiteLib.core.threads import for_each

# Levels are whole percent of the intensity range. The height of a voxel is the highest level it reaches.
# The threshold falls in steps of 1% (Clas et al. 2012), and this is the first step below the maximum.
TOP_LEVEL = 99
# The height of a voxel that was removed as CSF, and the entry level of one that joins no cluster.
NEVER = -1

# What a voxel holds until it has a label. These exceed every label, so that a minimum finds a label.
# Darker than the present level.
_BELOW = 2**31 - 1
# Bright enough, but in no cluster yet.
_WAITING = 2**31 - 2
# About to join a cluster in this step of growth.
_QUEUED = 2**31 - 3

# Judgement, for speed only: slices are swept in batches, to spread numpy's cost per call yet stay in cache.
_BATCH_VOXELS = 1_500_000


def sweep(heights: Array, *, extent: int, lowest: int) -> tuple[Labels, Array]:
    """Each voxel's cluster (from 1 in each slice, 0 for none) and the level at which it enters it.

    `heights` is int8, indexed [slice, row, column]. At each level down to `lowest`, the voxels that
    reach it join the cluster that is the fewest 4-connected steps away through such voxels; a tie
    goes to the older cluster. A patch that touches none becomes one once it has `extent` voxels.
    No voxel ever leaves its cluster, so cluster `c` at level `t` is `(labels == c) & (entry >= t)`.
    """
    labels, entry = np.empty(heights.shape, np.int32), np.empty(heights.shape, np.int8)
    count = max(_BATCH_VOXELS // heights[0].size, 1)

    def sweep_from(first: int) -> None:
        batch = slice(first, first + count)
        labels[batch], entry[batch] = _sweep_batch(heights[batch], extent, lowest)

    for_each(sweep_from, range(0, len(heights), count), "Finding clusters")
    return labels, entry


def _sweep_batch(heights: Array, extent: int, lowest: int) -> tuple[Labels, Array]:
    # The border keeps a step in the flat array from reaching another row or slice.
    padded = np.pad(heights, ((0, 0), (1, 1), (1, 1)), constant_values=NEVER)
    flat, width = padded.ravel(), padded.shape[2]
    eligible = np.flatnonzero(flat >= lowest)
    by_height = eligible[np.argsort(flat[eligible], kind="stable")]
    starts = np.searchsorted(flat[by_height], np.arange(TOP_LEVEL + 2, dtype=np.int8))
    owner, entry = np.full(flat.size, _BELOW, np.int32), np.full(flat.size, NEVER, np.int8)
    waiting = by_height[:0]
    cores: list[Indices] = [by_height[:0]]
    for level in range(TOP_LEVEL, lowest - 1, -1):
        emerged = by_height[starts[level] : starts[level + 1]]
        if emerged.size == 0:
            continue
        entry[_grow(owner, emerged, width)] = level
        waiting = np.concatenate([waiting, emerged])
        waiting = np.sort(waiting[owner[waiting] == _WAITING], kind="stable")
        voxels, core, firsts = _new_cores(owner, waiting, width, extent)
        owner[voxels], entry[voxels] = core + 1 + sum(map(len, cores)), level
        cores.append(firsts)
    owner[entry == NEVER] = 0
    labels = _numbers_within_slices(np.concatenate(cores) // padded[0].size)[owner]
    return labels.reshape(padded.shape)[:, 1:-1, 1:-1], entry.reshape(padded.shape)[:, 1:-1, 1:-1]


def _grow(owner: Labels, emerged: Indices, width: int) -> Indices:
    """Spread all clusters, a step at a time, over the waiting voxels; returns those that they took."""
    owner[emerged] = _WAITING
    nearest = _least_neighbour(owner, emerged, width)
    touching = nearest < _QUEUED
    front, nearest = emerged[touching], nearest[touching]
    taken = [front]
    while front.size:
        owner[front] = nearest
        reached = []
        for step in (-width, -1, 1, width):
            beside = front + step
            reached.append(beside[owner[beside] == _WAITING])
            owner[reached[-1]] = _QUEUED
        front = np.concatenate(reached)
        nearest = _least_neighbour(owner, front, width)
        taken.append(front)
    return np.concatenate(taken)


def _least_neighbour(owner: Labels, voxels: Indices, width: int) -> Labels:
    across = np.minimum(owner[voxels - 1], owner[voxels + 1])
    return np.asarray(np.minimum(across, np.minimum(owner[voxels - width], owner[voxels + width])))


def _new_cores(owner: Labels, waiting: Indices, width: int, extent: int) -> tuple[Indices, Indices, Indices]:
    """The sorted waiting voxels that lie in large enough patches, their patch, and each one's first voxel."""
    if waiting.size < extent:
        return waiting[:0], waiting[:0], waiting[:0]
    # Runs along a row are connected already, which leaves a far smaller graph.
    opens = np.diff(waiting, prepend=-2) > 1
    run = np.cumsum(opens) - 1
    upper = np.flatnonzero(owner[waiting + width] == _WAITING)
    lower = np.searchsorted(waiting, waiting[upper] + width)
    links = sparse.coo_array((np.ones(upper.size), (run[upper], run[lower])), shape=(run[-1] + 1,) * 2)
    patch = connected_components(links, directed=False)[1][run]
    large = np.bincount(patch)[patch] >= extent
    _, firsts, core = np.unique(patch[large], return_index=True, return_inverse=True)
    return waiting[large], core, waiting[large][firsts]


def _numbers_within_slices(slice_of_core: Indices) -> Labels:
    """A table from labels that run through the batch to labels that start at 1 in each slice."""
    numbers = np.zeros(len(slice_of_core) + 1, np.int32)
    for index in np.unique(slice_of_core):
        members = np.flatnonzero(slice_of_core == index)
        numbers[members + 1] = np.arange(1, len(members) + 1)
    return numbers
