"""The published method, a slice at a time: Parzen window classification, and its heuristics.

McAusland et al., IEEE Trans Biomed Eng 2010, doi 10.1109/TBME.2010.2055865.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from LesionSuiteLib.automatic.click.point import Voxel
from LesionSuiteLib.automatic.click.scan import Scan
from LesionSuiteLib.core.arrays import Array, Indices, Intensities, Labels, Mask
from SeedParzenLib.method.healthy_samples import Samples
from SeedParzenLib.method.seed_points import NOTHING
from SeedParzenLib.method.tissue_masks import LESION
from SeedParzenLib.parameters import ParzenParameters

EIGHT_NEIGHBOURS = np.ones((3, 3), bool)
# Nodes of the density table along each axis, for one, two and three channels. A judgement, for speed.
_NODES = (256, 52, 32)
# Single precision underflows near exp(-87), so a kernel's tails are clamped at exp(-this).
_DEEPEST = 84.0
# A density within a factor exp(this) of the clamp is not taken from the table. A judgement.
_CLAMP_MARGIN = 5
# The kernel's radius is in percent and spans three SDs. The three is a judgement: the paper gives no SD.
_RADIUS_PER_SD = 300


def slab_half_width(index: int, seed_slices: Indices, parameters: ParzenParameters) -> int:
    """The slab's slices on each side: one, or as many as it takes to hold `min_points` lesion points."""
    if not parameters.adjust_sample_size or len(seed_slices) == 0:
        return 1
    distances = np.sort(np.abs(seed_slices - index))
    return max(int(distances[: parameters.min_points][-1]), 1)


def slab_samples(index: int, seeds: Indices, healthy: Samples, parameters: ParzenParameters) -> Samples:
    """The lesion points, shape (n, 3), and healthy samples that classify a slice."""
    voxels = np.concatenate([healthy.voxels, seeds])
    classes = np.concatenate([healthy.classes, np.full(len(seeds), LESION)])
    near = np.abs(voxels[:, 0] - index) <= slab_half_width(index, seeds[:, 0], parameters)
    return Samples(voxels[near], classes[near])


def outline_slice(
    scan: Scan, seeds: Sequence[Voxel], slab: Samples, parameters: ParzenParameters
) -> list[Indices]:
    """Classify one slice, and give for each point the flat indices of the 2D component that holds it."""
    index = seeds[0][0]
    inside = scan.brain.data[index]
    signals, samples = (scan.features(where).clip(0, 1) for where in ((index, inside), tuple(slab.voxels.T)))
    lesion = np.zeros(inside.shape, bool)
    lesion[inside] = is_lesion(signals, samples, slab.classes, sd=parameters.kernel_radius / _RADIUS_PER_SD)
    parts, _ = ndimage.label(lesion, EIGHT_NEIGHBOURS)
    regions: list[Indices] = []
    for _, row, column in seeds:
        if not lesion[row, column]:
            regions.append(NOTHING)
            continue
        region = parts == parts[row, column]
        pixels = visible_from(region, (row, column)) if parameters.refine_shape else np.flatnonzero(region)
        regions.append(index * inside.size + pixels)
    return regions


def visible_from(region: Mask, point: tuple[int, int]) -> Indices:
    """The flat indices of the pixels that a straight line joins to the point without leaving the region."""
    pixels = np.flatnonzero(region)
    offsets = np.column_stack(np.unravel_index(pixels, region.shape)) - point
    lengths = np.abs(offsets).max(axis=1)
    seen = np.ones(len(pixels), bool)
    for step in range(1, lengths.max()):
        rays = np.flatnonzero(seen & (lengths > step))
        if rays.size == 0:
            break
        passed = np.round(offsets[rays] * step / lengths[rays, None]).astype(int) + point
        seen[rays] = region[tuple(passed.T)]
    return pixels[seen]


def is_lesion(signals: Intensities, samples: Intensities, classes: Labels, *, sd: float) -> Mask:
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
    # Far from all samples the clamped tails would decide the class.
    unsure = densities.max(axis=0) < np.exp(_CLAMP_MARGIN - _DEEPEST / channels)
    strides = [nodes**power for power in reversed(range(channels))]
    for step in list(map(sum, itertools.product(*((0, stride) for stride in strides))))[1:]:
        unsure[:-step] |= wins[step:] != wins[:-step]
    # The excess over 1 keeps a signal of exactly 1 inside the last cell.
    cells = (np.floor(signals * (nodes - 1.0001)) @ np.array(strides, signals.dtype)).astype(np.intp)
    lesion, doubtful = wins.take(cells), np.flatnonzero(unsure.take(cells))
    lesion[doubtful] = _lesion_wins(_in_full(signals.take(doubtful, axis=0), samples, parts, sd))
    return np.asarray(lesion)


def _lesion_wins(densities: Array) -> Mask:
    return np.asarray(densities[LESION] > densities[:LESION].max(axis=0))


def _on_lattice(samples: Intensities, parts: list[slice], nodes: int, sd: float) -> Array:
    """Each class's sum of kernels at every node, shape (classes, all nodes)."""
    scale = 0.5**0.5 / sd
    lattice = np.arange(nodes, dtype=np.float32) * (scale / (nodes - 1.0001))
    steps = lattice[:, None] - np.ascontiguousarray(samples.T * scale)[:, None]
    *others, last = np.exp(-np.minimum(steps * steps, _DEEPEST / samples.shape[1]))
    product = np.ones((1, len(samples)), np.float32)
    for factor in others:
        product = (product[:, None] * factor).reshape(-1, len(samples))
    return np.array([(product[:, part] @ last[:, part].T).ravel() for part in parts])


def _in_full(signals: Intensities, samples: Intensities, parts: list[slice], sd: float) -> Array:
    """Each class's sum of kernels at each signal, relative to the nearest sample's kernel."""
    # Of -|x - s|² / 2, the term in x alone is common to all samples.
    terms = np.column_stack([samples, -0.5 * (samples * samples).sum(axis=1)]) / sd**2
    exponents = terms @ np.vstack([signals.T, np.ones(len(signals), np.float32)])
    exponents -= exponents.max(axis=0)
    kernels = np.exp(np.maximum(exponents, -_DEEPEST, out=exponents), out=exponents)
    return np.array([kernels[part].sum(axis=0) for part in parts])
