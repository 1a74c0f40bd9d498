"""Scoring a model, or the training procedure, on subjects that it has not seen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array, Indices, Mask
from LesionSuiteLib.core.errors import InputError
from RimDetectLib.findings import EARLIER_RIM_MODEL, FEW_SPLITS
from RimDetectLib.learning.roc import performance
from RimDetectLib.learning.samples import Samples
from RimDetectLib.learning.training import (
    RIDGE_MEASURES,
    Fit,
    check_classes,
    feature_names,
    folds_of,
    has_both,
    suit_to_samples,
    tuned_fit,
)
from RimDetectLib.method.classifier import RimModel, shipped_model
from RimDetectLib.parameters import EvaluateParameters, TrainParameters

# The share of the subjects that a random split holds out: 4 of 20 in Lou et al., section 2.7.
_TEST_SHARE = 0.2
# Shuffles of each feature, averaged for its importance. A judgement, between noise and time.
_PERMUTATIONS = 3
# Fewer splits give a warning. A judgement: a tail of 2.5% then holds less than one split.
_FEW_REPEATS = 40


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How well rims were told from other lesions, as `evaluate_model` returns it.

    Attributes
    ----------
    samples : Samples
        The lesions that were scored.
    groups : ndarray of int
        For each lesion, the number of its subject, or of the block of rows that stands in for one.
    probability : ndarray of float
        Each lesion's probability of a rim, 0 to 1. In cross-validation it comes from a model that was
        fitted without the lesion's group.
    called : ndarray of bool
        Whether that probability reaches the model's threshold.
    intervals : dict of str to (float, float)
        Each measure's 2.5th and 97.5th percentile over the repeats; empty without any.
    repeats : int
        The number of usable splits or bootstrap draws.
    importance : dict of str to float
        For each feature, the rise of the mean squared error when it is permuted, in percent.
    method : str
        "default" or "paper".
    model : RimModel or None
        The model that was scored; None after cross-validation.
    measures : dict of str to float
        AUC, accuracy, predictive values, error rates, sensitivity and specificity.
    """

    samples: Samples
    groups: Array
    probability: Array
    called: Mask
    intervals: dict[str, tuple[float, float]]
    repeats: int
    importance: dict[str, float]
    method: str
    model: RimModel | None

    @property
    def measures(self) -> dict[str, float]:
        """The measures of the paper's Table 2, each from 0 to 1, or NaN where it is undefined.

        The keys are "auc", "accuracy", "positive_predictive_value", "negative_predictive_value",
        "false_positive_rate", "false_negative_rate", "sensitivity" and "specificity".
        """
        return performance(self.samples.rim, self.probability, self.called)


