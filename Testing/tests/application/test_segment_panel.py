"""The Segment panel, and SeedParzen going on from its result."""

import numpy as np
import pytest

from LesionSuiteLib.io.lesions import read_lesions as read_result
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.segment import method
from support.reviews import export, labels, paint_elsewhere, pick, use_tool

pytestmark = pytest.mark.application
_found = {}


@pytest.fixture
def panel(app, monkeypatch):
    """After Apply on the example. The search itself, which takes seconds, is done once for all tests."""
    from LesionSuiteLib.segment import logic

    def find_lesions(flair, *others):
        key = flair.index_to_world.tobytes()
        if key not in _found:
            _found[key] = method.find_lesions(flair, *others)
        return _found[key]

    monkeypatch.setattr(logic, "find_lesions", find_lesions)
    panel = app.open("LesionSuite", "Segment")
    app.click(panel.example_button)
    app.click(panel.form.editors["aligned"])
    app.click(panel.apply_button)
    return panel


def statuses(panel):
    return [row["status"] for row in panel.table.rows]


def centre(row):
    return next(iter(_found.values())).lesions.centre(row["label"])


def test_keys_reject_and_take_back_and_the_scene_and_the_export_follow(app, panel, tmp_path):
    from LesionSuiteLib.panel import views

    rows, whole = panel.table.rows, labels(panel)
    first, second, third = (row["label"] for row in rows[:3])
    certainty = [row["probability"] for row in rows]
    assert certainty == sorted(certainty) and certainty[0] < certainty[-1]
    assert panel.table.columns[:4] == ["name", "status", "region", "volume_mm3"]
    assert np.linalg.norm(views.view_centre() - centre(rows[0])) < 3

    for key in "XAX":
        app.key(key)
    assert statuses(panel)[:4] == ["rejected", "accepted", "rejected", "unreviewed"]
    assert np.linalg.norm(views.view_centre() - centre(rows[3])) < 3
    assert np.array_equal(labels(panel), whole * ~np.isin(whole, [first, third]))
    assert panel.summary.text.startswith(f"{len(rows) - 2} lesions")
    assert "mL. 2 rejected. On T1:" in panel.summary.text and panel.standing.text.startswith(
        f"Reviewed 3 of {len(rows)}"
    )
    for role in ("segmentation", "rejected"):
        assert [app.view(f"LesionSuite{n}").draws(panel.state.node(role)) for n in (1, 2)] == [True, False]
    app.choose_layout("OneUpRedSlice")
    assert abs(app.view("Red").node.GetSliceOffset() - centre(rows[3])[2]) < 3
    app.click(panel.views_button)
    app.key("Ctrl+Z")
    assert (panel.table.current["label"], panel.table.current["status"]) == (third, "unreviewed")
    assert np.array_equal(labels(panel), whole * (whole != first))

    app.answers.append(False)
    app.click(panel.apply_button)
    assert app.dialogs == ["Start again, without your review?"]

    app.save_and_reopen(tmp_path / "scene.mrb")
    assert statuses(panel)[:3] == ["rejected", "accepted", "unreviewed"]
    assert panel.table.current["label"] == third
    summary = export(app, panel, tmp_path / "out")
    assert np.array_equal(read_result(tmp_path / "out").labels.data, whole * (whole != first))
    counts = [summary[f"{kind}_count"] for kind in ("lesion", "rejected", "unreviewed")]
    assert counts == [len(rows) - 1, 1, len(rows) - 2]
    assert f"Lesion {first}," in (tmp_path / "out/rejected.csv").read_text(encoding="utf-8")
    assert (tmp_path / "out/probability.nii.gz").exists()

    for key in "PPA":
        app.key(key)
    assert panel.table.current["label"] == second
    assert np.array_equal(labels(panel), whole)


def test_a_segment_that_was_added_by_hand_is_listed_and_can_be_rejected(app, panel):
    import slicer

    whole, node = labels(panel), panel.state.node("segmentation")
    app.key("X")
    drawn = np.zeros(whole.shape, bool)
    drawn[20, 60:63, 60:63] = True
    assert not whole[drawn].any()
    paint_elsewhere(app, panel, "Segment", 0, "Mine", drawn)
    mine = panel.table.rows[-1]
    assert (mine["name"], mine["voxels"], mine["label"]) == ("Mine", 9, whole.max() + 1)
    pick(app, panel, name="Mine")
    app.key("X")
    assert statuses(panel).count("rejected") == 2 and not labels(panel)[drawn].any()
    app.key("Ctrl+Z")
    assert node.GetSegmentation().GetSegment(f"Lesion_{mine['label']}").GetName() == "Mine"
    app.key("Ctrl+Z")
    assert not labels(panel)[drawn].any() and statuses(panel).count("rejected") == 1
    slicer.mrmlScene.RemoveNode(panel.used("flair"))
    assert not panel.buttons["Reject"].enabled


