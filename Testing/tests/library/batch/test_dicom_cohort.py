"""A cohort whose cells choose series from a study's folder."""

import numpy as np
import pytest

from LesionSuiteLib.io.image_file import write_volume
from support.dicom_series import Series, scan, slices

pytestmark = pytest.mark.usefixtures("inside_slicer")


@pytest.fixture
def batch(cli, tmp_path, monkeypatch):
    """Runs `measure` on the given rows of image and dicom_out. The study has series 5 and 6."""
    mask = np.zeros(scan().shape, np.uint8)
    mask[1:3, 2:5, 2:5] = 1
    write_volume(tmp_path / "m.nrrd", scan().like(mask))
    Series(5, "Ax FLAIR").write(tmp_path / "Zebedee" / "a", slices(scan(1)))
    Series(6, "PD/T2").write(tmp_path / "Zebedee" / "b", slices(scan(2)))

    def run(rows, *words):
        lines = [f"{number},m.nrrd,{row}" for number, row in enumerate(rows, 1)]
        (tmp_path / "t.csv").write_text("\n".join(["case,lesions,image,DICOM out", *lines]))
        return cli("batch", tmp_path / "t.csv", "measure", *words, output=tmp_path / "out")

    return run


def test_a_case_is_redone_when_its_choice_or_its_own_series_changes(batch, tmp_path, rows_of):
    run = batch(["Zebedee@5", "zebedee@PD/T2", "Zebedee@9", "Zebedee"])
    cases = rows_of(run.folder / "cases.csv")
    assert [row["status"] for row in cases] == ["ok", "ok", "failed", "failed"]
    assert cases[2]["error"].startswith("image: no series fits @9") and "Ax FLAIR" in cases[3]["error"]
    assert "zebedee" not in (run.folder / "cases.csv").read_text(encoding="utf-8").lower()
    rows = ["Zebedee@5,no", "Zebedee@PD/T2"]
    assert "0 done, 2 already finished" in batch(rows).out
    Series(6, "PD/T2").write(tmp_path / "Zebedee" / "b", slices(scan(3)))
    assert "1 done, 1 already finished" in batch(rows).out
    assert "1 done, 1 already finished" in batch(["Zebedee@6", rows[1]]).out
    assert "1 done" in batch([""], "--image", tmp_path / "Zebedee@flair").out


def test_dicom_objects_are_written_for_some_rows_or_for_all(batch):
    pytest.importorskip("highdicom", reason="needs the extra 'dicom'")

    def with_objects(run):
        assert run.code == 0, run.err
        return sorted(path.parent.name for path in run.folder.glob("cases/*/lesions.seg.dcm"))

    assert "row 2, column DICOM out: yes or no is needed" in batch(["Zebedee@5,maybe"]).err
    assert with_objects(batch(["Zebedee@5,WAHR", "Zebedee@6"])) == ["1"]
    run = batch(["Zebedee@5", "Zebedee@6"], "--dicom-out")
    assert with_objects(run) == ["1", "2"] and "1 done, 1 already finished" in run.out
