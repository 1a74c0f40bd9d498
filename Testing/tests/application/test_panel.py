"""What all panels share, driven through the Measure panel."""

import hashlib
import itertools
import json
import threading
import time
from dataclasses import dataclass

import numpy as np
import pytest

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.parameters import Parameters, parameter
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import write_volume as write_file
from LesionSuiteLib.io.text import read_text
from support.data import FORMAT_1

pytestmark = pytest.mark.application

GRID = np.array([[0, 0, -1.0, 15], [0, -1, 0, 10], [2, 0, 0, -4], [0, 0, 0, 1]])


def data_nodes():
    import slicer

    return {node for node in slicer.mrmlScene.GetNodes() if not node.IsSingleton()}


@pytest.fixture
def panel(app):
    """The Measure panel with an image, and a mask of two lesions of 48 and 20 mm³, chosen."""
    from LesionSuiteLib.scene.volumes import write_volume

    mask = np.zeros((6, 20, 30), np.uint8)
    mask[1:3, 2:5, 3:7] = mask[4, 10:12, 20:25] = 1
    panel = app.open("LesionSuite", "Measure")
    app.choose(panel.inputs["image"].selector, write_volume(Volume(50.0 + 90 * mask, GRID), "image"))
    app.choose(panel.inputs["lesions"].selector, write_volume(Volume(mask, GRID), "mask", labels=True))
    return panel


@pytest.fixture
def endless(app, panel, monkeypatch):
    """Apply has been pressed, and the work goes on until it is cancelled."""
    started = threading.Event()

    def work(*_, **__):
        while True:
            progress.report("Thinking", 0.4)
            started.set()
            time.sleep(0.001)

    monkeypatch.setattr("LesionSuiteLib.measure.logic.measure", work)
    app.click(panel.apply_button, wait=False)
    assert started.wait(60)


def test_apply_is_disabled_with_the_reason(app, panel):
    assert panel.apply_button.enabled
    assert not panel.reason_label.visible
    assert panel.advanced.collapsed
    app.choose(panel.inputs["lesions"].selector, None)
    assert not panel.apply_button.enabled
    assert panel.reason_label.text == "Still to choose: Lesions."


def test_a_label_map_is_not_offered_as_an_image(app, panel):
    with pytest.raises(AssertionError, match="not on offer"):
        app.choose(panel.inputs["image"].selector, panel.inputs["lesions"].node)


def test_a_deleted_input_is_not_replaced_by_its_neighbour(app, panel):
    import slicer

    slicer.mrmlScene.RemoveNode(panel.inputs["lesions"].node)
    assert panel.inputs["lesions"].selector.currentNode() is None
    assert not panel.apply_button.enabled


def test_work_shows_progress_keeps_slicer_responsive_and_can_be_cancelled(app, panel, endless):
    import qt

    before, ticks = data_nodes(), []
    qt.QTimer.singleShot(0, lambda: ticks.append(panel.busy))
    while panel.worker.bar.value != 40:
        app.pause(0.01)
    assert ticks == [True]
    assert panel.worker.bar.format == "Thinking…"
    assert not panel.apply_button.enabled
    app.click(panel.worker.cancel_button)
    assert panel.message.text == "Cancelled."
    assert panel.apply_button.enabled
    assert not panel.worker.widget.visible
    assert data_nodes() == before


def test_closing_the_scene_stops_the_work(app, panel, endless):
    app.close_scene()
    app.wait()
    assert panel.message.text == "Stopped: the scene was closed."
    assert [
        node.GetClassName()
        for node in data_nodes()
        if not node.GetHideFromEditors() and node.GetSaveWithScene()
    ] == ["vtkMRMLSubjectHierarchyNode"]


def test_deleting_an_input_stops_the_work(app, panel, endless):
    import slicer

    slicer.mrmlScene.RemoveNode(panel.inputs["image"].node)
    app.wait()
    assert panel.message.text == "Stopped: image was deleted."
    assert not panel.results.visible


def test_moving_an_input_stops_the_work(app, panel, endless, transform):
    transform(panel.inputs["image"].node)
    app.wait()
    assert "transform was changed" in panel.message.text


@pytest.mark.parametrize("error", [InputError("a <b>bad</b> scan."), MemoryError(), ZeroDivisionError()])
def test_a_failure_is_shown_and_leaves_the_scene_alone(app, panel, monkeypatch, error):
    import qt

    def fail(*_, **__):
        raise error

    before = data_nodes()
    monkeypatch.setattr("LesionSuiteLib.scene.jobs.write_table", fail)
    app.click(panel.apply_button)
    words = {InputError: "A <b>bad</b> scan.", MemoryError: "enough memory", ZeroDivisionError: "went wrong"}
    assert words[type(error)] in panel.message.text
    assert panel.message.textFormat == qt.Qt.PlainText
    assert data_nodes() == before
    # Slicer logs each line of a traceback by itself.
    logged = "\n".join(app.take_problems())
    assert logged.count("Traceback") == bool(logged) == isinstance(error, ZeroDivisionError)


