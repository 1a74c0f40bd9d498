"""From the network's logits to probabilities, lesions and the load's margin of error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, special

from LesionSuiteLib.automatic.network import SUREST
from LesionSuiteLib.core.arrays import Array, Intensities, Labels
from LesionSuiteLib.core.lesions import NEIGHBOURS
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Image, MaskImage, Volume, bounding_box

# If probabilities hold, F1 is highest when all that is likelier than half of F1 is kept. It is near 0.8.
LEAST_CHANCE = 0.4
# The load's margin holds the raters' load in this share of patients.
COVERAGE = 0.8
# Less than this is the network's floor, which would add up over a whole brain.
FAINTEST = 0.05


@dataclass(frozen=True)
class Calibration:
    """What patients left out of training showed of a network's answers.

    A voxel's log odds are `slope` times the logit, plus `offset`. A lesion ends at the log odds `edge`, where
    loads come out unbiased. Its own log odds are `lesion_offset`, plus `per_peak` times those of its
    likeliest voxel. The load's margin is `margin` times the volume that is expected to be mistaken.
    """

    slope: float
    offset: float
    edge: float
    lesion_offset: float
    per_peak: float
    margin: float

    @property
    def threshold(self) -> float:
        return round(float(special.expit(self.edge)), 3)

    def probability(self, logits: Image, grid: Volume) -> Image:
        """On any grid. It is 0 where the network is sure, and beyond the logits' own grid."""
        data = resample(logits.like(logits.data + np.float32(SUREST)), grid).data
        possible = data > 1e-3
        chances = special.expit(self.slope * (data[possible] - SUREST) + self.offset)
        data.fill(0)
        data[possible] = chances
        return grid.like(data)

    def lesion_chance(self, peak: ArrayLike) -> Array:
        """The probability that a rater marks some of a lesion. `peak` is that of its likeliest voxel."""
        return np.asarray(special.expit(self.lesion_offset + self.per_peak * log_odds(peak)))

    def lesion_mask(self, probability: Image, threshold: float) -> MaskImage:
        """The connected parts at or above `threshold` that are likely enough to be lesions."""
        mask = probability.data >= threshold
        box = bounding_box(mask)
        parts, peaks = find_peaks(probability.cropped(box), threshold)
        mask[box] = np.r_[False, self.lesion_chance(peaks) >= LEAST_CHANCE][parts]
        return probability.like(mask)

    def margin_mm3(self, probability: Image) -> float:
        return self.margin * mistaken_mm3(probability)


def find_peaks(probability: Image, threshold: float) -> tuple[Labels, Intensities]:
    """The connected parts at or above `threshold`, and the highest probability in each."""
    mask = probability.data >= threshold
    parts, count = ndimage.label(mask, NEIGHBOURS)
    peaks = np.zeros(count, np.float32)
    np.maximum.at(peaks, parts[mask] - 1, probability.data[mask])
    return parts, peaks


def log_odds(probability: ArrayLike) -> Array:
    return np.asarray(special.logit(np.clip(probability, 1e-4, 1 - 1e-4)))


def mistaken_mm3(probability: Image) -> float:
    """The volume that is expected to fall on the wrong side of even odds."""
    chances = probability.data[probability.data > FAINTEST]
    return float(np.minimum(chances, 1 - chances).sum(dtype=float)) * probability.voxel_mm3
