"""Fitting a rim model: tuning and the threshold both come from folds of whole subjects."""

import functools
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from LesionSuiteLib import __version__
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Mask
from LesionSuiteLib.core.errors import InputError
from RimDetectLib.findings import FEW_RIMS, MODEL_NEAR_CHANCE, PAPER_FEATURES_ONLY, TUNED_ACROSS_SUBJECTS
from RimDetectLib.learning.forest import candidates, fit_forest
from RimDetectLib.learning.roc import auc, beats_chance, youden_threshold
from RimDetectLib.learning.samples import Samples
from RimDetectLib.method.classifier import Forest, Logistic, RimModel
from RimDetectLib.method.radiomic_features import FEATURE_SETS
from RimDetectLib.method.rim_search import PIECES
from RimDetectLib.method.shell_fit import FIT_MEASURES
from RimDetectLib.parameters import TrainParameters

SCORED_MEASURES = (*FIT_MEASURES, "rim_coverage", PIECES)
# What is scored in tables that release 1.0 wrote, which lack those.
RIDGE_MEASURES = ("rim_strength", "rim_coverage")

# All of these are judgements.
# Lesions needed with a rim, and without, so that a fold can hold one out and still train.
_LEAST_OF_A_CLASS = 3
# With fewer rims a model is fitted with a warning.
_FEW_RIMS = 30
# An AUC below this is usually called poor.
_POOR_AUC = 0.7
# Trees in each forest that tuning compares: few, for speed.
_TUNING_TREES = 25
# The logistic regression's inverse L2 penalty: mild, but it keeps weights finite if the classes separate.
_INVERSE_PENALTY = 3.0
# The most iterations of its solver, meant to be ample for convergence.
_MOST_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class Fit:
    """A classifier, its threshold, the settings that tuning chose, and their AUC on held-out lesions."""

    classifier: Logistic | Forest
    threshold: float
    settings: dict[str, Any]
    auc: float = math.nan


def train_model(samples: Samples, parameters: TrainParameters | None = None) -> RimModel:
    """Fit a rim classifier to rated lesions.

    The default method fits a logistic regression, and the paper's a random forest after SMOTE. Youden's
    threshold and the forest's settings come from cross-validation by subject.

    Parameters
    ----------
    samples : Samples
        Lesions with features and a known rim status.
    parameters : TrainParameters, optional
        The method and its tuning. The paper's method is also used if the lesions have only its features,
        or `feature_set` is not the default.

    Returns
    -------
    RimModel
        Fitted on all the lesions, for `detect_rims` or `write_model`.

    Raises
    ------
    InputError
        If there are fewer than three lesions with a rim or three without, or a needed feature is missing.

    Warns
    -----
    Notice
        If fewer than 30 lesions have a rim, there are too few subjects to tune by subject, or the model does
        poorly on held-out subjects.

    References
    ----------
    Lou C, Sati P, Absinta M, et al. Fully automated detection of paramagnetic rims in multiple sclerosis
    lesions on 3T susceptibility-based MR imaging. NeuroImage: Clinical 2021;32:102796.
    doi:10.1016/j.nicl.2021.102796
    """
    import sklearn

    parameters = suit_to_samples(parameters or TrainParameters(), samples)
    samples = samples.rated_by(parameters.method)
    names, rims = feature_names(parameters, samples), int(samples.rim.sum())
    check_classes(samples.rim)
    if rims < _FEW_RIMS:
        FEW_RIMS.notify(rims=rims, least=_FEW_RIMS)
    fit = tuned_fit(samples.values(names), samples.rim, samples.groups(parameters.folds), parameters)
    if not beats_chance(samples.rim, fit.auc) or fit.auc < _POOR_AUC:
        MODEL_NEAR_CHANCE.notify(auc=fit.auc)
    subjects = len(set(samples.subjects) - {""})
    source = f" of {subjects} subject{'s' * (subjects > 1)}" if subjects else ""
    provenance = {
        "lesions": len(samples),
        "rims": rims,
        "subjects": subjects or None,
        "settings": fit.settings,
        "auc": round(fit.auc, 3) if math.isfinite(fit.auc) else None,
        "parameters": parameters.to_dict(),
        "versions": {"lesionsuite": __version__, "scikit-learn": sklearn.__version__},
    }
    fitted_on = f"{len(samples)} rated lesions{source}, {rims} of them with a rim"
    return RimModel(fit.classifier, names, fit.threshold, fitted_on, provenance)


