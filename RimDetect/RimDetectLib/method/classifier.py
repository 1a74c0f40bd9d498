"""Rim models as plain data: evaluated with numpy alone, and stored as JSON.

A model is a JSON object with `format_version` (1), `kind` (`rim model`), `method`, `fitted_on`, `provenance`,
`features`, `threshold` and `classifier`. `./run fit rim` makes both shipped models. The classifier holds:

- For `default`, the `weights` and `intercept` of a logistic regression on the features' inverse hyperbolic
  sines.
- For `paper`, each node's `feature`, `value` and `skip`, and the trees' `roots`. A lesion goes to the next
  node if its feature is at most `value`, and otherwise `skip` nodes on. A leaf has skip 0 and a probability
  as its value. There are at most 2000 trees, of depth 64.
"""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from LesionSuiteLib.core.arrays import Array, Indices
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.io.text import check_format_version, read_json, write_json
from RimDetectLib.method.radiomic_features import FIRST_ORDER, SIZE, TEXTURE
from RimDetectLib.method.rim_search import PIECES
from RimDetectLib.method.shell_features import SHELL_MEASURES
from RimDetectLib.method.shell_fit import FIT_MEASURES

MODEL_FORMAT = 1
MODEL_FILE = "model.json"
SHIPPED = Path(__file__).parents[1] / "models"
# Limits of the model format, which bound the work that a model file can ask for.
MAX_DEPTH = 64
_MAX_TREES = 2000
DEFAULT_FEATURES = (*SHELL_MEASURES, *FIT_MEASURES, PIECES)
_KNOWN = {"default": DEFAULT_FEATURES, "paper": (*FIRST_ORDER, SIZE, *TEXTURE)}


@dataclass(frozen=True, eq=False)
class Logistic:
    """Logistic regression on the inverse hyperbolic sine of each feature, which tames extreme contrasts."""

    weights: Array
    intercept: float

    def predict(self, values: Array) -> Array:
        return np.asarray(expit(np.arcsinh(values) @ self.weights + self.intercept))


@dataclass(frozen=True, eq=False)
class Forest:
    """Decision trees, one after another in depth-first order, starting at `roots`.

    A node sends a lesion whose `feature` is at most its `value` to the next node, and others `skip`
    nodes on. A leaf has a skip of 0, and its value is the probability of a rim.
    """

    roots: Indices
    feature: Indices
    value: Array
    skip: Indices

    def predict(self, values: Array) -> Array:
        lesions = np.arange(len(values))[:, None]
        nodes = np.tile(self.roots, (len(values), 1))
        for _ in range(MAX_DEPTH + 1):
            skip = self.skip[nodes]
            if not skip.any():
                return np.asarray(self.value[nodes].mean(axis=1))
            nodes += np.where(values[lesions, self.feature[nodes]] <= self.value[nodes], skip > 0, skip)
        raise InputError(f"the model has a tree deeper than the limit of {MAX_DEPTH}. Train it again.")


@dataclass(frozen=True, eq=False)
class RimModel:
    """A fitted rim classifier, from `train_model` or `read_model`.

    Attributes
    ----------
    classifier : Logistic or Forest
        A logistic regression for the default method, or a forest for the paper's.
    features : tuple of str
        The names of the features that it takes, in order.
    threshold : float
        The probability, 0 to 1, from which a lesion is called a rim.
    fitted_on : str
        The training data in words, for reports.
    provenance : mapping of str to object
        How it was fitted: counts of lesions, rims and subjects, settings, parameters and versions.
    """

    classifier: Logistic | Forest
    features: tuple[str, ...]
    threshold: float
    fitted_on: str
    provenance: Mapping[str, Any]

    @property
    def method(self) -> str:
        """The method whose features the model takes: "default" or "paper"."""
        return "paper" if isinstance(self.classifier, Forest) else "default"

    @property
    def identity(self) -> str:
        """A name that differs between any two models that give different scores."""
        numbers = np.hstack([np.ravel(one) for one in vars(self.classifier).values()]).astype("<f8")
        return f"rim-{hashlib.sha256(repr(self.features).encode() + numbers.tobytes()).hexdigest()[:12]}"

    def predict(self, values: Array) -> Array:
        """The probability of a rim for each row of values, whose columns are `features`."""
        return self.classifier.predict(np.asarray(values, dtype=float).reshape(-1, len(self.features)))


