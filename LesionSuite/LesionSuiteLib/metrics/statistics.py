"""Agreement of paired measurements over many cases. What is undefined is NaN."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError

# 95% of normally distributed differences lie within this many SD of their mean (Bland and Altman 1986).
_LIMIT_SD = 1.96


@dataclass(frozen=True)
class Estimate:
    """A value with its confidence interval, from `icc`. What is undefined is NaN.

    Attributes
    ----------
    value : float
        The point estimate.
    low, high : float
        The ends of the interval.
    """

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class BlandAltman:
    """Bias and limits of agreement from `bland_altman`, in the unit of the measurements.

    Attributes
    ----------
    bias : float
        The mean of second − first; NaN without cases.
    sd : float
        The sample SD of those differences; NaN with fewer than two cases.
    low, high : float
        The 95% limits of agreement, `bias` ∓ 1.96 `sd`.
    """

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
    """Compute the two-way, single-measure intraclass correlation.

    Parameters
    ----------
    ratings : array_like of shape (cases, raters)
        Each rater's measurement of each case, all in one unit.
    absolute : bool, optional
        True for absolute agreement, ICC(2,1). False for consistency, ICC(3,1), which ignores a constant
        offset between raters.
    confidence : float, optional
        The level of the interval, between 0 and 1.

    Returns
    -------
    Estimate
        The ICC with its F interval; NaN if it is undefined, as with one case or all ratings equal.

    Raises
    ------
    InputError
        If the table is not 2D, has fewer than two raters, or holds a value that is not finite.

    References
    ----------
    .. [1] Shrout and Fleiss, Psychological Bulletin 1979;86:420.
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
    """Compute the bias and the limits of agreement of paired measurements.

    Parameters
    ----------
    first, second : array_like of shape (cases,)
        Two measurements of each case, in one unit.

    Returns
    -------
    BlandAltman
        Of second − first, in that unit.

    Raises
    ------
    InputError
        If the lengths differ or a value is not finite.

    References
    ----------
    .. [1] Bland and Altman, Lancet 1986;1:307.
    """
    differences = np.diff(_pairs(first, second)).ravel()
    bias = float(differences.mean()) if len(differences) else math.nan
    sd = float(differences.std(ddof=1)) if len(differences) > 1 else math.nan
    return BlandAltman(bias, sd, bias - _LIMIT_SD * sd, bias + _LIMIT_SD * sd)


def spearman(first: ArrayLike, second: ArrayLike) -> float:
    """Compute Spearman's rank correlation. Tied values share their mean rank.

    Parameters
    ----------
    first, second : array_like of shape (cases,)
        Two measurements of each case, in any units.

    Returns
    -------
    float
        From −1 to 1; NaN with fewer than two cases, or if either measurement is constant.

    Raises
    ------
    InputError
        If the lengths differ or a value is not finite.
    """
    from scipy.stats import spearmanr

    pairs = _pairs(first, second)
    if len(pairs) < 2 or (np.ptp(pairs, axis=0) == 0).any():
        return math.nan
    return float(spearmanr(pairs[:, 0], pairs[:, 1]).statistic)


def pearson(first: ArrayLike, second: ArrayLike) -> Estimate:
    """The linear correlation, with Fisher's 95% interval from four cases on."""
    pairs = _pairs(first, second)
    if len(pairs) < 3 or (np.ptp(pairs, axis=0) == 0).any():
        return Estimate(math.nan, math.nan, math.nan)
    value = float(np.corrcoef(pairs.T)[0, 1])
    error = _LIMIT_SD / math.sqrt(len(pairs) - 3) if len(pairs) > 3 else math.nan
    middle = math.atanh(np.clip(value, -1 + 1e-12, 1 - 1e-12))
    return Estimate(value, math.tanh(middle - error), math.tanh(middle + error))


def coefficient_of_variation(first: ArrayLike, second: ArrayLike) -> float:
    """The SD within pairs, over the mean of all (Bland and Altman, BMJ 1996;313:744)."""
    pairs = _pairs(first, second)
    return float(np.sqrt(pairs.var(axis=1, ddof=1).mean()) / pairs.mean()) if pairs.any() else math.nan
