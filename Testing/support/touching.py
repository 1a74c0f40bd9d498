"""Simulated lesions that touch."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.phantom.anatomy import shapes
from LesionSuiteLib.phantom.lesions import place_lesions


def touching_blobs(seed, count=24):
    """Lesions of head `seed`. Two in three get one or two neighbours that overlap them.

    A neighbour's centre lies at 75 to 95% of the sum of the two radii, so the pair has a waist.
    """
    random = np.random.default_rng(seed)
    blobs = list(place_lesions(seed, count, radius_mm=(2.5, 6.0)))
    for first in list(blobs):
        for _ in range(first.label % 3):
            blobs += _neighbour(first, blobs, seed, random)
    return tuple(blobs)


def _neighbour(first, blobs, seed, random):
    """A lesion in white matter that touches `first` and no other; none if there is no room."""
    radius = random.uniform(2.5, 4.5)
    ways = random.normal(size=(200, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    steps = np.arange(0.5, first.reach_mm, 0.1)
    edge = steps[
        (first.distance(np.moveaxis(first.centre + ways[:, None] * steps[:, None], -1, 0)) > 0).argmax(1)
    ]
    places = first.centre + ways * ((edge + radius) * random.uniform(0.75, 0.95))[:, None]
    shape = shapes(places.T, seed)
    free = np.minimum.reduce([-shape["white"], shape["ventricles"], shape["nuclei"]]) > 0.8 * radius + 1
    for other in blobs:
        free &= (other is first) | (other.distance(places.T) > radius + 3)
    made = replace(first, label=len(blobs) + 1, radii=(radius,) * 3, contrast=random.uniform(0.75, 1.1))
    return [replace(made, centre=tuple(place)) for place in places[free][:1].tolist()]


def count_by_part(truth, found):
    """For each connected part of the true mask: its true lesions, and the found ones that lie most in it."""
    parts = Lesions.from_mask(truth.mask)
    homes = [np.bincount(parts.labels.data[tuple(voxels.T)], minlength=2) for voxels in found.voxels.values()]
    homes = [1 + int(counts[1:].argmax()) for counts in homes if counts[1:].any()]
    return [
        (len(np.unique(truth.labels.data[tuple(voxels.T)])), homes.count(label))
        for label, voxels in parts.voxels.items()
    ]
