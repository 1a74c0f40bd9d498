import csv

import numpy as np

from LesionSuiteLib.automatic.lesion_model import shipped_model
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import head_pose, simulated_visit
from LesionSuiteLib.phantom.scanner import head_grid, scan
from LesionSuiteLib.segment.method import find_lesions
from LesionSuiteLib.segment.parameters import SegmentParameters
from LesionSuiteLib.segment.results import segmentation_result
from support.data import RAW, needs_data
from support.touching import touching_blobs


def test_a_head_with_skull_and_a_t1_that_has_moved(cli, tmp_path):
    visit = simulated_visit()
    write_volume(tmp_path / "flair.nii", visit.images["flair"])
    write_volume(tmp_path / "t1.nii", visit.images["t1"].moved(head_pose((4, 0, -5), (6, -4, 3))))
    run = cli("rim", "segment", "--flair", tmp_path / "flair.nii", "--t1", tmp_path / "t1.nii")
    assert (run.code, run.summary["warnings"]) == (0, [])
    lesions = read_lesions(run.folder)
    assert dice(visit.lesions.mask, lesions.mask) > 0.75
    assert abs(run.summary["lesion_count"] - len(visit.lesions)) <= 1
    assert run.summary["threshold"] == shipped_model().calibration.threshold
    assert "FLAIR and T1" in run.summary["notes"][0]
    probability = read_image(run.folder / "probability.nii.gz").data
    assert probability[lesions.mask.data].min() >= run.summary["threshold"] - 1e-3 and probability.max() <= 1
    with (run.folder / "lesions.csv").open(encoding="utf-8-sig") as file:
        assert all(float(row["lesion_probability"]) >= 0.7 for row in csv.DictReader(file))


def test_confluent_lesions_are_flagged_whether_divided_or_kept_whole():
    grid = head_grid((1.5, 1.5, 1.5)).cropped((slice(45, 72), slice(None), slice(None)))
    visit = scan(touching_blobs(21, 6), grid, seed=21, contrasts=("flair",))
    divided, whole, kept = (
        segmentation_result(find_lesions(visit.images["flair"], None, visit.brain, parameters)).totals
        for parameters in (
            SegmentParameters(divide=True),
            SegmentParameters(),
            SegmentParameters(divide=True, keep_confluent=True),
        )
    )
    assert kept == whole and whole["centre_count"] == divided["lesion_count"]
    assert whole["lesion_count"] == divided["connected_count"] < divided["lesion_count"]
    lone = [one["lesion_count"] - one["confluent_count"] for one in (divided, whole)]
    assert lone[0] == lone[1] < whole["lesion_count"]
    assert whole["total_volume_mm3"] == divided["total_volume_mm3"]


def test_a_head_without_lesions_gives_an_empty_result(cli, tmp_path):
    write_volume(
        tmp_path / "flair.nii", scan((), head_grid((4, 1.5, 1.5)), contrasts=("flair",)).images["flair"]
    )
    run = cli("rim", "segment", "--flair", tmp_path / "flair.nii")
    assert (run.code, run.summary["lesion_count"]) == (0, 0)


def test_a_blank_scan_is_refused_by_name(cli, tmp_path):
    write_volume(tmp_path / "blank.nii", head_grid((4, 4, 4)))
    run = cli("rim", "segment", "--flair", tmp_path / "blank.nii")
    assert run.code == 2 and "blank.nii" in run.err and "is blank" in run.err
    assert not run.folder.exists()


@needs_data
def test_the_new_lesion_of_a_raw_thick_slice_scan_is_found(cli):
    run = cli("rim", "segment", "--flair", RAW / "visit2-flair.nii.gz", "--t1", RAW / "visit2-t1.nii.gz")
    found = read_lesions(run.folder).mask.moved(read_transform(RAW / "visit2-flair-to-common.txt"))
    change, brain = (
        resample(read_image(RAW / f"common-{one}.nii.gz"), found).data > 0.5 for one in ("change", "brain")
    )
    assert dice(found, found.like(change)) > 0.5
    assert np.mean(brain[found.data]) > 0.98
