import csv
from dataclasses import replace

import numpy as np
import pytest

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.metrics.overlap import covered_share, dice
from LesionSuiteLib.phantom.patient import head_pose, simulated_visit
from LesionSuiteLib.phantom.scanner import head_grid, scan
from MACCPropagateLib.api import PropagateParameters, propagate, propagation_result
from studies.validation import follow
from support import data

GROWN, SHRUNK, RESOLVED, NEW = 3, 5, 14, (15, 16)


def carry(transform=None, followup=None, lesions=None, **options):
    first, second = simulated_visit(1), simulated_visit(2)
    return propagate(
        first.images["flair"],
        first.lesions if lesions is None else lesions,
        followup or second.images["flair"],
        PropagateParameters(**options),
        transform=second.pose if transform is None else transform,
    )


@pytest.fixture(scope="module")
def found():
    return carry()


def test_lesions_keep_their_labels_and_follow_their_change(found):
    truth = simulated_visit(2).lesions
    rows = {row["label"]: row for row in propagation_result(found).rows}
    for label in (1, 2, GROWN, SHRUNK):
        assert rows[label]["baseline_volume_mm3"] == simulated_visit(1).lesions.volume_mm3(label)
        assert rows[label]["volume_mm3"] == pytest.approx(truth.volume_mm3(label), rel=0.2)
    assert rows[GROWN]["change_mm3"] > 0 > rows[SHRUNK]["change_mm3"]
    changed = {label: row["change"] for label, row in rows.items() if row["change"] != "stable"}
    assert changed == {
        3: "enlarging",
        10: "enlarging",
        5: "shrinking",
        12: "shrinking",
        14: "resolved",
        15: "new",
        16: "new",
    }
    assert rows[RESOLVED]["volume_mm3"] == 0


def test_confident_new_lesions_count_and_can_be_taken_back(found):
    truth = simulated_visit(2).lesions
    assert all(covered_share(truth, found.lesions)[label] > 0.6 for label in NEW)
    assert found.accepted == set(NEW) and len(found.candidates) <= len(NEW) + 5
    with collect_notices() as notices:
        result = propagation_result(replace(found, accepted=frozenset([15])))
    assert result.lesions.volume_mm3() == pytest.approx(
        found.lesions.volume_mm3() - found.candidates.volume_mm3(16)
    )
    assert (result.rows[-1]["label"], result.rows[-1]["status"], result.totals["new_count"]) == (15, "new", 1)
    assert 15 in {outline.label for outline in result.lesions.outlines}
    assert "1 possible new lesion is undecided" in notices[0]


def test_a_lesion_that_grows_twelvefold_is_enlarging():
    blobs = simulated_visit(1).blobs
    small = (replace(blobs[0], radii=tuple(radius / 12 ** (1 / 3) for radius in blobs[0].radii)), *blobs[1:])
    first = scan(small, head_grid((3, 1, 1)), contrasts=("flair",), noise_seed=5)
    second = simulated_visit(1)
    row = propagation_result(
        propagate(
            first.images["flair"], first.lesions, second.images["flair"], PropagateParameters(aligned=True)
        )
    ).rows[0]
    assert row["change"] == "enlarging"
    assert row["volume_mm3"] == pytest.approx(second.lesions.volume_mm3(1), rel=0.25)


def test_by_the_papers_method_a_failed_lesion_is_unassessed_and_no_change():
    with collect_notices() as notices:
        result = propagation_result(carry(method="paper", size_ratio=1.3))
    row = result.rows[RESOLVED - 1]
    assert (row["change"], row["change_mm3"], result.totals["resolved_count"]) == ("unassessed", None, 0)
    assert RESOLVED in result.totals["unassessed_labels"]
    assert "could not be assessed" in notices[0] and "2 possible new lesions are undecided" in notices[1]


def test_an_unchanged_scan_has_no_candidates_and_no_change():
    labels = simulated_visit(1).lesions.labels
    # The rater leaves out every third slice, which is no growth.
    drawn = Lesions(labels.like(labels.data * (np.arange(labels.shape[0]) % 3 > 0)[:, None, None]))
    same = carry(np.eye(4), simulated_visit(1).images["flair"], drawn)
    assert len(same.candidates) == 0
    assert {row["change_mm3"] for row in propagation_result(same).rows} == {0}


