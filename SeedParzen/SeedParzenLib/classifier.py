"""Parzen window classification: a voxel is lesion if that class's kernels add up highest at its signal."""

import itertools

import numpy as np

from LesionSuiteLib.core.volume import Array
from SeedParzenLib.tissues import LESION

# Nodes of the table along each axis, for one, two and three channels.
_NODES = (256, 52, 32)
# Single precision holds densities down to exp(-this), so a kernel's tails are levelled off there.
_DEEPEST = 84.0


def is_lesion(signals: Array, samples: Array, classes: Array, *, sd: float) -> Array:
    """For each row of `signals`, shape (n, channels), whether lesion is likelier than each other class.

    Signals run from 0 to 1, and `sd` is the Gaussian kernel's. A Gaussian is a product over the
    channels, so the densities on a lattice of signals cost a matrix product. Nearly all voxels lie
    in a cell whose corners agree, and only the others are summed in full.
    """
    channels = signals.shape[1]
    nodes = _NODES[channels - 1]
    samples = samples[np.argsort(classes, kind="stable")].astype(np.float32)
    ends = np.bincount(classes, minlength=LESION + 1).cumsum().tolist()
    parts = list(itertools.starmap(slice, itertools.pairwise([0, *ends])))
    densities = _on_lattice(samples, parts, nodes, sd)
    wins = _lesion_wins(densities)
    # Far from all samples the levelled tails would decide.
    unsure = densities.max(axis=0) < np.exp(5 - _DEEPEST / channels)
    strides = [nodes**power for power in reversed(range(channels))]
    for step in list(map(sum, itertools.product(*((0, stride) for stride in strides))))[1:]:
        unsure[:-step] |= wins[step:] != wins[:-step]
    cells = (np.floor(signals * (nodes - 1.0001)) @ np.array(strides, signals.dtype)).astype(np.intp)
    lesion, doubtful = wins.take(cells), np.flatnonzero(unsure.take(cells))
    lesion[doubtful] = _lesion_wins(_in_full(signals.take(doubtful, axis=0), samples, parts, sd))
    return np.asarray(lesion)


def _lesion_wins(densities: Array) -> Array:
    return np.asarray(densities[LESION] > densities[:LESION].max(axis=0))


def _on_lattice(samples: Array, parts: list[slice], nodes: int, sd: float) -> Array:
    """Each class's sum of kernels at every node, shape (classes, all nodes)."""
    scale = 0.5**0.5 / sd
    lattice = np.arange(nodes, dtype=np.float32) * (scale / (nodes - 1.0001))
    steps = lattice[:, None] - np.ascontiguousarray(samples.T * scale)[:, None]
    *others, last = np.exp(-np.minimum(steps * steps, _DEEPEST / samples.shape[1]))
    product = np.ones((1, len(samples)), np.float32)
    for factor in others:
        product = (product[:, None] * factor).reshape(-1, len(samples))
    return np.array([(product[:, part] @ last[:, part].T).ravel() for part in parts])


def _in_full(signals: Array, samples: Array, parts: list[slice], sd: float) -> Array:
    """Each class's sum of kernels at each signal, relative to the nearest sample's kernel."""
    # Of -|x - s|² / 2, the term in x alone is common to all samples.
    terms = np.column_stack([samples, -0.5 * (samples * samples).sum(axis=1)]) / sd**2
    exponents = terms @ np.vstack([signals.T, np.ones(len(signals), np.float32)])
    exponents -= exponents.max(axis=0)
    kernels = np.exp(np.maximum(exponents, -_DEEPEST, out=exponents), out=exponents)
    return np.array([kernels[part].sum(axis=0) for part in parts])