def test_a_scan_has_one_segmentation_which_clicks_and_the_editor_act_on(app, panel):
    import slicer

    app.click(panel.apply_button)
    (node,) = slicer.util.getNodesByClass("vtkMRMLSegmentationNode")
    whole, row = labels(panel), panel.table.rows[-1]
    use_tool(app, panel, "C", 1, centre(row), 25)
    erased = labels(panel)
    assert (erased == row["label"]).sum() < row["voxels"]
    assert not use_tool(app, panel, "M", 2, centre(row))
    assert (labels(panel) > 0).sum() > (erased > 0).sum()
    app.key("Ctrl+Z"), app.key("Ctrl+Z")
    assert np.array_equal(labels(panel), whole)
    app.open("SegmentEditor")
    assert (
        slicer.mrmlScene.GetSingletonNode("SegmentEditor", "vtkMRMLSegmentEditorNode").GetSegmentationNode()
        is node
    )


def test_another_patient_marks_the_result_and_stops_its_keys(app, panel):
    whole = labels(panel)
    app.click(panel.example_button)
    app.key("X")
    assert "Other inputs" in panel.doubt.text and np.array_equal(labels(panel), whole)


def test_a_folder_opens_with_its_verdicts(app, panel, tmp_path):
    for key in "XA":
        app.key(key)
    export(app, panel, tmp_path / "out")
    shown, rows = labels(panel), panel.table.rows
    app.enter(panel.open_path, tmp_path / "out")
    app.click(panel.open_button)
    assert np.array_equal(labels(panel), shown) and panel.table.rows == rows
    app.key("Ctrl+Z"), app.key("Ctrl+Z")
    assert export(app, panel, tmp_path / "out")["rejected_count"] == 0


def test_seedparzen_adds_to_the_first_pass_and_says_when_that_has_changed(app, panel, tmp_path):
    from LesionSuiteLib.scene.segmentations import read_segments_on

    def drawn():
        return read_segments_on(parzen.state.node("segmentation"), example_visit().brain).labels.data

    missed = panel.table.current
    app.key("X")
    start, kept = labels(panel), panel.table.current
    parzen = app.open("SeedParzen")
    app.choose(parzen.inputs["image"].selector, panel.used("flair"))
    app.choose(parzen.inputs["start"].selector, panel.state.node("segmentation"))
    app.click(parzen.apply_button)
    assert np.array_equal(drawn(), start)
    assert "Click each missed lesion" in parzen.summary.text
    assert not parzen.name_unsaved_work()

    mouse = app.view("LesionSuite1")
    for row in (missed, kept):
        mouse.node.JumpSliceByCentering(*centre(row))
        mouse.click(centre(row))
    after = drawn()
    assert np.array_equal(after[start > 0], start[start > 0])
    assert len(parzen.table.rows) == len(np.unique(start))
    assert np.array_equal(labels(panel), start)

    app.save_and_reopen(tmp_path / "scene.mrb")
    assert np.array_equal(drawn(), after)
    app.key("Ctrl+Z"), app.key("Ctrl+Z")
    assert np.array_equal(drawn(), start) and not parzen.points.node.GetNumberOfControlPoints()
    app.key("Ctrl+Y"), app.key("Ctrl+Y")
    assert np.array_equal(drawn() > 0, after > 0)
    parzen.points.node.RemoveAllControlPoints()
    assert np.array_equal(drawn(), start)

    # Regrowing replaces a starting lesion's outline on one slice, for as long as its point is there.
    parzen.corrections.node.AddControlPointWorld(centre(kept).tolist())
    assert (drawn() != start).any(axis=(1, 2)).sum() == 1
    parzen.corrections.node.RemoveAllControlPoints()
    assert np.array_equal(drawn(), start)

    app.open("LesionSuite", "Segment")
    app.key("X")
    app.open("SeedParzen")
    assert "has been edited since" in parzen.doubt.text