@pytest.mark.parametrize("halfway", [False, True])
def test_the_papers_method_ends_on_the_followups_grid_without_the_network(halfway, monkeypatch):
    monkeypatch.delattr("LesionSuiteLib.automatic.segmentation.lesion_logits")
    found = carry(method="paper", halfway=halfway, candidates=not halfway)
    assert dice(simulated_visit(2).lesions.labels, found.lesions.labels) > 0.8
    assert len(found.candidates) == (0 if halfway else len(NEW))


def test_an_option_that_the_default_method_ignores_says_so(found):
    with collect_notices() as notices:
        again = carry(halfway=True, size_ratio=1.5)
    assert [notice.split(":")[0] for notice in notices] == ["--size-ratio is ignored", "--halfway is ignored"]
    assert np.array_equal(again.lesions.labels.data, found.lesions.labels.data)


def test_aligned_scans_cannot_have_a_transform_too():
    with pytest.raises(InputError, match="aligned, and a transform"):
        carry(aligned=True)


def test_a_rejected_change_leaves_the_counts_and_the_table_of_foci(found):
    result = propagation_result(replace(found, undone=frozenset([GROWN])))
    assert result.totals["enlarging_count"] == 1 and result.rows[GROWN - 1]["change"] == "stable"
    assert {row["lesion"] for row in result.tables[0].rows} == {5, 10, 12, 14, 15, 16}


def test_a_followup_that_misses_lesions_says_so():
    upper = simulated_visit(2).images["flair"].cropped((slice(26, None), slice(None), slice(None)))
    with collect_notices() as notices:
        rows = propagation_result(carry(followup=upper, candidates=False)).rows
    unassessed = [row for row in rows if row["status"] == "unassessed"]
    assert len(unassessed) > 3 and {row["change_mm3"] for row in unassessed} == {None}
    assert any("could not be assessed" in notice for notice in notices)
    with pytest.raises(InputError, match="outside the follow-up"), collect_notices():
        carry(head_pose((0, 0, 0), (500, 0, 0)))


def test_a_baseline_without_lesions_still_gets_the_new_ones():
    labels = simulated_visit(1).lesions.labels
    result = propagation_result(carry(lesions=Lesions(labels.like(labels.data * 0))))
    # Growth shows too. The other old lesions are offered, and none of them is new.
    assert [result.totals[key] for key in ("new_count", "enlarging_count", "lesion_count")] == [2, 2, 4]
    assert result.totals["unmarked_count"] >= 5


def test_the_command_registers_and_takes_its_own_transform_back(cli, phantom_files):
    one, two = phantom_files / "visit1", phantom_files / "visit2"
    words = ["macc", "propagate", "--baseline", one / "flair.nii.gz", "--followup", two / "flair.nii.gz"]
    words += ["--lesions", one / "lesions.nii.gz"]
    run = cli(*words)
    lesions = read_lesions(run.folder)
    assert dice(read_lesions(two / "lesions.nii.gz").labels, lesions.labels) > 0.85
    with (run.folder / "lesions.csv").open(encoding="utf-8") as table:
        assert sum(float(row["volume_mm3"]) for row in csv.DictReader(table)) == pytest.approx(
            lesions.volume_mm3()
        )
    assert len(read_lesions(run.folder / "candidates.seg.nrrd")) == run.summary["candidate_count"]
    transform = ["--transform", run.folder / "baseline-to-followup.tfm"]
    again = cli(*words, *transform)
    assert np.array_equal(read_lesions(again.folder).labels.data, lesions.labels.data)
    assert "contradict" in cli(*words, *transform, "--aligned").err


@data.needs_data
def test_a_real_lesion_that_is_gone_leaves_no_outline_on_the_cortex():
    """Time runs backwards: the large new lesion of the second visit is carried to the first."""
    later, earlier = (read_image(data.RAW / f"visit{n}-flair.nii.gz") for n in (2, 1))
    change = read_lesions(data.RAW / "common-change.nii.gz").labels
    to_later = np.linalg.inv(read_transform(data.RAW / "visit2-flair-to-common.txt"))
    with collect_notices():
        lesion = lesions_on(Lesions(change.like(change.data == 1).moved(to_later)), later)
        found = propagate(later, lesion, earlier, PropagateParameters(candidates=False))
    assert found.lesions.volume_mm3() < 0.1 * found.before.lesions.volume_mm3()


@data.needs_data
def test_real_change_is_found():
    row = follow.expert_pair("catania14-visit1", "catania14-visit2")
    assert abs(row["change (mL)"] - row["expert's (mL)"]) < 2
    assert row["expert's new found"] in ("5 of 6", "6 of 6")
    assert row["Dice"] > 0.8
