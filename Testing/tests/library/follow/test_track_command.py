import numpy as np
import pytest

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import apply_transform
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.longitudinal.visit_times import visit_times
from support.cohorts import boxes, write_mask


def test_the_phantom_is_registered_and_its_changes_are_found(cli, phantom_files, rows_of, tmp_path):
    first, second = phantom_files / "visit1", phantom_files / "visit2"
    truth = read_lesions(second / "lesions.nii.gz")
    unlabelled = write_mask(tmp_path / "second.nii.gz", truth)
    scans = ("--image", first / "flair.nii.gz", "--image", second / "flair.nii.gz")
    run = cli("track", first / "lesions.nii.gz", unlabelled, *scans)
    assert (run.code, run.summary["warnings"]) == (0, [])
    changed = {
        int(row["label"]): row["status"]
        for row in rows_of(run.folder / "lesions.csv")
        if row["status"] != "stable"
    }
    assert changed == {
        3: "enlarging",
        10: "enlarging",
        5: "shrinking",
        12: "shrinking",
        14: "resolved",
        15: "new",
        16: "new",
    }
    found = read_lesions(run.folder)
    assert found.labels.same_grid(read_image(second / "flair.nii.gz"))
    assert np.array_equal(np.minimum(found.labels.data, 15), np.minimum(truth.labels.data, 15))
    back = apply_transform(read_transform(run.folder / "visit2-to-visit1.tfm"), found.centre(2))
    assert np.linalg.norm(back - read_lesions(run.folder / "visit1.seg.nrrd").centre(2)) < 1


def test_tables_of_three_visits(cli, rows_of, tmp_path):
    left, right, bridged = ((2, 2, 2), (6, 6, 8)), ((2, 2, 11), (6, 6, 5)), ((2, 2, 2), (6, 6, 14))
    visits = [boxes(left, right, ((15, 30, 20), 1)), boxes(left, right), boxes(bridged)]
    masks = [write_mask(tmp_path / f"{n}.nii.gz", one) for n, one in enumerate(visits)]
    run = cli("track", *masks, "--visit", "<b>$a^$", "--visit", "=1+1", "--visit", "end", "--least-size", "0")
    lesions = rows_of(run.folder / "lesions.csv")
    assert [(row["status"], row["volume_mm3"], row["visit_1_mm3"], row["history"]) for row in lesions] == [
        ("stable", "504", "288", ""),
        ("stable", "0", "180", "merged into 1 at visit 3"),
        ("resolved", "0", "1", ""),
    ]
    assert [lesions[2][f"centre_{axis}"] for axis in "ras"] == ["20", "30", "15"]
    assert rows_of(run.folder / "events.csv") == [
        {"visit": "3", "label": "2", "event": "merged", "other_label": "1"}
    ]
    courses = rows_of(run.folder / "courses.csv")
    assert [(row["visit"], row["status"]) for row in courses if row["label"] == "3"] == [
        ("1", ""),
        ("2", "resolved"),
    ]
    assert [(row["name"], row["resolved_count"]) for row in rows_of(run.folder / "visits.csv")[1:]] == [
        ("'=1+1", "1"),
        ("end", "0"),
    ]
    assert "<b>" not in (run.folder / "report.html").read_text(encoding="utf-8")
    assert "smaller than three voxels" in run.summary["notes"][-1]


def test_no_lesions_at_all_is_a_result(cli, tmp_path):
    empty = write_mask(tmp_path / "empty.nii.gz", boxes())
    assert cli("track", empty, empty).summary["lesion_count"] == 0


def test_one_visit_is_refused_before_anything_is_read(cli):
    run = cli("track", "absent.nii.gz")
    assert run.code == 2 and "at least two visits" in run.err


def test_numbers_and_dates_space_the_visits():
    assert visit_times(["0", "1,5", "12"], 3) == [0, 1.5, 12]
    assert visit_times(["2024-02-28", "2024-03-01"], 2) == [0, 2]
    assert visit_times(["screening", "6"], 2) == [1, 2]
    with pytest.raises(InputError, match="not in order of time"):
        visit_times(["2024-03-01", "2023-03-01"], 2)
    with pytest.raises(InputError, match="Name each visit"):
        visit_times(["only"], 2)
