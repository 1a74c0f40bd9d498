import math

import numpy as np
import pytest
from scipy import stats

from LesionSuiteLib.batch.cohort_statistics import agreement_study, tertiles


def study(reference_ml, other_ml):
    scores = dict.fromkeys(("oer", "foe", "fue", "lesion_sensitivity", "lesion_precision", "hausdorff95_mm"))
    cases = [
        scores
        | {"reference_volume_mm3": 1000 * one, "other_volume_mm3": 1000 * two, "dice": one / 100}
        | {"reference_count": 3, "other_count": 3}
        for one, two in zip(reference_ml, other_ml, strict=True)
    ]
    paired, groups = agreement_study(cases).tables
    return {row["statistic"]: row["volume_ml"] for row in paired.rows}, groups.rows


def test_statistics_derived_by_hand():
    # The mean squares are 220.5 for cases, 6 for raters and 0.5 for error.
    found, _ = study([10, 20, 30], [11, 22, 33])
    assert found["ICC, absolute agreement"] == pytest.approx(220 / (221 + 2 * 5.5 / 3))
    assert found["ICC, consistency"] == pytest.approx(220 / 221)
    assert (found["Bias"], found["Upper limit of agreement"]) == pytest.approx((2, 3.96))
    assert found["Spearman's rho"] == pytest.approx(1)
    assert found["Paired t"] == pytest.approx(math.sqrt(12))
    assert found["Paired t-test, p"] == pytest.approx(1 - math.sqrt(12 / 14))
    assert found["Wilcoxon signed-rank test, p"] == pytest.approx(2 / 8)


def test_signed_ranks_with_ties_and_zeros():
    # Ranks 1.5, 1.5 and 3: three of the eight sums are at most 1.5.
    assert study([5, 6, 7, 8], [5, 7, 6, 10])[0]["Wilcoxon signed-rank test, p"] == pytest.approx(6 / 8)


@pytest.mark.parametrize("count", [12, 50, 80])
def test_paired_tests_agree_with_scipy(count):
    random = np.random.default_rng(count)
    reference = random.uniform(5, 50, count)
    other = reference + random.normal(0.3, 1, count)
    found, _ = study(reference, other)
    assert found["Paired t-test, p"] == pytest.approx(stats.ttest_rel(other, reference).pvalue)
    assert found["Wilcoxon signed-rank test, p"] == pytest.approx(stats.wilcoxon(other, reference).pvalue)


def test_tertiles_follow_the_reference_load():
    assert [part.tolist() for part in tertiles(np.array([4, 1, 3, 2]))] == [[1, 3], [2], [0]]
    _, groups = study([60, 10, 40, 20, 50, 30], [1, 2, 3, 4, 5, 6])
    assert [(row["tertile"], row["from_ml"], row["to_ml"]) for row in groups] == [
        ("low", 10, 20),
        ("middle", 30, 40),
        ("high", 50, 60),
        ("all", 10, 60),
    ]
    assert [row["mean_dice"] for row in groups] == pytest.approx([0.15, 0.35, 0.55, 0.35])
    assert math.isnan(groups[0]["mean_foe"])


def test_what_is_undefined_is_nan():
    found, groups = study([0, 0], [0, 0])
    assert all(math.isnan(found[key]) for key in ("ICC, consistency", "Paired t-test, p", "Spearman's rho"))
    assert [row["tertile"] for row in groups] == ["all"]
    assert not agreement_study([]).tables
