"""Fit the two lesion models of `rim segment` on the labelled public scans."""

import functools
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier

from LesionSuiteLib.automatic.lesion_models import DefaultModel, PaperModel, shipped_path, write_model
from LesionSuiteLib.automatic.mimosa import (
    ALL_TERMS,
    FLAIR_TERMS,
    Mimosa,
    mimosa_probability,
    mimosa_terms,
)
from LesionSuiteLib.automatic.network import Network
from LesionSuiteLib.automatic.segmentation import prepared
from LesionSuiteLib.automatic.voxel_features import voxel_features
from LesionSuiteLib.automatic.working_grid import Head
from LesionSuiteLib.core.lesions import NEIGHBOURS
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.phantom import scanner
from LesionSuiteLib.phantom.lesions import place_lesions
from studies.fitting._variations import VARIATIONS, grafts_of, varied_head
from support import data

CREDIT = (
    "Training scans and their experts' outlines: Lesjak et al., Neuroinformatics 2017,"
    " doi 10.1007/s12021-017-9348-7 (CC BY); Guarnera et al., Scientific Data 2025,"
    " doi 10.1038/s41597-025-05250-y (CC BY 4.0); Bawil, Shamsi and Bavil, arXiv 2506.07123 (MIT)."
)
THRESHOLDS = np.arange(1, 100) / 100
_REAL_ROWS = 14_000
_VARIED_ROWS = 7_000
_SIMULATED_ROWS = 10_000
_LOOK_ALIKE_WEIGHT = 8
# The beginnings of the features' names that each kind of network does without, and how many there are of it.
_KINDS = ((("t1", "atlas"), 2), (("atlas",), 1), (("t1",), 3), ((), 3))
SCANS = data.LABELLED + data.CLINICAL


@dataclass(frozen=True, eq=False)
class Case:
    """A labelled scan, with its lesions and what is bright but normal on the head's grid."""

    scan: str
    head: Head
    lesions: np.ndarray
    normal: np.ndarray

    @property
    def patient(self):
        return data.patient_of(self.scan)

    @functools.cached_property
    def terms(self):
        """MIMoSA corrects the shading by itself."""
        return mimosa_terms(Head.of(data.image(self.scan), data.image(self.scan, "t1"), self.head.anatomy))


@dataclass(frozen=True, eq=False)
class Drawn:
    """Features and labels of some voxels, and the patients whose scans or lesions they show."""

    patients: frozenset
    columns: dict
    is_lesion: np.ndarray


def head_of(flair, t1, *, aligned):
    scans = prepared(flair, t1, aligned=aligned)
    return Head.of(scans.flair, scans.t1, scans.anatomy)


def labelled_case(scan):
    head = head_of(data.image(scan), data.image(scan, "t1"), aligned=scan not in data.CLINICAL)
    normal = np.zeros(head.brain.shape, bool)
    if scan in data.CLINICAL:
        normal = resample(data.image(scan, "normal-hyperintensity"), head.brain).data >= 0.5
    return Case(scan, head, resample(data.expert(scan).mask, head.brain).data >= 0.5, normal)


def training_voxels(cases):
    """Voxels of each scan, and of variations that hold another patient's lesions too.

    A patient's visits share the patient's variations, so that each weighs about alike.
    """
    drawn = []
    by_patient = {case.patient: [one for one in cases if one.patient == case.patient] for case in cases}
    # Only thin slices show a lesion's shape well enough to move it.
    grafts = {case.patient: grafts_of(case.head, case.lesions) for case in cases if case.head.slice_mm < 2}
    donors = [patient for patient, found in grafts.items() if len(found) >= 5]
    for number, (patient, visits) in enumerate(by_patient.items()):
        random = np.random.default_rng(number)
        for case in visits:
            rows = int(_REAL_ROWS / np.sqrt(len(visits)))
            drawn.append(drawn_voxels({patient}, case.head, case.lesions, case.normal, rows, random))
        others = [one for one in donors if one != patient]
        for turn, (axis, thickness, contrast) in enumerate(VARIATIONS):
            case, donor = visits[turn % len(visits)], others[(number + turn) % len(others)]
            if case.head.slice_mm > 2:
                axis, thickness = 0, max(thickness, 5) if turn < 3 else 0
            if thickness:
                varied = varied_head(
                    case.head, case.lesions, grafts[donor], (axis, thickness, contrast), random
                )
                drawn.append(drawn_voxels({patient, donor}, *varied, case.normal, _VARIED_ROWS, random))
    return drawn + simulated_voxels()


