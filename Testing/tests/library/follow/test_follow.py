import json

import numpy as np
import pytest

from LesionSuiteLib import api
from LesionSuiteLib.anatomy.lattice import positions_of
from LesionSuiteLib.api import (
    InputError,
    Lesions,
    TrackParameters,
    Volume,
    collect_notices,
    read_image,
    read_lesions,
    track_lesions,
    tracking_result,
    write_volume,
)
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.phantom.patient import example_visit
from studies.validation import follow
from support import data
from support.scanning import shaded

COUNTS = ("new_count", "resolved_count", "enlarging_count", "shrinking_count")


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("follow")
    for number in (1, 2):
        visit = example_visit(number)
        write_volume(
            folder / f"{number}.nii",
            shaded(visit.images["flair"], visit.brain, ("bowl", "one side")[number - 1]),
        )
    return folder / "1.nii", folder / "2.nii"


def test_two_scans_alone_give_the_change_and_backwards_its_opposite(cli, scans, rows_of):
    forwards, backwards = (cli("follow", "--image", one, "--image", two) for one, two in (scans, scans[::-1]))
    counts = [forwards.summary[key] for key in COUNTS]
    assert counts[:2] == [2, 1] and counts[2] >= 1
    assert [backwards.summary[COUNTS[place]] for place in (1, 0, 3, 2)] == counts
    for key, opposite, sign in (("change_mm3",) * 2 + (-1,), ("gained_mm3", "lost_mm3", 1)):
        assert sign * backwards.summary[opposite] == pytest.approx(forwards.summary[key], rel=0.02)
    assert read_lesions(forwards.folder).labels.same_grid(example_visit(2).lesions.labels)
    new = {row["label"] for row in rows_of(forwards.folder / "lesions.csv") if row["status"] == "new"}
    assert {
        row["lesion"] for row in rows_of(forwards.folder / "candidates.csv") if row["status"] == "counted"
    } == new
    rows, foci = (
        rows_of(forwards.folder / "changes.csv"),
        Lesions(read_image(forwards.folder / "changes.nii.gz")),
    )
    assert [int(row["label"]) for row in rows] == foci.ids and len(rows) == sum(counts)
    assert {row["lesion"] for row in rows if row["kind"] == "new"} == new
    for row in rows:
        assert float(row["volume_mm3"]) == pytest.approx(foci.volume_mm3(int(row["label"])), rel=0.1)
    assert sum(float(row["change_mm3"]) for row in rows) == pytest.approx(forwards.summary["change_mm3"])
    assert all(row["region"] for row in (*rows, *rows_of(forwards.folder / "lesions.csv")))


def test_python_gives_what_the_commands_give_within_a_brain_mask(cli, scans, tmp_path):
    brain = example_visit(1).brain
    left = brain.like(brain.data & (positions_of(brain)[..., 0] < 0))
    write_volume(tmp_path / "left.nii", left)
    images, mask = [read_image(path) for path in scans], ["--brain-mask", tmp_path / "left.nii"]
    with collect_notices():
        results = api.follow(images, brain=left), api.segment(images[0], brain=left)
    runs = (
        cli("follow", "--image", scans[0], "--image", scans[1], *mask),
        cli("segment", "--flair", scans[0], *mask),
    )
    for result, run in zip(results, runs, strict=True):
        assert result.totals == pytest.approx({key: run.summary[key] for key in result.totals})
        assert len(result.lesions) and all(row["centre_r"] < 8 for row in result.rows)
    with pytest.raises(InputError, match="3 scans and 2 brain masks"):
        api.follow([*images, images[0]], brain=[left, left])


def test_one_scan_is_refused(cli, scans):
    assert "at least two scans" in cli("follow", "--image", scans[0]).err


@data.needs_data
def test_a_real_brain_that_is_only_rescanned_has_not_changed():
    changed, load_percent = follow.unchanged_pair("catania14-visit1", 0)
    assert changed == 0 and abs(load_percent) < 2


def bars(*spans):
    """Lesions that are 3 mm square across, from a first to a last column."""
    mask = np.zeros((5, 5, 60), np.uint8)
    for first, last in spans:
        mask[1:4, 1:4, first:last] = 1
    return Lesions.from_mask(Volume(mask, np.eye(4)))


