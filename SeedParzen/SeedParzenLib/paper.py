"""The published method, a slice at a time.

McAusland et al., IEEE Trans Biomed Eng 2010, doi 10.1109/TBME.2010.2055865.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.volume import Array
from SeedParzenLib.classifier import is_lesion
from SeedParzenLib.parameters import ParzenParameters
from SeedParzenLib.samples import Samples
from SeedParzenLib.scan import Scan
from SeedParzenLib.seeds import NOTHING, Voxel
from SeedParzenLib.tissues import LESION

EIGHT_NEIGHBOURS = np.ones((3, 3), bool)


def slab_half_width(index: int, seed_slices: Array, parameters: ParzenParameters) -> int:
    """The slices on each side that give samples: one, or as many as it takes to hold enough lesion points."""
    if not parameters.adjust_sample_size or len(seed_slices) == 0:
        return 1
    distances = np.sort(np.abs(seed_slices - index))
    return max(int(distances[: parameters.min_points][-1]), 1)


def slab_samples(index: int, seeds: Array, healthy: Samples, parameters: ParzenParameters) -> Samples:
    """The lesion points, shape (n, 3), and healthy samples that classify a slice."""
    voxels = np.concatenate([healthy.voxels, seeds])
    classes = np.concatenate([healthy.classes, np.full(len(seeds), LESION)])
    near = np.abs(voxels[:, 0] - index) <= slab_half_width(index, seeds[:, 0], parameters)
    return Samples(voxels[near], classes[near])


def outline_slice(
    scan: Scan, seeds: Sequence[Voxel], slab: Samples, parameters: ParzenParameters
) -> list[Array]:
    """The flat indices of the lesion that each point of one slice keeps."""
    index = seeds[0][0]
    inside = scan.brain.data[index]
    signals, samples = (scan.features(where).clip(0, 1) for where in ((index, inside), tuple(slab.voxels.T)))
    lesion = np.zeros(inside.shape, bool)
    lesion[inside] = is_lesion(signals, samples, slab.classes, sd=parameters.kernel_radius / 300)
    parts, _ = ndimage.label(lesion, EIGHT_NEIGHBOURS)
    regions = []
    for _, row, column in seeds:
        if not lesion[row, column]:
            regions.append(NOTHING)
            continue
        region = parts == parts[row, column]
        pixels = visible_from(region, (row, column)) if parameters.refine_shape else np.flatnonzero(region)
        regions.append(index * inside.size + pixels)
    return regions


def visible_from(region: Array, point: tuple[int, int]) -> Array:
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
