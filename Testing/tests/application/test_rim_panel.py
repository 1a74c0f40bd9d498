"""The RimDetect panel and logic, on a block of simulated head."""

import csv
import json

import numpy as np
import pytest

from LesionSuiteLib.core.volume import apply_transform
from support.rims import small_patient

pytestmark = pytest.mark.application


@pytest.fixture
def ready(app):
    from LesionSuiteLib.scene.lesions import write_lesions
    from LesionSuiteLib.scene.volumes import write_volume

    one, panel = small_patient(), app.open("RimDetect")
    app.choose(panel.inputs["phase"].selector, write_volume(one.echo.phase, "phase"))
    app.choose(panel.inputs["lesions"].selector, write_lesions(one.visit.lesions, "lesions"))
    return panel


@pytest.fixture
def panel(app, ready):
    app.click(ready.apply_button)
    return ready


def statuses(panel):
    return {row["label"]: row["status"] for row in panel.table.rows}


def colour(panel, label):
    segment = panel.state.node("segmentation").GetSegmentation().GetSegment(f"Lesion_{label}")
    return tuple(round(255 * part) for part in segment.GetColor())


def test_apply_says_what_it_lacks_and_the_panel_what_the_model_knows(app):
    from LesionSuiteLib.scene.volumes import write_volume

    panel = app.open("RimDetect")
    assert panel.reason_label.text == "Still to choose: Phase."
    assert "simulated rims only" in panel.caution.text and "simulated lesions" in panel.notes.text
    app.choose(panel.form.editors["method"], "paper")
    assert "621 real lesions" in panel.notes.text
    app.choose(panel.inputs["phase"].selector, write_volume(small_patient().echo.phase, "phase"))
    assert "FLAIR" in panel.reason_label.text and not panel.apply_button.enabled


def test_the_example_finds_its_own_lesions_and_shows_one_in_three_views(app):
    from LesionSuiteLib.panel import views
    from LesionSuiteLib.phantom.gradient_echo import simulated_gradient_echo
    from LesionSuiteLib.phantom.patient import example_visit

    panel = app.open("RimDetect")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    assert "found automatically" in panel.notes.text, panel.message.text
    iron = simulated_gradient_echo().iron
    rims = np.array([blob.centre for blob in example_visit(1).blobs if iron[blob.label].has_rim])
    app.click_row(panel.table.widget, 2)
    centre = [panel.table.rows[2][f"centre_{axis}"] for axis in "ras"]
    assert np.linalg.norm(rims - centre, axis=1).min() < 2
    for index, kind in enumerate(("flair", "phase", "susceptibility")):
        shown = views.own_view(index).mrmlSliceCompositeNode().GetBackgroundVolumeID()
        assert shown == panel.state.node(f"{kind}_map").GetID()
        assert views.view_centre(index) == pytest.approx(centre, abs=0.6)


def test_a_cohorts_cases_are_rated_one_after_another_with_undo(app, tmp_path):
    from LesionSuiteLib.api import main, write_volume
    from LesionSuiteLib.io.tables import read_stored_rows

    write_volume(tmp_path / "phase.nii", small_patient().echo.phase)
    write_volume(tmp_path / "lesions.nii", small_patient().visit.lesions.labels)
    (tmp_path / "cohort.csv").write_text(
        "case,phase,lesions\na,phase.nii,lesions.nii\nb,phase.nii,lesions.nii\n"
    )
    assert not main(["batch", tmp_path / "cohort.csv", "rim", "detect", "-q", "-o", tmp_path / "cohort"])
    app.open("LesionSuite", "Follow-up").open_folder(tmp_path / "cohort")
    app.wait()
    panel = app.widget("RimDetect").panel
    found = statuses(panel)
    app.key("3"), app.key("3"), app.key("Ctrl+Z")
    assert list(statuses(panel).values()).count("uncertain") == 1
    app.key("W")
    assert statuses(panel) == found
    rows = read_stored_rows(tmp_path / "cohort/cases.csv")
    assert [(row["rated_count"], row["figures"]) for row in rows] == [("1", "reader"), ("0", "automatic")]


def test_ratings_by_key_change_counts_colours_table_and_export(app, panel, tmp_path):
    from LesionSuiteLib.scene.tables import read_table

    scores = [row["rim_probability"] for row in panel.table.rows]
    assert scores == sorted(scores, reverse=True)
    first, second, third = (row["label"] for row in panel.table.rows[:3])
    rims = list(statuses(panel).values()).count("rim")
    assert colour(panel, first) == (255, 157, 46)

    for key in ("2", "3", "X"):
        app.key(key)
    assert [statuses(panel)[label] for label in (first, second, third)] == ["no rim", "uncertain", "excluded"]
    assert colour(panel, first) == (69, 184, 255)
    assert (
        panel.summary.text
        == f"{rims - 3} of {len(scores)} lesions have a rim; 2 rated; 1 uncertain; 1 excluded."
    )
    assert [row["rating"] for row in read_table(panel.state.node("table"))[:3]] == [2, 3, None]

    app.enter(panel.exporter.path, tmp_path / "result")
    app.click(panel.exporter.button)
    assert json.loads((tmp_path / "result" / "summary.json").read_text("utf-8"))["rim_count"] == rims - 3
    with (tmp_path / "result" / "features.csv").open(encoding="utf-8") as file:
        saved = {int(row["label"]): (row["rating"], row["excluded"]) for row in csv.DictReader(file)}
    assert (saved[first], saved[third]) == (("2", "false"), ("", "true"))

    for key in ("X", "P", "0"):
        app.key(key)
    assert [statuses(panel)[label] for label in (first, second, third)] == ["no rim", "rim", "rim"]


