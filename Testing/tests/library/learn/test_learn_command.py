import importlib.util
import re

import numpy as np
import pytest

from LesionSuiteLib.api import read_lesion_model, write_volume
from LesionSuiteLib.automatic.lesion_model import shipped_model
from LesionSuiteLib.phantom.lesions import place_lesions
from LesionSuiteLib.phantom.scanner import head_grid, scan

pytest.importorskip("torch")
QUICK = ("--steps", 2, "--folds", 2)


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("centre")
    for seed in (1, 2):
        visit = scan(place_lesions(seed, 10), head_grid((4, 1.5, 1.5)), seed=seed, contrasts=("flair",))
        mask = visit.lesions.mask.data.astype(np.uint8)
        write_volume(folder / f"flair{seed}.nii", visit.images["flair"])
        wrong = {
            "": mask,
            "mirrored": mask[..., ::-1],
            "shifted": np.roll(mask, 1, 0),
            "outside": np.roll(mask, 60, 1),
        }
        for name, values in (wrong | {"empty": 0 * mask}).items():
            write_volume(folder / f"{name}mask{seed}.nii", visit.brain.like(values))
    return folder


@pytest.fixture
def table(scans, tmp_path):
    def write(*rows, header="case,flair,lesions"):
        (tmp_path / "table.csv").write_text("\n".join([header, *rows]).replace("@", f"{scans}/"))
        return tmp_path / "table.csv"

    return write


def test_a_model_is_learned_from_a_mask_and_a_result_and_used(cli, scans, table, tmp_path, rows_of):
    first = cli("segment", "--flair", scans / "flair2.nii")
    run = cli("learn", table("a,@flair1.nii,@mask1.nii", f"b,,{first.folder}"), *QUICK)
    assert run.code == 0, run.err
    assert "nobody has corrected" in run.err and "Dice went from" in run.out
    rows = rows_of(run.folder / "accuracy.csv")
    assert [row["patient"] for row in rows] == ["a", "b"] and float(rows[1]["before_dice"]) == 1
    assert run.summary["after_dice"] == pytest.approx(
        np.mean([float(row["after_dice"]) for row in rows]), abs=1e-3
    )
    assert run.summary["after_dice"] > 0.6
    assert read_lesion_model(run.folder).identity == run.summary["lesion_model"] != shipped_model().identity
    assert list(tmp_path.glob(".*")) == []
    used = cli("segment", "--flair", scans / "flair2.nii", "--lesion-model", run.folder)
    assert used.summary["lesion_model"] == run.summary["lesion_model"]
    assert "a centre's own 2 scans" in used.summary["notes"][0]


def test_an_interrupted_run_writes_no_result_and_is_resumed(cli, table, tmp_path, monkeypatch):
    from LesionSuiteLib.learn.method import training

    steps, step = [], training._Optimiser.step

    def counted(*arguments):
        steps.append(None)
        if len(steps) == 5:
            raise KeyboardInterrupt
        step(*arguments)

    monkeypatch.setattr(training._Optimiser, "step", counted)
    words = "learn", table("a,@flair1.nii,@mask1.nii", "b,@flair2.nii,@mask2.nii"), *QUICK
    run = cli(*words, output=tmp_path / "model")
    assert (run.code, run.folder.exists()) == (1, False) and "same words again" in run.err
    assert cli(*words, output=tmp_path / "model").code == 0
    # Two of the three trainings were done.
    assert len(steps) == 5 + 2


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("b,@flair1.nii,@mask1.nii,", "the same FLAIR"),
        ("b,@flair2.nii,@mask2.nii,a", "at least two patients"),
        ("b,,@mask2.nii,", "the FLAIR is missing"),
        (
            "b,@flair2.nii,@mirroredmask2.nii,",
            "row 3: .*mirroredmask2.nii: the mask misses its scan: mirrored",
        ),
        ("b,@flair2.nii,@shiftedmask2.nii,", "misses its scan: shifted up or down"),
        ("b,@flair2.nii,@outsidemask2.nii,", "misses its scan: .* outside the brain"),
        ("b,@flair2.nii,@mask1.nii,", "misses its scan"),
    ],
)
def test_a_table_that_cannot_teach_is_refused(cli, table, tmp_path, second, cause):

    run = cli(
        "learn", table("a,@flair1.nii,@mask1.nii,", second, header="case,flair,lesions,patient"), *QUICK
    )
    assert run.code == 2 and re.search(cause, run.err), run.err
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_empty_masks_alone_are_refused(cli, table):
    run = cli("learn", table("a,@flair1.nii,@emptymask1.nii", "b,@flair2.nii,@emptymask2.nii"))
    assert run.code == 2 and "nothing to learn" in run.err


def test_without_pytorch_the_extra_is_named(cli, table, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *more: None if name == "torch" else find(name, *more)
    )
    run = cli("learn", table("a,@flair1.nii,@mask1.nii", "b,@flair2.nii,@mask2.nii"))
    assert run.code == 2 and ".[learn]" in run.err
