"""Statistics over the cases of a cohort, as the papers report them for agreement studies.

- `statistics.csv`, for load and count: ICC(2,1) with its 95% interval and ICC(3,1) (Shrout and Fleiss,
  Psychological Bulletin 1979;86:420), bias and limits of agreement (Bland and Altman, Lancet 1986;1:307),
  Spearman's rho, the coefficient of variation within pairs, and two-sided paired t and Wilcoxon tests. The
  Wilcoxon test drops zero differences, and is exact for up to 50 others.
- `tertiles.csv`: Spearman's rho, bias, and the mean and SD of the main scores, for each third of the cases by
  reference load, after McAusland et al.
"""

import math
from collections.abc import Sequence

import numpy as np

from LesionSuiteLib.batch.output_folder import STATISTICS_FILE, TERTILES_FILE
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.result import Chart, Result, Row, Table
from LesionSuiteLib.metrics.statistics import bland_altman, coefficient_of_variation, icc, spearman
from LesionSuiteLib.report.axes import Axes, round_axis
from LesionSuiteLib.report.colours import (
    ACCENT,
)
from LesionSuiteLib.report.plots import histogram, paired_figure

_SCORES = ("dice", "oer", "foe", "fue", "lesion_sensitivity", "lesion_precision", "hausdorff95_mm")
_TERTILES = ("low", "middle", "high")
_NOTE = (
    "Differences are other − reference. The ICC is two-way and single-measure, with its 95% interval;"
    " the tests are two-sided. Every row counts as an independent case, and failed cases are left out."
)


def agreement_study(cases: Sequence[Row]) -> Result:
    """Agreement over cases, each given by the totals of its `compare`."""
    if len(cases) < 2:
        return Result(title="Agreement", notes=["Study statistics need two or more finished cases."])
    reference, other = _loads_ml(cases)
    volumes = _paired_statistics(reference, other)
    counts = _paired_statistics(_column(cases, "reference_count"), _column(cases, "other_count"))
    statistics = [
        {"statistic": key, "volume_ml": volumes[key], "lesion_count": counts[key]} for key in volumes
    ]
    dice = _column(cases, "dice")
    return Result(
        title="Agreement",
        totals={
            "mean_dice": float(dice.mean()),
            "icc": volumes["ICC, absolute agreement"],
            "spearman": volumes["Spearman's rho"],
            "bias_ml": volumes["Bias"],
        },
        figures=[
            _bland_altman_figure(reference, other),
            paired_figure(
                "Each case's load.", "Reference (mL)", reference.tolist(), "Other (mL)", other.tolist()
            ),
            _dice_figure(reference, dice),
        ],
        tables=[
            Table("Agreement of load and count", statistics, STATISTICS_FILE),
            Table("By tertile of reference load", _tertile_rows(cases), TERTILES_FILE),
        ],
        notes=[_NOTE],
    )


def load_figures(cases: Sequence[Row]) -> list[Chart]:
    """The histogram of lesion loads, if the cases have one."""
    loads = [case["total_volume_mm3"] / 1000 for case in cases if case.get("total_volume_mm3") is not None]

    def draw() -> str:
        return histogram(loads, round_axis("Lesion load (mL)", [0, *loads]), 20, "Cases")

    return [Chart("Lesion load over the cohort.", draw)] if len(loads) > 1 else []


def tertiles(loads: Array) -> list[Array]:
    """The indices of the lowest, middle and highest third of the loads; lower thirds take any extra."""
    return np.array_split(np.argsort(loads, kind="stable"), 3)


def _column(cases: Sequence[Row], key: str) -> Array:
    return np.array([case[key] for case in cases], dtype=float)


def _loads_ml(cases: Sequence[Row]) -> tuple[Array, Array]:
    return _column(cases, "reference_volume_mm3") / 1000, _column(cases, "other_volume_mm3") / 1000


