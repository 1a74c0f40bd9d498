"""Fitting a network's `Calibration` to its answers on patients that it was not trained on."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import optimize, special

from LesionSuiteLib.automatic.calibration import (
    COVERAGE,
    Calibration,
    find_peaks,
    log_odds,
    mistaken_mm3,
)
from LesionSuiteLib.core.arrays import Array, Mask
from LesionSuiteLib.core.volume import Image, bounding_box

# The logits as they are, and every part taken for as likely as its peak.
UNCALIBRATED = Calibration(slope=1, offset=0, edge=0, lesion_offset=0, per_peak=1, margin=1)
# Voxels with a lower logit are too many and too plain to say anything about the curve.
_LOWEST_LOGIT = -4.0
# An earlier calibration counts for as much as this many new patients.
_EARLIER_PATIENTS = 3
# Keeps a fit finite where the answers separate perfectly.
_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Answer:
    """A network's logits for a scan, and the rater's lesions on their grid."""

    patient: str
    logits: Image
    truth: Mask

    def cropped(self) -> "Answer":
        box = bounding_box(self.truth | (self.logits.data > _LOWEST_LOGIT), 1)
        return Answer(self.patient, self.logits.cropped(box), self.truth[box])


def fit_calibration(answers: Sequence[Answer], earlier: Calibration | None = None) -> Calibration:
    """Each patient weighs alike. Few patients move an `earlier` calibration only part of the way."""
    answers = [one.cropped() for one in answers]
    patients = [one.patient for one in answers]
    weights = np.array([1 / patients.count(one) for one in patients])
    found = _fit_voxels(answers, weights, earlier or UNCALIBRATED)
    maps = [found.probability(one.logits, one.logits) for one in answers]
    loads = np.array([np.count_nonzero(one.truth) for one in answers])
    found = _fit_edge(maps, loads, weights, found)
    found = _fit_lesions(maps, answers, weights, found)
    # Unlikely parts are dropped, which the others' edges have to make up for.
    dropped = [np.count_nonzero(one.data >= found.threshold) - _load(one, found) for one in maps]
    found = _fit_edge(maps, loads + dropped * (loads > 0), weights, found)
    errors = [
        abs(_load(one, found) - load) * one.voxel_mm3 / max(mistaken_mm3(one), 1)
        for one, load in zip(maps, loads, strict=True)
    ]
    # The range is for the next patient, who would be one more among these.
    count = len(set(patients))
    found = replace(found, margin=_quantile(np.array(errors), weights, COVERAGE * (count + 1) / count))
    if earlier is None:
        return found
    share = count / (count + _EARLIER_PATIENTS)
    return Calibration(
        *(share * np.array(astuple(found)) + (1 - share) * np.array(astuple(earlier))).tolist()
    )


def _load(probability: Image, calibration: Calibration) -> int:
    return int(np.count_nonzero(calibration.lesion_mask(probability, calibration.threshold).data))


def _fit_voxels(answers: Sequence[Answer], weights: Array, start: Calibration) -> Calibration:
    telling = [one.logits.data > _LOWEST_LOGIT for one in answers]
    rows = [one.logits.data[where] for one, where in zip(answers, telling, strict=True)]
    marks = [one.truth[where] for one, where in zip(answers, telling, strict=True)]
    offset, slope = _logistic_fit(rows, marks, weights, (start.offset, start.slope))
    return replace(start, offset=offset, slope=slope) if slope > 0 else start


def _fit_edge(maps: Sequence[Image], loads: Array, weights: Array, start: Calibration) -> Calibration:
    """The median of the edges at which each scan has its rater's load."""
    if not loads.any():
        return start
    own = [
        np.sort(one.data, axis=None)[-min(load, one.data.size)]
        for one, load in zip(maps, loads, strict=True)
        if load
    ]
    edge = _quantile(np.clip(own, 0.05, 0.95), weights[loads > 0], 0.5)
    return replace(start, edge=float(special.logit(edge)))


def _fit_lesions(
    maps: Sequence[Image], answers: Sequence[Answer], weights: Array, start: Calibration
) -> Calibration:
    rows, marks = [], []
    for probability, answer in zip(maps, answers, strict=True):
        parts, peaks = find_peaks(probability, start.threshold)
        rows.append(log_odds(peaks))
        marks.append(np.bincount(parts[answer.truth], minlength=len(peaks) + 1)[1:] > 0)
    offset, peak = _logistic_fit(rows, marks, weights, (start.lesion_offset, start.per_peak))
    return replace(start, lesion_offset=offset, per_peak=peak)


def _logistic_fit(
    rows: Sequence[Array], marks: Sequence[Mask], weights: Array, start: Sequence[float]
) -> list[float]:
    """The offset and the slope, from each scan's values, which share that scan's weight."""
    shares = np.concatenate(
        [np.full(len(one), weight / max(len(one), 1)) for one, weight in zip(marks, weights, strict=True)]
    )
    terms, wanted = np.column_stack([np.ones(len(shares)), np.concatenate(rows)]), np.concatenate(marks)

    def cost(values: Array) -> tuple[float, Array]:
        odds, moved = terms @ values, values - start
        loss = shares @ (np.logaddexp(0, odds) - wanted * odds) + _RIDGE * moved @ moved
        return loss, terms.T @ (shares * (special.expit(odds) - wanted)) + 2 * _RIDGE * moved

    return [float(one) for one in optimize.minimize(cost, start, jac=True).x]


def _quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(share * weights.sum(), middles, values[order]))
