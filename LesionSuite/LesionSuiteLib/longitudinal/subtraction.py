"""The difference of two scans, once their contrast, sharpness and shading have been made alike."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from LesionSuiteLib.automatic.calibration import FAINTEST
from LesionSuiteLib.core.arrays import Intensities, Mask
from LesionSuiteLib.core.filters import gaussian, maximum, minimum
from LesionSuiteLib.core.resample import stretch_onto
from LesionSuiteLib.longitudinal import constants
from LesionSuiteLib.longitudinal.halfway import HalfwayPair

Signals = tuple[Intensities, Intensities]
# For normal noise, the SD over the median of absolute values.
_SD_PER_MEDIAN = 1.48


@dataclass(frozen=True, eq=False)
class Subtraction:
    """The sides' `signals`, made alike, and the `brain` that both show.

    `errors` has, for each side, the SD by which the other would differ from it at each voxel without disease.
    """

    signals: Signals
    errors: Signals
    brain: Mask


def subtract_scans(pair: HalfwayPair) -> Subtraction:
    one, other = pair.sides
    signals, brain = (one.signal, other.signal), one.brain & other.brain
    healthy = np.zeros_like(brain)
    healthy[pair.sample] = (minimum(brain, 3) & (np.maximum(one.probability, other.probability) < FAINTEST))[
        pair.sample
    ]
    tissue = healthy & (np.minimum(*signals) > constants.FLUID)
    if not tissue.any():
        return Subtraction(signals, (np.ones_like(one.signal),) * 2, tissue)
    signals = _match_contrast(signals, healthy, np.minimum(one.share, other.share) > 0.5)
    signals = _match_shading(_match_sharpness(signals, healthy, brain), tissue, pair)
    errors = np.abs(signals[1][tissue] - signals[0][tissue])
    first, second = (_expected_error(own, errors, tissue) for own in signals)
    return Subtraction(signals, (first, second), brain)


def _match_contrast(signals: Signals, healthy: Mask, lesion: Mask) -> Signals:
    """Both are taken to their mean: healthy tissue by its deciles, and lesions by the median one's signal.

    Most lesions do not change. Two more votes go to healthy tissue's contrast, in case there are few.
    """
    deciles = np.array([np.percentile(one[healthy], range(5, 100, 10)) for one in signals])
    deciles += 1e-6 * np.arange(10)
    parts = ndimage.label(lesion)[0][lesion]
    means = [np.bincount(parts, one[lesion])[1:] / np.bincount(parts)[1:] for one in signals]
    votes = np.log(np.maximum(np.c_[means, deciles[:, [-1, -1]]] - deciles[:, [5]], 1e-3))
    half, mean = np.median(votes[1] - votes[0]) / 2, deciles.mean(axis=0)
    first, second = (
        np.interp(one, [-1, *own, own[-1] + 10], [-1, *mean, mean[-1] + 10 * np.exp(power)]).astype(
            np.float32
        )
        for one, own, power in zip(signals, deciles, (half, -half), strict=True)
    )
    return first, second


def _match_sharpness(signals: Signals, healthy: Mask, brain: Mask) -> Signals:
    """A blur adds half its variance times the curvature, so a regression finds the sharper scan by axis."""
    at, steps = np.flatnonzero(healthy), np.array(healthy.strides)
    total = (signals[0] + signals[1]).ravel()
    curvature = sum(total.take(at[:, None] + way * steps, mode="clip") - total[at, None] for way in (1, -1))
    variances = np.linalg.lstsq(curvature / 4, signals[1].take(at) - signals[0].take(at))[0]
    # Tissue beyond the brain was not sampled, and must not darken its edge.
    first, second = (
        gaussian(one * brain, sd, "nearest") / np.maximum(gaussian(brain, sd, "nearest"), 1e-3)
        for one, sd in zip(signals, np.sqrt(np.maximum([variances, -variances], 0)), strict=True)
    )
    return first, second


def _match_shading(signals: Signals, tissue: Mask, pair: HalfwayPair) -> Signals:
    grid, every = pair.grid, pair.sample
    coarse, (one, other) = grid.cropped(every), (np.log(np.maximum(own[every], 1e-3)) for own in signals)
    total, weight = (
        gaussian(own, constants.SHADING_MM / coarse.spacing)
        for own in ((other - one) * tissue[every], tissue[every])
    )
    half = stretch_onto(coarse.like(total / (weight + 0.01) / 2), grid)
    return signals[0] * np.exp(half), signals[1] * np.exp(-half)


def _expected_error(signal: Intensities, errors: Intensities, tissue: Mask) -> Intensities:
    """Noise, and what misalignment and thick slices add at an edge, as healthy tissue shows them."""
    edges = maximum(signal, 3) - minimum(signal, 3)
    heights = edges[tissue]
    classes = np.array_split(np.argsort(heights), min(10, len(heights)))
    height, error = (np.array([np.median(one[some]) for some in classes]) for one in (heights, errors))
    slope, floor = np.linalg.lstsq(np.c_[height**2, np.ones_like(height)], error**2)[0].clip(0).tolist()
    least = constants.LEAST_ERROR * (1 + np.maximum(signal - 1, 0) / constants.BRIGHT)
    return np.asarray(np.maximum(_SD_PER_MEDIAN * np.sqrt(floor + slope * edges**2), least))
