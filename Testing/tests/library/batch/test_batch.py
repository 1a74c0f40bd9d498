"""What a batch writes and what it redoes. The cases run in this process, as they do inside Slicer."""

import json
import shutil
import subprocess
from contextlib import nullcontext
from unittest.mock import Mock

import openpyxl
import pytest

from LesionSuiteLib.batch.ledger import Ledger
from LesionSuiteLib.batch.workers import Crash
from LesionSuiteLib.cli import case as case_module
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.result import lesion_totals
from support.cohorts import boxes, write_mask
from support.data import FORMAT_1

pytestmark = pytest.mark.usefixtures("inside_slicer")


@pytest.fixture
def batch(cli, tmp_path, monkeypatch):
    """Runs `measure` on three cubes of 8, 27 and 64 mm³. `ran` lists the masks that were worked on."""
    for size in (2, 3, 4):
        write_mask(tmp_path / "in" / f"{size}.nii.gz", boxes(((2, 2, 2), size)))
    (tmp_path / "in" / "t.csv").write_text("case,lesions\na,2.nii.gz\nb,3.nii.gz\nc,4.nii.gz\n")
    monkeypatch.setattr(subprocess, "Popen", None)
    execute, ran = case_module.execute, []

    def watched(words, inputs, *rest, **options):
        ran.append(int(inputs["lesions"].name[0]))
        if ran[-1] in run.raising:
            raise run.raising[ran[-1]]
        return execute(words, inputs, *rest, **options)

    def run(*words, table=None, command="measure"):
        if table:
            (tmp_path / "in" / "t.csv").write_text(table, encoding="utf-8")
        ran.clear()
        outcome = cli("batch", tmp_path / "in" / "t.csv", command, *words, output=tmp_path / "out")
        outcome.ran = list(ran)
        return outcome

    run.raising = {}
    monkeypatch.setattr(case_module, "execute", watched)
    return run


def test_tables_and_links(batch, rows_of):
    run = batch()
    assert (run.code, run.summary["case_count"], run.summary["failed_count"]) == (0, 3, 0)
    cases = rows_of(run.folder / "cases.csv")
    assert [(row["case"], row["total_volume_mm3"]) for row in cases] == [("a", "8"), ("b", "27"), ("c", "64")]
    assert [(row["case"], row["voxels"]) for row in rows_of(run.folder / "lesions.csv")][1] == ("b", "27")
    for row in cases:
        assert (run.folder / row["report"]).is_file()
        assert f'href="./{row["report"]}"' in (run.folder / "report.html").read_text(encoding="utf-8")


def test_a_dry_run_and_a_bad_table_write_nothing(batch):
    run = batch("--dry-run")
    assert (run.code, run.ran, run.folder.exists()) == (0, [], False) and "3 to run" in run.out
    run = batch(table="case,lesions\na,2.nii.gz\nb,gone.nii.gz\n")
    assert (run.code, run.ran, run.folder.exists()) == (2, [], False) and "row 3, column lesions" in run.err


def test_only_what_changed_is_redone(batch, tmp_path, rows_of):
    assert batch().ran == [2, 3, 4]
    assert batch().ran == []
    write_mask(tmp_path / "in" / "3.nii.gz", boxes(((2, 2, 2), 5)))
    (tmp_path / "in" / "2.nii.gz").rename(tmp_path / "in" / "2-moved.nii.gz")
    table = "case,lesions,slice axis\nc,4.nii.gz,%s\nb,3.nii.gz,\na,2-moved.nii.gz,auto\n"
    run = batch(table=table % "")
    assert run.ran == [3]
    assert [row["total_volume_mm3"] for row in rows_of(run.folder / "cases.csv")] == ["64", "125", "8"]
    assert "1 to run, 2 already finished" in batch("--dry-run", table=table % "coronal").out
    assert batch().ran == [4]
    assert batch("--overwrite").ran == [4, 3, 2]


def test_an_interrupted_overwrite_resumes(batch):
    batch()
    batch.raising = {3: KeyboardInterrupt()}
    run = batch("--overwrite")
    assert run.code == 1 and not (run.folder / "cases.csv").exists()
    batch.raising = {}
    assert batch().ran == [4, 3]  # The case that was cut short may be what killed the process: it goes last.


