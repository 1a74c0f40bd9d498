"""The ClusterizeSeg panel, driven as a person does. Most tests use the scan of `hills`."""

import json
from dataclasses import replace

import numpy as np
import pytest

from LesionSuiteLib.core.points import Points
from LesionSuiteLib.io.lesions import read_lesions as read_file
from support.clusterize_scans import EXACT, hills
from support.data import FORMAT_1

pytestmark = pytest.mark.application

IMAGE = hills()[0]
STEPPED, FLAT, VENTRICLE, BESIDE = IMAGE.to_world([(2, 10, 10), (2, 30, 10), (2, 25, 43), (2, 25, 36)])
LEFT, RIGHT = "LesionSuite1", "LesionSuite2"


@pytest.fixture
def chosen(app):
    return choose_hills(app)


def choose_hills(app):
    from LesionSuiteLib.scene.volumes import write_volume

    panel = app.open("ClusterizeSeg")
    assert panel.reason_label.text == "Still to choose: Image." and not panel.editor.section.visible
    app.choose(panel.inputs["image"].selector, write_volume(IMAGE, "hills"))
    panel.parameters = EXACT
    return panel


@pytest.fixture
def panel(app, chosen):
    app.click(chosen.apply_button)
    return chosen


def pixels(panel):
    """The selected pixels of each slice, after checking that both views and the load say the same."""
    import slicer

    from ClusterizeSegLib.panel.display import HOVERED_SELECTED, SELECTED

    editor = panel.editor
    mask = editor.workspace.selection.mask
    codes = slicer.util.arrayFromVolume(editor.display.clusters.node)
    assert np.array_equal(np.isin(codes, (SELECTED, HOVERED_SELECTED)), mask)
    assert np.array_equal(slicer.util.arrayFromVolume(editor.display.outline.node) > 0, mask)
    assert editor.load.text.startswith(f"Load: {mask.sum() * editor.display.grid.voxel_mm3 / 1000:.3f} mL")
    return mask.sum(axis=(1, 2)).tolist()


def colour(app, view, position):
    x, y = app.view(view).pixel(position)
    return app.view(view).rendered()[y, x].astype(int)


def test_hover_previews_and_a_click_selects_or_deselects(app, panel):
    mouse = app.view(LEFT)
    assert np.ptp(colour(app, LEFT, STEPPED)) > 20
    mouse.move(STEPPED)
    red, green, blue = colour(app, LEFT, STEPPED)
    assert min(red, green) > blue + 120 and sum(pixels(panel)) == 0
    mouse.click(STEPPED)
    red, green, blue = colour(app, LEFT, STEPPED)
    assert green > max(red, blue) + 100 and pixels(panel) == [0, 0, 25, 0, 0]
    plain = app.view(RIGHT).rendered().astype(int)
    assert np.ptp(colour(app, RIGHT, STEPPED)) == 0 and (plain[..., 1] > plain[..., 0] + 100).sum() > 100
    app.view(RIGHT).click(STEPPED)
    assert sum(pixels(panel)) == 0


def test_levels_by_drag_keys_and_slider_with_undo(app, panel):
    mouse, editor = app.view(LEFT), panel.editor
    mouse.click(STEPPED)
    (x, y), zoom = mouse.pixel(STEPPED), mouse.node.GetFieldOfView()
    mouse.send("RightButtonPressEvent", (x, y))
    for lift, level, area in ((40, 50, 49), (-40, 66, 9)):
        mouse.send("MouseMoveEvent", (x, y + lift))
        assert (editor.level.value, pixels(panel)[2]) == (level, area)
    mouse.send("RightButtonReleaseEvent", (x, y - 40))
    assert mouse.node.GetFieldOfView() == zoom
    for key, area in (("D", 25), ("Ctrl+Z", 9), ("Ctrl+Z", 25), ("Ctrl+Z", 0), ("Ctrl+Y", 25), ("U", 25)):
        app.key(key)
        assert pixels(panel)[2] == area
    app.enter(editor.level, 45)
    assert pixels(panel)[2] == 49


def test_the_next_slice_is_preselected_and_undo_shows_its_slice(app, panel):
    from LesionSuiteLib.panel import views

    app.view(LEFT).click(STEPPED)
    app.view(RIGHT).scroll(1)
    assert pixels(panel) == [0, 0, 25, 25, 0] and "preselected" in panel.message.text
    app.view(LEFT).scroll(1)
    assert not panel.editor.level.enabled
    app.click(panel.editor.undo)
    assert pixels(panel) == [0, 0, 25, 0, 0]
    assert [round(IMAGE.to_index(views.view_centre(view))[0]) for view in (0, 1)] == [3, 3]
    app.click(panel.editor.preselect)
    app.view(LEFT).scroll(-2)
    assert pixels(panel) == [0, 0, 25, 0, 0]


