"""Parzen window classification: each voxel takes the class whose samples' kernels add up highest."""

import itertools

import numpy as np
from scipy.spatial.distance import cdist

from LesionSuiteLib.core.volume import Array

# Nodes of the table along each axis, for one, two and three channels.
_NODES = (256, 64, 40)
# Interpolated log densities that differ by less than this are too close to call.
_CLOSE = (0.005, 0.03, 0.1)


def classify(signals: Array, samples: Array, classes: Array, *, sd: float) -> Array:
    """The class of each row of `signals`, shape (n, channels), given samples and their classes.

    Signals run from 0 to 1, and `sd` is the Gaussian kernel's. A Gaussian is a product over the
    channels, so the densities on a lattice of signals cost one matrix product. Most voxels lie in
    a cell whose corners agree; the others are interpolated, and only near ties summed in full.
    """
    channels = signals.shape[1]
    nodes = _NODES[channels - 1]
    present = np.unique(classes)
    tables = np.array([_density_table(samples[classes == one], nodes, sd) for one in present])
    winner = _first_largest(tables)
    strides = nodes ** np.arange(channels)[::-1]
    corners = np.array(list(itertools.product((0, 1), repeat=channels)))
    mixed = np.zeros(winner.size, bool)
    for step in corners[1:] @ strides:
        mixed[:-step] |= winner[step:] != winner[:-step]
    scaled = signals * np.float32(nodes - 1.0001)
    lowest = scaled.astype(np.int32)
    cells = sum(lowest[:, axis] * int(stride) for axis, stride in enumerate(strides))
    labels = winner.take(cells)
    unsure = np.flatnonzero(mixed.take(cells))
    shares = (scaled[unsure] - lowest[unsure]).T
    weights = np.where(corners[:, :, None], shares, 1 - shares).prod(axis=1)
    # All kernels are parabolas of one curvature in logarithms, so differences interpolate almost exactly.
    logs = np.log(tables.take(np.take(cells, unsure) + (corners @ strides)[:, None], axis=1) + 1e-300)
    scores = (logs * weights).sum(axis=1)
    labels[unsure] = _first_largest(scores)
    close = unsure[(scores > scores.max(axis=0) - _CLOSE[channels - 1]).sum(axis=0) > 1]
    kernels = np.exp(cdist(signals[close], samples, "sqeuclidean") * (-0.5 / sd**2))
    labels[close] = (kernels @ (classes[:, None] == present)).argmax(axis=1)
    return np.asarray(present.astype(np.uint8).take(labels))


def _density_table(samples: Array, nodes: int, sd: float) -> Array:
    """The sum of the samples' kernels at every node, flattened."""
    steps = (np.arange(nodes) / (nodes - 1.0001))[:, None] - samples.T[:, None, :]
    # The floor keeps products of far tails clear of denormal numbers, which are slow.
    *others, last = np.exp(-np.minimum(0.5 * (steps / sd) ** 2, 690 / samples.shape[1]))
    product = np.ones((1, len(samples)))
    for factor in others:
        product = (product[:, None] * factor).reshape(-1, len(samples))
    return np.asarray(product @ last.T).ravel()


def _first_largest(rows: Array) -> Array:
    """`argmax(axis=0)`, several times faster for a few long rows."""
    best, winner = rows[0], np.zeros(rows.shape[1], np.uint8)
    for number, row in enumerate(rows[1:], 1):
        winner[row > best] = number
        best = np.maximum(best, row)
    return winner