def test_a_changed_result_is_redone_and_nobodys_files_are_lost(batch):
    folder = batch().folder
    (folder / "cases/a/lesions.seg.nrrd").write_text("edited")
    (folder / "cases/b/summary.json").unlink()
    (folder / "cases/c/notes.txt").write_text("mine")
    assert batch().ran == [2, 3]
    assert (folder / "set-aside/a.1/lesions.seg.nrrd").read_text() == "edited"
    assert batch("--split-labels").code == 0
    assert (folder / "cases/c/notes.txt").read_text() == "mine"


def test_failures_stop_nothing_come_first_and_are_tried_again(batch, tmp_path, rows_of):
    batch()
    (tmp_path / "in" / "2.nii.gz").write_text("damaged")
    batch.raising = {3: ZeroDivisionError("a bug")}
    run = batch("--segment", "none")
    assert run.code == 1 and "a (row 2) failed" in run.err and "Traceback" not in run.err
    cases = rows_of(run.folder / "cases.csv")
    assert [row["status"] for row in cases] == ["failed", "failed", "ok"]
    assert "unexpected ZeroDivisionError" in cases[1]["error"] and "plain mask" in cases[2]["warnings"]
    assert [row["case"] for row in rows_of(run.folder / "lesions.csv")] == ["c"]
    assert [path.name for path in (run.folder / "cases").iterdir()] == ["c"]
    html = (run.folder / "report.html").read_text(encoding="utf-8")
    places = [
        html.index(text)
        for text in ("1 of 3 cases finished", ">Who needs a look", "ZeroDivisionError", ">Cases<")
    ]
    assert places == sorted(places)
    assert sorted(batch("--segment", "none").ran) == [2, 3]


def test_a_batch_in_which_every_case_fails_still_reports(batch, rows_of):
    batch.raising = dict.fromkeys((2, 3, 4), MemoryError())
    run = batch()
    assert run.code == 1 and len(rows_of(run.folder / "cases.csv")) == 3


def test_users_text_stays_text(batch, rows_of):
    run = batch(
        table="case,lesions,status,site,score\n=1+1,2.nii.gz,@x,007,-1.5\n<script>,3.nii.gz,\x07,1.10,\n007,4.nii.gz,,,\n"
    )
    cases = rows_of(run.folder / "cases.csv")
    assert [row["case"] for row in cases] == ["'=1+1", "<script>", "007"]
    assert [cases[0][key] for key in ("status", "table_status", "site", "score")] == [
        "ok",
        "'@x",
        "007",
        "-1.5",
    ]
    assert "<script>" not in (run.folder / "report.html").read_text(encoding="utf-8")
    book = openpyxl.load_workbook(run.folder / "cohort.xlsx")
    for sheet in (book[name] for name in ("Cases", "Lesions", "Visits")):
        assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [
            ("=1+1", "s"),
            ("<script>", "s"),
            ("007", "s"),
        ]
    assert book["Lesions"]["D2"].value == 8


def test_what_a_kill_leaves_at_any_step_is_cleared(batch):
    folder = batch().folder
    (folder / "cases/a").rename(folder / "cases/.a.0123abcd.old")
    shutil.copytree(folder / "cases/b", folder / "cases/.b.0123abcd.old")
    for leftover in ("cases/.a.0123abcd.partial", ".work/0123abcd/.x.0123abcd.partial"):
        (folder / leftover).mkdir(parents=True)
    ledger = folder / "ledger.jsonl"
    ledger.write_bytes(ledger.read_bytes()[:-30])
    run = batch()
    assert (run.code, run.ran, run.summary["warnings"]) == (0, [4], [])
    assert sorted(path.name for path in (folder / "cases").iterdir()) == ["a", "b", "c"]
    assert not (folder / ".work").exists() and batch().ran == []


def test_a_damaged_ledger(batch):
    ledger = batch().folder / "ledger.jsonl"
    header, *lines = ledger.read_text().splitlines()
    ledger.write_text("\n".join([header, *lines[:3], '{"case": 5}', "[[", *lines[4:], ""]))
    run = batch()
    assert run.ran == [3] and "some lines are damaged" in run.err
    for first, message in (("\0\0", "no format version"), ('{"format_version": 2}', "Update LesionSuite")):
        ledger.write_text(first)
        run = batch()
        assert (run.code, run.ran) == (2, []) and message in run.err
    assert batch("--overwrite").ran == [2, 3, 4]