def test_the_threshold_moves_only_unrated_lesions(app, panel):
    app.key("1")
    app.enter(panel.rating.threshold, 0.0)
    assert list(statuses(panel).values()) == ["no rim"] + ["rim"] * (len(panel.table.rows) - 1)


def test_the_review_survives_saving_and_another_apply(app, panel, tmp_path):
    app.key("1")
    app.enter(panel.rating.threshold, 0.9)
    before = statuses(panel)
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert statuses(panel) == before and panel.rating.threshold.value == 0.9
    app.click_row(panel.table.widget, 1)
    app.key("4")
    app.enter(panel.exporter.path, tmp_path / "result")
    app.click(panel.exporter.button)
    summary = json.loads((tmp_path / "result" / "summary.json").read_text("utf-8"))
    assert (summary["rated_count"], summary["threshold"], summary["parameters"]["threshold"]) == (2, 0.9, 0.9)
    app.click(panel.apply_button)
    assert [row["rating"] for row in panel.table.rows[:3]] == [1, 4, None]


def test_ratings_train_a_model_that_the_next_apply_uses(app, panel, tmp_path):
    iron, count = small_patient().echo.iron, len(panel.table.rows)
    for row in list(panel.table.rows):
        app.key("5" if iron[row["label"]].has_rim else "1")
    app.enter(panel.exporter.path, tmp_path / "patient")
    app.click(panel.exporter.button)
    app.enter(panel.own_model.study, tmp_path)
    app.click(panel.own_model.button)
    assert panel.own_model.model.currentPath == str(tmp_path / "rim-model-1" / "model.json")
    app.click(panel.apply_button)
    assert f"fitted on {count} rated lesions of 1 subject" in panel.notes.text


def test_a_parent_transform_moves_the_lesions_and_leaves_their_scores(app, panel, transform):
    from LesionSuiteLib.panel import views

    before = {row["label"]: row for row in panel.table.rows}
    _, matrix = transform(panel.inputs["phase"].node, panel.inputs["lesions"].node, degrees=(35, -15, 20))
    app.click(panel.apply_button)
    for row in panel.table.rows:
        old = before[row["label"]]
        assert row["rim_probability"] == pytest.approx(old["rim_probability"], abs=1e-3)
        moved = apply_transform(matrix, [old[f"centre_{axis}"] for axis in "ras"])
        assert [row[f"centre_{axis}"] for axis in "ras"] == pytest.approx(moved, abs=0.01)

    panel.state.node("segmentation").SetAndObserveTransformNodeID(None)
    app.click_row(panel.table.widget, 1)
    old = before[panel.table.rows[1]["label"]]
    assert views.view_centre(0) == pytest.approx([old[f"centre_{axis}"] for axis in "ras"], abs=0.6)


def test_a_magnitude_is_refused_by_name_and_adds_nothing(app, ready):
    import slicer

    from LesionSuiteLib.scene.volumes import write_volume

    app.choose(ready.inputs["phase"].selector, write_volume(small_patient().echo.magnitude, "GRE <b>1</b>"))
    count = slicer.mrmlScene.GetNumberOfNodes()
    app.click(ready.apply_button)
    assert ready.message.text.startswith("GRE <b>1</b>: this looks like a magnitude image")
    assert slicer.mrmlScene.GetNumberOfNodes() == count


def test_an_edited_lesion_loses_its_score(app, panel):
    from LesionSuiteLib.scene.segmentations import paint

    label, labels = panel.table.rows[0]["label"], small_patient().visit.lesions.labels
    middle = int(np.median(small_patient().visit.lesions.voxels[label][:, 0]))
    one_slice = labels.cropped((slice(middle, middle + 1), slice(None), slice(None)))
    app.open("LesionSuite")
    paint(panel.state.node("segmentation"), one_slice.like(one_slice.data * (one_slice.data != label)))
    app.open("RimDetect")
    assert statuses(panel)[label] == "not assessed" and "Apply again" in panel.message.text


def test_deleting_the_result_or_closing_the_scene_does_no_harm(app, panel):
    from LesionSuiteLib.scene.nodes import remove

    remove(panel.state.node("segmentation"))
    assert not panel.results.visible
    app.key("5")
    app.click(panel.apply_button, wait=False)
    app.close_scene()
    app.wait()
    assert not panel.table.rows and not panel.apply_button.enabled


def test_the_self_test_passes(app):
    import slicer

    slicer.selfTests["RimDetect"]()


def test_the_logic_checks_a_threshold_before_it_rates(app):
    from LesionSuiteLib.core.errors import InputError
    from support.readings import filled

    panel = filled(app, "rim")
    output = panel.logic.detect(panel.inputs["phase"].node, lesions=panel.inputs["lesions"].node)
    for threshold in (-0.1, 50, float("nan"), "0.5"):
        with pytest.raises(InputError, match="threshold must"):
            panel.logic.rate(output, {}, threshold=threshold)
    assert panel.logic.rate(output, {}, threshold=0).result.totals["rim_count"] > 1
