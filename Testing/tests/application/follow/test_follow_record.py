"""The record that the Follow-up tab keeps: signing, opening, further visits, DICOM and the worklist."""

import contextlib
import io
import json
import shutil
import subprocess

import numpy as np
import pytest

from LesionSuiteLib.api import Volume, main, read_image, read_lesions, write_volume
from LesionSuiteLib.io.tables import read_stored_rows
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.record.voxels import flat_at
from support.dicom_series import Series, slices
from support.follow_ups import (
    assert_agreement,
    backgrounds,
    load,
    open_result,
    summary_of,
)
from support.reviews import export, labels, middle, use_tool

pytestmark = pytest.mark.application


def test_sign_close_open_and_add_a_visit(app, panel, folder, files, tmp_path):
    rejected = panel.chosen.lesion
    app.key("X")
    use_tool(app, panel, "C", 2, middle(panel, 1, panel.review.extent_of(panel.chosen)), 2)
    assert "Automatic, not reviewed" in (folder / "report.html").read_text(encoding="utf-8")
    app.click(panel.sign_button)
    assert "name" in panel.message.text
    app.enter(panel.log.name, "Dr <b>Ó Sé")
    app.click(panel.sign_button)
    assert "Reviewed by Dr &lt;b&gt;Ó Sé" in (folder / "report.html").read_text(encoding="utf-8")
    corrected, lines = labels(panel), (folder / "journal.jsonl").read_text(encoding="utf-8")
    assert json.loads(lines.splitlines()[1]).keys() >= {"time", "reader", "action", "item", "software"}
    assert not main(
        ["follow", "--previous", folder, "--image", files / "flair3.nii", "-q", "-o", tmp_path / "command"]
    )

    app.reset()
    panel = open_result(app, folder)
    assert panel.standing.text.startswith("Reviewed by Dr") and np.array_equal(labels(panel), corrected)
    app.choose(panel.rows.scans[2].selector, load(files / "flair3.nii"))
    assert panel.apply_button.text == "Add the visit"
    app.click(panel.apply_button)
    summary, command = summary_of(folder), summary_of(tmp_path / "command")
    figures = [key for key, value in command.items() if isinstance(value, int | float)]
    assert [summary[key] for key in figures] == pytest.approx([command[key] for key in figures])
    assert (summary["visit_count"], summary["new_count"], summary["review"]["state"]) == (
        3,
        1,
        "partly reviewed",
    )
    assert (folder / "journal.jsonl").read_text(encoding="utf-8").startswith(lines)
    assert np.array_equal(labels(panel, 1), corrected) and rejected not in labels(panel)
    gone = panel.review.now.origin_of(rejected, 1)
    there = flat_at(middle(panel, 1, panel.review.extent_of(gone))[None], panel.review.record.grids[2])
    assert not labels(panel).flat[there].any() and not panel.buttons["Undo"].enabled
    assert_agreement(app, panel, folder)
    for pair in map(panel.pairs.itemText, range(panel.pairs.count)):
        app.choose(panel.pairs, pair)
        assert (
            backgrounds()[:2] == [f"Visit {pair[0]}", f"Visit {pair[-1]}"] and panel.pairs.currentText == pair
        )


def test_a_moved_scan_is_asked_for_and_a_wrong_one_refused(app, files, tmp_path):
    for name in ("flair1.nii", "flair2.nii"):
        shutil.copy(files / name, tmp_path / name)
    assert not main(
        [
            "follow",
            "--image",
            tmp_path / "flair1.nii",
            "--image",
            tmp_path / "flair2.nii",
            "-q",
            "-o",
            tmp_path / "out",
        ]
    )
    (tmp_path / "flair2.nii").unlink()
    write_volume(tmp_path / "other.nrrd", example_visit(2).images["flair"].as_slices("sagittal"))
    panel = open_result(app, tmp_path / "out")
    for offered in (shutil.copy(files / "flair3.nii", tmp_path), tmp_path / "other.nrrd"):
        assert "scan of visit 2 has moved" in panel.message.text and panel.review is None
        app.enter(panel.moved_path, offered)
        app.click(panel.find_button)
    assert "2 new lesions" in panel.summary.text


