import json
from types import SimpleNamespace

import numpy as np
import pytest

from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.io.lesions import read_lesions as read_result
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import example_visit, head_pose
from LesionSuiteLib.phantom.raters import simulated_points
from support.data import FORMAT_1

pytestmark = pytest.mark.application
VIEW = "LesionSuite1"


@pytest.fixture
def truth():
    return example_visit().lesions


@pytest.fixture
def spots(truth):
    """The middle of each lesion, the largest first."""
    places = dict(zip(truth.ids, simulated_points(truth, per_slice=False, jitter=0).positions, strict=True))
    return [places[label] for label in sorted(places, key=truth.volume_mm3, reverse=True)]


@pytest.fixture
def panel(app):
    return prepare(app)


def prepare(app):
    """The phantom's FLAIR, prepared and waiting for its first point."""
    from LesionSuiteLib.scene import examples

    panel = app.open("SeedParzen")
    app.choose(panel.inputs["image"].selector, examples.example_image())
    app.choose(panel.inputs["brain"].selector, brain_node())
    app.click(panel.form.editors["correct_bias"])
    app.click(panel.apply_button)
    return panel


def brain_node():
    from LesionSuiteLib.scene.volumes import write_volume

    return write_volume(example_visit().brain, "brain", labels=True)


def click(app, position, view=VIEW):
    mouse = app.view(view)
    mouse.node.JumpSliceByCentering(*position)
    mouse.click(position)


def labels(panel, grid=None):
    from LesionSuiteLib.scene.segmentations import read_segmentation

    found = read_segmentation(panel.state.node("segmentation"), whole=True).labels
    return resample(found, grid or example_visit().brain, "nearest")


def value_at(volume, position):
    return volume.data[tuple(np.round(volume.to_index(position)).astype(int))]


def paint_by_hand(panel, position, label):
    """As Segment Editor does: straight into the segment's labelmap."""
    import slicer

    from LesionSuiteLib.scene.labelmaps import LABELMAP, voxels_of

    segmentation = panel.state.node("segmentation").GetSegmentation()
    layer = segmentation.GetNthSegment(0).GetRepresentation(LABELMAP)
    voxels = voxels_of(layer, np.eye(4))
    voxels.data[tuple(np.round(voxels.to_index(position)).astype(int))] = label
    layer.Modified()
    slicer.app.processEvents()


def test_example_to_export(app, truth, tmp_path):
    panel = app.open("SeedParzen")
    assert not panel.apply_button.enabled
    assert "Image" in panel.reason_label.text
    app.click(panel.example_button)
    app.choose(panel.inputs["second_image"].selector, panel.inputs["image"].node)
    assert panel.reason_label.text == "One image is chosen twice."
    app.choose(panel.inputs["second_image"].selector, None)
    app.click(panel.apply_button)
    assert dice(truth.labels, labels(panel)) > 0.9
    assert "FLAIR" in panel.summary.text
    app.click_row(panel.table.widget, 3)
    assert app.view(VIEW).pixel([panel.table.rows[3][f"centre_{axis}"] for axis in "ras"])

    paint_by_hand(panel, [0, 60, 1.5], 1)
    app.enter(panel.exporter.path, tmp_path / "out")
    app.click(panel.exporter.button)
    assert np.array_equal(read_result(tmp_path / "out").labels.data, labels(panel).data)
    assert json.loads((tmp_path / "out/summary.json").read_text())["points_without_lesion"] == 0


def test_outlines_follow_the_points_and_hand_edits_stay(app, panel, truth, spots):
    assert panel.points.widget.placeModeEnabled
    click(app, spots[0])
    index = round(truth.labels.to_index(spots[0])[0])
    expected = (truth.labels.data[index] == value_at(truth.labels, spots[0])).sum()
    assert (labels(panel).data > 0).sum() == pytest.approx(expected, rel=0.25)

    erased, added = spots[0] + [2, 0, 0], [0, 60, 1.5]
    assert value_at(labels(panel), erased) == 1
    paint_by_hand(panel, erased, 0)
    paint_by_hand(panel, added, 1)
    click(app, spots[1])
    assert [value_at(labels(panel), one) for one in (spots[0], spots[1], erased, added)] == [1, 2, 0, 1]
    assert [row["points"] for row in panel.table.rows] == [1, 1]

    panel.points.node.SetNthControlPointPositionWorld(1, spots[2].tolist())
    assert [bool(value_at(labels(panel), one)) for one in (spots[1], spots[2], erased)] == [
        False,
        True,
        False,
    ]

    app.click(panel.points.widget.deleteButton())
    assert [value_at(labels(panel), one) for one in (spots[0], spots[2], erased, added)] == [1, 0, 0, 1]
    assert panel.state.node("segmentation").GetSegmentation().GetNumberOfSegments() == 1

    app.click(panel.points.widget.placeButton())
    mouse = app.view(VIEW)
    mouse.node.JumpSliceByCentering(*spots[0])
    mouse.rendered()
    mouse.drag([spots[0], spots[0] + [0, 30, 0], [-62, spots[0][1] + 45, spots[0][2]]])
    assert [(row["status"]) for row in panel.failures.rows] == ["outside the brain"]
    assert panel.failures.widget.visible
    assert "1 of 1 points gave no lesion" in panel.summary.text
    assert value_at(labels(panel), spots[0]) == 0


