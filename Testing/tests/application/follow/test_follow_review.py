"""Reviewing in the Follow-up tab."""

import numpy as np
import pytest

from LesionSuiteLib.api import Lesions
from LesionSuiteLib.io.tables import read_stored_rows
from LesionSuiteLib.phantom.patient import example_visit
from support.follow_ups import COUNTS, TAB, assert_agreement, backgrounds, load, open_result, summary_of
from support.reviews import assert_in_sight, labels, middle, paint_elsewhere, pick, use_tool

pytestmark = pytest.mark.application


def test_two_loaded_scans_need_only_apply_and_a_crash_loses_nothing(app, files, tmp_path):
    from LesionSuiteLib.panel import views

    later, earlier = load(files / "flair2.nii"), load(files / "flair1.nii")
    panel = app.open("LesionSuite").current
    assert [node for node, _ in panel.rows.chosen] == [earlier, later]
    app.click(panel.apply_button)
    assert panel.summary.text.startswith("Since the earlier scan: 2 new lesions")
    assert backgrounds() == ["Visit 1", "Visit 2", "Subtraction"] and "flair2" in panel.results.text
    assert_in_sight(panel)
    first = panel.chosen
    assert (
        first.kind == "new"
        and np.linalg.norm(views.view_centre() - middle(panel, 1, panel.review.extent_of(first))) < 4
    )
    assert {key: summary_of(files / "result")[key] for key in COUNTS}.items() <= panel.state.get(
        "totals"
    ).items()

    app.key("X")
    assert panel.summary.text.startswith(
        "Since the earlier scan: 1 new lesion"
    ) and first.lesion not in labels(panel)
    # A crash closes nothing, so the draft stays.
    panel.log.discard_draft = lambda: None
    app.reset()
    load(files / "flair1.nii"), load(files / "flair2.nii")
    panel = app.open("LesionSuite").current
    app.click(panel.apply_button)
    assert "recovered" in panel.message.text and first.lesion not in labels(panel)
    assert assert_agreement(app, panel, tmp_path / "out")["new_count"] == 1
    rejected = [
        row for row in read_stored_rows(tmp_path / "out/candidates.csv") if row["status"] == "rejected"
    ]
    assert [row["label"] for row in rejected] == [str(first.lesion)]


def test_kinds_clicks_and_loops_change_the_counts_and_undo_takes_each_back(app, panel, folder):
    start, answer, new = [labels(panel, visit) for visit in (0, 1)], panel.summary.text, panel.chosen
    place = middle(panel, 1, panel.review.extent_of(new))
    app.key("K")
    assert "1 new lesion" in panel.summary.text and panel.chosen.kind == "enlarging"
    app.key("K")
    assert "first outlined later" in panel.summary.text
    app.key("Ctrl+Z"), app.key("Ctrl+Z")

    # A click on the earlier scan says that the lesion was there already.
    use_tool(app, panel, "B", 1, place, 4)
    assert "1 new lesion" in panel.summary.text and (labels(panel, 0) > 0).sum() > (start[0] > 0).sum()
    app.key("Ctrl+Z")

    use_tool(app, panel, "C", 2, place, 2)
    assert 0 < (labels(panel) == new.lesion).sum() < (start[1] == new.lesion).sum()
    assert assert_agreement(app, panel, folder)["new_count"] == 2
    app.key("Ctrl+Z")

    # A lesion of both visits is rejected at both, and a click brings it back.
    old = next(one for one in panel.review.calls() if not one.visit and one.lesion in start[1])
    place = middle(panel, 1, np.flatnonzero(start[1] == old.lesion))
    use_tool(app, panel, "O", 2, place)
    assert panel.chosen.lesion == old.lesion
    pick(app, panel, key=panel.chosen.key)
    app.key("X")
    app.key("Ctrl+Z")
    assert panel.summary.text == answer and all(np.array_equal(labels(panel, n), start[n]) for n in (0, 1))


def test_a_missed_lesion_is_new_only_if_it_has_brightened(app, files, tmp_path):
    from LesionSuiteLib.scene.lesions import write_lesions

    truth = example_visit(1).lesions
    first = write_lesions(
        Lesions(truth.labels.like(truth.labels.data * (truth.labels.data != 8))), "Outlines"
    )
    load(files / "flair1.nii"), load(files / "flair2.nii")
    panel = app.open("LesionSuite").current
    app.choose(panel.inputs["lesions"].selector, first)
    app.click(panel.apply_button)
    assert "Not in the given outlines" in panel.summary.text
    assert not use_tool(
        app, panel, "M", 1, panel.review.record.course.motion(0, 1)[:3] @ [*truth.centre(8), 1]
    )
    label = panel.chosen.lesion
    assert (
        label in labels(panel, 0)
        and label in labels(panel, 1)
        and "Not in the given" not in panel.summary.text
    )
    summary = assert_agreement(app, panel, tmp_path / "out")
    assert (summary["new_count"], summary["unmarked_count"]) == (2, 0)

    # Slicer's own views show the later scan, over which the first visit's outlines would be misplaced.
    import slicer

    for name, scan_number in (("Red", 2), ("Red", 1)):
        app.choose_layout("OneUpRedSlice")
        layers = slicer.app.layoutManager().sliceWidget(name).mrmlSliceCompositeNode()
        layers.SetBackgroundVolumeID(panel.used(f"image{scan_number}").GetID())
        assert app.view(name).draws(first) == (scan_number == 1)
        assert app.view(name).draws(panel.state.node("segmentation")) == (scan_number == 2)
    layers.SetBackgroundVolumeID(panel.used("image2").GetID())
    app.open("Data")
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert not app.view("Red").draws(panel.used("lesions"))


