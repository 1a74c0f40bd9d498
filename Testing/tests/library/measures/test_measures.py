"""Black holes, ventricles, filling and standard space, on the simulated patient and on real scans."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from LesionSuiteLib.anatomy.survey import Survey, anatomy_of
from LesionSuiteLib.api import (
    Lesions,
    collect_notices,
    dice,
    fill,
    measure,
    read_image,
    read_lesions,
    read_transform,
    resample,
    write_volume,
)
from LesionSuiteLib.automatic.lesion_model import shipped_model
from LesionSuiteLib.core.filters import within
from LesionSuiteLib.phantom.patient import example_visit, head_pose
from LesionSuiteLib.record.record import unpack_record
from support import black_holes, data, mishaps


@pytest.fixture(scope="module")
def survey():
    return Survey(example_visit(1).images["flair"])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measures")
    for number in (1, 2):
        for name, volume in {
            **example_visit(number).images,
            "lesions": example_visit(number).lesions.labels,
        }.items():
            write_volume(folder / f"{name}{number}.nii", volume)
    return folder


def test_only_what_is_darker_than_the_cortex_is_a_black_hole_wherever_the_t1_lies(survey):
    flair, t1 = survey.scan, example_visit(1).images["t1"]
    room = black_holes.normal_white(survey.find(), example_visit(1).lesions)
    centres = black_holes.spaced_voxels(room, flair.spacing, 2, np.random.default_rng(0))
    balls = black_holes.with_dark_balls(t1, centres, [8, 8], 1)[1]
    dark = black_holes.with_dark_balls(t1, centres[:1], [8], 0.4)[0]
    fluid = resample(survey.find().fine[0].like(survey.find().ventricle_fluid), flair, "nearest").data
    lesions = Lesions(flair.like(np.where(fluid, 3, balls.labels.data)))
    result = measure(lesions, flair, t1=dark.moved(head_pose((3, -2, 4), (3, 2, -2))), survey=survey)
    assert [row["t1_hypointense_mm3"] for row in result.rows] == pytest.approx(
        [balls.volume_mm3(1), 0, 0], rel=0.25
    )
    assert result.rows[0]["t1_ratio"] < 0.65 and result.rows[1]["t1_ratio"] == pytest.approx(1, abs=0.05)
    assert result.totals["t1_hypointense_count"] == 1 and "1 hypointense lesion (" in result.answer


def test_what_cannot_be_measured_is_unknown(survey):
    with collect_notices() as notices:
        wrong = measure(
            example_visit(1).lesions, survey.scan, t1=example_visit(1).images["t2"], survey=survey
        )
    assert wrong.totals["t1_hypointense_count"] is None and [one.code for one in notices] == ["t1-contrast"]
    assert "t1_hypointense_count" not in measure(example_visit(1).lesions, survey.scan, survey=survey).totals
    half = replace(survey.find(), scan=mishaps.without_top(survey.scan, 0.45))
    assert half.ventricle_volume_mm3 is None and survey.find().ventricle_volume_mm3 > 10_000


@data.needs_data
def test_the_ventricles_are_the_experts():
    """The shipped network was fitted on this patient too. docs/validation/measures.md leaves each out."""
    anatomy, drawn = anatomy_of(data.image("tabriz-h")), data.image("tabriz-h", "ventricles")
    ours = resample(anatomy.fine[0].like(anatomy.ventricles), drawn, "nearest")
    assert dice(ours, drawn) > 0.85
    assert anatomy.ventricle_volume_mm3 == pytest.approx(
        np.count_nonzero(drawn.data) * drawn.voxel_mm3, rel=0.1
    )


def test_lesions_become_white_matter_and_nothing_else_changes(survey):
    t1, own = example_visit(1).images["t1"], example_visit(1).lesions
    shapes = black_holes.transplanted(
        own, black_holes.normal_white(survey.find(), own), np.random.default_rng(0)
    )
    mask, whole = shapes.mask.data, t1.like(np.rint(t1.data * 10).astype(np.int16))
    spoilt = whole.like(np.where(mask, whole.data // 2, whole.data)).as_slices("sagittal")
    filled = fill(spoilt, Lesions.from_mask(t1.like(mask | own.mask.data)))
    assert filled.same_grid(spoilt) and filled.data.dtype == np.int16
    values, far = resample(filled, t1).data, ~within(mask | own.mask.data, 1.5, t1.spacing)
    assert np.array_equal(values[far], whole.data[far]) and len(shapes) > 2
    assert values[mask].mean() == pytest.approx(whole.data[mask].mean(), rel=0.02)
    pairs = mask[..., 1:] & mask[..., :-1]
    assert np.diff(values)[pairs].std() == pytest.approx(np.diff(whole.data)[pairs].std(), rel=0.25)


def test_a_filled_nifti_keeps_its_header_and_its_scaled_integers(cli, files, tmp_path):
    t1 = example_visit(1).images["t1"]
    write_volume(tmp_path / "t1.nii", t1.like(np.rint(4 * t1.data).astype(np.int16)))
    content = bytearray((tmp_path / "t1.nii").read_bytes())
    content[112:120] = np.array([0.25, 3], "<f4").tobytes()
    (tmp_path / "t1.nii").write_bytes(content)
    run = cli("fill", "--image", tmp_path / "t1.nii", "--lesions", files / "lesions1.nii")
    written = gzip.decompress((run.folder / "filled.nii.gz").read_bytes())
    assert written[:352] == content[:352] and len(written) == len(content)
    before, after, mask = (
        *(read_image(path).data for path in (tmp_path / "t1.nii", run.folder / "filled.nii.gz")),
        example_visit(1).lesions.mask.data,
    )
    assert not (before != after)[~within(mask, 1.5, t1.spacing)].any()
    assert 1.1 < after[mask].mean() / before[mask].mean() < 1.7


@pytest.mark.usefixtures("inside_slicer")
def test_a_cohort_in_two_poses_meets_in_standard_space(cli, files, tmp_path, rows_of):
    pose = head_pose((9, -6, 12), (20, -10, 15))
    for name in ("flair1.nii", "lesions1.nii"):
        write_volume(tmp_path / name, read_image(files / name).moved(pose))
    rows = [
        f"{case},{arm},{folder}/lesions1.nii,{folder}/flair1.nii"
        for case, arm, folder in (("a", "x", files), ("b", "y", tmp_path))
    ]
    (tmp_path / "cohort.csv").write_text("\n".join(["case,arm,lesions,image", *rows]))
    run = cli("batch", tmp_path / "cohort.csv", "measure", "--standard-space", "--group-by", "arm")
    centres = [
        [float(row[f"standard_{axis}"]) for axis in "ras"] for row in rows_of(run.folder / "lesions.csv")
    ]
    assert np.linalg.norm(np.subtract(*np.reshape(centres, (2, -1, 3))), axis=1).max() < 2
    own = read_lesions(run.folder / "cases/b/standard-lesions.nii.gz")
    assert own.labels.shape == (189, 233, 197) and own.labels.to_world([0, 0, 0]) == pytest.approx(
        [-98, -134, -72]
    )
    again = read_lesions(run.folder / "cases/b").labels.moved(
        read_transform(run.folder / "cases/b/scan-to-standard.tfm")
    )
    assert dice(resample(again, own.labels, "nearest"), own.labels) > 0.95
    assert own.centre(1) == pytest.approx(centres[0], abs=2)
    frequency = read_image(run.folder / "frequency.nii.gz").data
    assert set(np.unique(frequency)) == {0, 50, 100} and frequency[own.mask.data].min() == 50
    assert (run.folder / "report.html").read_text(encoding="utf-8").count("<figcaption>Lesion frequency") == 3
    assert all(float(row["ventricle_volume_mm3"]) > 10_000 for row in rows_of(run.folder / "visits.csv"))


def test_a_follow_up_has_each_visits_measures_and_its_record_keeps_them(cli, files, rows_of):
    scans = [
        word
        for name in ("image flair", "t1 t1")
        for n in (1, 2)
        for word in (f"--{name.split()[0]}", files / f"{name.split()[1]}{n}.nii")
    ]
    run = cli("follow", *scans, "--lesions", files / "lesions1.nii", "--standard-space")
    visits, record = (
        rows_of(run.folder / "visits.csv"),
        unpack_record((run.folder / "record.npz").read_bytes()),
    )
    volumes = [float(row["ventricle_volume_mm3"]) for row in visits]
    assert (
        volumes[0] == pytest.approx(volumes[1], rel=0.05)
        and volumes[1] == run.summary["ventricle_volume_mm3"]
    )
    for visit, row in enumerate(visits):
        kept = record.measures_of(visit, record.course.visits[visit])
        assert kept == pytest.approx({key: float(row[key]) for key in kept}) and len(kept) == 3
    assert "standard-lesions.nii.gz" in run.summary["files"]
    assert run.summary["lesion_model"] == record.course.lesion_model == shipped_model().identity
    assert "2 scans and 3 T1s" in cli("follow", *scans, "--t1", files / "t11.nii").err
