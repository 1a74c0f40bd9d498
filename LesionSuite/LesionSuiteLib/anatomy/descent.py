"""Minimising a smooth cost to a tolerance."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from LesionSuiteLib.core.arrays import Array

# Heads take under a hundred steps. This only bounds the time spent on what is no head.
_MOST_STEPS = 400


def minimise(cost: Callable[[Array], tuple[float, Array]], start: Array, tolerance: float) -> Array:
    """The parameters near `start` at which no slope of the cost exceeds `tolerance`.

    `cost` takes them in the shape of `start`, and gives its value and gradient.
    """

    def flat_cost(values: Array) -> tuple[float, Array]:
        value, gradient = cost(values.reshape(start.shape))
        return value, gradient.ravel()

    options = {"gtol": tolerance, "ftol": 0, "maxiter": _MOST_STEPS}
    found = optimize.minimize(flat_cost, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    return np.asarray(found.x.reshape(start.shape))
