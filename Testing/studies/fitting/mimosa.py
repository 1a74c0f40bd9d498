"""Fit the paper's lesion model on the labelled 1 mm scans, which are of the kind that MIMoSA is made for."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special
from sklearn.linear_model import LogisticRegression

from LesionSuiteLib.automatic.mimosa import ALL_TERMS, FLAIR_TERMS, Mimosa, mimosa_probability, mimosa_terms
from LesionSuiteLib.automatic.paper_model import PAPER_PATH, PaperModel, write_paper_model
from LesionSuiteLib.automatic.segmentation import prepare_pair
from LesionSuiteLib.automatic.working_grid import Head
from LesionSuiteLib.core.resample import resample
from support import data

THRESHOLDS = np.arange(1, 100) / 100


@dataclass(frozen=True, eq=False)
class Case:
    """A labelled scan, with its lesions on the head's grid."""

    scan: str
    head: Head
    lesions: np.ndarray

    @classmethod
    def of(cls, scan):
        scans = prepare_pair(data.image(scan), data.image(scan, "t1"), aligned=scan not in data.CLINICAL)
        head = Head.of(scans.flair, scans.t1, scans.anatomy)
        return cls(scan, head, resample(data.expert(scan).mask, head.brain).data >= 0.5)

    @functools.cached_property
    def terms(self):
        return mimosa_terms(self.head)


def fit_paper(cases):
    provenance = data.provenance([case.scan for case in cases], "./run fit mimosa")
    return PaperModel(provenance, fit_mimosa(cases, ALL_TERMS), fit_mimosa(cases, FLAIR_TERMS))


def fit_mimosa(cases, count):
    """Plain logistic regression on the first `count` terms of every fourth candidate, then TAPAS."""
    rows = np.vstack([case.terms.values[::4, :count] for case in cases]).astype(float)
    labels = np.concatenate([case.lesions[tuple(case.terms.voxels)][::4] for case in cases])
    mean, scale = rows.mean(axis=0), rows.std(axis=0)
    fitted = LogisticRegression(C=1e9, solver="newton-cholesky").fit((rows - mean) / scale, labels)
    slopes = fitted.coef_[0] / scale
    coefficients = np.concatenate([fitted.intercept_ - mean @ slopes, slopes])
    dices, volumes = [], []
    for case in cases:
        probability = mimosa_probability(case.terms, coefficients)
        found, hit = (_counts_above(one) for one in (probability, probability[case.lesions]))
        dices.append(2 * hit / (found + case.lesions.sum()))
        volumes.append(found * case.head.brain.voxel_mm3 / 1000)
    return Mimosa(coefficients, *fit_tapas(np.array(dices), np.array(volumes)))


def _counts_above(probability):
    values = np.sort(probability[probability >= THRESHOLDS[0]])
    return len(values) - np.searchsorted(values, THRESHOLDS)


def fit_tapas(dices, volumes_ml):
    """The group threshold and the curve's knots, from each scan's Dice and volume at `THRESHOLDS`.

    The smoother is a Gaussian-weighted local line, as a handful of scans cannot support a spline.
    """
    group = int(dices.mean(axis=0).argmax())
    volumes, own = volumes_ml[:, group], special.logit(THRESHOLDS[dices.argmax(axis=1)])
    knots = np.linspace(*np.percentile(volumes, [10, 90]), 9)
    width = np.ptp(volumes) / 2
    logits = [
        np.polyfit(volumes - at, own, 1, w=np.exp(-(((volumes - at) / width) ** 2) / 4))[1] for at in knots
    ]
    return float(THRESHOLDS[group]), knots, np.array(logits)


def main():
    write_paper_model(PAPER_PATH, fit_paper([Case.of(scan) for scan in data.LABELLED]))
    print(f"Wrote {PAPER_PATH.name}")
