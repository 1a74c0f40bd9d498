"""A centre's own lesion model in the panels, and saved lesions whose model is no longer at hand."""

import csv
import json

import pytest

from support.data import RELEASES
from support.own_model import write_strict_model

pytestmark = pytest.mark.application


def exported(app, panel, folder):
    """The summary, and each lesion's probability."""
    app.enter(panel.exporter.path, folder)
    app.click(panel.exporter.button)
    with (folder / "lesions.csv").open(encoding="utf-8-sig") as file:
        chances = {int(row["label"]): float(row["lesion_probability"]) for row in csv.DictReader(file)}
    return json.loads((folder / "summary.json").read_text(encoding="utf-8")), chances


def listed(panel):
    return {row["label"]: row["probability"] for row in panel.table.rows if row["status"] != "rejected"}


def test_segment_uses_an_own_model_and_a_scene_outlives_its_file(app, tmp_path):
    file, model = write_strict_model(tmp_path / "model")
    panel = app.open("LesionSuite", "Segment")
    app.click(panel.example_button)
    panel.inputs["t1"].node = None
    app.enter(panel.lesion_model.widget, tmp_path / "absent.json")
    app.click(panel.apply_button)
    assert "absent.json: there is no such file" in panel.message.text and not panel.table.rows
    app.enter(panel.lesion_model.widget, file)
    app.click(panel.apply_button)
    first, chances = exported(app, panel, tmp_path / "first")
    assert first["lesion_model"] == model.identity and first["inputs"]["lesion_model"]["sha256"]
    assert first["threshold"] == model.calibration.threshold and first["volume_low_mm3"] > 0

    file.unlink()
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert panel.lesion_model.path == file
    again, kept = exported(app, panel, tmp_path / "again")
    assert kept == chances and again["volume_low_mm3"] is None and "another model" in again["notes"][0]
    for key in ("lesion_model", "threshold", "total_volume_mm3"):
        assert again[key] == first[key]


def test_the_voxel_classifiers_lesions_are_not_passed_off_as_the_networks(app, tmp_path):
    panel = app.open("LesionSuite", "Segment")
    app.load_scene(RELEASES[1] / "scenes" / "segment.mrb")
    saved = listed(panel)
    summary, chances = exported(app, panel, tmp_path / "out")
    assert chances == pytest.approx(saved) and len(saved) == 13
    assert (summary["lesion_model"], summary["threshold"], summary["rejected_count"]) == (None, 0.23, 1)


def test_rimdetect_finds_its_lesions_with_an_own_model(app, tmp_path):
    panel = app.open("RimDetect")
    app.click(panel.example_button)
    panel.inputs["t1"].node = None
    app.click(panel.form.editors["aligned"])
    app.enter(panel.lesion_model.widget, write_strict_model(tmp_path / "model")[0])
    app.click(panel.apply_button)
    assert panel.table.rows and "a strict rater's scans" in panel.notes.text


def test_propagate_uses_an_own_model(app, tmp_path):
    panel = app.open("MACCPropagate", "Propagate")
    app.click(panel.example_button)
    file, model = write_strict_model(tmp_path / "model")
    app.enter(panel.lesion_model.widget, file)
    app.click(panel.apply_button)
    app.save_and_reopen(tmp_path / "scene.mrb")
    app.enter(panel.exporter.path, tmp_path / "result")
    app.click(panel.exporter.button)
    summary = json.loads((tmp_path / "result" / "summary.json").read_text(encoding="utf-8"))
    assert summary["lesion_model"] == model.identity