def evaluate_model(
    samples: Samples, parameters: EvaluateParameters | None = None, *, model: RimModel | None = None
) -> Evaluation:
    """Score a given model, or else cross-validate training by subject.

    SMOTE, tuning and the threshold see each fold's training subjects only. Intervals come from
    repeating all of that on random splits with a fifth of the subjects held out, as in the paper;
    for a given model, from drawing subjects with replacement.

    Parameters
    ----------
    samples : Samples
        Lesions with features and a known rim status.
    parameters : EvaluateParameters, optional
        How models are trained, and the number of repeats. `shipped` scores the shipped model.
    model : RimModel, optional
        A model to score as it is. The figures are too good if it was fitted on these lesions.

    Returns
    -------
    Evaluation
        The measures with their intervals, each lesion's score and each feature's importance.

    Raises
    ------
    InputError
        If there are fewer than three lesions with a rim or three without, if a needed feature is missing,
        or if, in cross-validation, one fold holds all lesions of a class.

    Warns
    -----
    Notice
        If the lesions are not of several named subjects, or the intervals rest on fewer than 40 repeats.

    References
    ----------
    Lou C, Sati P, Absinta M, et al. Fully automated detection of paramagnetic rims in multiple sclerosis
    lesions on 3T susceptibility-based MR imaging. NeuroImage: Clinical 2021;32:102796.
    doi:10.1016/j.nicl.2021.102796
    """
    parameters = parameters or EvaluateParameters()
    training = parameters if model else suit_to_samples(parameters, samples)
    model = model or (_shipped_for(training, samples) if parameters.shipped else None)
    samples = samples.rated_by(model.method if model else training.method)
    check_classes(samples.rim)
    names = model.features if model else feature_names(training, samples)
    values, rim, groups = samples.values(names), samples.rim, samples.groups(parameters.folds)
    random = np.random.default_rng(parameters.random_seed)
    if model:
        fits = [(np.ones(len(rim), bool), Fit(model.classifier, model.threshold, {}))]
    else:
        folds = folds_of(rim, groups, parameters.folds, parameters.random_seed)
        if not all(has_both(rim[~test]) for test in folds):
            raise InputError("all rims, or all other lesions, belong to one subject. Add subjects with both.")
        fits = [(test, _fit(values, rim, groups, test, training)) for test in progress.steps(folds, "Folds")]
    probability, called = np.zeros(len(rim)), np.zeros(len(rim), bool)
    for test, fit in fits:
        probability[test] = fit.classifier.predict(values[test])
        called[test] = probability[test] >= fit.threshold
    if model:
        draws = _resampled(groups, parameters.repeats, random)
        trials = [performance(rim[one], probability[one], called[one]) for one in draws]
    else:
        trials = list(_repeated_splits(values, rim, groups, training, parameters.repeats))
    if parameters.repeats and len(trials) < _FEW_REPEATS:
        FEW_SPLITS.notify(count=len(trials))
    error = max(float(((probability - rim) ** 2).sum()), 1e-12)
    importance = 100 * (_permuted_errors(values, rim, fits, random) / error - 1)
    return Evaluation(
        samples=samples,
        groups=groups,
        probability=probability,
        called=called,
        intervals=_intervals(trials),
        repeats=len(trials),
        importance=dict(zip(names, importance.tolist(), strict=True)),
        method=model.method if model else training.method,
        model=model,
    )


def _shipped_for(parameters: TrainParameters, samples: Samples) -> RimModel:
    if feature_names(parameters, samples) != RIDGE_MEASURES:
        return shipped_model(parameters.method)
    EARLIER_RIM_MODEL.notify()
    return shipped_model("ridge")


def _fit(values: Array, rim: Mask, groups: Array, test: Mask, parameters: TrainParameters) -> Fit:
    with progress.listen(None):
        return tuned_fit(values[~test], rim[~test], groups[~test], parameters)


def _repeated_splits(
    values: Array, rim: Mask, groups: Array, parameters: TrainParameters, repeats: int
) -> Iterator[dict[str, float]]:
    random, names = np.random.default_rng([parameters.random_seed, 1]), np.unique(groups)
    for _ in progress.steps(range(repeats), "Repeated splits"):
        test = np.isin(groups, random.choice(names, max(1, round(_TEST_SHARE * len(names))), replace=False))
        if has_both(rim[test]) and has_both(rim[~test]):
            fit = _fit(
                values, rim, groups, test, replace(parameters, random_seed=int(random.integers(2**31)))
            )
            scores = fit.classifier.predict(values[test])
            yield performance(rim[test], scores, scores >= fit.threshold)


def _resampled(groups: Array, repeats: int, random: np.random.Generator) -> Iterator[Indices]:
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    for _ in progress.steps(range(repeats), "Resampling"):
        yield np.concatenate([members[one] for one in random.integers(len(members), size=len(members))])


def _intervals(trials: Sequence[dict[str, float]]) -> dict[str, tuple[float, float]]:
    found = {}
    for name in trials[0] if trials else ():
        if defined := [trial[name] for trial in trials if np.isfinite(trial[name])]:
            low, high = np.percentile(defined, [2.5, 97.5]).tolist()
            found[name] = (low, high)
    return found


def _permuted_errors(
    values: Array, rim: Mask, fits: Sequence[tuple[Mask, Fit]], random: np.random.Generator
) -> Array:
    """For each feature, the summed squared error of the test lesions when it is shuffled among lesions."""
    errors = np.zeros(values.shape[1])
    for column in progress.steps(range(values.shape[1]), "Importance"):
        shuffled = values.copy()
        for _ in range(_PERMUTATIONS):
            random.shuffle(shuffled[:, column])
            for test, fit in fits:
                errors[column] += ((fit.classifier.predict(shuffled[test]) - rim[test]) ** 2).sum()
    return errors / _PERMUTATIONS