def test_regrowing_is_bounded_by_samples_that_the_user_edits(app, panel, spots):
    click(app, spots[0])
    app.click(panel.boxes["healthy"])
    white = panel.healthy.placers[0]
    assert white.node.GetNumberOfControlPoints() == 15
    first_slice = white.node.GetNthControlPointPositionWorld(0)[2]
    app.view(VIEW).scroll(1)
    assert abs(white.node.GetNthControlPointPositionWorld(0)[2] - first_slice) == pytest.approx(3)

    app.click(panel.corrections.widget.placeButton())
    click(app, spots[0] + [0, 3, 0])
    grown = labels(panel).data.sum()
    assert grown > 20
    # A white-matter sample inside the lesion leaves only what is more like the point than like it.
    app.click(white.widget.placeButton())
    click(app, spots[0] + [0, -3, 0])
    assert labels(panel).data.sum() < 0.8 * grown
    app.click(white.widget.placeButton())
    app.click(white.widget.deleteButton())
    assert labels(panel).data.sum() == grown

    app.click(panel.boxes["healthy"])
    assert panel.state.node("WM") is None


def test_what_is_shown_on_request(app, panel, spots):
    from LesionSuiteLib.panel import views
    from LesionSuiteLib.scene.markups import read_points
    from LesionSuiteLib.scene.tables import read_table

    for key in ("adjusted", "scatter", "neighbours"):
        app.click(panel.boxes[key])
    click(app, spots[0], "LesionSuite2")
    (moved,) = read_points(panel.state.node("adjusted")).positions
    assert np.linalg.norm(moved - spots[0]) < 2
    chart = panel.state.node("scatter")
    series = [chart.GetNthPlotSeriesNode(number) for number in range(4)]
    assert [one.GetName() for one in series] == ["WM", "GM", "CSF", "lesion"]
    assert len({tuple(row.values()) for row in read_table(series[3].GetTableNode())}) == 1
    for _ in range(2):
        heights = np.array([views.view_centre(view)[2] for view in range(3)])
        assert heights - heights[1] == pytest.approx([-3, 0, 3])
        app.view("LesionSuite2").scroll(2)
    for key in ("adjusted", "scatter"):
        app.click(panel.boxes[key])
        assert panel.state.node(key) is None


def test_neighbouring_slices_leave_the_working_slice_where_it_is(app, panel, spots):
    from LesionSuiteLib.panel import views

    click(app, spots[0])
    height = views.view_centre(0)[2]
    for working_view in (1, 0):
        app.click(panel.boxes["neighbours"])
        assert views.view_centre(working_view)[2] == pytest.approx(height)


def test_undo_and_redo_take_a_point_with_its_outline(app, panel, spots):
    click(app, spots[0])
    first = labels(panel).data
    click(app, spots[1])
    both = labels(panel).data
    app.key("Ctrl+Z")
    assert np.array_equal(labels(panel).data, first) and panel.state.get("totals")["point_count"] == 1
    app.key("Ctrl+Y")
    assert (
        np.array_equal(labels(panel).data > 0, both > 0)
        and both.astype(bool).sum() > first.astype(bool).sum()
    )


def test_points_outlast_a_crash(app, panel, spots):
    for spot in spots[:3]:
        click(app, spot)
    app.key("Ctrl+Z")
    before = labels(panel).data
    # A crash closes nothing, so the draft stays.
    panel.log.discard_draft = lambda: None
    app.reset()
    panel = prepare(app)
    assert "recovered" in panel.message.text and np.array_equal(labels(panel).data, before)
    app.key("Ctrl+Y")
    assert panel.state.get("totals")["point_count"] == 3


