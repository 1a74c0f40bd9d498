import csv
import re
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

from LesionSuiteLib.cli.main import main
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.parameters import Parameters, parameter
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.segmentation import write_segmentation
from LesionSuiteLib.report.folder import write_result
from LesionSuiteLib.tools import COMMANDS

LABELS = Volume.from_ijk(np.zeros((4, 20, 20), np.int32), np.diag([-0.5, 1, 3, 1]))
LABELS.data[1, 2:4, 4:8], LABELS.data[2:4, 15, 15] = 1, 2


@pytest.fixture
def mask(tmp_path):
    write_volume(tmp_path / "mask.nii.gz", LABELS)
    return tmp_path / "mask.nii.gz"


def rows(folder):
    return list(csv.DictReader((folder / "lesions.csv").read_text(encoding="utf-8").splitlines()))


def test_measure_writes_the_whole_result(cli, mask, tmp_path):
    run = cli("measure", mask, output=tmp_path / "Ergebnis ä" / "病变")
    names = ["lesions.csv", "lesions.nii.gz", "lesions.seg.nrrd", "report.html", "summary.json"]
    assert sorted(path.name for path in run.folder.iterdir()) == run.summary["files"] == names
    first = rows(run.folder)[0]
    assert [float(first[key]) for key in ("label", "volume_mm3", "centre_r", "centre_a", "centre_s")] == [
        1,
        12,
        -2.75,
        2.5,
        3,
    ]
    assert (run.summary["format_version"], run.summary["total_volume_mm3"]) == (1, pytest.approx(15))
    assert run.summary["inputs"]["lesions"]["sha256"] == checksum(mask)
    assert run.summary["parameters"] == {"split_labels": False, "slice_axis": "auto", "standard_space": False}
    for source in (run.folder, run.folder / "lesions.nii.gz", run.folder / "lesions.seg.nrrd"):
        stored = read_lesions(source).labels
        assert stored.same_grid(LABELS)
        assert np.array_equal(stored.data, LABELS.data)
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "src=" not in page and set(re.findall(r'href="(#|[^:"]*:?)', page)) <= {"#", "data:"}
    assert page.count('<path class="edge"') > 0


def test_compare_gives_the_scores_and_the_missed_lesions(cli, mask, tmp_path):
    write_volume(tmp_path / "other.nrrd", LABELS.like(LABELS.data == 1))
    summary = cli("compare", mask, tmp_path / "other.nrrd").summary
    expected = {"dice": 16 / 18, "fue": 0.2, "foe": 0, "de_mm2": 1, "oer": 0, "lesion_sensitivity": 0.5}
    assert {key: summary[key] for key in expected} == pytest.approx(expected)


def test_a_cropped_reference_hides_none_of_the_others_lesions(cli, mask, tmp_path):
    write_segmentation(
        tmp_path / "a.seg.nrrd", Lesions(LABELS.cropped((slice(1, 2), slice(2, 4), slice(4, 8))))
    )
    summary = cli("compare", tmp_path / "a.seg.nrrd", mask).summary
    assert (summary["dice"], summary["other_count"], summary["warnings"]) == (pytest.approx(16 / 18), 2, [])


def test_an_empty_mask_is_a_result_of_zero_lesions(cli, mask, tmp_path):
    write_volume(tmp_path / "empty.nii", LABELS.like(LABELS.data * 0))
    run = cli("measure", tmp_path / "empty.nii")
    assert (run.summary["lesion_count"], rows(run.folder)) == (0, [])
    summary = cli("compare", run.folder, tmp_path / "empty.nii").summary
    assert (summary["dice"], summary["hausdorff95_mm"]) == (1, None)
    assert (tmp_path / "result1" / "reference.csv").read_text().startswith("label,")
    # Slicer saves an empty segmentation as one voxel at the origin.
    write_volume(tmp_path / "voxel.nrrd", Volume(np.zeros((1, 1, 1), np.uint8), np.eye(4)))
    assert cli("compare", tmp_path / "voxel.nrrd", mask).summary["other_count"] == 2


