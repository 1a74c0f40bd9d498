"""What the reader sees and does in the views, where Slicer's own ways matter."""

import numpy as np
import pytest

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from support.readings import GRID, PANELS, applied, block, centre, filled

pytestmark = pytest.mark.application
LEFT, RIGHT = "LesionSuite1", "LesionSuite2"


@pytest.mark.parametrize("keys", [["X", "Ctrl+Z"], ["U"] * 12, ["D"] * 12], ids=["undo", "raise", "lower"])
def test_the_fill_follows_a_review_step_while_the_view_stands_still(app, keys):
    panel = applied(app, "recontour")
    app.click_row(panel.review.table.widget, 1)
    view = app.view(RIGHT)
    for key in keys:
        view.rendered()
        app.key(key)
    shown = view.rendered()
    view.node.Modified()
    assert np.array_equal(view.rendered(), shown)


def test_a_candidate_has_a_plot_of_its_signal_at_both_visits(app):
    from LesionSuiteLib.scene.tables import read_table

    panel = applied(app, "propagate")
    kinds = [row["found"] for row in panel.review.table.rows]
    app.click_row(panel.review.table.widget, kinds.index("new"))
    chart = panel.state.node("plot")
    then, now = (
        max(row["y"] for row in read_table(chart.GetNthPlotSeriesNode(n).GetTableNode())) for n in (0, 1)
    )
    assert (then, now) == pytest.approx((1.0, 1.7), abs=0.1)


@pytest.mark.parametrize("open_first", [True, False])
def test_a_scene_saved_in_selection_mode_shows_its_clusters(app, open_first, tmp_path):
    app.click(filled(app, "clusterize").apply_button)
    app.view(LEFT).node.JumpSliceByOffsetting(*centre(1))
    app.save_scene(tmp_path / "scene.mrb")
    app.reset()
    if open_first:
        app.open("ClusterizeSeg")
    app.load_scene(tmp_path / "scene.mrb")
    app.open("ClusterizeSeg")
    x, y = app.view(LEFT).pixel(centre(1))
    red, green, blue = app.view(LEFT).rendered()[y, x].astype(int)
    assert green > max(red, blue) + 100


def test_selection_mode_comes_back_after_one_of_slicers_layouts(app):
    panel = filled(app, "clusterize")
    app.click(panel.apply_button)
    app.choose_layout("FourUp")
    app.click(panel.views_button)
    assert app.shown_views() == {LEFT, RIGHT} and panel.editor.mode.checked


def test_a_window_and_level_drag_selects_no_cluster(app):
    import slicer

    panel = filled(app, "clusterize")
    app.click(panel.apply_button)
    mode = slicer.app.applicationLogic().GetInteractionNode()
    app.view(LEFT).node.JumpSliceByOffsetting(*centre(3))
    app.wait()
    before = panel.editor.workspace.selection.mask.copy()
    mode.SetCurrentInteractionMode(mode.AdjustWindowLevel)
    x, y = app.view(LEFT).pixel(centre(3))
    app.view(LEFT).drag_pixels([(x, y), (x + 20, y + 20)])
    mode.SetCurrentInteractionMode(mode.ViewTransform)
    assert np.array_equal(panel.editor.workspace.selection.mask, before)
    assert not panel.used("image").GetDisplayNode().GetAutoWindowLevel()


def test_a_row_click_keeps_the_neighbouring_slices_apart(app):
    from LesionSuiteLib.panel.views import view_centre

    panel = applied(app, "parzen")
    app.click(panel.boxes["neighbours"])
    for row in (0, 1, 1, 2):
        app.click_row(panel.table.widget, row)
        middle = round(block(1).image.to_index(panel.position_of(panel.table.current))[0])
        slices = block(1).image.to_index([view_centre(index) for index in range(3)])[:, 0]
        assert slices == pytest.approx([middle - 1, middle, middle + 1], abs=0.01)


def test_rim_detect_chooses_no_input_by_itself(app, tmp_path):
    from LesionSuiteLib.scene.volumes import write_volume

    write_volume(block(1).image, "another scan")
    panel = app.open("RimDetect")
    assert [one.node for one in panel.inputs.values()] == [None] * len(panel.inputs)
    filled(app, "rim")
    app.save_scene(tmp_path / "scene.mrb")
    app.reset()
    app.load_scene(tmp_path / "scene.mrb")
    inputs = app.open("RimDetect").inputs
    assert [inputs[role].node.GetName() for role in ("phase", "lesions")] == ["phase", "lesions"]


def test_a_rating_key_rates_after_a_threshold_was_typed(app):
    panel = applied(app, "rim")
    label = panel.table.current["label"]
    for _ in range(2):
        app.enter(panel.rating.threshold, 0.3)
    app.key("1")
    app.key("Return")
    assert panel.rating.threshold.value == pytest.approx(0.3)
    assert panel.rating.ratings[label].score == 1


def test_a_merged_lesion_is_listed_as_merged(app):
    from LesionSuiteLib.scene.lesions import write_lesions

    first, second = np.zeros((2, 5, 30, 30), np.uint8)
    first[2, 5:15, 5:15], first[2, 5:15, 16:24], second[2, 5:15, 5:24] = 1, 2, 1
    panel = app.open(*PANELS["track"])
    for role, labels in (("lesions1", first), ("lesions2", second)):
        app.choose(panel.inputs[role].selector, write_lesions(Lesions(Volume(labels, GRID)), role))
    app.click(panel.apply_button)
    texts = [[panel.table.widget.item(row, column).text() for column in range(5)] for row in (0, 1)]
    assert texts[0][1] == "stable, with Lesion 2"
    assert texts[1] == ["Lesion 2", "merged into Lesion 1", "240", "", ""]


@pytest.mark.parametrize("reopened", [False, True])
def test_deleting_many_lesions_searches_no_voxels(app, reopened, tmp_path):
    """Slicer removes the segments one by one, and each removal reads all of their shared layer."""
    import slicer

    from LesionSuiteLib.scene.labelmaps import LABELMAP
    from LesionSuiteLib.scene.lesions import write_lesions

    labels = np.zeros((5, 40, 40), np.int32)
    labels[2, ::4, ::8] = np.arange(1, 51).reshape(10, 5)
    write_lesions(Lesions(Volume(labels, GRID)), "many")
    if reopened:
        app.save_and_reopen(tmp_path / "scene.mrb")
    node, sizes = slicer.util.getNode("many"), []
    layer = node.GetSegmentation().GetNthSegment(0).GetRepresentation(LABELMAP)
    node.AddObserver(
        slicer.vtkSegmentation.SegmentRemoved, lambda *_: sizes.append(layer.GetNumberOfPoints())
    )
    slicer.mrmlScene.RemoveNode(node)
    assert set(sizes) == {0}


def test_other_lesions_and_points_are_kept_out_of_a_results_views(app):
    from LesionSuiteLib.core.points import Points
    from LesionSuiteLib.scene.lesions import write_lesions
    from LesionSuiteLib.scene.markups import write_points

    panel = applied(app, "measure")
    app.click_row(panel.table.widget, 0)
    alone = app.view(LEFT).rendered()
    write_lesions(block(2).lesions, "another visit")
    write_points(Points(centre(1)), "another visit's points")
    assert not np.array_equal(app.view(LEFT).rendered(), alone)
    app.choose_layout("FourUp")
    app.click(panel.views_button)
    app.click_row(panel.table.widget, 0)
    assert np.array_equal(app.view(LEFT).rendered(), alone)
