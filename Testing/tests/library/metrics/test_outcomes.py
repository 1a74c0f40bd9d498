"""The outcomes that the papers report."""

import numpy as np
import pytest
from scipy import stats

from LesionSuiteLib.api import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.metrics.agreement import outline_agreement
from LesionSuiteLib.metrics.statistics import coefficient_of_variation, pearson


def test_pearson_agrees_with_scipy():
    first, second = [0, 1, 1, 3, 7, 2], [1, 0, 2, 3, 5, 2]
    found, expected = pearson(first, second), stats.pearsonr(first, second)
    assert found.value == pytest.approx(expected.statistic)
    assert (found.low, found.high) == pytest.approx(expected.confidence_interval(), abs=1e-3)
    assert np.isnan(pearson([1, 1, 1], [1, 2, 3]).value)


def test_the_coefficient_of_variation_is_the_sd_within_pairs_over_the_mean():
    assert coefficient_of_variation([9, 19], [11, 21]) == pytest.approx(2**0.5 / 15)


def test_shares_of_unchanged_and_of_edited_rois():
    proposed = np.zeros((9, 12, 12), np.int32)
    for index, size in enumerate((2, 3, 4, 5)):
        proposed[2 * index, 1 : 1 + size, 1:3] = index + 1
    final = proposed.copy()
    final[6, 1:6, 3], final[8, 1:3, 1:3] = 4, 5
    found = outline_agreement(*(Lesions(Volume(one, np.diag([3.0, 1, 1, 1]))) for one in (proposed, final)))
    assert (found.unchanged_percent, found.edited_percent) == (75, 40)
    assert found.area_correlation == pytest.approx(np.corrcoef([4, 6, 8, 10], [4, 6, 8, 15])[0, 1])