def test_segment_editors_undo_cannot_part_the_export_from_the_verdicts(app, panel, folder):
    whole, new = labels(panel), panel.chosen
    app.key("X")
    paint_elsewhere(app, panel, TAB, 1, f"Lesion_{new.lesion}", whole == new.lesion)
    assert assert_agreement(app, panel, folder)["new_count"] == 2
    assert [row["verdict"] for row in read_stored_rows(folder / "review.csv")] == ["accepted"]
    app.key("Ctrl+Z")
    assert new.lesion not in labels(panel)


def test_the_views_keep_their_visits_in_segment_editor_and_one_key_hides_the_outlines(app, panel):
    import slicer

    node = panel.state.node("segmentation")
    app.key("F")
    app.key("O")
    assert backgrounds()[:2] == ["Visit 1"] * 2 and not app.view("LesionSuite2").draws(node)
    app.key("F")
    assert not app.view("LesionSuite2").draws(node)
    app.key("O")
    assert app.view("LesionSuite2").draws(node)
    app.key("E")
    assert (
        slicer.mrmlScene.GetSingletonNode("SegmentEditor", "vtkMRMLSegmentEditorNode").GetSegmentationNode()
        is node
    )
    assert backgrounds() == ["Visit 1", "Visit 2", "Subtraction"]


def test_no_outlines_lie_over_a_scan_that_is_loaded_into_the_views(app, panel, files):
    from LesionSuiteLib.panel import views

    node, further = panel.state.node("segmentation"), load(files / "flair3.nii")
    for index in range(3):
        views.own_view(index).mrmlSliceCompositeNode().SetBackgroundVolumeID(further.GetID())
    app.wait()
    assert not app.view("LesionSuite2").draws(node)
    app.key("O")
    assert app.view("LesionSuite2").draws(node)
    app.key("N")
    assert backgrounds() == ["Visit 1", "Visit 2", "Subtraction"] and app.view("LesionSuite2").draws(node)


def test_other_scans_mark_the_result_and_stop_its_keys(app, panel, files):
    before, own = labels(panel), panel.rows.chosen[1][0]
    app.choose(panel.rows.scans[1].selector, load(files / "flair3.nii"))
    app.key("X")
    assert "Other inputs" in panel.doubt.text and np.array_equal(labels(panel), before)
    app.choose(panel.rows.scans[1].selector, own)
    assert not panel.doubt.text and panel.buttons["Reject"].enabled


@pytest.mark.parametrize("seed", [1, 2])
def test_random_work_keeps_panel_scene_and_export_alike(app, panel, folder, tmp_path, seed):
    random = np.random.default_rng(seed)
    for step in range(30):
        action = random.choice(["A", "X", "X", "K", "N", "Ctrl+Z", "Ctrl+Y", "B", "C", "M", "paint"])
        visit = int(random.integers(2))
        label, flat = list(panel.review.now.maps[visit].items())[
            random.integers(len(panel.review.now.maps[visit]))
        ]
        if action == "paint":
            voxels = np.roll(labels(panel, visit) == label, 2, axis=2) & np.isin(
                labels(panel, visit), (0, label)
            )
            paint_elsewhere(app, panel, TAB, visit, f"Lesion_{label}", voxels)
        elif action in "BCM":
            place = middle(panel, visit, flat) + random.normal(0, 3, 3)
            use_tool(app, panel, action, visit + 1, place, 0 if action == "M" else random.uniform(2, 9))
        else:
            app.key(action)
        assert "went wrong" not in panel.message.text and "damaged" not in panel.message.text
        shown = [labels(panel, n) for n in (0, 1)], panel.summary.text, panel.table.rows
        assert all(np.array_equal(shown[0][n], panel.review.lesions(n).labels.data) for n in (0, 1))
        if step == 10:
            app.save_and_reopen(tmp_path / "scene.mrb")
        if step == 20:
            app.reset()
            panel = open_result(app, folder)
        if step in (10, 20):
            assert shown[1:] == (panel.summary.text, panel.table.rows)
            assert all(np.array_equal(shown[0][n], labels(panel, n)) for n in (0, 1))
            assert_agreement(app, panel, folder)
    assert_agreement(app, panel, folder)
