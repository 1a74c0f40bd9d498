"""The default lesion probability: the mean answer of a few small neural networks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from LesionSuiteLib.automatic.voxel_features import Features
from LesionSuiteLib.automatic.working_grid import blurred
from LesionSuiteLib.core.arrays import Array, Intensities
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import NEIGHBOURS
from LesionSuiteLib.core.threads import for_each
from LesionSuiteLib.core.volume import Image, MaskImage, bounding_box

# These four gave the best balance of Dice, lesion sensitivity and precision with each patient left out
# (docs/validation/segment.md). The edge is well under a half, as the networks doubt a new scanner's lesions.
EDGE_PROBABILITY = 0.23
_CORE_PROBABILITY = 0.47
_CORE_MM3 = 1.5
_MAP_SIGMA_MM = 0.5
# So few stay in the processor's cache.
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Network:
    """One hidden layer of rectified units over named features. Each layer's first row is its bias."""

    features: tuple[str, ...]
    hidden: Array
    output: Array

    @property
    def needs_t1(self) -> bool:
        return any(name.startswith("t1") for name in self.features)

    @property
    def needs_atlas(self) -> bool:
        return any(name.startswith("atlas") for name in self.features)

    def probability(self, rows: Array) -> Array:
        units = rows @ self.hidden[1:]
        units += self.hidden[0]
        np.maximum(units, 0, out=units)
        return np.asarray(special.expit(units @ self.output[1:] + self.output[0]))


def network_probability(
    features: Features, networks: Sequence[Network], weights: Sequence[float], shape: tuple[int, ...]
) -> Intensities:
    """The networks' weighted mean probability on the grid of the features, lightly smoothed."""
    if unknown := {name for one in networks for name in one.features} - set(features.columns):
        raise InputError(
            f"the lesion model asks for an unknown feature, {min(unknown)!r}. Reinstall LesionSuite."
        )
    raw = np.zeros(shape, np.float32)

    def score(first: int) -> None:
        part = slice(first, first + _ROWS_AT_ONCE)
        answers = [
            one.probability(np.array([features.columns[name][part] for name in one.features], np.float32).T)
            for one in networks
        ]
        raw[tuple(features.voxels[:, part])] = np.average(answers, axis=0, weights=weights)

    for_each(score, range(0, features.voxels.shape[1], _ROWS_AT_ONCE), "Scoring voxels")
    return blurred(raw, _MAP_SIGMA_MM)


def parts_with_core(probability: Image, threshold: float) -> MaskImage:
    """The connected parts at or above `threshold` that hold a few mm³ of high probability.

    Whether there is a lesion needs more certainty than how far it reaches.
    """
    mask = probability.data >= threshold
    box = bounding_box(mask)
    parts, count = ndimage.label(mask[box], NEIGHBOURS)
    cores = np.bincount(parts[probability.data[box] >= _CORE_PROBABILITY], minlength=count + 1)
    mask[box] &= (cores * probability.voxel_mm3 >= _CORE_MM3)[parts]
    return probability.like(mask)
