import csv
import json

import numpy as np
import pytest

from LesionSuiteLib.core.points import Points
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.markups import write_points
from LesionSuiteLib.metrics.overlap import dice
from support.data import FORMAT_1


@pytest.fixture
def words(phantom_files):
    folder = phantom_files / "visit1"
    quick = ["--brain-mask", folder / "brain.nii.gz", "--no-correct-bias"]
    return ["parzen", "--image", folder / "flair.nii.gz", *quick]


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_result_folder_lists_every_point(cli, words, visit, seeds, tmp_path):
    stray = Points(np.vstack([seeds.positions, [0, 95, 60]]), (*seeds.names, "<b>stray"))
    write_points(tmp_path / "seeds.mrk.json", stray)
    run = cli(*words, "--seeds", tmp_path / "seeds.mrk.json")
    assert dice(visit.lesions.labels, read_lesions(run.folder).labels) > 0.9
    assert (run.summary["point_count"], run.summary["points_without_lesion"]) == (len(stray), 1)
    assert "<b>stray (outside the brain)" in run.err
    assert "<b>stray" not in (run.folder / "report.html").read_text(encoding="utf-8")
    assert "--extent" not in run.err
    listed = rows(run.folder / "points.csv")
    assert (len(listed), listed[0]["status"], listed[0]["label"]) == (len(stray), "outside the brain", "")
    assert sum(int(row["points"]) for row in rows(run.folder / "lesions.csv")) == len(seeds)
    assert {row["name"] for row in rows(run.folder / "samples.csv")} == {"WM", "GM", "CSF"}


def test_corrections_with_stored_samples_and_no_lesion_points(cli, words, seeds, tmp_path):
    samples = FORMAT_1 / "parzen-samples.csv"
    write_points(tmp_path / "none.mrk.json", Points([]))
    write_points(tmp_path / "grow.mrk.json", Points(seeds.positions[1:2]))
    points = ["--seeds", tmp_path / "none.mrk.json", "--corrections", tmp_path / "grow.mrk.json"]
    run = cli(*words, *points, "--samples", samples)
    assert run.summary["lesion_count"] == 1
    assert "give --extent lesion" in run.err
    assert rows(run.folder / "samples.csv") == rows(samples)

    refused = cli(*words, *points, "--samples", tmp_path / "grow.mrk.json")
    assert refused.code == 2
    assert "grow.mrk.json: the sample 'P-1' names no tissue" in refused.err


def test_no_points_are_no_lesions(cli, words, tmp_path):
    (tmp_path / "none.mrk.json").write_text(json.dumps({"markups": []}))
    assert (
        cli(*words, "--seeds", tmp_path / "none.mrk.json", "--method", "paper").summary["lesion_count"] == 0
    )


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--contrasts", "dwi"], "--contrasts takes flair, t2, pd, t1"),
        (["--contrasts", "pd,t2"], "the contrasts number 2, and the images 1"),
        (["--image", "b.nii"] * 3, "one to 3 images"),
    ],
)
def test_wrong_words_are_refused_before_any_work(cli, words, more, message):
    run = cli(*words, "--seeds", "absent.csv", *more)
    assert run.code == 2
    assert message in run.err