def test_a_click_through_the_slices(app, panel):
    app.click(panel.editor.through_slices)
    app.view(LEFT).click(STEPPED)
    assert pixels(panel) == [0, 25, 25, 25, 0]
    app.view(LEFT).click(STEPPED)
    assert sum(pixels(panel)) == 0


def square(top, left, size):
    corners = [(0, 0), (0, size), (size, size), (size, 0)]
    return IMAGE.to_world([(2, top + down - 0.5, left + across - 0.5) for down, across in corners])


def work(app, panel):
    """Leaves 40 pixels beside the removed ventricle, 16 of the stepped lesion, and 9 drawn ones."""
    for key, path in (
        ("V", [VENTRICLE]),
        ("M", [BESIDE]),
        ("M", [STEPPED]),
        ("C", square(10, 10, 6)),
        ("B", square(4, 30, 3)),
    ):
        app.key(key)
        app.view(LEFT).drag(path)
    assert pixels(panel) == [0, 0, 65, 0, 0]


def test_ventricles_scissors_finish_and_export(app, panel, tmp_path):
    from LesionSuiteLib.panel import views
    from LesionSuiteLib.scene.lesions import read_lesions
    from LesionSuiteLib.scene.volumes import read_volume

    work(app, panel)
    app.click(panel.editor.finish)
    assert panel.summary.text.startswith("3 lesions, 0.195 mL.") and panel.editor.display is None
    assert [row["voxels"] for row in panel.table.rows] == [40, 16, 9]
    app.click_row(panel.table.widget, 2)
    assert views.view_centre() == pytest.approx(IMAGE.to_world([2, 5, 31]), abs=0.01)
    app.enter(panel.exporter.path, tmp_path / "out")
    app.click(panel.exporter.button)
    shown = read_lesions(panel.state.node("segmentation"), IMAGE)
    assert np.array_equal(read_file(tmp_path / "out", IMAGE).labels.data, shown.labels.data)
    assert json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))["extent_voxels"] == 4
    assert np.array_equal(read_volume(panel.inputs["image"].node).data, IMAGE.data)
    app.click(panel.editor.mode)
    assert not panel.results.visible and pixels(panel)[2] == 65


def test_unfinished_work_is_saved_with_the_scene(app, panel, tmp_path):
    import slicer

    work(app, panel)
    app.save_scene(tmp_path / "work.mrb")
    app.close_scene()
    assert panel.editor.workspace is None and not panel.editor.section.visible
    app.load_scene(tmp_path / "work.mrb")
    assert pixels(panel) == [0, 0, 65, 0, 0]
    layers = slicer.util.getNodesByClass("vtkMRMLLabelMapVolumeNode")
    assert [node.GetName() for node in layers] == ["Clusters", "Selection"]
    app.key("M")
    app.view(LEFT).click(BESIDE)
    assert pixels(panel)[2] == 25


def test_every_step_is_in_the_journal_and_is_undone_after_reopening(app, panel, tmp_path):
    work(app, panel)
    assert [(one.action, one.item) for one in panel.journal.entries] == [("select", "slice 3")] * 5
    app.save_and_reopen(tmp_path / "work.mrb")
    for key, areas in (("Ctrl+Z", (56, 65, 40, 0, 0)), ("Ctrl+Y", (0, 40, 65, 56, 65))):
        for area in areas:
            app.key(key)
            assert pixels(panel) == [0, 0, area, 0, 0]


def test_undo_goes_back_to_what_the_points_selected(app, chosen):
    from LesionSuiteLib.scene.markups import write_points

    app.choose(chosen.inputs["seeds"].selector, write_points(Points(STEPPED), "points"))
    app.click(chosen.apply_button)
    app.click(chosen.editor.through_slices)
    app.view(LEFT).click(STEPPED)
    assert sum(pixels(chosen)) == 0 and len(chosen.journal.entries) == 1
    app.key("Ctrl+Z")
    assert pixels(chosen) == [0, 25, 25, 25, 0] and not chosen.editor.undo.enabled


