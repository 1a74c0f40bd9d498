"""Agreement of paired measurements over many cases. What is undefined is NaN."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError


@dataclass(frozen=True)
class Estimate:
    """A value with its confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class BlandAltman:
    """Mean and SD of second − first, and the limits of agreement at 1.96 SD."""

    bias: float
    sd: float
    low: float
    high: float


def _table(ratings: ArrayLike) -> Array:
    table = np.asarray(ratings, dtype=float)
    if table.ndim != 2 or table.shape[1] < 2 or not np.isfinite(table).all():
        raise InputError("each case needs a finite measurement from each of two or more raters.")
    return table


def _pairs(first: ArrayLike, second: ArrayLike) -> Array:
    if np.shape(first) != np.shape(second):
        raise InputError("the two raters must have measured the same cases.")
    return _table(np.transpose([np.asarray(first), np.asarray(second)]))


def icc(ratings: ArrayLike, *, absolute: bool = True, confidence: float = 0.95) -> Estimate:
    """Two-way, single-measure intraclass correlation of a cases × raters table.

    Absolute agreement is ICC(2,1) and consistency ICC(3,1) of Shrout and Fleiss, Psychological
    Bulletin 1979;86:420, whose F intervals these are.
    """
    from scipy.stats import f

    table = _table(ratings)
    n, k = table.shape
    if n < 2 or np.ptp(table) == 0:
        return Estimate(math.nan, math.nan, math.nan)
    cases = k * table.mean(axis=1).var(ddof=1)
    raters = n * table.mean(axis=0).var(ddof=1)
    residuals = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    error = (residuals**2).sum() / ((n - 1) * (k - 1))
    spread = (k - 1) * error + (k * (raters - error) / n if absolute else 0)
    if cases + spread <= 0:
        return Estimate(math.nan, math.nan, math.nan)
    value = float((cases - error) / (cases + spread))
    if value > 1 - 1e-12:
        return Estimate(1.0, 1.0, 1.0)
    freedom = float((n - 1) * (k - 1))
    with np.errstate(invalid="ignore", divide="ignore"):
        if absolute:  # Satterthwaite's approximation
            a, b = k * value * raters, (n * (1 + (k - 1) * value) - k * value) * error
            freedom = (a + b) ** 2 / (a**2 / (k - 1) + b**2 / freedom)
        tail = (1 + confidence) / 2
        bounds = np.array([cases / f.ppf(tail, n - 1, freedom), cases * f.ppf(tail, freedom, n - 1)])
        low, high = (bounds - error) / (bounds + spread)
    return Estimate(value, float(low), float(high))


def bland_altman(first: ArrayLike, second: ArrayLike) -> BlandAltman:
    """Bland and Altman, Lancet 1986;1:307."""
    differences = np.diff(_pairs(first, second)).ravel()
    bias = float(differences.mean()) if len(differences) else math.nan
    sd = float(differences.std(ddof=1)) if len(differences) > 1 else math.nan
    return BlandAltman(bias, sd, bias - 1.96 * sd, bias + 1.96 * sd)


def spearman(first: ArrayLike, second: ArrayLike) -> float:
    """Rank correlation, with tied values sharing their mean rank."""
    from scipy.stats import spearmanr

    pairs = _pairs(first, second)
    if len(pairs) < 2 or (np.ptp(pairs, axis=0) == 0).any():
        return math.nan
    return float(spearmanr(pairs[:, 0], pairs[:, 1]).statistic)
