"""The Re-contour panel and its review pass."""

import numpy as np
import pytest

from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.lesions import read_lesions as read_file
from LesionSuiteLib.phantom.patient import head_pose
from support.macc_discs import CENTRES, GRID, discs, in_scene
from support.reviews import export

pytestmark = pytest.mark.application


def voxel_counts(panel):
    counts = {label: len(voxels) for label, voxels in in_scene(panel).voxels.items()}
    assert counts == {row["label"]: row["voxels"] for row in panel.table.rows if row["voxels"]}
    return counts


def ring_radius(panel):
    from LesionSuiteLib.scene.outlines import read_outlines

    (ring,) = read_outlines(panel.state.node("current"))
    return np.linalg.norm(ring.points - ring.points.mean(axis=0), axis=1).mean()


@pytest.fixture
def ready(app):
    from LesionSuiteLib.scene.lesions import write_lesions
    from LesionSuiteLib.scene.volumes import write_volume

    image, lesions = discs()
    panel = app.open("MACCPropagate", "Re-contour")
    app.choose(panel.inputs["image"].selector, write_volume(image, "scan"))
    app.choose(panel.inputs["lesions"].selector, write_lesions(lesions, "rater"))
    app.choose(panel.form.editors["on_failure"], "rectangle")
    return panel


@pytest.fixture
def panel(app, ready):
    app.click(ready.apply_button)
    return ready


def test_the_review_starts_at_the_failure_which_adds_no_volume(app, panel):
    from LesionSuiteLib.panel.views import view_centre
    from LesionSuiteLib.scene.outlines import read_outlines

    assert panel.review.heading.text.startswith("1 of 3: Lesion 3, pending. MACC found no contour")
    assert voxel_counts(panel) == {1: pytest.approx(78.5, abs=10), 2: pytest.approx(78.5, abs=10)}
    assert len(read_outlines(panel.state.node("flags"))) == 1
    for index in (0, 1):
        assert view_centre(index) == pytest.approx(discs()[0].to_world(CENTRES[3]), abs=0.01)
    app.key("U")
    assert "no closed contour" in panel.message.text


def test_the_given_outline_is_on_the_left_and_the_new_one_on_the_right(app, panel):
    app.key("N")
    left, right = (app.view(name).rendered().astype(int) for name in ("LesionSuite1", "LesionSuite2"))
    blue, red = (
        (lambda p: (p[..., 2] - p[..., 0] > 150).any()),
        (lambda p: (p[..., 0] - p[..., 1] > 170).any()),
    )
    assert (blue(left), red(left), blue(right), red(right)) == (True, False, False, True)


def test_keys_accept_reject_and_undo(app, panel):
    found = voxel_counts(panel)
    for key in "AAX":
        app.key(key)
    assert [row["verdict"] for row in panel.review.table.rows] == ["accepted", "accepted", "rejected"]
    assert panel.review.progress.text == "3 of 3 reviewed. 50% of MACC's contours accepted unedited."
    assert voxel_counts(panel) == {1: found[1]}
    assert panel.summary.text.startswith("1 lesion,")
    app.key("Ctrl+Z")
    assert voxel_counts(panel) == found
    assert panel.review.heading.text == "3 of 3: Lesion 2, pending."
    app.key("Ctrl+Y")
    assert voxel_counts(panel) == {1: found[1]}


def test_a_level_step_redraws_outline_and_plot_before_the_volume_follows(app, panel):
    from LesionSuiteLib.scene.tables import read_table

    def marked():
        point, again = read_table(panel.state.node("plot").GetNthPlotSeriesNode(2).GetTableNode())
        assert again == point
        return point

    app.click_row(panel.review.table.widget, 1)
    radius, voxels, level = ring_radius(panel), voxel_counts(panel)[1], marked()["x"]
    for _ in range(8):
        app.key("U", wait=False)
    assert ring_radius(panel) < radius - 0.2
    assert marked()["x"] > level
    assert marked()["y"] == pytest.approx(np.sqrt(np.pi) * ring_radius(panel), rel=0.02)
    app.wait()
    assert voxel_counts(panel)[1] < voxels
    app.key("A")
    assert panel.review.progress.text.endswith(" 0% of MACC's contours accepted unedited.")
    app.key("P")
    for _ in range(8):
        app.key("D")
    assert voxel_counts(panel)[1] == voxels
    assert panel.review.table.current["edit"] == ""


