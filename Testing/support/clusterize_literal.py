"""Clusterize done the slow way: a plane for each level, made with whole-slice operations.

A contested voxel goes to the cluster that is the fewest connected steps away, as in `sweep`.
"""

import numpy as np
from scipy import ndimage


def cluster_matrix(heights, extent, lowest):
    """One slice's clusters at each level, as {level: labels}."""
    labels, planes = np.zeros(heights.shape, np.int32), {}
    for level in range(99, lowest - 1, -1):
        above = heights >= level
        labels = _grown(labels, above)
        patches, count = ndimage.label(above & (labels == 0))
        sizes = np.bincount(patches.ravel(), minlength=count + 1)
        for patch in np.flatnonzero(sizes[1:] >= extent) + 1:
            labels[patches == patch] = labels.max() + 1
        planes[level] = labels.copy()
    return planes


def _grown(labels, above):
    """Every cluster takes one side-to-side step at a time, the older one first."""
    none = np.iinfo(labels.dtype).max
    while True:
        padded = np.pad(np.where(labels > 0, labels, none), 1, constant_values=none)
        beside = np.minimum.reduce([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])
        reached = above & (labels == 0) & (beside < none)
        if not reached.any():
            return labels
        labels = np.where(reached, beside, labels)