def test_a_users_text_stays_text(cli, tmp_path):
    names = {1: "<script>alert(1)</script>", 2: "=SUM(A1)"}
    write_segmentation(tmp_path / "a.seg.nrrd", Lesions(LABELS, names=names))
    run = cli("measure", tmp_path / "a.seg.nrrd")
    assert "<script>" not in (run.folder / "report.html").read_text(encoding="utf-8")
    assert [row["name"] for row in rows(run.folder)] == [names[1], "'=SUM(A1)"]
    assert read_lesions(run.folder).names == names


def test_edits_to_a_results_segmentation_are_not_passed_over_in_silence(cli, mask):
    folder = cli("measure", mask).folder
    assert cli("measure", folder).summary["warnings"] == []
    write_segmentation(folder / "lesions.seg.nrrd", Lesions(LABELS.like(LABELS.data % 2)))
    assert "has been edited" in cli("measure", folder).summary["warnings"][0]


def test_a_result_is_replaced_only_when_asked_and_a_users_files_survive(cli, mask, tmp_path):
    folder = cli("compare", mask, mask).folder
    (folder / "notes.txt").write_text("mine")
    refused = cli("measure", mask, output=folder)
    assert (refused.code, "--overwrite" in refused.err) == (2, True)
    assert cli("measure", mask, "--overwrite", output=folder).summary["command"] == "measure"
    assert (folder / "notes.txt").read_text() == "mine"
    assert not (folder / "reference.csv").exists()
    assert (
        "lies in the output folder"
        in cli("measure", folder / "lesions.nii.gz", "--overwrite", output=folder).err
    )
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers" / "summary.json").write_text("{}")
    assert "other files" in cli("measure", mask, "--overwrite", output=tmp_path / "papers").err


def test_a_failure_while_writing_leaves_the_old_result_and_nothing_else(tmp_path):
    def full_disk(path):
        raise OSError("no space")

    write_result(Result(title="old", totals={"dice": 1}), tmp_path / "out")
    before = checksum(tmp_path / "out")
    with pytest.raises(OSError, match="no space"):
        write_result(Result(title="new", files={"a": full_disk}), tmp_path / "out", overwrite=True)
    assert checksum(tmp_path / "out") == before
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["mesure"], "not a command"),
        (["macc"], "macc recontour or macc propagate"),
        (["measure"], "required"),
        (["compare", "a", "b", "--min-overlap", "2"], "--min-overlap must lie between"),
        (["measure", "a", "--image", "b", "--image", "c"], "given twice"),
    ],
)
def test_wrong_words_get_one_line_and_exit_code_2(cli, words, cause):
    run = cli(*words)
    assert (run.code, len(run.err.splitlines()), run.folder.exists()) == (2, 1, False)
    assert cause in run.err


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, capsys):
    assert main([*name.split(), "--help"]) == 0
    assert "--overwrite" in capsys.readouterr().out


def test_the_overview_imports_nothing_heavy():
    code = "from LesionSuiteLib.cli.main import main, sys; main(['--help']); sys.exit('numpy' in sys.modules)"
    assert "macc propagate" in subprocess.check_output([sys.executable, "-c", code], text=True)


@dataclass(frozen=True, kw_only=True)
class Example(Parameters):
    size: float = parameter(1.0, "A size.", unit="mm", low=0, high=5)
    count: int | None = parameter(None, "A count.")


@pytest.mark.parametrize(
    "values", [{"size": 6}, {"size": float("nan")}, {"size": "1"}, {"size": True}, {"count": 1.5}]
)
def test_parameters_refuse_what_their_declaration_excludes(values):
    assert Example(size=np.int64(2)).to_dict() == {"size": 2.0, "count": None}
    with pytest.raises(InputError, match="--" + next(iter(values))):
        Example(**values)