def test_a_selection_outlasts_a_crash(app, panel):
    work(app, panel)
    app.key("Ctrl+Z")
    # A crash closes nothing, so the draft stays.
    panel.log.discard_draft = lambda: None
    app.reset()
    panel = choose_hills(app)
    app.click(panel.apply_button)
    assert pixels(panel)[2] == 56 and "recovered" in panel.message.text
    app.key("Ctrl+Y")
    assert pixels(panel)[2] == 65


def test_clicks_do_nothing_while_another_scan_is_chosen(app, panel):
    from LesionSuiteLib.scene.volumes import write_volume

    app.choose(panel.inputs["image"].selector, write_volume(IMAGE, "other"))
    app.view(LEFT).click(STEPPED)
    assert sum(pixels(panel)) == 0


def stored_state(app, **changes):
    from LesionSuiteLib.scene.state import SceneState
    from LesionSuiteLib.scene.volumes import write_volume

    state = SceneState("ClusterizeSeg")
    for key, value in (json.loads((FORMAT_1 / "clusterize-scene.json").read_text("utf-8")) | changes).items():
        state.set(key, value)
    state.set_node("used_image", write_volume(IMAGE, "hills"))
    return app.open("ClusterizeSeg")


def test_the_first_format_of_saved_work_resumes(app):
    assert pixels(stored_state(app)) == [0, 0, 65, 0, 0]


@pytest.mark.parametrize(
    "damage", [{"slice_2": {"lesions": 3}}, {"heights": {}}, {"clusters": {"format_version": 9}}]
)
def test_damaged_work_is_refused(app, damage):
    panel = stored_state(app, **damage)
    assert "cannot be resumed" in panel.message.text and panel.editor.workspace is None


def test_work_is_not_resumed_on_changed_voxels(app, panel, tmp_path):
    import slicer

    slicer.util.updateVolumeFromArray(panel.inputs["image"].node, IMAGE.data[::-1] + 1)
    app.save_and_reopen(tmp_path / "work.mrb")
    assert "hills has changed" in panel.message.text and panel.editor.workspace is None


def zooms(mouse, position):
    before, (x, y) = mouse.node.GetFieldOfView(), mouse.pixel(position)
    mouse.drag_pixels([(x, y), (x, y + 5), (x, y + 10)], "Right")
    return mouse.node.GetFieldOfView() != before


def test_outside_selection_mode_the_mouse_is_slicers(app, panel):
    mouse = app.view(LEFT)
    mouse.click(STEPPED)
    assert zooms(mouse, FLAT) and not zooms(mouse, STEPPED)
    selection = panel.editor.workspace.selection
    marks = selection.marks
    for leave, back in (
        (lambda: app.open("LesionSuite"), lambda: app.open("ClusterizeSeg")),
        (lambda: app.click(panel.editor.mode), lambda: app.click(panel.editor.mode)),
    ):
        leave()
        mouse.click(FLAT)
        assert zooms(mouse, STEPPED) and selection.marks is marks
        back()
        assert pixels(panel)[2] == 25


def test_under_a_transform_that_changes_in_mid_work(app, chosen, transform):
    import slicer

    from LesionSuiteLib.core.volume import apply_transform
    from LesionSuiteLib.scene.lesions import read_lesions

    node, matrix = transform(chosen.inputs["image"].node)
    app.click(chosen.apply_button)
    app.view(LEFT).click(apply_transform(matrix, STEPPED))
    matrix[:3, :3] *= 2
    slicer.util.updateTransformMatrixFromArray(node, matrix)
    assert "has moved" in chosen.message.text and chosen.editor.load.text.startswith("Load: 0.600 mL")
    app.click(chosen.editor.finish)
    found = read_lesions(chosen.state.node("segmentation"))
    assert found.centre(1) == pytest.approx(apply_transform(matrix, STEPPED), abs=1e-3)
    assert chosen.table.rows[0]["volume_mm3"] == pytest.approx(8 * 75)


def test_deleting_nodes_does_no_harm(app, panel):
    import slicer

    app.view(LEFT).click(STEPPED)
    slicer.mrmlScene.RemoveNode(panel.editor.display.clusters.node)
    app.view(LEFT).click(FLAT)
    assert pixels(panel)[2] == 25 + 16
    slicer.mrmlScene.RemoveNode(panel.inputs["image"].node)
    assert panel.editor.workspace is None
    assert not slicer.util.getNodesByClass("vtkMRMLLabelMapVolumeNode")


