"""Simulated raters: imperfect outlines, and points placed on lesions."""

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.resample import resample


def simulated_rater(truth: Lesions, *, seed: int, bias: float = 0.4, wobble: float = 0.7) -> Lesions:
    """Move each slice's edges outwards by `bias` pixels, plus smooth noise of SD `wobble` pixels."""
    stack = truth.mask.as_slices()
    random = np.random.default_rng(seed)
    drawn = np.zeros(stack.shape, bool)
    for index in np.flatnonzero(stack.data.any(axis=(1, 2))):
        mask = stack.data[index]
        outside = np.where(
            mask, 0.5 - ndimage.distance_transform_edt(mask), ndimage.distance_transform_edt(~mask) - 0.5
        )
        noise = ndimage.gaussian_filter(random.normal(size=mask.shape), 2)
        drawn[index] = outside < bias + wobble * noise / noise.std()
    return Lesions.from_mask(resample(stack.like(drawn), truth.labels))


def simulated_points(truth: Lesions, *, seed: int = 0, per_slice: bool = True, jitter: float = 0.3) -> Points:
    """A point at the deepest pixel of each 2D lesion (or of each 3D one), off by `jitter` pixels SD."""
    stack = truth.labels.as_slices()
    random = np.random.default_rng(seed)
    found = []
    for label, voxels in Lesions(stack).voxels.items():
        first = voxels.min(axis=0)
        inside = stack.data[tuple(map(slice, first, voxels.max(axis=0) + 1))] == label
        candidates = []
        for index, mask in enumerate(inside):
            depth = ndimage.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
            parts, count = ndimage.label(mask, np.ones((3, 3)))
            places = ndimage.maximum_position(depth, parts, range(1, count + 1))
            candidates += [(depth[place], np.add(first, (index, *place))) for place in places]
        chosen = candidates if per_slice else [max(candidates, key=lambda candidate: candidate[0])]
        found += [place + np.r_[0, random.normal(0, jitter, 2)] for _, place in chosen]
    return Points(stack.to_world(np.reshape(found, (-1, 3))))
