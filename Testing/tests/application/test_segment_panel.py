"""The Segment panel, and SeedParzen going on from its result."""

import json

import numpy as np
import pytest

from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.io.lesions import read_lesions as read_result
from LesionSuiteLib.phantom.patient import example_visit
from LesionSuiteLib.segment import method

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


def labels(panel, role="segmentation"):
    from LesionSuiteLib.scene.segmentations import read_segmentation

    found = read_segmentation(panel.state.node(role), whole=True).labels
    return resample(found, example_visit().brain, "nearest").data


def statuses(panel):
    return [row["status"] for row in panel.table.rows]


def centre(row):
    return np.array([row[f"centre_{axis}"] for axis in "ras"])


def export(app, panel, folder):
    app.enter(panel.exporter.path, folder)
    app.click(panel.exporter.button)
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def test_keys_reject_and_take_back_and_the_scene_and_the_export_follow(app, panel, tmp_path):
    from LesionSuiteLib.panel import views

    rows, whole = panel.table.rows, labels(panel)
    first, second, third = (row["label"] for row in rows[:3])
    certainty = [row["lesion_probability"] for row in rows]
    assert certainty == sorted(certainty) and certainty[0] < certainty[-1]
    assert panel.table.columns[:4] == ["name", "status", "region", "volume_mm3"]
    assert np.linalg.norm(views.view_centre() - centre(rows[0])) < 3

    for key in "XAX":
        app.key(key)
    assert statuses(panel)[:4] == ["rejected", "accepted", "rejected", "unreviewed"]
    assert np.linalg.norm(views.view_centre() - centre(rows[3])) < 3
    assert np.array_equal(labels(panel), whole * ~np.isin(whole, [first, third]))
    assert np.array_equal(labels(panel, "rejected"), whole * np.isin(whole, [first, third]))
    assert panel.summary.text.startswith(f"{len(rows) - 2} lesions")
    assert panel.summary.text.endswith(f"Reviewed 3 of {len(rows)}; 2 rejected.")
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
    assert not labels(panel, "rejected").any()


def test_a_segment_that_was_added_by_hand_is_listed_and_can_be_rejected(app, panel):
    import slicer

    whole, node = labels(panel), panel.state.node("segmentation")
    gone = panel.table.current["label"]
    app.key("X")
    app.open("Data")
    drawn = np.zeros(whole.shape, np.uint8)
    drawn[20, 60:63, 60:63] = 1
    assert not whole[drawn > 0].any()
    segment = node.GetSegmentation().AddEmptySegment("", "Mine")
    slicer.util.updateSegmentBinaryLabelmapFromArray(drawn, node, segment, panel.used("flair"))
    app.open("LesionSuite", "Segment")
    app.wait()
    mine = panel.table.rows[0]
    assert (mine["name"], mine["voxels"], mine["label"]) == ("Mine", 9, whole.max() + 1)
    app.click_row(panel.table.widget, 0)
    app.key("X")
    assert set(np.unique(labels(panel, "rejected"))) == {0, gone, mine["label"]}
    app.key("Ctrl+Z")
    assert node.GetSegmentation().GetSegment(f"Lesion_{mine['label']}").GetName() == "Mine"

    slicer.mrmlScene.RemoveNode(panel.state.node("rejected"))
    assert "rejected" not in statuses(panel)
    slicer.mrmlScene.RemoveNode(panel.used("flair"))
    assert not panel.buttons["Reject"].enabled


def test_seedparzen_adds_to_the_first_pass_and_never_takes_from_it(app, panel, tmp_path):
    missed = panel.table.current
    app.key("X")
    start, kept = labels(panel), panel.table.current
    app.click(panel.buttons["Add missed lesions"])
    parzen = app.widget("SeedParzen").panel
    app.wait()
    assert np.array_equal(labels(parzen), start)
    assert "Click each missed lesion" in parzen.summary.text
    assert not parzen.unfinished()

    mouse = app.view("LesionSuite1")
    for row in (missed, kept):
        mouse.node.JumpSliceByCentering(*centre(row))
        mouse.click(centre(row))
    after = labels(parzen)
    assert np.array_equal(after[start > 0], start[start > 0])
    assert len(parzen.table.rows) == len(np.unique(start))
    assert np.array_equal(labels(panel), start)

    app.save_and_reopen(tmp_path / "scene.mrb")
    assert np.array_equal(labels(parzen), after)
    parzen.points.node.RemoveAllControlPoints()
    assert np.array_equal(labels(parzen), start)

    # Regrowing replaces a starting lesion's outline on one slice, for as long as its point is there.
    parzen.corrections.node.AddControlPointWorld(centre(kept).tolist())
    assert (labels(parzen) != start).any(axis=(1, 2)).sum() == 1
    parzen.corrections.node.RemoveAllControlPoints()
    assert np.array_equal(labels(parzen), start)
