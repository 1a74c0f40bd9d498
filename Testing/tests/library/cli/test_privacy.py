"""No file, folder or node that is called after a patient is named in what people pass on."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

from LesionSuiteLib.core.result import Result
from LesionSuiteLib.report.folder import write_result
from LesionSuiteLib.report.privacy import without_paths
from RimDetectLib.learning.samples import read_samples
from RimDetectLib.method.shell_features import SHELL_MEASURES
from support.cohorts import boxes, write_mask

FOLDER = "Zebedee, Quentin 1961"


def naming_the_patient(folder):
    def content(path):
        if path.suffix != ".xlsx":
            return path.read_bytes()
        with zipfile.ZipFile(path) as book:
            return b"".join(map(book.read, book.namelist()))

    assert (folder / "report.html").is_file()
    files = [path for path in folder.rglob("*") if path.is_file()]
    texts = {path: content(path) + path.relative_to(folder).as_posix().encode() for path in files}
    return {path.name for path, text in texts.items() if b"Zebedee" in text or b"Quentin" in text}


@pytest.mark.parametrize(
    ("text", "inputs", "expected"),
    [
        (
            "Doe, Jo/a.nii, Doe, Jo/b.nii: odd.",
            {"image": ["Doe, Jo/a.nii", "Doe, Jo/b.nii"]},
            "image 1, image 2: odd.",
        ),
        (
            "/d/Jo Doe/1/a.nii, /d/Jo Doe/1/b.nii: odd.",
            {"flair": "1/a.nii", "t1": "1/b.nii"},
            "flair, t1: odd.",
        ),
        (r"C:\Jo Doe\t1: C:\Jo Doe\t1\Doe 1.dcm: cut.", {"t1": {"path": "t1"}}, "t1: t1: cut."),
        ("mask: the mask was moved.", {"brain_mask": {"path": "mask"}}, "brain mask: the mask was moved."),
        ("Doe: lesions.nii.gz: odd.", {"lesions": Path("Doe")}, "lesions: lesions.nii.gz: odd."),
        ("the frames of Doe 3 are echoes.", {"phase": {"node": "Doe 3"}}, "the frames of phase are echoes."),
        ("x/Jo Doe.nii: Jo Doe.json is odd.", {"t1": "x/Jo Doe.nii"}, "t1: a file is odd."),
        (
            "Doe@t2 tse: Doe: no such series.",
            {"image": {"path": "Doe@t2 tse"}},
            "image: image: no such series.",
        ),
        ("FLAIR: is it a FLAIR?", {"image": {"node": "FLAIR"}}, "image: is it a FLAIR?"),
        ("visit 1: Jo Doe/a.nii.gz: odd.", {}, "visit 1: a file: odd."),
        ("visit 1: /d/Doe, Jo: odd.", {}, "visit 1: a file: odd."),
        (r"Access is denied: 'C:\\Jo Doe\\x y'", {}, "Access is denied: 'a file'"),
        (r"there is no \\nas\Jo van Doe\x. Check it.", {}, "there is no a file. Check it."),
        ("it holds Doe_T1.nii.gz, Doe.nrrd. Give one.", {}, "it holds a file, a file. Give one."),
        *[
            (text, {"visit": ["31/05/2024", "a"], "image": {"path": "in"}}, text)
            for text in (
                "PD/T2 differ by 3 mm / 2 in 31/05/2024: save a .seg.nrrd.",
                "these are copied to cases.csv: age, mg/kg.",
                "see doi:10.1016/j.nicl.2021.102796 and |a|/b.",
            )
        ],
    ],
)
def test_a_message_keeps_its_sense_and_loses_its_paths(text, inputs, expected):
    assert without_paths(text, inputs) == expected


@pytest.mark.parametrize("relative", [True, False])
def test_only_a_results_summary_names_its_inputs(cli, tmp_path, monkeypatch, relative):
    monkeypatch.chdir(tmp_path)
    mask = write_mask((Path() if relative else tmp_path) / FOLDER / "Zebedee.nii", boxes(((2, 2, 2), 3)))
    first = cli("measure", mask, "--segment", "x")
    html = (first.folder / "report.html").read_text(encoding="utf-8")
    assert (
        "lesions: this is a plain mask" in html and first.summary["inputs"]["lesions"]["sha256"][:12] in html
    )
    assert str(mask) in first.err and naming_the_patient(first.folder) == {"summary.json"}
    tracked = cli("track", first.folder, mask)
    assert "plain mask" in tracked.err and naming_the_patient(tracked.folder) == {"summary.json"}


def test_the_python_api_and_a_panels_nodes(tmp_path):
    inputs = {"image": {"node": "Zebedee FLAIR"}, "lesions": tmp_path / FOLDER, "t1": "Zebedee.nii"}
    result = Result(title="", notes=[f"Made from {tmp_path / FOLDER}."])
    write_result(result, tmp_path / "out", inputs=inputs, warnings=["Zebedee FLAIR: it is noisy."])
    assert naming_the_patient(tmp_path / "out") == {"summary.json"}


def test_a_trained_model_and_its_evaluation(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random, words = np.random.default_rng(0), []
    for name in ("Zebedee", "Quentin", FOLDER):
        rows = [[rim, *random.normal(3 * rim, 1, len(SHELL_MEASURES))] for rim in (0, 1) * 4]
        Path(name).mkdir()
        header = ",".join(["rim", *SHELL_MEASURES])
        np.savetxt(Path(name, "features.csv"), rows, "%.4g", ",", header=header, comments="")
        words += ["--features", name]
    trained, scored = cli("rim", "train", *words), cli("rim", "evaluate", *words, "--shipped", "--repeats", 0)
    assert naming_the_patient(trained.folder) == naming_the_patient(scored.folder) == {"summary.json"}
    assert trained.summary["subject_count"] == len(set(read_samples(trained.folder).subjects)) == 3


@pytest.mark.usefixtures("inside_slicer")
def test_a_cohorts_page_and_tables(cli, tmp_path, rows_of):
    study = tmp_path / "Quentin's study"
    write_mask(study / FOLDER / "m.nii", boxes(((2, 2, 2), 3)))
    (study / FOLDER / "Zebedee.nii").write_text("damaged")
    rows = [f"{FOLDER}/{name};{FOLDER}\\m.nii;north/east" for name in ("m.nii", "Zebedee.nii")]
    (study / "Zebedee.csv").write_text("\n".join(["lesions;t1;site", *rows]))
    run = cli("batch", study / "Zebedee.csv", "measure", "--segment", "x", output=study / "out")
    assert "Zebedee.nii" in run.err and naming_the_patient(run.folder) == {"summary.json", "ledger.jsonl"}
    warned, failed = rows_of(run.folder / "cases.csv")
    assert warned["warnings"].startswith("lesions: this is") and failed["error"].startswith("lesions: ")
    assert (failed["table_row"], failed["site"]) == ("3", "north/east")