def test_closing_the_scene_in_mid_run(app, chosen):
    app.click(chosen.apply_button, wait=False)
    app.close_scene()
    app.wait()
    assert chosen.editor.workspace is None and chosen.state.get("clusters") is None


def test_new_clusters_replace_work_only_with_consent(app, panel):
    app.view(LEFT).click(STEPPED)
    for answer, area in ((False, 25), (True, 0)):
        app.answers.append(answer)
        app.click(panel.apply_button)
        assert pixels(panel)[2] == area


def test_a_prepared_file_opens_for_its_own_image_only(app, chosen):
    from LesionSuiteLib.scene.markups import write_points
    from LesionSuiteLib.scene.volumes import write_volume

    own = chosen.inputs["image"].node
    app.click(chosen.form.reset_button)
    app.enter(chosen.prepared, FORMAT_1 / "clusters.zip")
    app.choose(chosen.inputs["image"].selector, write_volume(IMAGE.like(IMAGE.data + 1), "other"))
    app.click(chosen.apply_button)
    assert "prepared from another image" in chosen.message.text and chosen.editor.workspace is None
    app.choose(chosen.inputs["image"].selector, own)
    app.choose(chosen.inputs["seeds"].selector, write_points(Points(STEPPED), "points"))
    app.click(chosen.apply_button)
    assert pixels(chosen) == [0, 25, 25, 25, 0] and chosen.used_parameters.extent_voxels == 4


def test_the_csf_threshold_has_a_live_preview(app, chosen):
    import slicer

    from LesionSuiteLib.scene.volumes import write_volume

    t1 = IMAGE.like(np.select([IMAGE.data == 1000, IMAGE.data == 700, IMAGE.data > 0], [100.0, 700, 1000]))
    chosen.parameters = replace(EXACT, aligned=True, csf_margin_mm=0)
    app.choose(chosen.inputs["csf_image"].selector, write_volume(t1, "t1"))
    app.click(chosen.preview.button)
    shown = slicer.util.arrayFromVolume(chosen.preview.layer.node)[2, 2:-2, 2:-2]
    assert 10 <= chosen.preview.slider.value < 70 and np.count_nonzero(shown) == 60
    app.enter(chosen.preview.slider, 80)
    assert np.count_nonzero(shown) == 60 + 50 + 16
    red, _, blue = colour(app, LEFT, BESIDE)
    assert blue > red + 100
    app.click(chosen.apply_button)
    app.view(LEFT).click(BESIDE)
    assert sum(pixels(chosen)) == 0 and chosen.preview.layer is None


def test_the_example_is_measured_with_two_clicks(app):
    from LesionSuiteLib.phantom.leukodystrophy import example_leukodystrophy

    panel = app.open("ClusterizeSeg")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    app.click(panel.editor.through_slices)
    app.view(LEFT).scroll(3)
    for side in (25, -25):
        app.view(LEFT).click([side, -38, 10.5])
    app.click(panel.editor.finish)
    truth = example_leukodystrophy().lesions.volume_mm3()
    assert sum(row["volume_mm3"] for row in panel.table.rows) == pytest.approx(truth, rel=0.1)


def test_the_self_test(app):
    import slicer

    slicer.selfTests["ClusterizeSeg"]()
    assert not slicer.util.getNodesByClass("vtkMRMLSegmentationNode")


def test_edits_of_the_finished_segmentation_reach_the_table_and_the_export(app, panel, tmp_path):
    from LesionSuiteLib.scene.segmentations import paint

    app.view(LEFT).click(FLAT)
    app.click(panel.editor.finish)
    before = panel.table.rows[0]["voxels"]
    app.open("SegmentEditor")
    paint(
        panel.state.node("segmentation"),
        IMAGE.like(np.ones(IMAGE.shape, np.uint8)).cropped(np.s_[:1, :2, :3]),
    )
    app.open("ClusterizeSeg")
    assert panel.table.rows[0]["voxels"] == before + 6
    app.enter(panel.exporter.path, tmp_path / "result")
    app.click(panel.exporter.button)
    assert read_file(tmp_path / "result" / "lesions.seg.nrrd").mask.data.sum() == before + 6
    app.click(panel.editor.mode)
    assert "not part of the selection" in panel.message.text


def test_a_scene_saved_while_selecting_lists_none_of_the_displays(app, panel, tmp_path):
    import slicer

    app.save_and_reopen(tmp_path / "scene.mrb")
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    assert hierarchy.GetItemByName("hills")
    assert not any(map(hierarchy.GetItemByName, ("Clusters", "Selection", "Scissors")))