def _paired_statistics(reference: Array, other: Array) -> dict[str, float]:
    from scipy import stats

    ratings = np.column_stack([reference, other])
    absolute, consistency = icc(ratings), icc(ratings, absolute=False)
    limits = bland_altman(reference, other)
    # Rounding keeps equal differences tied, and equal volumes equal.
    differences = np.round(other - reference, 9)
    t = limits.bias / (limits.sd / math.sqrt(len(ratings))) if np.ptp(differences) else math.nan
    unequal = differences[differences != 0]
    return {
        "Cases": len(ratings),
        "Mean of the reference": float(reference.mean()),
        "Mean of the other": float(other.mean()),
        "ICC, absolute agreement": absolute.value,
        "ICC, absolute agreement, lower bound": absolute.low,
        "ICC, absolute agreement, upper bound": absolute.high,
        "ICC, consistency": consistency.value,
        "Spearman's rho": spearman(reference, other),
        "Coefficient of variation": coefficient_of_variation(reference, other),
        "Bias": limits.bias,
        "SD of the differences": limits.sd,
        "Lower limit of agreement": limits.low,
        "Upper limit of agreement": limits.high,
        "Paired t": t,
        "Paired t-test, p": float(2 * stats.t.sf(abs(t), len(ratings) - 1)),
        "Wilcoxon signed-rank test, p": _signed_rank_p(unequal),
    }


def _signed_rank_p(differences: Array) -> float:
    """The exact two-sided p, also with tied ranks, for which SciPy's answer depends on its release."""
    from scipy import stats

    if len(differences) == 0:
        return math.nan
    if len(differences) > 50:
        return float(stats.wilcoxon(differences, method="approx").pvalue)
    ranks = np.round(2 * stats.rankdata(np.abs(differences))).astype(int)
    chances = np.ones(1)  # of each sum of doubled ranks, when every sign is a coin's toss
    for rank in ranks:
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    smaller = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    return min(float(2 * chances[: smaller + 1].sum()), 1.0)


def _tertile_rows(cases: Sequence[Row]) -> list[Row]:
    """The stratification of McAusland et al., IEEE TBME 2010, and a row for all cases."""
    parts = tertiles(_loads_ml(cases)[0]) if len(cases) >= 3 else []
    groups = {name: [cases[index] for index in part] for name, part in zip(_TERTILES, parts, strict=False)}
    rows = []
    for name, group in (groups | {"all": list(cases)}).items():
        reference, other = _loads_ml(group)
        row: Row = {
            "tertile": name,
            "cases": len(group),
            "from_ml": reference.min(),
            "to_ml": reference.max(),
        }
        row |= {"spearman": spearman(reference, other), "bias_ml": bland_altman(reference, other).bias}
        for score in _SCORES:
            values = _column(group, score)
            values = values[np.isfinite(values)]
            row[f"mean_{score}"] = float(values.mean()) if len(values) else math.nan
            row[f"sd_{score}"] = float(values.std(ddof=1)) if len(values) > 1 else math.nan
        rows.append(row)
    return rows


def _bland_altman_figure(reference: Array, other: Array) -> Chart:
    limits = bland_altman(reference, other)

    def draw() -> str:
        means, differences = (reference + other) / 2, other - reference
        axes = Axes(
            round_axis("Mean of the two loads (mL)", means),
            round_axis("Other − reference (mL)", [0, limits.low, limits.high, *differences]),
        )
        axes.level(0)
        axes.level(limits.bias, ACCENT)
        for limit in (limits.low, limits.high):
            axes.level(limit, ACCENT, dashed=True)
        axes.dots(means, differences)
        return axes.svg()

    return Chart(
        f"Bland-Altman plot: bias {limits.bias:.3g} mL,"
        f" limits of agreement {limits.low:.3g} to {limits.high:.3g} mL.",
        draw,
    )


def _dice_figure(loads: Array, dice: Array) -> Chart:
    def draw() -> str:
        axes = Axes(round_axis("Reference load (mL)", loads), round_axis("Dice", [0, 1]))
        for part in tertiles(loads) if len(loads) >= 3 else ():
            axes.line([loads[part].min(), loads[part].max()], [dice[part].mean()] * 2, ACCENT)
        axes.dots(loads, dice)
        return axes.svg()

    return Chart("Dice against load, with the mean of each tertile.", draw)
