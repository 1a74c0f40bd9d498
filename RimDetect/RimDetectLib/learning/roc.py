"""How well scores and calls tell rims from other lesions. What is undefined is NaN."""

import math

import numpy as np

from LesionSuiteLib.core.arrays import Array, Mask


def roc_curve(rim: Mask, scores: Array) -> tuple[Array, Array, Array]:
    """The false and true positive rates at each threshold, and those thresholds in descending order."""
    from sklearn import metrics

    false, true, levels = metrics.roc_curve(rim, scores, drop_intermediate=False)
    return false, true, levels


def auc(rim: Mask, scores: Array) -> float:
    """The area under the ROC curve: the chance that a rim outscores another lesion, ties counting half."""
    from sklearn import metrics

    return float(metrics.roc_auc_score(rim, scores)) if rim.any() and not rim.all() else math.nan


def beats_chance(rim: Mask, area: float) -> bool:
    """Whether an AUC lies two standard errors above a half, by Mann and Whitney's error for no effect."""
    rims, others = int(rim.sum()), int((~rim).sum())
    return bool(rims and others and area > 0.5 + 2 * math.sqrt((rims + others + 1) / (12 * rims * others)))


def youden_threshold(rim: Mask, scores: Array) -> float:
    """The threshold with the largest sum of sensitivity and specificity, midway between two scores.

    Youden, Cancer 1950;3:32. It is 0.5 where the scores cannot decide.
    """
    if rim.all() or not rim.any() or np.ptp(scores) == 0:
        return 0.5
    false, true, levels = roc_curve(rim, scores)
    best = 1 + int((true - false)[1:-1].argmax())
    return float(levels[best : best + 2].mean())


def contingency(rim: Mask, called: Mask) -> dict[str, int]:
    return {
        "true_negative": int((~rim & ~called).sum()),
        "false_negative": int((rim & ~called).sum()),
        "false_positive": int((~rim & called).sum()),
        "true_positive": int((rim & called).sum()),
    }


def performance(rim: Mask, scores: Array, called: Mask) -> dict[str, float]:
    """The measures of the paper's Table 2."""
    tn, fn, fp, tp = contingency(rim, called).values()

    def share(part: int, rest: int) -> float:
        return part / (part + rest) if part + rest else math.nan

    return {
        "auc": auc(rim, scores),
        "accuracy": share(tp + tn, fp + fn),
        "positive_predictive_value": share(tp, fp),
        "negative_predictive_value": share(tn, fn),
        "false_positive_rate": share(fp, tn),
        "false_negative_rate": share(fn, tp),
        "sensitivity": share(tp, fn),
        "specificity": share(tn, fp),
    }
