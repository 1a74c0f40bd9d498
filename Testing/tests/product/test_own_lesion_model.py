"""Every command that finds lesions takes `--lesion-model`."""

import json
import sys

import pytest

from support.own_model import write_strict_model


@pytest.fixture
def own(tmp_path):
    return write_strict_model(tmp_path / "model")


def test_segment_and_a_batch_of_it(cli, own, phantom_files, tmp_path):
    flair, (file, model) = phantom_files / "visit1" / "flair.nii.gz", own
    usual, strict = (
        cli("segment", "--flair", flair, *more).summary for more in ((), ("--lesion-model", file))
    )
    assert 0 < strict["total_volume_mm3"] < 0.9 * usual["total_volume_mm3"]
    assert strict["lesion_model"] == model.identity != usual["lesion_model"]
    (tmp_path / "table.csv").write_text(f"case,flair\na,{flair}\n")
    run = cli("batch", tmp_path / "table.csv", "segment", "--lesion-model", file.parent)
    (summary,) = run.folder.glob("**/a/summary.json")
    assert json.loads(summary.read_text())["total_volume_mm3"] == strict["total_volume_mm3"]


@pytest.mark.parametrize(
    "words",
    [
        "follow --image {0}/visit1/flair.nii.gz --image {0}/visit2/flair.nii.gz",
        "rim detect --phase {0}/visit1/phase.nii.gz --flair {0}/visit1/flair.nii.gz --aligned",
    ],
    ids=["follow", "rim detect"],
)
def test_commands_that_start_from_automatic_lesions(cli, own, phantom_files, words):
    run = cli(*(word.format(phantom_files) for word in words.split()), "--lesion-model", own[0])
    assert run.code == 0 and any("a strict rater's scans" in note for note in run.summary["notes"])


def test_the_papers_method_takes_no_other_model(cli, own, phantom_files):
    run = cli(
        "segment",
        "--flair",
        phantom_files / "visit1" / "flair.nii.gz",
        "--method",
        "paper",
        "--lesion-model",
        own[0],
    )
    assert run.code == 2 and "either --lesion-model or --method paper" in run.err


def test_without_the_runtime_only_the_network_is_lost(cli, phantom_files, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    visit = phantom_files / "visit1"
    run = cli("segment", "--flair", visit / "flair.nii.gz")
    assert run.code == 2 and "needs the Python package onnxruntime" in run.err
    assert cli("segment", "--flair", visit / "flair.nii.gz", "--method", "paper").code == 0
