"""The engine on a simulated head whose lesions change in known ways, and on a real pair."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from LesionSuiteLib.api import Lesions, collect_notices, follow
from LesionSuiteLib.phantom.patient import head_pose, simulated_visit
from LesionSuiteLib.phantom.scanner import head_grid, scan
from studies.validation import follow as study
from support import data

COUNTS = ("new_count", "enlarging_count", "shrinking_count", "resolved_count")
SLOW, MASS, SWALLOWS, RETURNS, OMITTED, TOUCHED, SWALLOWED = 7, 2, 6, 11, 8, 4, 15


def beside(blob, label, offset, radius):
    return replace(blob, label=label, centre=tuple(np.add(blob.centre, offset)), radii=(radius,) * 3)


@functools.cache
def visit(number):
    """Of five, from 0. One lesion doubles over all of them. At visit 1 another is gone, and at 3 it is back.

    At visit 1 too, a mass loses one end and gains another, a new lesion touches an old one, and one swallows
    its neighbour.
    """
    blobs = {one.label: one for one in simulated_visit(1).blobs}
    blobs[SLOW] = replace(blobs[SLOW], radii=(4 * 2 ** (number / 12),) * 3)
    blobs[SWALLOWED] = beside(blobs[SWALLOWS], SWALLOWED, (0, 9, 3), 2.5)
    blobs[SWALLOWS] = replace(blobs[SWALLOWS], radii=(7.5 if number else 3.5,) * 3)
    extra = [beside(blobs[MASS], MASS, (0, 8 if number else -8, 0), 4)]
    extra += [beside(blobs[TOUCHED], 16, (0, 7.5, 0), 3.5)] * (number > 0)
    present = [one for one in blobs.values() if one.label != RETURNS or number not in (1, 2)]
    pose = head_pose((number, -number, 2 * number), (number, 0, 0.7 * number))
    return scan([*present, *extra], head_grid((3, 1, 1)), pose=pose, contrasts=("flair",), noise_seed=number)


def followed(images, first):
    with collect_notices():
        return follow(images, first)


def from_outlines(count):
    labels = visit(0).lesions.labels
    first = Lesions(labels.like(labels.data * (labels.data != OMITTED)))
    return followed([visit(number).images["flair"] for number in range(count)], first)


def table(result, file):
    return next(one.rows for one in result.tables if one.file == file)


def foci_of(result, label):
    return [
        (row["from_visit"], row["to_visit"], row["kind"])
        for row in table(result, "changes.csv")
        if row["lesion"] == label
    ]


def row_of(result, label):
    return next(row for row in result.rows if row["label"] == label)


@pytest.fixture(scope="module")
def two():
    return from_outlines(2)


@pytest.fixture(scope="module")
def five():
    return from_outlines(5)


def test_a_mass_that_grows_at_one_end_and_fades_at_the_other_is_enlarging(two):
    row = row_of(two, MASS)
    assert sorted(kind for *_, kind in foci_of(two, MASS)) == ["enlarging", "shrinking"]
    assert row["status"] == "enlarging" and min(row["gained_mm3"], row["lost_mm3"]) > 120
    assert row["change_mm3"] == pytest.approx(row["gained_mm3"] - row["lost_mm3"])


def test_a_new_lesion_that_touches_an_old_one_counts(two):
    assert foci_of(two, TOUCHED) == [(1, 2, "enlarging")]
    assert [two.totals[key] for key in COUNTS] == [0, 3, 1, 1] and two.totals["new_or_enlarging_count"] == 3


def test_a_swallowed_lesion_keeps_its_label_and_volume(two):
    row = row_of(two, SWALLOWED)
    assert (row["status"], row["change_mm3"], row["history"]) == ("stable", 0, "merged into 6 at visit 2")
    assert row_of(two, SWALLOWS)["status"] == "enlarging"


def test_a_plain_lesion_that_the_outlines_lack_is_offered_and_never_new(five):
    offered = [row for row in table(five, "candidates.csv") if row["status"] == "unmarked"]
    assert [row["visit"] for row in offered] == [2, 3, 4, 5] and five.totals["unmarked_count"] == 1
    centre = visit(4).lesions.centre(OMITTED)
    assert [offered[-1][f"centre_{axis}"] for axis in "ras"] == pytest.approx(centre, abs=2)
    assert five.lesions.labels.values_at(five.lesions.labels.voxel_at(centre[None])) == 0


def test_slow_growth_shows_and_counts_once(two, five):
    true_mm3 = visit(4).lesions.volume_mm3(SLOW) - visit(0).lesions.volume_mm3(SLOW)
    row = row_of(five, SLOW)
    assert row["status"] == "enlarging" and row["change_mm3"] == pytest.approx(true_mm3, rel=0.25)
    assert any(end - start > 1 for start, end, _ in foci_of(five, SLOW))
    assert five.totals["enlarging_count"] == two.totals["enlarging_count"] + 1


def test_a_lesion_that_returns_has_its_label_again(five):
    assert foci_of(five, RETURNS) == [(1, 2, "resolved"), (3, 4, "new")]
    assert row_of(five, RETURNS)["history"] == "reappeared at visit 4"


def test_a_further_visit_changes_nothing_earlier(two, five):
    for file, count in (("visits.csv", 2), ("changes.csv", 5)):
        assert table(five, file)[:count] == table(two, file)
    for row in two.rows:
        keys = ("region", "side", "visit_1_mm3", "visit_2_mm3")
        assert row["region"] and [row[key] for key in keys] == [
            row_of(five, row["label"])[key] for key in keys
        ]


def test_the_same_scan_keeps_a_readers_outlines_voxel_for_voxel():
    labels = visit(0).lesions.labels
    drawn = Lesions(labels.like(np.roll(labels.data, 1, axis=2)))
    assert np.array_equal(
        followed([visit(0).images["flair"]] * 2, drawn).lesions.labels.data, drawn.labels.data
    )


def test_lesions_beyond_one_scan_join_the_load_or_return_and_are_no_change():
    whole, lower = visit(1).images["flair"], visit(2).images["flair"]
    lower = lower.cropped((slice(int(lower.to_index([0, 0, 6])[0])), slice(None), slice(None)))
    joined, returned = followed([lower, whole], None), followed([whole, lower, whole], None)
    for result in (joined, returned):
        assert [result.totals[key] for key in COUNTS] == [0] * 4
        assert abs(result.totals["change_mm3"]) < 30
    assert joined.totals["added_count"] >= 3 and "first outlined later" in joined.answer
    assert joined.totals["total_volume_mm3"] - joined.totals["first_volume_mm3"] == pytest.approx(
        joined.totals["added_mm3"], abs=10
    )
    assert table(returned, "visits.csv")[1]["unassessed_count"] >= 3
    assert {row["status"] for row in returned.rows} == {"stable"}


@data.needs_data
def test_a_real_pair_reversed_has_the_same_foci_and_faint_noise_changes_nothing():
    row = study.steadiness(study.raw_images("ljubljana-long12"))
    assert row["foci"] >= 5 and row["the same, reversed"] and row["same calls with noise"]
    assert -row["reversed"] == pytest.approx(row["change (mL)"], rel=0.02)
    assert row["with noise"] == pytest.approx(row["change (mL)"], abs=0.02)