def test_a_dicom_follow_up_exports_status_change_and_a_lasting_uid(app, files, tmp_path):
    highdicom = pytest.importorskip("highdicom", reason="needs the extra 'dicom'", exc_type=ImportError)
    series = [tmp_path / f"series{number}" for number in (1, 2, 3)]
    for number, folder in enumerate(series, 1):
        image = read_image(files / f"flair{number}.nii")
        Series().write(folder, slices(Volume.from_ijk(np.rint(image.data.clip(0)), image.ijk_to_ras)))
    assert not main(["follow", "--image", series[0], "--image", series[1], "-q", "-o", tmp_path / "two"])
    panel = open_result(app, tmp_path / "two")
    app.key("X")
    export(app, panel, tmp_path / "two")
    further = [
        "--previous",
        tmp_path / "two",
        "--image",
        series[2],
        "--dicom-out",
        "-q",
        "-o",
        tmp_path / "three",
    ]
    assert not main(["follow", *further])

    def groups(folder):
        report = highdicom.sr.srread(folder / "lesions.sr.dcm")
        return {
            one.tracking_identifier: one for one in report.content.get_volumetric_roi_measurement_groups()
        }

    two, three = groups(tmp_path / "two"), groups(tmp_path / "three")
    rows = [row for row in read_stored_rows(tmp_path / "two/lesions.csv") if float(row["volume_mm3"])]
    assert (
        len(highdicom.seg.segread(tmp_path / "two/lesions.seg.dcm").SegmentSequence) == len(rows) == len(two)
    )
    for row in rows:
        group = two[row["name"]]
        assert group.tracking_uid == three[row["name"]].tracking_uid
        assert group.get_qualitative_evaluations()[0].value.value == row["status"]
        assert group.finding_sites[0].topographical_modifier.value == row["region"]
        values = [one.value for one in group.get_measurements()]
        assert values == pytest.approx([float(row["volume_mm3"]), float(row["change_mm3"])], abs=0.01)
    if shutil.which("dciodvfy"):
        said = subprocess.run(
            ["dciodvfy", tmp_path / "two/lesions.sr.dcm"], capture_output=True, text=True
        ).stderr
        assert "EnhancedSR" in said and "Error" not in said


def test_files_changed_by_other_means_withdraw_the_signature(app, panel, folder):
    app.enter(panel.log.name, "A reader")
    app.click(panel.sign_button)
    lesions = read_lesions(folder).labels
    write_volume(folder / "lesions.nii.gz", lesions.like(lesions.data * (lesions.data != 1)))
    app.reset()
    panel = open_result(app, folder)
    assert "not signed" in panel.standing.text and 1 not in labels(panel)
    assert "signed" in panel.message.text and "lesions.nii.gz" in panel.message.text


def test_a_worklist_goes_from_case_to_case_and_a_second_batch_keeps_the_work(app, files, tmp_path):
    rows = [
        f"{name},{files / 'flair1.nii'},{files / later}"
        for name, later in (("a", "flair2.nii"), ("b", "flair1.nii"))
    ]
    table, cohort = tmp_path / "cohort.csv", tmp_path / "cohort"
    table.write_text("\n".join(["case,image 1,image 2", *rows]), encoding="utf-8")
    assert not main(["batch", table, "follow", "-q", "-o", cohort])
    panel = open_result(app, cohort)
    assert [row["case"] for row in panel.worklist.rows] == ["b", "a"]
    assert (
        "cannot answer" in panel.doubt.text
        and not panel.summary.visible
        and not panel.buttons["Reject"].enabled
    )
    app.click(panel.overrule_button)
    assert panel.summary.visible
    app.key("W")
    app.key("X")
    app.click(panel.exporter.button)
    assert not panel.buttons["Next case"].enabled

    def cases():
        return [
            [row[key] for key in ("new_count", "quality", "figures")]
            for row in read_stored_rows(cohort / "cases.csv")
        ]

    assert cases() == [["1", "good", "reader"], ["0", "check", "automatic"]]
    table.write_text(table.read_text(encoding="utf-8").replace("flair2", "flair3"), encoding="utf-8")
    with contextlib.redirect_stderr(io.StringIO()) as said:
        assert not main(["batch", table, "follow", "-q", "-o", cohort])
    assert "results are kept and used" in said.getvalue()
    assert cases()[0] == ["1", "good", "reader"] and not (cohort / "set-aside").exists()
    assert "inputs changed" in read_stored_rows(cohort / "cases.csv")[0]["review_reason"]