def test_crashed_cases_are_given_to_dask_again_one_at_a_time(batch, monkeypatch):
    calls = []

    def on_cluster(work, cases, **options):
        calls.append([case.name for case in cases])
        yield from (
            (case, work(case) if len(calls) > 1 or case.name == "b" else Crash("died")) for case in cases
        )

    monkeypatch.setattr("LesionSuiteLib.cli.batch.map_on_cluster", on_cluster)
    monkeypatch.setattr("LesionSuiteLib.cli.batch.connected", lambda address: nullcontext(Mock()))
    assert batch("--scheduler", "a-stand-in").code == 0
    assert calls == [["a", "b", "c"], ["a"], ["c"]]


def test_the_first_ledger_format_still_opens():
    ledger = Ledger(FORMAT_1 / "ledger.jsonl", "measure")
    ledger.read()
    assert {name: entry["state"] for name, entry in ledger.entries.items()} == {
        "001": "done",
        "002": "failed",
    }
    with pytest.raises(InputError, match="holds a batch of 'measure'"):
        Ledger(FORMAT_1 / "ledger.jsonl", "compare").read()


def test_folders_that_are_not_the_batchs_are_left_alone(batch, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "cases.csv").write_text("mine")
    run = batch("--overwrite")
    assert run.code == 2 and "other files" in run.err
    assert "lies in the output folder" in batch("--image", tmp_path / "out" / "cases.csv").err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["cases.csv"]


def test_results_of_two_releases_give_a_warning(batch, monkeypatch):
    batch()
    monkeypatch.setattr("LesionSuiteLib.report.folder.__version__", "99.0")
    run = batch(table="case,lesions\na,2.nii.gz\nd,3.nii.gz\n")
    assert run.ran == [3] and "and 99.0" in json.dumps(run.summary["warnings"])


def test_results_of_two_models_give_a_warning(batch, monkeypatch):
    models = iter("aab")
    monkeypatch.setattr(
        "LesionSuiteLib.measure.results.lesion_totals",
        lambda lesions: lesion_totals(lesions) | {"lesion_model": next(models)},
    )
    assert "the lesion models a and b" in " ".join(batch().summary["warnings"])


def test_the_table_tells_which_cases_need_a_look_and_a_mere_note_is_no_reason(batch, tmp_path, rows_of):
    write_mask(tmp_path / "in" / "0.nii.gz", boxes())
    write_mask(tmp_path / "in" / "9.nii.gz", boxes(((2, 2, 2), 20)))
    usual = "".join(f"p{number},{2 + number % 2}.nii.gz,\n" for number in range(9))
    batch.raising = {4: MemoryError()}
    run = batch(table=f"case,lesions,segment\n{usual}w,2.nii.gz,x\nz,0.nii.gz,\nl,9.nii.gz,\nf,4.nii.gz,\n")
    assert [(row["needs_review"], row["review_reason"]) for row in rows_of(run.folder / "cases.csv")] == [
        *[("false", "")] * 10,
        *[("true", why) for why in ("no lesions", "unusual lesion load", "failed")],
    ]
    assert "2 of the results need a look" in run.out
    sheet = openpyxl.load_workbook(run.folder / "cohort.xlsx")["Cases"]
    assert [cell.value for cell in sheet["A"] if cell.fill.fill_type] == ["z", "l", "f"]


def test_readers_times_are_summed(batch, cli, tmp_path):
    for size in (2, 3):
        path = (
            cli("measure", tmp_path / "in" / f"{size}.nii.gz", output=tmp_path / "in" / str(size)).folder
            / "summary.json"
        )
        path.write_text(json.dumps(json.loads(path.read_text()) | {"active_time_s": 45 * size}))
    run = batch(table="case,lesions\na,2\nb,3\nc,4.nii.gz\n")
    assert run.summary["active_time_s"] == 225
    assert "3.8 min on 2 cases" in (run.folder / "report.html").read_text(encoding="utf-8")