def write_model(path: str | Path, model: RimModel) -> None:
    """Save a model as JSON, in the format of `RimDetectLib.method.classifier`.

    Parameters
    ----------
    path : str or Path
        The file to write, in a folder that exists. A file of that name is replaced.
    model : RimModel
        The model to save.

    Raises
    ------
    OSError
        If the file cannot be written.
    """
    content = {
        "format_version": MODEL_FORMAT,
        "kind": "rim model",
        "method": model.method,
        "fitted_on": model.fitted_on,
        "provenance": dict(model.provenance),
        "features": model.features,
        "threshold": model.threshold,
        "classifier": vars(model.classifier),
    }
    write_json(Path(path), content, indent=None if model.method == "paper" else 2)


def read_model(path: str | Path) -> RimModel:
    """Read a rim model.

    Parameters
    ----------
    path : str or Path
        A model's JSON file, or a result folder of `rim train`.

    Returns
    -------
    RimModel
        For `detect_rims` or `evaluate_model`.

    Raises
    ------
    InputError
        If the file is missing or damaged, is no rim model, or has a later release's format.
    """
    path = Path(path) / MODEL_FILE if Path(path).is_dir() else Path(path)
    with concerning(path):
        content = read_json(path)
        check_format_version(content, MODEL_FORMAT)
        if content.get("kind") != "rim model":
            raise InputError(f"this is not a rim model. Give the {MODEL_FILE} that 'rim train' wrote.")
        try:
            return _model(content)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the model is damaged ({error}). Copy it or train it again.") from None


@functools.cache
def shipped_model(method: str = "default") -> RimModel:
    """The model that a method uses unless it is given another; "ridge" is the default of release 1.0."""
    return read_model(SHIPPED / f"rim-{method}.json")


def _model(content: dict[str, Any]) -> RimModel:
    features, stored = tuple(content["features"]), content["classifier"]
    _require(bool(features) and set(features) <= set(_KNOWN[content["method"]]), "unknown features")
    _require(0 <= content["threshold"] <= 1, "a threshold outside 0 to 1")
    _require(isinstance(content["fitted_on"], str), "no word of what it was fitted on")
    classifier: Logistic | Forest
    if content["method"] == "paper":
        classifier = _forest(stored, len(features))
    else:
        classifier = Logistic(
            _numbers(stored["weights"], "if"), float(_numbers([stored["intercept"]], "if")[0])
        )
        _require(len(classifier.weights) == len(features), "weights that do not match the features")
    return RimModel(
        classifier, features, float(content["threshold"]), content["fitted_on"], dict(content["provenance"])
    )


def _forest(stored: dict[str, Any], feature_count: int) -> Forest:
    roots, feature, skip = (_numbers(stored[name], "i") for name in ("roots", "feature", "skip"))
    value = _numbers(stored["value"], "if")
    count = len(value)
    _require(len(roots) <= _MAX_TREES, f"more than the limit of {_MAX_TREES} trees")
    _require(len(feature) == len(skip) == count, "lists of unequal length")
    _require(((roots >= 0) & (roots < count)).all(), "a tree that is missing")
    _require(((feature >= 0) & (feature < feature_count)).all(), "a split on an unknown feature")
    _require(((skip >= 0) & (skip < count - np.arange(count))).all(), "a branch that leads nowhere")
    _require(((value >= 0) & (value <= 1))[skip == 0].all(), "a probability outside 0 to 1")
    return Forest(roots, feature, value, skip)


def _numbers(stored: Any, kinds: str) -> Array:
    array = np.array(stored)
    _require(array.ndim == 1 and array.dtype.kind in kinds, "something else in place of numbers")
    _require(array.size > 0 and np.isfinite(array).all(), "numbers that are missing or not finite")
    return array


def _require(holds: Any, fault: str) -> None:
    if not holds:
        raise ValueError(f"it has {fault}")
