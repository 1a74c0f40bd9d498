"""Fitting a rim model: tuning and the threshold both come from folds of whole subjects."""

import functools
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from LesionSuiteLib import __version__
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, notify
from RimDetectLib.learning.forest import candidates, fit_forest
from RimDetectLib.learning.roc import auc, youden_threshold
from RimDetectLib.learning.samples import Samples
from RimDetectLib.method.classifier import Forest, Logistic, RimModel
from RimDetectLib.method.radiomic_features import FEATURE_SETS
from RimDetectLib.parameters import TrainParameters

# The number of slices would reward size, and either contrast by itself a solid lesion.
SCORED_MEASURES = ("rim_strength", "rim_coverage")
_LEAST_OF_A_CLASS = 3
_FEW_RIMS = 30
_TUNING_TREES = 25


@dataclass(frozen=True, eq=False)
class Fit:
    """A classifier, its threshold, and the settings that tuning chose."""

    classifier: Logistic | Forest
    threshold: float
    settings: dict[str, Any]


def train_model(samples: Samples, parameters: TrainParameters | None = None) -> RimModel:
    """Fit the method's classifier to all lesions, with Youden's threshold from cross-validation."""
    import sklearn

    parameters = suited(parameters or TrainParameters(), samples)
    names, rims = feature_names(parameters), int(samples.rim.sum())
    check_classes(samples.rim)
    if rims < _FEW_RIMS:
        notify(f"only {rims} lesions have a rim. Expect little of a model fitted on fewer than {_FEW_RIMS}.")
    fit = tuned_fit(samples.values(names), samples.rim, samples.groups(parameters.folds), parameters)
    subjects = len(set(samples.subjects) - {""})
    source = f" of {subjects} subject{'s' * (subjects > 1)}" if subjects else ""
    provenance = {
        "lesions": len(samples),
        "rims": rims,
        "subjects": subjects or None,
        "settings": fit.settings,
        "parameters": parameters.to_dict(),
        "versions": {"lesionsuite": __version__, "scikit-learn": sklearn.__version__},
    }
    fitted_on = f"{len(samples)} rated lesions{source}, {rims} of them with a rim"
    return RimModel(fit.classifier, names, fit.threshold, fitted_on, provenance)


def suited(parameters: TrainParameters, samples: Samples) -> TrainParameters:
    """The paper's method where the lesions have only its features, or where one of its sets is asked for."""
    measured = set(samples.features)
    if parameters.method == "paper":
        return parameters
    if parameters.feature_set == "first-order":
        if measured >= set(SCORED_MEASURES) or not measured >= set(FEATURE_SETS["first-order"]):
            return parameters
        notify("the lesions have only the paper's features, so the paper's method was used.")
    return replace(parameters, method="paper")


def feature_names(parameters: TrainParameters) -> tuple[str, ...]:
    return FEATURE_SETS[parameters.feature_set] if parameters.method == "paper" else SCORED_MEASURES


def check_classes(rim: Array) -> None:
    if min(rim.sum(), (~rim).sum()) < _LEAST_OF_A_CLASS:
        raise InputError(
            f"{rim.sum()} lesions have a rim and {(~rim).sum()} have none, and at least"
            f" {_LEAST_OF_A_CLASS} of each are needed. Add rated lesions."
        )


def has_both(rim: Array) -> bool:
    return bool(rim.any() and not rim.all())


def folds_of(rim: Array, groups: Array, count: int, seed: int) -> list[Array]:
    """A mask of each fold's test lesions. Groups stay whole, and are dealt out to share the rims evenly."""
    _, numbers = np.unique(groups, return_inverse=True)
    rims = np.bincount(numbers, rim)
    order = np.lexsort((np.random.default_rng(seed).random(len(rims)), -rims))
    fold = np.argsort(order)[numbers] % count
    return [fold == number for number in range(min(count, len(rims)))]


def tuned_fit(values: Array, rim: Array, groups: Array, parameters: TrainParameters) -> Fit:
    """Choose settings and threshold by cross-validation within these lesions, then fit to all of them."""
    folds = [
        test
        for test in folds_of(rim, groups, parameters.folds, parameters.random_seed)
        if has_both(rim[~test])
    ]
    tested = np.any(folds, axis=0) if folds else np.zeros(len(rim), bool)
    if not has_both(rim[tested]):
        # One subject holds all of a class, so only its own lesions can stand in for new ones.
        folds = folds_of(rim, np.arange(len(rim)), parameters.folds, parameters.random_seed)
        folds = [test for test in folds if has_both(rim[~test])]
        notify("too few subjects have rims to tune by subject, so tuning split their lesions.")

    def held_out(fit: Callable[[Array, Array], Logistic | Forest]) -> tuple[Array, Array]:
        scores = [
            fit(values[~test], rim[~test]).predict(values[test]) for test in progress.steps(folds, "Tuning")
        ]
        return np.concatenate([rim[:0], *(rim[test] for test in folds)]), np.concatenate([[], *scores])

    if parameters.method == "default":
        return Fit(_fit_logistic(values, rim), youden_threshold(*held_out(_fit_logistic)), {})
    grow = functools.partial(
        fit_forest, trees=min(parameters.trees, _TUNING_TREES), seed=parameters.random_seed
    )
    trials = {one: held_out(functools.partial(grow, settings=one)) for one in candidates(values.shape[1])}
    best = max(trials, key=lambda one: auc(*trials[one]))
    forest = fit_forest(values, rim, best, trees=parameters.trees, seed=parameters.random_seed)
    return Fit(forest, youden_threshold(*trials[best]), asdict(best))


def _fit_logistic(values: Array, rim: Array) -> Logistic:
    from sklearn.linear_model import LogisticRegression

    fitted = LogisticRegression(C=3.0, max_iter=1000).fit(np.arcsinh(values), rim)
    return Logistic(fitted.coef_[0].round(5), round(float(fitted.intercept_[0]), 5))