def drawn_voxels(patients, head, lesions, normal, count, random):
    """Bright voxels are the hard ones, and are drawn more often, like those that experts call normal.

    So are the voxels in and around a small lesion, or a small load, which would otherwise teach nothing.
    """
    parts, _ = ndimage.label(lesions, NEIGHBOURS)
    sizes = np.bincount(parts.ravel())
    emphasis = np.clip((20_000 / max(lesions.sum(), 1)) ** 0.25 * (1000 / sizes) ** 0.3, 0.5, 8)
    emphasis[0] = 1
    near = ndimage.maximum_filter(parts, 3)

    def choose(voxels, levels):
        at = tuple(voxels)
        weights = np.exp(2.5 * np.minimum(levels, 1.4), dtype=float) * (1 + normal[at])
        weights *= np.where(lesions[at], emphasis[parts[at]], emphasis[near[at]] ** 0.7)
        return random.choice(len(levels), count, p=weights / weights.sum())

    features = voxel_features(head, choose)
    return Drawn(frozenset(patients), features.columns, lesions[tuple(features.voxels)])


def simulated_voxels():
    """Voxels of simulated heads, two without lesions. Their deep grey matter is as bright as cortex, and
    thick slices dim the cortex, which no labelled scan shows."""
    drawn = []
    for seed, spacing, count in (
        (101, (3, 1, 1), 0),
        (102, (5, 1.5, 1.5), 0),
        (103, (4, 1.3, 1.3), 12),
        (104, (2, 1, 1), 20),
    ):
        visit = scanner.scan(
            place_lesions(seed, count), scanner.head_grid(spacing), seed=seed, contrasts=("flair", "t1")
        )
        head = head_of(visit.images["flair"], visit.images["t1"], aligned=True)
        lesions = resample(visit.lesions.mask, head.brain).data >= 0.5
        # Grey matter amid white matter, such as the end of a fissure, is rare and looks most like a lesion.
        white = ndimage.uniform_filter(resample(visit.tissues["wm"], head.brain).data, 9)
        normal = _LOOK_ALIKE_WEIGHT * ((white > 0.55) & ~ndimage.maximum_filter(lesions, 7))
        drawn.append(drawn_voxels((), head, lesions, normal, _SIMULATED_ROWS, np.random.default_rng(seed)))
    return drawn


def fit_default(cases, drawn):
    """From those of the `drawn` voxels that show no other patient than the cases'."""
    patients, networks = {case.patient for case in cases}, []
    for without, count in _KINDS:
        # The simulated heads are too unlike the atlas to teach anything about it.
        used = [one for one in drawn if one.patients <= patients and (one.patients or "atlas" in without)]
        names = [name for name in used[0].columns if not name.startswith(without)]
        columns = {name: np.concatenate([one.columns[name] for one in used]) for name in names}
        labels = np.concatenate([one.is_lesion for one in used])
        networks += [fit_network(columns, labels, seed) for seed in range(count)]
    extra = ", on simulated variations of them, and on four simulated heads"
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
    """On the 1 mm scans alone, which are of the kind that MIMoSA is made for."""
    cases = [case for case in cases if case.scan in data.LABELLED]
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
        "fitted_on": f"{len(cases)} public scans of {patients} people with multiple sclerosis{extra}.",
        "credit": CREDIT,
        "command": "./run fit segmentation",
    }


def main():
    cases = [labelled_case(scan) for scan in SCANS]
    for method, model in (
        ("default", fit_default(cases, training_voxels(cases))),
        ("paper", fit_paper(cases)),
    ):
        write_model(shipped_path(method), model)
        print(f"Wrote {shipped_path(method).name}")
