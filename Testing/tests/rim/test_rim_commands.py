"""`rim detect`, `rim train` and `rim evaluate` from files."""

import csv
import json

import numpy as np
import pytest

from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import RAS_LPS
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.markups import write_points
from LesionSuiteLib.phantom.anatomy import QUICK_HEAD
from LesionSuiteLib.phantom.gradient_echo import simulated_gradient_echo
from LesionSuiteLib.phantom.patient import head_pose
from support.rims import balls, small_patient


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The small patient three times over, with rims marked by points, by lines and by a mask."""
    folder, one = tmp_path_factory.mktemp("rims"), small_patient()
    lesions = one.visit.lesions
    centres = np.array([lesions.centre(label) for label in lesions.ids])[one.has_rim(lesions.ids)]
    for name in ("a", "b", "c"):
        write_volume(folder / f"{name}.nii.gz", one.echo.phase)
    write_volume(folder / "magnitude.nii.gz", one.echo.magnitude)
    write_volume(folder / "lesions.nii.gz", lesions.labels)
    write_volume(folder / "empty.nii.gz", lesions.labels.like(0 * lesions.labels.data))
    write_points(folder / "points.mrk.json", Points(centres))
    write_volume(folder / "marks.nii.gz", balls(one.echo.phase, centres, 1).mask)
    lines = [
        {
            "type": "Line",
            "controlPoints": [
                {"position": ((np.add(centre, (0, 0, z))) * RAS_LPS).tolist()} for z in (-7, 7)
            ],
        }
        for centre in centres
    ]
    (folder / "lines.mrk.json").write_text(json.dumps({"markups": lines}))
    rows = zip("abc", ("points.mrk.json", "lines.mrk.json", "marks.nii.gz"), strict=True)
    text = "".join(f"{name};{name}.nii.gz;lesions.nii.gz;{marks}\n" for name, marks in rows)
    (folder / "cohort.csv").write_text("Subject;Phase;Lesions;Marks\n" + text)
    return folder


def test_a_moved_flair_is_registered_and_takes_its_lesions_along(cli, phantom_files, tmp_path):
    visit, pose = phantom_files / "visit1", head_pose((2, -3, 4), (3, -2, 2))
    for name in ("flair", "lesions"):
        write_volume(tmp_path / f"{name}.nii", read_image(visit / f"{name}.nii.gz").moved(pose))
    run = cli(
        *("rim", "detect", "--phase", visit / "phase.nii.gz", "--magnitude", visit / "magnitude.nii.gz"),
        *("--flair", tmp_path / "flair.nii", "--lesions", tmp_path / "lesions.nii"),
    )
    assert (run.summary["lesion_count"], run.summary["rim_count"], run.summary["warnings"]) == (14, 5, [])
    truth, iron = read_lesions(visit / "lesions.nii.gz"), simulated_gradient_echo(QUICK_HEAD).iron
    for row in table(run.folder / "lesions.csv"):
        label = int(row["label"])
        assert [float(row[f"centre_{axis}"]) for axis in "ras"] == pytest.approx(truth.centre(label), abs=0.5)
        assert (row["status"] == "rim") == iron[label].has_rim
    for name in ("lesions", "susceptibility", "filtered-phase"):
        assert read_image(run.folder / f"{name}.nii.gz").same_grid(read_image(visit / "phase.nii.gz"))
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "simulated rims only" in page and "on no real rim" in page


def test_a_cohort_trains_a_model_that_detects_and_is_evaluated(cli, files):
    one = small_patient()
    rims = one.has_rim(one.visit.lesions.ids)
    trained = cli("rim", "train", "--cohort", files / "cohort.csv")
    assert [row["rim"] == "true" for row in table(trained.folder / "features.csv")] == 3 * rims.tolist()

    scored = cli("rim", "evaluate", "--features", trained.folder, "--repeats", 5)
    assert (
        scored.summary["subject_count"] == 3
        and scored.summary["auc"] > scored.summary["size_alone_auc"] + 0.15
    )
    counts = table(scored.folder / "subjects.csv")
    assert [row["subject"] for row in counts] == ["all subjects", "a", "b", "c"]
    assert int(counts[0]["true_positive"]) + int(counts[0]["false_negative"]) == 3 * rims.sum()

    run = cli(
        *("rim", "detect", "--phase", files / "a.nii.gz", "--lesions", files / "lesions.nii.gz"),
        *("--model", trained.folder, "--marks", files / "points.mrk.json"),
    )
    assert (
        run.summary["threshold"] == trained.summary["threshold"] and "3 subjects" in run.summary["notes"][1]
    )
    assert run.summary["rim_count"] == rims.sum()
    assert cli("rim", "evaluate", "--features", run.folder, "--shipped").summary["rated_count"] == len(rims)


@pytest.mark.parametrize("method", ["default", "paper"])
def test_an_empty_mask_is_a_result_without_lesions(cli, files, method):
    run = cli(
        "rim",
        "detect",
        "--phase",
        files / "a.nii.gz",
        "--lesions",
        files / "empty.nii.gz",
        "--method",
        method,
    )
    assert (run.code, run.summary["lesion_count"], run.summary["rim_count"]) == (0, 0, 0)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (
            "detect --phase magnitude.nii.gz --lesions lesions.nii.gz",
            "magnitude.nii.gz: this looks like a magnitude",
        ),
        ("detect --lesions lesions.nii.gz", "Give --phase or --qsm"),
        ("detect --phase a.nii.gz", "Give --lesions or --flair"),
        ("detect --phase a.nii.gz --lesions lesions.nii.gz --model points.mrk.json", "not a rim model"),
        ("train", "either --cohort or --features"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, files, words, cause):
    run = cli("rim", *(files / word if "." in word else word for word in words.split()))
    assert run.code == 2 and cause in run.err and not run.folder.exists()


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("d;d.nii.gz;lesions.nii.gz;none", "row 5: there is no"),
        ("d;a.nii.gz;lesions.nii.gz;none", "listed twice"),
    ],
)
def test_a_cohort_is_checked_before_any_work(cli, files, row, cause):
    (files / "faulty.csv").write_text((files / "cohort.csv").read_text() + row)
    run = cli("rim", "train", "--cohort", files / "faulty.csv")
    assert run.code == 2 and cause in run.err