def edit_by_hand(app, panel, change):
    """Press E, change the selected segment as Segment Editor would, and come back."""
    import slicer

    app.key("E")
    assert slicer.util.moduleSelector().selectedModule == "SegmentEditor"
    editor = slicer.mrmlScene.GetSingletonNode("SegmentEditor", "vtkMRMLSegmentEditorNode")
    node, segment, image = (
        editor.GetSegmentationNode(),
        editor.GetSelectedSegmentID(),
        editor.GetSourceVolumeNode(),
    )
    mask = np.zeros(discs()[0].shape, np.uint8)
    if segment != "Lesion_3":
        mask = slicer.util.arrayFromSegmentBinaryLabelmap(node, segment, image)
    change(mask)
    slicer.util.updateSegmentBinaryLabelmapFromArray(mask, node, segment, image)
    app.open("MACCPropagate")
    app.wait()


def test_hand_edits_count_outlast_other_steps_and_can_be_undone(app, panel, tmp_path):
    found = voxel_counts(panel)
    edit_by_hand(app, panel, lambda mask: mask[3, 19:22, 64:68].fill(1))
    app.key("A")
    edit_by_hand(app, panel, lambda mask: mask[1, 19:21, 14:16].fill(0))
    assert [row["edit"] for row in panel.review.table.rows] == ["by hand", "by hand", ""]
    for key in "AX":
        app.key(key)
    assert voxel_counts(panel) == {1: found[1] - 4, 3: 12}

    summary = export(app, panel, tmp_path / "out")
    assert summary["total_volume_mm3"] == pytest.approx(3 * (found[1] - 4 + 12))
    assert (summary["reviewed_count"], summary["accepted_unedited_percent"]) == (3, 0)
    assert np.array_equal(read_file(tmp_path / "out").labels.data, in_scene(panel).labels.data)
    for _ in range(5):
        app.key("Ctrl+Z")
    assert voxel_counts(panel) == found


def test_a_segment_added_by_hand_is_a_new_lesion(app, panel):
    import slicer

    app.open("SegmentEditor")
    node, mask = panel.state.node("segmentation"), np.zeros(discs()[0].shape, np.uint8)
    mask[4, 2:4, 2:5] = 1
    segment = node.GetSegmentation().AddEmptySegment("", "Missed one")
    slicer.util.updateSegmentBinaryLabelmapFromArray(mask, node, segment, panel.used("image"))
    app.open("MACCPropagate")
    app.wait()
    assert voxel_counts(panel)[4] == 6
    assert (panel.table.rows[-1]["name"], panel.table.rows[-1]["status"]) == ("Missed one", "new")
    assert [panel.review.table.rows[-1][key] for key in ("name", "found")] == ["Missed one", "by the reader"]


def test_rois_name_their_slice_and_one_button_accepts_the_rest(app, panel):
    assert sorted(row["slice"] for row in panel.review.table.rows) == sorted(
        one[0] + 1 for one in CENTRES.values()
    )
    app.key("X")
    app.click(panel.buttons["Accept all"])
    assert [row["verdict"] for row in panel.review.table.rows] == ["rejected", "accepted", "accepted"]
    app.key("Ctrl+Z")
    assert panel.standing.text == "Reviewed 1 of 3; not signed."


def test_a_review_resumes_from_a_saved_scene(app, panel, tmp_path):
    edit_by_hand(app, panel, lambda mask: mask[3, 19:22, 64:68].fill(1))
    for key in "AXUUUUUUUU":
        app.key(key)
    app.save_scene(tmp_path / "scene.mrb")
    before = panel.review.table.rows, panel.review.heading.text, voxel_counts(panel)
    app.reset()
    app.load_scene(tmp_path / "scene.mrb")
    panel = app.open("MACCPropagate", "Re-contour")
    app.wait()
    assert (panel.review.table.rows, panel.review.heading.text, voxel_counts(panel)) == before
    app.key("X")
    assert voxel_counts(panel) == {3: 12}


