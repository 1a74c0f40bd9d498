"""What counts as one lesion, and as a detected one."""

import numpy as np
import pytest

from LesionSuiteLib.api import (
    CompareParameters,
    Lesions,
    TrackParameters,
    Volume,
    collect_notices,
    compare,
    msseg_detection,
    track_lesions,
)
from LesionSuiteLib.automatic.lesion_centres import split_lesions
from support.data import expert, needs_data


def bars(*runs):
    """Bars of 2 × 2 mm along one row, each from, to and label."""
    data = np.zeros((8, 8, 120), np.int32)
    for start, stop, label in runs:
        data[3:5, 3:5, start:stop] = label
    return Volume(data, np.eye(4))


def test_a_mask_of_every_voxel_detects_nothing_by_the_msseg_rule():
    truth = bars((10, 20, 1), (40, 50, 2))
    totals = compare(Lesions(truth), Lesions(truth.like(np.ones(truth.shape, np.int32)))).totals
    assert (totals["lesion_f1"], totals["msseg_f1"]) == (1, 0)


@pytest.mark.parametrize(
    ("other", "sensitivity"),
    [
        ([(10, 12, 1)], 0),  # Exactly a tenth is too little.
        ([(10, 13, 1)], 1),
        ([(24, 44, 1)], 1),  # 70% outside is allowed.
        ([(24, 45, 1)], 0),
        ([(10, 24, 1), (26, 90, 1)], 1),  # The bar that spills gives under 35% of the overlap.
        ([(10, 20, 1), (22, 90, 1)], 0),
    ],
)
def test_the_msseg_rule_at_its_limits(other, sensitivity):
    assert msseg_detection(bars((10, 30, 1)), bars(*other)).sensitivity == sensitivity


def test_the_msseg_rule_ignores_labels_and_specks():
    other = bars((10, 20, 1), (20, 30, 2), (60, 70, 3))
    other.data[0, 0, 100:103] = 4
    found = msseg_detection(bars((10, 30, 1)), other)
    assert (found.sensitivity, found.precision, found.f1) == pytest.approx((1, 0.5, 2 / 3))
    assert (msseg_detection(bars(), bars()).f1, msseg_detection(bars(), other).f1) == (1, 0)


@pytest.mark.parametrize("order", [1, -1])
def test_divided_lesions_are_never_scored_against_whole_ones_in_silence(order):
    sets = [Lesions(bars((10, 30, 1))), Lesions(bars((10, 20, 1), (20, 30, 2)))][::order]
    with collect_notices() as notices:
        totals = compare(*sets).totals
        track_lesions(sets)
    assert [totals["reference_count"], totals["other_count"]] == [1, 2][::order]
    assert len(notices) == 2 and all("2 labels are 1 connected part" in one for one in notices)
    with collect_notices() as notices:
        compare(*sets, None, CompareParameters(split_labels=True))
        track_lesions(sets, (), TrackParameters(split_labels=True))
    assert notices == []


def test_two_lesions_that_have_grown_together_are_counted_alike():
    with collect_notices() as notices:
        track_lesions([Lesions(bars((10, 18, 1), (22, 30, 2))), Lesions(bars((10, 20, 1), (20, 30, 2)))])
    assert notices == []


@needs_data
def test_real_masks_cut_at_their_centres_draw_the_warning():
    first, second = (expert(f"catania14-visit{number}") for number in (1, 2))
    for earlier in (first, split_lesions(first.mask)[0]):
        with collect_notices() as notices:
            track_lesions([earlier, split_lesions(second.mask)[0]])
        assert any("--split-labels" in one for one in notices)