def test_notices_from_the_thread_reach_the_panel_and_the_export(app, panel, monkeypatch, tmp_path):
    from LesionSuiteLib.measure.logic import measure

    monkeypatch.setattr(
        "LesionSuiteLib.measure.logic.measure", lambda *a, **k: notify("mind this.") or measure(*a, **k)
    )
    app.click(panel.apply_button)
    assert panel.message.text == "Mind this."
    monkeypatch.undo()
    app.enter(panel.exporter.path, tmp_path / "out")
    app.click(panel.exporter.button)
    assert json.loads(read_text(tmp_path / "out" / "summary.json"))["warnings"] == ["mind this."]


def test_rows_sort_and_jump_to_their_lesion(app, panel):
    from LesionSuiteLib.panel.views import view_centre

    app.click(panel.apply_button)
    assert panel.summary.text == "2 lesions, 0.068 mL."
    panel.table.sort_by(panel.table.columns.index("volume_mm3"))
    assert panel.table.columns[:3] == ["name", "longest_diameter_mm", "volume_mm3"]
    assert not {"voxels", "centre_r", "label"} & set(panel.table.columns)
    assert [panel.table.widget.item(row, 2).text() for row in (0, 1)] == ["20", "48"]
    app.click_row(panel.table.widget, 0)
    assert view_centre() == pytest.approx([15 - 22, 10 - 10.5, 4])
    # This one's centre lies between its two slices.
    app.click_row(panel.table.widget, 1)
    assert view_centre() == pytest.approx([15 - 4.5, 10 - 3, -1], abs=1.001)
    assert round(view_centre()[2], 6) in (-2, 0)


def test_a_row_finds_a_lesion_that_has_since_been_moved(app, panel, transform):
    import slicer

    from LesionSuiteLib.panel.views import view_centre

    parent, matrix = transform(panel.inputs["image"].node, panel.inputs["lesions"].node, degrees=(0, 0, 0))
    app.click(panel.apply_button)
    matrix[2, 3] = 107
    slicer.util.updateTransformMatrixFromArray(parent, matrix)
    app.click_row(panel.table.widget, 1)
    assert view_centre() == pytest.approx([-7 + 12, -0.5 - 30, 4 + 107])


def test_export_asks_before_replacing_and_spares_other_folders(app, panel, tmp_path):
    app.click(panel.apply_button)
    app.click(panel.exporter.button)
    assert panel.message.text == "Choose a folder for the result."
    (tmp_path / "mine.txt").touch()
    app.enter(panel.exporter.path, tmp_path)
    app.click(panel.exporter.button)
    app.click(panel.exporter.button)
    assert {path.name for path in tmp_path.iterdir()} == {"mine.txt", "mask-measured", "mask-measured-2"}
    assert panel.message.text == f"Exported to {tmp_path / 'mask-measured-2'}"

    app.enter(panel.exporter.path, tmp_path / "é result")
    app.click(panel.exporter.button)
    app.click(panel.exporter.report_button)
    report = tmp_path / "é result" / "report.html"
    assert app.opened == [str(report)]
    report.write_text("kept")
    app.answers += [False, True]
    app.click(panel.exporter.button)
    assert report.read_text() == "kept"
    app.click(panel.exporter.button)
    assert "Lesion measurement" in read_text(report)


def test_an_input_that_is_still_as_its_file_is_recorded_with_its_checksum(app, panel, tmp_path):
    import slicer

    path = tmp_path / "scan.nrrd"
    write_file(path, Volume(np.ones((6, 20, 30), np.int16), GRID))
    app.choose(
        panel.inputs["image"].selector, slicer.modules.volumes.logic().AddArchetypeVolume(str(path), "scan")
    )
    app.click(panel.apply_button)
    app.enter(panel.exporter.path, tmp_path / "out")
    app.click(panel.exporter.button)
    assert json.loads(read_text(tmp_path / "out" / "summary.json"))["inputs"] == {
        "lesions": {"node": "mask"},
        "image": {"node": "scan", "path": str(path), "sha256": hashlib.sha256(path.read_bytes()).hexdigest()},
    }


def test_inputs_parameters_and_results_survive_saving(app, panel, tmp_path):
    app.choose(panel.form.editors["slice_axis"], "coronal")
    app.click(panel.apply_button)
    rows = panel.table.rows
    app.save_scene(tmp_path / "scene.mrb")
    app.close_scene()
    assert (panel.parameters.slice_axis, panel.results.visible, panel.apply_button.enabled) == (
        "auto",
        False,
        False,
    )
    app.reset()
    app.load_scene(tmp_path / "scene.mrb")
    panel = app.open("LesionSuite", "Measure")
    assert panel.inputs["lesions"].selector.currentNode().GetName() == "mask"
    assert panel.form.editors["slice_axis"].currentText == "coronal"
    assert panel.table.rows == rows