def test_a_scene_saved_in_the_midst_of_a_step_is_consistent(app, panel, tmp_path):
    import slicer

    for key in "AX":
        app.key(key, wait=False)
    slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    app.close_scene()
    app.load_scene(tmp_path / "scene.mrb")
    rows = panel.review.table.rows
    assert [row["edit"] for row in rows] == ["", "", ""]
    assert (rows[1]["verdict"] == "rejected") == (1 not in voxel_counts(panel))


@pytest.mark.parametrize("decisions", [[[0, "rejected", 10**6]], [[7, "accepted", None]], [["0"]], None])
def test_damaged_verdicts_are_refused(app, panel, decisions):
    app.open("Data")
    panel.state.set("verdicts", {"current": 0, "decisions": decisions})
    panel.forget()
    app.open("MACCPropagate")
    app.wait()
    assert panel.message.text == "The review saved in this scene is damaged. Apply again."
    assert len(voxel_counts(panel)) == 2


def test_a_review_is_not_resumed_on_other_inputs(app, panel, tmp_path):
    import slicer

    slicer.util.arrayFromVolume(panel.used("image"))[0, 0, 0] += 1
    slicer.util.arrayFromVolumeModified(panel.used("image"))
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert "changed since Apply" in panel.message.text
    assert not panel.buttons["Reject"].enabled
    assert len(voxel_counts(panel)) == 2


@pytest.mark.parametrize("role", ["segmentation", "used_image", "table", "current", "plot", "flags"])
def test_deleting_a_node_in_mid_review_does_no_harm(app, panel, role):
    import slicer

    for key in "NX":
        app.key(key, wait=False)
    slicer.mrmlScene.RemoveNode(panel.state.node(role))
    app.key("X")
    assert panel.buttons["Reject"].enabled == (role not in ("segmentation", "used_image"))
    if panel.buttons["Reject"].enabled:
        assert voxel_counts(panel) == {}


def test_closing_the_scene_in_mid_review_does_no_harm(app, panel):
    import slicer

    for key in "NX":
        app.key(key, wait=False)
    app.close_scene()
    app.key("X")
    assert not panel.buttons["Reject"].enabled
    assert slicer.util.getNodesByClass("vtkMRMLSegmentationNode") == []


def test_results_are_the_same_under_a_transform_that_changes_in_mid_review(app, ready, transform):
    import slicer

    from LesionSuiteLib.panel.views import view_centre
    from LesionSuiteLib.scene.volumes import live_volume

    inputs = ready.inputs["image"].node, ready.inputs["lesions"].node
    plain = ready.logic.recontour(*inputs, ready.parameters).result.lesions.labels.data
    parent, _ = transform(*inputs)
    app.click(ready.apply_button)
    assert np.array_equal(in_scene(ready).labels.data, plain)
    slicer.util.updateTransformMatrixFromArray(parent, head_pose((0, 5, -20), (40, 0, 9)))
    app.wait()
    for key in "NX":
        app.key(key)
    assert np.array_equal(in_scene(ready).labels.data, plain * (plain != 1))
    assert view_centre() == pytest.approx(live_volume(inputs[0]).to_world(CENTRES[2]), abs=0.01)


def test_closed_curves_are_recontoured(app, ready):
    from LesionSuiteLib.scene.markups import CLOSED_CURVE, write_points
    from LesionSuiteLib.scene.nodes import new_node

    angle = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    for label in (1, 2):
        ring = discs()[0].to_world(CENTRES[label] + 6 * np.c_[0 * angle, np.sin(angle), np.cos(angle)])
        curve = write_points(Points(ring), "", node=new_node(CLOSED_CURVE, "curve"))
    app.choose(ready.inputs["lesions"].selector, curve)
    app.click(ready.apply_button)
    assert len(ready.table.rows) == 2
    assert ring_radius(ready) == pytest.approx(5, abs=0.5)


def test_no_lesions_is_a_result(app, ready, tmp_path):
    from LesionSuiteLib.scene.volumes import write_volume

    empty = write_volume(Volume(np.zeros((5, 40, 80), np.uint8), GRID), "empty", labels=True)
    app.choose(ready.inputs["lesions"].selector, empty)
    app.click(ready.apply_button)
    app.key("A")
    assert export(app, ready, tmp_path / "out")["lesion_count"] == 0
