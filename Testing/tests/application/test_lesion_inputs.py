"""Label maps, probability maps and DICOM SEG in the panels."""

import json

import numpy as np
import pytest

from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.volume import Volume
from support.dicom_seg import save, segmentation

pytestmark = pytest.mark.application

GRID = Volume(np.zeros((20, 20, 20), np.float32), np.diag([2.0, 2, 2, 1]))
MASK = np.zeros(GRID.shape, np.uint8)
MASK[4:7, 4:7, 4:7] = MASK[12:14, 8:10, 4:6] = 1
TISSUES = np.where(MASK, 99, np.pad(np.full((16, 16, 16), 2, np.uint8), 2))
PROBABILITY = np.where(MASK, 0.7, np.roll(MASK, 1, axis=0) * 0.2).astype(np.float32)


def node_of(data, name, **options):
    from LesionSuiteLib.scene.volumes import write_volume

    return write_volume(GRID.like(data), name, **options)


def voxels(panel):
    return [row["voxels"] for row in panel.table.rows]


def test_chosen_labels_are_measured_saved_and_exported(app, tmp_path):
    panel = app.open("LesionSuite", "Measure")
    given = panel.inputs["lesions"]
    assert not given.fields["labels"].isVisible()
    app.choose(given.selector, node_of(TISSUES, "tissues", labels=True))
    app.click(panel.apply_button)
    assert "whole tissues" in panel.message.text
    app.enter(given.fields["labels"], "WM")
    app.click(panel.apply_button)
    assert panel.message.text.startswith("Lesions: labels are whole numbers")
    app.enter(given.fields["labels"], "99")
    app.click(panel.apply_button)
    assert (voxels(panel), panel.message.text) == ([27, 8], "")

    app.save_and_reopen(tmp_path / "scene.mrb")
    assert given.fields["labels"].text == "99"
    app.choose(given.selector, node_of(MASK, "mask"))
    assert given.fields["labels"].text == ""
    app.enter(panel.exporter.path, tmp_path / "out")
    app.click(panel.exporter.button)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["total_volume_mm3"] == 35 * 8


@pytest.mark.parametrize(
    ("tab", "roles", "totals"),
    [
        ("Compare", ("reference", "other"), {"dice": 1}),
        ("Track", ("lesions1", "lesions2"), {"stable_count": 2}),
    ],
)
def test_each_input_has_its_own_choice(app, tab, roles, totals):
    panel = app.open("LesionSuite", tab)
    for role, data, field, text in zip(
        roles, (TISSUES, PROBABILITY), ("labels", "threshold"), ("99", "0.5"), strict=True
    ):
        app.choose(panel.inputs[role].selector, node_of(data, role))
        app.enter(panel.inputs[role].fields[field], text)
    app.click(panel.apply_button)
    assert {key: panel.state.get("totals")[key] for key in totals} == totals


def test_a_probability_map_is_recontoured_once_it_has_a_threshold(app):
    panel = app.open("MACCPropagate", "Re-contour")
    app.choose(panel.inputs["image"].selector, node_of(100 + 80 * MASK.astype(np.float32), "scan"))
    app.choose(panel.inputs["lesions"].selector, node_of(PROBABILITY, "chances"))
    app.click(panel.apply_button)
    assert "probability map" in panel.message.text
    app.enter(panel.inputs["lesions"].fields["threshold"], "0.5")
    app.click(panel.apply_button)
    assert voxels(panel) == [27, 8]


def test_a_dicom_seg_is_loaded_onto_its_scan_and_a_segment_of_it_is_split(app, tmp_path):
    from LesionSuiteLib.scene.nodes import new_node, to_vtk_matrix

    other = np.zeros_like(MASK)
    other[17, 17, 17] = 1
    path = save(segmentation(GRID, {"White matter lesions": MASK, "Cyst": other}), tmp_path / "seg.dcm")
    scan, shift, matrix = (
        node_of(GRID.data, "scan"),
        new_node("vtkMRMLLinearTransformNode", "shift"),
        np.eye(4),
    )
    matrix[0, 3] = 100
    shift.SetMatrixTransformToParent(to_vtk_matrix(matrix))
    scan.SetAndObserveTransformNodeID(shift.GetID())
    panel = app.open("LesionSuite", "Measure")
    given = panel.inputs["lesions"]
    app.choose(panel.inputs["image"].selector, scan)
    app.click(given.file_button)
    app.click(given.load_button)
    assert panel.message.text == "Choose the file of lesions."
    app.enter(given.path, path)
    app.click(given.load_button)
    assert not given.load_button.isVisible()
    app.choose(given.segments, "White matter lesions")
    app.click(panel.apply_button)
    assert voxels(panel) == [27, 8]
    assert panel.table.rows[0]["centre_r"] == pytest.approx(110)

    app.click(given.file_button)
    app.enter(given.fields["segment"], "cyst")
    app.click(given.load_button)
    app.click(panel.apply_button)
    assert voxels(panel) == [1]


def test_scripts_choose_too_and_a_brain_may_be_a_stripped_scan(app):
    from LesionSuiteLib.logic import LesionSuiteLogic
    from LesionSuiteLib.scene.lesions import read_mask

    logic, tissues, chances = LesionSuiteLogic(), node_of(TISSUES, "tissues"), node_of(PROBABILITY, "chances")
    stripped = np.random.default_rng(0).normal(300, 20, GRID.shape).astype(np.float32) * (TISSUES > 0)
    with collect_notices() as notices:
        assert logic.measure(chances, threshold=0.5).result.totals["lesion_count"] == 2
        assert logic.compare(tissues, chances, labels=[99], other_threshold=0.5).result.totals["dice"] == 1
        assert logic.track([tissues, tissues], labels=99).result.totals["stable_count"] == 2
        for node in (tissues, node_of(stripped, "stripped")):
            assert np.array_equal(read_mask(node, GRID).data, TISSUES > 0)
    assert notices == []
