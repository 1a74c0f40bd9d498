"""Fit the two lesion models of `rim segment` on the labelled public scans."""

import functools
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import special
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier

from LesionSuiteLib.automatic.lesion_models import DefaultModel, PaperModel, shipped_path, write_model
from LesionSuiteLib.automatic.mimosa import (
    ALL_TERMS,
    FLAIR_TERMS,
    Mimosa,
    Terms,
    mimosa_probability,
    mimosa_terms,
)
from LesionSuiteLib.automatic.network import Network
from LesionSuiteLib.automatic.segmentation import prepare_scans
from LesionSuiteLib.automatic.voxel_features import voxel_features
from LesionSuiteLib.automatic.working_grid import Head
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.phantom import scanner
from studies.fitting._variations import varied_heads
from support import data

CREDIT = (
    "Training scans and their experts' outlines: Lesjak et al., Neuroinformatics 2017,"
    " doi 10.1007/s12021-017-9348-7 (CC BY); Guarnera et al., Scientific Data 2025,"
    " doi 10.1038/s41597-025-05250-y (CC BY 4.0)."
)
THRESHOLDS = np.arange(1, 100) / 100
_REAL_ROWS, _VARIED_ROWS, _HEALTHY_ROWS = 16_000, 6_000, 5_000
_NETWORKS_EACH = 3


@dataclass(frozen=True, eq=False)
class Case:
    """A labelled scan: its lesions on the head's grid, MIMoSA's terms, and voxels drawn for the networks."""

    scan: str
    head: Head
    lesions: np.ndarray
    terms: Terms
    columns: dict
    is_lesion: np.ndarray

    @property
    def patient(self):
        return self.scan.split("-")[0]


def labelled_case(scan):
    head = Head.of(*prepare_scans(data.image(scan), data.image(scan, "t1"), aligned=True))
    lesions = resample(data.expert(scan).mask, head.brain).data >= 0.5
    random = np.random.default_rng(data.LABELLED.index(scan))
    drawn = [drawn_voxels(head, lesions, _REAL_ROWS, random)]
    drawn += [drawn_voxels(*varied, _VARIED_ROWS, random) for varied in varied_heads(head, lesions, random)]
    order = random.permutation(sum(len(labels) for _, labels in drawn))
    return Case(scan, head, lesions, mimosa_terms(head), *_joined(drawn, order))


def _joined(drawn, order):
    columns = {name: np.concatenate([one[name] for one, _ in drawn])[order] for name in drawn[0][0]}
    return columns, np.concatenate([labels for _, labels in drawn])[order]


def drawn_voxels(head, lesions, count, random):
    """Features and labels of random voxels. Bright ones are the hard ones, and are drawn more often.

    So are the lesion voxels of a small load, which would otherwise teach nothing.
    """
    features = voxel_features(head)
    labels = lesions[tuple(features.voxels)]
    weights = np.exp(2.5 * np.minimum(features.columns["flair"], 1.5), dtype=float)
    weights[labels] *= np.sqrt(20_000 / max(lesions.sum(), 1))
    chosen = random.choice(len(labels), count, p=weights / weights.sum())
    return {name: values[chosen] for name, values in features.columns.items()}, labels[chosen]


@functools.cache
def healthy_voxels():
    """Voxels of simulated heads without lesions. Their deep grey matter is as bright as cortex, and
    thick slices dim the cortex, which no labelled scan shows."""
    drawn = []
    for seed, spacing in ((101, (3, 1, 1)), (102, (5, 1.5, 1.5))):
        images = scanner.scan((), scanner.head_grid(spacing), seed=seed, contrasts=("flair", "t1")).images
        head = Head.of(*prepare_scans(images["flair"], images["t1"], aligned=True))
        drawn.append(
            drawn_voxels(head, np.zeros(head.brain.shape, bool), _HEALTHY_ROWS, np.random.default_rng(seed))
        )
    return drawn


def fit_default(cases):
    """A patient with several visits weighs as their square root."""
    visits = Counter(case.patient for case in cases)
    drawn = list(healthy_voxels())
    for case in cases:
        part = slice(int(len(case.is_lesion) / np.sqrt(visits[case.patient])))
        drawn.append(({name: values[part] for name, values in case.columns.items()}, case.is_lesion[part]))
    columns, labels = _joined(drawn, slice(None))
    flair = {name: values for name, values in columns.items() if not name.startswith("t1")}
    networks = [fit_network(one, labels, seed) for one in (flair, columns) for seed in range(_NETWORKS_EACH)]
    extra = ", on simulated variations of them, and on two simulated heads without lesions"
    return DefaultModel(_provenance(cases, extra), tuple(networks))


def fit_network(columns, labels, seed):
    rows = np.column_stack(list(columns.values())).astype(np.float32)
    mean, scale = rows.mean(axis=0, dtype=float), rows.std(axis=0, dtype=float)
    fitted = MLPClassifier(
        (16,), alpha=0.1, batch_size=1024, learning_rate_init=0.01, max_iter=6, random_state=seed
    )
    with warnings.catch_warnings():
        # Stopping early is meant: it keeps a network from learning these few patients by heart.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted.fit(((rows - mean) / scale).astype(np.float32), labels)
    hidden = fitted.coefs_[0] / scale[:, None]
    hidden = np.vstack([fitted.intercepts_[0] - mean @ hidden, hidden])
    output = np.concatenate([fitted.intercepts_[1], fitted.coefs_[1][:, 0]], dtype=float)
    return Network(tuple(columns), hidden.round(5), output.round(5))


def fit_paper(cases):
    return PaperModel(_provenance(cases), fit_mimosa(cases, ALL_TERMS), fit_mimosa(cases, FLAIR_TERMS))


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


def _provenance(cases, extra=""):
    patients = len({case.patient for case in cases})
    return {
        "fitted_on": f"{len(cases)} public 1 mm scans of {patients} people with multiple sclerosis{extra}.",
        "credit": CREDIT,
        "command": "./run fit segmentation",
    }


def main():
    cases = [labelled_case(scan) for scan in data.LABELLED]
    for method, fit in (("default", fit_default), ("paper", fit_paper)):
        write_model(shipped_path(method), fit(cases))
        print(f"Wrote {shipped_path(method).name}")