def test_slow_state_is_kept_once_the_user_pauses(app, panel, tmp_path):
    panel.saving = lambda: panel.state.set("slow", len(panel.table.rows))
    app.click(panel.apply_button)
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert panel.state.get("slow") == 2


def test_a_scene_of_format_1_opens(app):
    import slicer

    panel = app.open("LesionSuite", "Measure")
    slicer.mrmlScene.SetURL(str(FORMAT_1 / "scene-state.mrml"))
    assert slicer.mrmlScene.Import()
    assert (panel.parameters.split_labels, panel.parameters.slice_axis) == (True, "sagittal")
    assert panel.inputs["image"].selector.currentNode().GetName() == "FLAIR"


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("format_version", "4", "Update LesionSuite"),
        ("parameters", '{"slice_axis": ', "damaged"),
        ("parameters", '{"slice_axis": 7}', "must be text"),
        ("parameters", "7", "damaged"),
        ("totals", "[]", "damaged"),
    ],
)
def test_damaged_state_is_refused_and_the_panel_starts_afresh(app, panel, key, text, words):
    import slicer

    app.choose(panel.form.editors["slice_axis"], "coronal")
    app.click(panel.apply_button)
    app.open("Data")
    slicer.mrmlScene.GetSingletonNode(panel.name, "vtkMRMLScriptedModuleNode").SetParameter(key, text)
    app.open("LesionSuite")
    assert words in panel.message.text
    assert panel.parameters.slice_axis == "auto"
    assert not panel.results.visible


@dataclass(frozen=True, kw_only=True)
class EveryKind(Parameters):
    fine: float = parameter(0.0005, "Help.", unit="mm", low=0, high=1)
    count: int = parameter(3, "Help.", low=1, high=9)
    guessed: float | None = parameter(None, "Help.", low=2, high=50)
    switch: bool = parameter(True, "Help.")
    word: str = parameter("", "Help.")


def test_the_form_follows_the_declaration(app, panel):
    from LesionSuiteLib.panel.form import ParameterForm

    form = ParameterForm(EveryKind, panel.input_form, panel.input_form, tuple)
    app.wait()
    assert (form.editors["fine"].value, form.editors["fine"].suffix) == (0.0005, " mm")
    assert not form.editors["guessed"].enabled
    app.click(form.automatic["guessed"])
    app.enter(form.editors["guessed"], 7.5)
    app.enter(form.editors["count"], 100)
    app.click(form.editors["switch"])
    app.enter(form.editors["word"], "é")
    assert EveryKind(**form.values) == EveryKind(count=9, guessed=7.5, switch=False, word="é")
    app.click(form.reset_button)
    assert EveryKind(**form.values) == EveryKind()


def test_keys_work_only_while_their_panel_is_in_front(app, panel):
    pressed = []
    panel.layout.addWidget(panel.button("Count", lambda: pressed.append(1), key="K"))
    for module, tab, count in [
        ("Data", None, 0),
        ("LesionSuite", "Measure", 1),
        ("LesionSuite", "Compare", 1),
    ]:
        app.open(module, tab)
        app.key("K")
        assert len(pressed) == count


def test_a_captured_drag_does_not_reach_slicer_until_the_module_is_left(app, panel):
    from LesionSuiteLib.panel import views

    seen = []
    panel.capture_mouse(lambda event: seen.append(event) or True).start()
    views.show_images([panel.inputs["image"].node] * 3)
    view, centre = app.view("LesionSuite3"), views.view_centre()
    zoom, path = view.node.GetFieldOfView()[1], [centre, np.add(centre, (0, 2, 0)), np.add(centre, (3, 6, 0))]
    view.drag(path, "Right")
    # Slicer repeats some moves.
    kinds, count = [kind for kind, _ in itertools.groupby(event.kind for event in seen)], len(seen)
    assert kinds == ["move", "right_press", "move", "right_release"]
    assert seen[-1].position == pytest.approx(path[-1], abs=0.1)
    assert view.node.GetFieldOfView()[1] == zoom
    app.open("Data")
    view.drag(path, "Right")
    assert len(seen) == count
    assert view.node.GetFieldOfView()[1] != zoom


def test_views_side_by_side_are_linked_and_follow_an_oblique_scan(app, panel, transform):
    from LesionSuiteLib.panel import views
    from LesionSuiteLib.scene.volumes import live_volume

    image = panel.inputs["image"].node
    transform(image)
    views.show_images([image, panel.inputs["lesions"].node])
    before = live_volume(image).to_index(views.view_centre(1))[0]
    app.view("LesionSuite1").scroll(2)
    assert views.view_centre(0) == pytest.approx(views.view_centre(1))
    assert before == pytest.approx(round(before))
    assert live_volume(image).to_index(views.view_centre(1))[0] == pytest.approx(before + 2)