def test_a_lesion_that_came_and_went_is_new_and_one_that_splits_is_new_once():
    visits = [bars((0, 5)), bars((0, 5), (15, 20), (30, 45)), bars((0, 10), (30, 36), (38, 45))]
    result = tracking_result(track_lesions(visits))
    assert (result.totals["new_count"], result.totals["new_or_enlarging_count"]) == (2, 3)
    assert [row.get("new_or_enlarging_count") for row in result.tables[0].rows] == [None, 2, 1]


def test_a_speck_under_the_least_size_is_listed_and_not_counted():
    later = bars((0, 5)).labels
    later.data[2, 2, 30:32] = 2
    result = tracking_result(track_lesions([bars((0, 5)), Lesions(later)]))
    assert (result.totals["new_count"], result.rows[1]["status"]) == (0, "too small")


def test_unassessed_labels_are_those_of_the_masks_as_given():
    """Splitting numbers the parts by size, which makes label 1 lesion 2."""
    labels = bars((0, 20), (30, 35)).labels
    first, second = Lesions(labels.like((3 - labels.data) % 3)), Lesions(labels.like(2 * (labels.data == 1)))
    found = track_lesions([first, second], (), TrackParameters(split_labels=True), unassessed=[(), [1]])
    assert {label: one.status for label, one in found.overall.items()} == {1: "stable", 2: "unassessed"}


def test_a_merge_with_an_unassessed_lesion_claims_no_change():
    found = track_lesions([bars((0, 18), (21, 30)), bars((0, 30))], unassessed=[(), [1]])
    assert (found.unassessed(), tracking_result(found).totals["change_mm3"]) == ([1, 2], 0)


def test_track_carries_on_a_results_warnings_and_unassessed_lesions(cli, tmp_path, rows_of):
    write_volume(tmp_path / "first.nii", bars((0, 9), (20, 25)).labels)
    write_volume(tmp_path / "second.nii", bars((0, 9)).labels)
    second = cli("measure", tmp_path / "second.nii")
    stored = second.summary | {"warnings": ["look again."], "unassessed_labels": [2]}
    (second.folder / "summary.json").write_text(json.dumps(stored))
    run = cli("track", tmp_path / "first.nii", second.folder)
    assert run.summary["warnings"] == ["visit 2: look again."]
    assert [run.summary[key] for key in ("resolved_count", "unassessed_count", "change_mm3")] == [0, 1, 0]
    assert [(row["status"], row["change_mm3"]) for row in rows_of(run.folder / "lesions.csv")][1] == (
        "unassessed",
        "",
    )


@pytest.mark.parametrize(
    "names",
    [
        ("2024-02-01", "2024-03-13"),
        ("2024/2/1", "20240313"),
        ("01.02.2024", "13.03.2024"),
        ("01/02/2024", "13/03/2024"),
        ("02/01/2024", "03/13/2024"),
        ("1 Feb 2024", "March 13th, 2024"),
        ("01-FEB-2024", "2024-03-13T09:30:00"),
    ],
)
def test_dates_in_the_usual_spellings(names):
    assert visit_times(names, 2) == [0, 41]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (("01/02/2024", "03/04/2024"), "day or the month first"),
        (("13/01/2024", "02/13/2024"), "no possible dates"),
        (("01.02.24", "01.03.24"), "no possible dates"),
        (("2024-02-30", "2024-03-01"), "no possible dates"),
        (("13.03.2024", "01.02.2024"), "not in order of time"),
    ],
)
def test_ambiguous_and_falling_dates_are_refused(names, cause):
    with pytest.raises(InputError, match=cause):
        visit_times(names, 2)


def test_it_runs_under_batch(cli, scans, tmp_path, rows_of, inside_slicer):
    write_volume(tmp_path / "first.nii", example_visit(1).lesions.labels)
    (tmp_path / "cohort.csv").write_text(f"case,image 1,image 2,lesions\nA,{scans[0]},{scans[1]},first.nii\n")
    run = cli("batch", tmp_path / "cohort.csv", "follow")
    (row,) = rows_of(run.folder / "cases.csv")
    assert (row["status"], row["new_count"], row["resolved_count"]) == ("ok", "2", "1")
