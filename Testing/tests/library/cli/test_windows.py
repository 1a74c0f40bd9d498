"""What Windows refuses while another program has a file open, and its code pages, by mocks."""

import errno
import io
import os
import sys
from pathlib import Path

import pytest

from LesionSuiteLib.cli.console import say
from LesionSuiteLib.cli.main import main
from LesionSuiteLib.io import atomic, folders
from LesionSuiteLib.io.summary import read_summary
from LesionSuiteLib.tools import COMMANDS
from support.cohorts import boxes, write_mask

pytestmark = pytest.mark.usefixtures("inside_slicer")


@pytest.fixture
def hold(monkeypatch):
    """`hold(test, times)` refuses to rename, replace or delete the paths that pass the test."""
    monkeypatch.setattr(atomic.time, "sleep", lambda seconds: None)
    state = {"test": None, "left": 0}

    def refusing(original):
        def call(path, *rest, **options):
            is_input = path.parent.name == "in"
            if state["left"] and not is_input and os.path.lexists(path) and state["test"](path):
                state["left"] -= 1
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return original(path, *rest, **options)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    return lambda test, times=-1: state.update(test=test, left=times)


@pytest.fixture
def mask(tmp_path):
    return lambda size: write_mask(tmp_path / "in" / "m.nii", boxes(((2, 2, 2), size)))


@pytest.fixture
def batch(cli, mask, tmp_path):
    def run(size):
        mask(size).with_name("t.csv").write_text("case,lesions\na,m.nii\n")
        return cli("batch", tmp_path / "in" / "t.csv", "measure", output=tmp_path / "out")

    return run


def volume(folder):
    summary = read_summary(folder)
    assert all((folder / name).is_file() for name in summary["files"])
    return round(summary["total_volume_mm3"])


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("times", [1, 5, -1])
def test_a_scanner_that_holds_the_new_result_costs_nothing(cli, hold, mask, tmp_path, times):
    for size in (2, 3):
        hold(lambda path: path.suffix == ".partial", times)
        assert cli("measure", mask(size), "--overwrite", output=tmp_path / "out").code == 0
        assert volume(tmp_path / "out") == size**3 and names(tmp_path) == ["in", "out"]


def test_an_old_result_that_is_in_use_stays_and_so_does_the_new_one(cli, hold, mask, tmp_path):
    folder = cli("measure", mask(2), output=tmp_path / "out").folder
    hold(lambda path: path.name == "out", 3)
    assert cli("measure", mask(3), "--overwrite", output=folder).code == 0
    hold(lambda path: True)
    run = cli("measure", mask(4), "--overwrite", output=folder)
    assert run.code == 1 and f"is kept in {tmp_path / 'out.new.1'}" in run.err
    assert (volume(folder), volume(tmp_path / "out.new.1")) == (27, 64)


def test_a_result_that_can_be_neither_renamed_nor_copied_stays_where_it_is(cli, hold, mask, monkeypatch):
    def full(*paths, **options):
        raise OSError(errno.ENOSPC, "No space left")

    hold(lambda path: path.suffix == ".partial")
    monkeypatch.setattr(folders.shutil, "copy2", full)
    run = cli("measure", mask(2))
    (kept,) = run.folder.parent.glob(".*.partial")
    assert (run.code, volume(kept), run.folder.exists()) == (1, 8, False) and kept.name in run.err


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("name", ["cohort.xlsx", "cases.csv"])
def test_a_rerun_with_a_table_open_changes_nothing(batch, hold, name, size):
    folder = batch(2).folder
    before = {
        path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and "ledger" not in path.name
    }
    hold(lambda path: path == folder / name)
    run = batch(size)
    assert run.code == 2 and f"{name}: it cannot be replaced" in run.err
    assert {path: path.read_bytes() for path in before} == before
    hold(None, 0)
    assert batch(size).code == 0 and volume(folder / "cases" / "a") == size**3


def test_a_batch_outlasts_a_scanner_at_every_step(batch, hold):
    seen = set()
    hold(lambda path: path not in seen and not seen.add(path))
    for size in (2, 3):
        seen.clear()
        run = batch(size)
        assert (run.code, volume(run.folder / "cases" / "a")) == (0, size**3)
    assert {"cohort.xlsx", "a"} <= {path.name for path in seen}
    assert any(path.match(".ledger.jsonl.*.partial") for path in seen)


@pytest.mark.parametrize("edited", [False, True])
def test_a_case_whose_folder_is_in_use_keeps_its_new_result(batch, hold, edited):
    folder = batch(2).folder
    if edited:
        (folder / "cases/a/lesions.csv").write_text("mine")
    hold(lambda path: path == folder / "cases" / "a")
    run = batch(3)
    assert run.code == 1 and "is kept in" in run.err
    assert (volume(folder / "cases/a"), volume(folder / "set-aside/a.new.1")) == (8, 27)


@pytest.mark.parametrize("name", [".DS_Store", "Thumbs.db", "desktop.ini", "._x", "~$cohort.xlsx"])
def test_a_folder_with_only_the_systems_files_is_empty(cli, batch, hold, mask, tmp_path, name):
    for folder in ("one", "out"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).touch()
    assert cli("measure", mask(2), output=tmp_path / "one").code == batch(2).code == 0


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_help_prints_in_any_code_page(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    assert [main([*name.split(), "--help"]) for name in COMMANDS] == [0] * len(COMMANDS)
    say("3 mm₃, 2 − β 病")
    text = sys.stdout.buffer.getvalue().decode(encoding)
    assert text.count("--overwrite") >= len(COMMANDS) and text.count("?") == 1
    assert "3 mm3" in text and "2 - beta ?" in text
