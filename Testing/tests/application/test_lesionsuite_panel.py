"""The Measure and Compare panels."""

import json

import numpy as np
import pytest

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import write_volume as write_file
from LesionSuiteLib.phantom.patient import example_visit

pytestmark = pytest.mark.application

GRID = np.array([[0, 0, -1.0, 15], [0, -1, 0, 10], [2, 0, 0, -4], [0, 0, 0, 1]])


def two_raters():
    """Both mark one lesion, with 16 and 20 pixels; the reference alone marks 6, the other alone 3."""
    reference, other = np.zeros((2, 5, 20, 30), np.uint8)
    reference[1, 2:6, 2:6] = other[1, 2:6, 2:7] = 1
    reference[3, 10:12, 10:13] = other[3, 15, 20:23] = 1
    return Volume(reference, GRID), Volume(other, GRID)


def test_the_example_is_measured_and_left_as_it_was(app):
    from LesionSuiteLib.scene.lesions import read_lesions

    panel, truth = app.open("LesionSuite", "Measure"), example_visit(1).lesions
    app.click(panel.example_button)
    app.click(panel.apply_button)
    assert panel.summary.text == f"14 lesions, {truth.volume_mm3() / 1000:.3f} mL. Ventricles 24 mL."
    for node in (panel.inputs["lesions"].node, panel.state.node("segmentation")):
        assert np.array_equal(read_lesions(node).labels.data, truth.labels.data)
    assert panel.state.node("segmentation") is not panel.inputs["lesions"].node

    app.choose(panel.inputs["lesions"].segments, "Lesion 3")
    app.click(panel.apply_button)
    assert [row["volume_mm3"] for row in panel.table.rows] == [pytest.approx(truth.volume_mm3(3))]


def test_curves_need_their_image(app):
    from LesionSuiteLib.scene.nodes import new_node

    panel = app.open("LesionSuite", "Measure")
    app.choose(panel.inputs["lesions"].selector, new_node("vtkMRMLMarkupsClosedCurveNode", "curve"))
    assert panel.reason_label.text == "Choose the image that the curves were drawn on."


@pytest.fixture
def compared(app):
    from LesionSuiteLib.scene.lesions import write_lesions

    panel = app.open("LesionSuite", "Compare")
    for role, mask in zip(("reference", "other"), two_raters(), strict=True):
        app.choose(panel.inputs[role].selector, write_lesions(Lesions.from_mask(mask), role))
    app.click(panel.apply_button)
    return panel


def test_a_comparison_separates_detection_from_outline_error(app, compared):
    from LesionSuiteLib.scene.lesions import read_lesions
    from LesionSuiteLib.scene.tables import read_table

    scores = {row["score"]: row["value"] for row in compared.scores.rows}
    assert scores["Dice"] == pytest.approx(32 / 45)
    assert (scores["OE (mm²)"], scores["DE (mm²)"], scores["Lesion sensitivity"]) == (4, 9, 0.5)
    overlay = read_lesions(compared.state.node("segmentation"))
    assert {overlay.name(label): len(voxels) for label, voxels in overlay.voxels.items()} == {
        "Both": 16,
        "Outline error": 4,
        "Only in the reference": 6,
        "Only in the other": 3,
    }
    assert [row["status"] for row in compared.table.rows] == ["matched", "missed", "matched", "extra"]
    steps = read_table(compared.state.node("plot").GetNthPlotSeriesNode(0).GetTableNode())
    left, right = (row["x"] for row in steps if row["y"] == 1)
    assert left < 4 / 20 < right

    app.click_row(compared.table.widget, 1)
    view = app.view("LesionSuite1")
    red, _, blue = view.rendered()[view.pixel(overlay.centre(3))[::-1]]
    assert blue > 2 * red > 0


def test_the_export_of_a_reopened_scene_matches_the_command_line(app, compared, cli, tmp_path):
    app.save_and_reopen(tmp_path / "scene.mrb")
    app.enter(compared.exporter.path, tmp_path / "export")
    app.click(compared.exporter.button)
    for name, mask in zip("ab", two_raters(), strict=True):
        write_file(tmp_path / f"{name}.nii.gz", mask)
    command = cli("compare", tmp_path / "a.nii.gz", tmp_path / "b.nii.gz")
    exported = json.loads((tmp_path / "export" / "summary.json").read_text(encoding="utf-8"))
    assert exported | {"inputs": None} == command.summary | {"inputs": None}
    assert (tmp_path / "export" / "lesions.csv").read_bytes() == (command.folder / "lesions.csv").read_bytes()


def test_an_input_edited_since_apply_is_not_exported_under_the_old_figures(app, compared, tmp_path):
    from LesionSuiteLib.scene.segmentations import paint

    paint(compared.inputs["other"].node, Lesions.from_mask(two_raters()[0]).labels)
    app.enter(compared.exporter.path, tmp_path / "export")
    app.click(compared.exporter.button)
    assert "changed since Apply" in compared.message.text
    assert not (tmp_path / "export").exists()


def test_sample_data_offers_the_simulated_patient(app):
    from pathlib import Path

    import slicer

    (source,) = slicer.modules.sampleDataSources["LesionSuite"]
    assert Path(source.thumbnailFileName).is_file()
    source.customDownloader(source)
    assert len(slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")) == 5
    assert app.view("Red").rendered().max() > 200


def test_a_reference_cropped_to_its_lesions_hides_none_of_the_others(app):
    from LesionSuiteLib.logic import LesionSuiteLogic
    from LesionSuiteLib.scene.volumes import write_volume

    mask = np.zeros((6, 20, 30), np.uint8)
    mask[1:3, 2:5, 3:7] = mask[4, 10:12, 20:24] = 1
    whole = Volume(mask, np.eye(4))
    nodes = [write_volume(one, "mask", labels=True) for one in (whole.cropped(np.s_[:4, :6, :8]), whole)]
    assert LesionSuiteLogic().compare(*nodes).result.totals["dice"] == pytest.approx(2 * 24 / (24 + 32))


def test_a_t1_adds_black_holes_and_can_be_filled(app):
    import slicer

    from LesionSuiteLib.phantom.patient import example_visit
    from LesionSuiteLib.scene import examples
    from LesionSuiteLib.scene.volumes import read_volume

    panel = app.open("LesionSuite", "Measure")
    app.click(panel.example_button)
    assert not panel.fill_button.enabled
    t1 = examples.example_image("t1")
    app.choose(panel.inputs["t1"].selector, t1)
    app.click(panel.apply_button)
    assert (
        "On T1:" in panel.summary.text
        and "Ventricles" in panel.summary.text
        and "t1_ratio" in panel.table.columns
    )
    app.click(panel.fill_button)
    filled, mask = (
        read_volume(slicer.util.getNode(f"{t1.GetName()} filled")),
        example_visit(1).lesions.mask.data,
    )
    assert filled.data[mask].mean() > 1.1 * read_volume(t1).data[mask].mean()
