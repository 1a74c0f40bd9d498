"""The views that all panels share, as one tool's result goes on to the next."""

import numpy as np
import pytest

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.patient import head_pose

pytestmark = pytest.mark.application

GRID = head_pose((6, -4, 9)) @ np.array([[0, 0, -1.0, 20], [0, -1, 0, 20], [4, 0, 0, -6], [0, 0, 0, 1]])


def patient(name):
    """An oblique scan of thick slices, and its one lesion, whose centre lies between slices 2 and 3."""
    from LesionSuiteLib.scene.lesions import write_lesions
    from LesionSuiteLib.scene.volumes import write_volume

    distance = np.hypot(*(np.indices((40, 40)) - 20))
    image, labels = np.full((8, 40, 40), 100.0), np.zeros((8, 40, 40), np.int32)
    image[2:4] += 100 / (1 + np.exp(distance - 5))
    labels[2], labels[3] = distance < 6, distance < 5
    return write_volume(Volume(image, GRID), name), write_lesions(Lesions(Volume(labels, GRID)), name)


def applied(app, module, tab, image, lesions):
    panel = app.open(module, tab)
    app.choose(panel.inputs["image"].selector, image)
    app.choose(panel.inputs["lesions"].selector, lesions)
    app.click(panel.apply_button)
    return panel


def drawn_in(view):
    import slicer

    kinds = ("vtkMRMLSegmentationNode", "vtkMRMLModelNode")
    return {
        node
        for kind in kinds
        for node in slicer.util.getNodesByClass(kind)
        if not node.GetHideFromEditors() and view.draws(node)
    }


def background():
    from LesionSuiteLib.panel import views

    return views.own_view(0).sliceLogic().GetBackgroundLayer().GetVolumeNode()


def test_each_panel_shows_its_own_result_and_no_other_lesions(app):
    red, (first, given), (second, other) = app.view("Red"), patient("first"), patient("second")
    macc = applied(app, "MACCPropagate", "Re-contour", first, given)
    before = drawn_in(app.view("LesionSuite1")), drawn_in(app.view("LesionSuite2"))
    assert before[0] == {macc.state.node("given")} and other not in before[1]

    measure = applied(app, "LesionSuite", "Measure", second, other)
    assert drawn_in(app.view("LesionSuite1")) == {measure.state.node("segmentation")}
    assert {given, other, macc.state.node("segmentation")} <= drawn_in(red)

    app.open("MACCPropagate")
    assert background() is first
    assert (drawn_in(app.view("LesionSuite1")), drawn_in(app.view("LesionSuite2"))) == before
    app.open("LesionSuite")
    assert background() is second


def test_a_row_brings_back_its_scan_and_lands_on_a_whole_slice(app):
    from LesionSuiteLib.panel import views

    (image, lesions), (other, _) = patient("first"), patient("second")
    panel = applied(app, "LesionSuite", "Measure", image, lesions)
    views.show_images([other])
    app.click_row(panel.table.widget, 0)
    assert background() is image
    index = np.linalg.solve(GRID, [*views.view_centre(), 1])
    assert index[:3] == pytest.approx([2, 20, 20], abs=1e-3)


def test_work_that_ends_in_another_module_leaves_the_layout_until_the_user_returns(app):
    import slicer

    image, lesions = patient("first")
    panel, layout = app.open("LesionSuite", "Measure"), slicer.app.layoutManager().layout
    panel.inputs["image"].node, panel.inputs["lesions"].node = image, lesions
    panel.apply()
    slicer.util.selectModule("Data")
    app.wait()
    assert panel.table.rows and slicer.app.layoutManager().layout == layout
    app.open("LesionSuite")
    assert drawn_in(app.view("LesionSuite1")) == {panel.state.node("segmentation")}


def test_a_reopened_scene_draws_the_outlines_of_the_slice_in_view(app, tmp_path):
    applied(app, "LesionSuite", "Measure", *patient("first"))
    before = app.view("LesionSuite1").rendered()
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert (app.view("LesionSuite1").rendered() != before).any(axis=2).mean() < 1e-3


def test_the_plot_follows_new_values(app):
    """Slicer's plot view would keep the axes of the first values."""
    from LesionSuiteLib.scene.plots import Series, write_plot

    chart = write_plot([Series("a", [0, 1], [0, 1])], "plot", "", "")
    write_plot([Series("a", [100, 120], [3, 3]), Series("b", [], [])], "", "", "", node=chart)
    assert not chart.GetXAxisRangeAuto() and chart.GetXAxisRange() == (99, 121)
    assert not chart.GetYAxisRangeAuto() and chart.GetYAxisRange() == (2.5, 3.5)


def test_a_result_shown_in_3d_stays_there_through_a_review(app):
    panel = applied(app, "MACCPropagate", "Re-contour", *patient("first"))
    node = panel.state.node("segmentation")
    node.CreateClosedSurfaceRepresentation()
    both = node.GetClosedSurfaceInternalRepresentation("Lesion_1").GetNumberOfPoints()
    app.key("X")
    assert 0 < node.GetClosedSurfaceInternalRepresentation("Lesion_1").GetNumberOfPoints() < both


def test_apply_asks_before_it_drops_a_review(app):
    panel = applied(app, "MACCPropagate", "Re-contour", *patient("first"))
    assert panel.input_section.collapsed
    app.key("X")
    app.answers.append(False)
    app.click(panel.apply_button)
    assert panel.review.table.rows[0]["verdict"] == "rejected"
    app.answers.append(True)
    app.click(panel.apply_button)
    assert panel.review.table.rows[0]["verdict"] == "pending"


def test_an_export_says_that_it_leaves_out_edits_of_a_measured_copy(app, tmp_path):
    from LesionSuiteLib.scene.segmentations import paint

    panel = applied(app, "LesionSuite", "Measure", *patient("first"))
    paint(panel.state.node("segmentation"), Volume(np.ones((1, 2, 2), np.uint8), GRID))
    app.enter(panel.exporter.path, tmp_path / "result")
    app.click(panel.exporter.button)
    assert "leaves those edits out" in panel.message.text


def test_keys_work_after_reload(app):
    image, lesions = patient("first")
    app.open("MACCPropagate")
    panel = app.reload("MACCPropagate").current
    panel.inputs["image"].node, panel.inputs["lesions"].node = image, lesions
    app.click(panel.apply_button)
    app.key("X")
    assert panel.review.table.rows[0]["verdict"] == "rejected"