def test_work_goes_on_after_saving_and_reopening(app, panel, spots, tmp_path):
    click(app, spots[0])
    click(app, spots[1])
    erased = spots[0] + [2, 0, 0]
    paint_by_hand(panel, erased, 0)
    app.click(panel.boxes["healthy"])
    panel.healthy.placers[2].node.RemoveAllControlPoints()
    before, samples = labels(panel).data, len(panel.live.outliner.healthy.voxels)
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert np.array_equal(labels(panel).data, before)
    assert len(panel.live.outliner.healthy.voxels) == samples
    panel.points.node.RemoveNthControlPoint(1)
    assert np.array_equal(labels(panel).data, np.where(before == 1, 1, 0))

    panel.state.set_array("drawn", np.array([10**12]))
    panel.forget()
    panel.points.node.RemoveNthControlPoint(0)
    assert "do not fit its image" in panel.message.text


def test_the_state_of_format_1_opens(app, panel, spots):
    import slicer

    stored = json.loads((FORMAT_1 / "parzen-scene-state.json").read_text())
    panel.forget()
    for key, text in stored.items():
        slicer.mrmlScene.GetSingletonNode("SeedParzen", "vtkMRMLScriptedModuleNode").SetParameter(key, text)
    assert panel.state.array("drawn").tolist() == [826500, 826501]
    panel.points.node.AddControlPointWorld(spots[0].tolist())
    app.wait()
    assert panel.live.outliner.healthy.as_table().tolist() == [[18, 40, 40, 0], [18, 80, 56, 2]]
    assert value_at(labels(panel), spots[0]) == 1


def test_a_transform_after_apply_takes_the_outlines_along(app, panel, spots):
    import slicer

    click(app, spots[0])
    before, pose = labels(panel).data, head_pose((20, -10, 30), (15, -8, 4))
    transform = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    for node in (panel.used("image"), panel.points.node, panel.state.node("segmentation")):
        node.SetAndObserveTransformNodeID(transform.GetID())
    slicer.util.updateTransformMatrixFromArray(transform, pose)
    panel.points.node.AddControlPointWorld((pose @ [*spots[1], 1])[:3].tolist())
    after = labels(panel, example_visit().brain.moved(pose))
    assert np.array_equal(after.data == 1, before == 1)
    assert value_at(after, (pose @ [*spots[1], 1])[:3]) == 2

    panel.used("image").SetAndObserveTransformNodeID(None)
    panel.points.node.RemoveNthControlPoint(0)
    assert "no longer lie on their image" in panel.message.text
    assert np.array_equal(labels(panel, after).data, after.data)


def test_deleting_nodes_does_no_harm(app, panel, spots):
    import slicer

    click(app, spots[0])
    before = labels(panel).data
    slicer.mrmlScene.RemoveNode(panel.state.node("table"))
    assert len(panel.table.rows) == 1
    slicer.mrmlScene.RemoveNode(panel.points.node)
    assert np.array_equal(labels(panel).data, before)
    slicer.mrmlScene.RemoveNode(panel.state.node("segmentation"))
    assert not panel.marking.visible
    app.click(panel.apply_button, wait=False)
    slicer.mrmlScene.RemoveNode(panel.inputs["image"].node)
    app.wait()
    assert "was deleted" in panel.message.text
    assert not slicer.util.getNodesByClass("vtkMRMLSegmentationNode")


def test_self_test(app):
    import slicer

    slicer.selfTests["SeedParzen"]()
    assert not slicer.util.getNodesByClass("vtkMRMLSegmentationNode")


def test_apply_asks_before_it_leaves_hand_corrections_behind(app, panel, spots):
    click(app, spots[0])
    assert not panel.name_unsaved_work()
    node = panel.state.node("segmentation")
    paint_by_hand(panel, spots[0], 0)
    app.answers.append(False)
    app.click(panel.apply_button)
    assert app.dialogs == ["Start again, without your hand corrections?"]
    assert panel.state.node("segmentation") is node


def test_the_export_has_the_active_time_without_breaks(app, panel, tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("LesionSuiteLib.panel.active_time.time", clock)
    panel.active_time.restart()
    for pause in (0, 20, 3600):
        clock.now += pause
        panel.attempt(lambda: None)
    panel.exit()
    clock.now += 30
    panel.enter()
    app.enter(panel.exporter.path, tmp_path / "out")
    click(app, simulated_points(example_visit().lesions).positions[0])
    app.click(panel.exporter.button)
    assert json.loads((tmp_path / "out/summary.json").read_text())["active_time_s"] == 80