def suit_to_samples(parameters: TrainParameters, samples: Samples) -> TrainParameters:
    """The parameters, switched to the paper's method if the lesions or `feature_set` call for it."""
    measured = set(samples.features)
    if parameters.method == "paper":
        return parameters
    if parameters.feature_set == "first-order":
        if measured >= set(_default_features(samples)) or not measured >= set(FEATURE_SETS["first-order"]):
            return parameters
        PAPER_FEATURES_ONLY.notify()
    return replace(parameters, method="paper")


def feature_names(parameters: TrainParameters, samples: Samples) -> tuple[str, ...]:
    return (
        FEATURE_SETS[parameters.feature_set] if parameters.method == "paper" else _default_features(samples)
    )


def _default_features(samples: Samples) -> tuple[str, ...]:
    measured = set(samples.features)
    older = measured >= set(RIDGE_MEASURES) and not measured >= set(SCORED_MEASURES)
    return RIDGE_MEASURES if older else SCORED_MEASURES


def check_classes(rim: Mask) -> None:
    if min(rim.sum(), (~rim).sum()) < _LEAST_OF_A_CLASS:
        raise InputError(
            f"{rim.sum()} lesions have a rim and {(~rim).sum()} have none, and at least"
            f" {_LEAST_OF_A_CLASS} of each are needed. Add rated lesions."
        )


def has_both(rim: Mask) -> bool:
    return bool(rim.any() and not rim.all())


def folds_of(rim: Mask, groups: Array, count: int, seed: int) -> list[Mask]:
    """A mask of each fold's test lesions. Groups stay whole, and are dealt out to share the rims evenly."""
    _, numbers = np.unique(groups, return_inverse=True)
    rims = np.bincount(numbers, rim)
    order = np.lexsort((np.random.default_rng(seed).random(len(rims)), -rims))
    fold = np.argsort(order)[numbers] % count
    return [fold == number for number in range(min(count, len(rims)))]


def tuned_fit(values: Array, rim: Mask, groups: Array, parameters: TrainParameters) -> Fit:
    """Choose settings and threshold by cross-validation within these lesions, then fit to all of them."""
    folds = [
        test
        for test in folds_of(rim, groups, parameters.folds, parameters.random_seed)
        if has_both(rim[~test])
    ]
    tested = np.any(folds, axis=0) if folds else np.zeros(len(rim), bool)
    if not has_both(rim[tested]):
        # One subject holds all of a class, so the folds must split lesions and not subjects.
        folds = folds_of(rim, np.arange(len(rim)), parameters.folds, parameters.random_seed)
        folds = [test for test in folds if has_both(rim[~test])]
        TUNED_ACROSS_SUBJECTS.notify()

    def held_out(fit: Callable[[Array, Mask], Logistic | Forest]) -> tuple[Mask, Array]:
        scores = [
            fit(values[~test], rim[~test]).predict(values[test]) for test in progress.steps(folds, "Tuning")
        ]
        return np.concatenate([rim[:0], *(rim[test] for test in folds)]), np.concatenate([[], *scores])

    if parameters.method == "default":
        trial = held_out(_fit_logistic)
        return Fit(_fit_logistic(values, rim), youden_threshold(*trial), {}, auc(*trial))
    grow = functools.partial(
        fit_forest, trees=min(parameters.trees, _TUNING_TREES), seed=parameters.random_seed
    )
    trials = {one: held_out(functools.partial(grow, settings=one)) for one in candidates(values.shape[1])}
    best = max(trials, key=lambda one: auc(*trials[one]))
    forest = fit_forest(values, rim, best, trees=parameters.trees, seed=parameters.random_seed)
    return Fit(forest, youden_threshold(*trials[best]), asdict(best), auc(*trials[best]))


def _fit_logistic(values: Array, rim: Mask) -> Logistic:
    from sklearn.linear_model import LogisticRegression

    fitted = LogisticRegression(C=_INVERSE_PENALTY, max_iter=_MOST_ITERATIONS).fit(np.arcsinh(values), rim)
    return Logistic(fitted.coef_[0].round(5), round(float(fitted.intercept_[0]), 5))
