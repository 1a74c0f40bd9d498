"""The Track panel."""

import json

import numpy as np
import pytest

from LesionSuiteLib.core.volume import apply_transform
from LesionSuiteLib.phantom.patient import example_visit
from support.cohorts import boxes, write_mask

pytestmark = pytest.mark.application

A, B, C = (2, 2, 2), (10, 4, 20), (16, 24, 8)


def three_visits():
    """A grows at the last visit, B comes at the second and stays, and C is there only at the second."""
    return boxes((A, 6)), boxes((A, 6), (B, 5), (C, 4)), boxes((A, 8), (B, 5))


def shown_in(app, node):
    return [app.view(f"LesionSuite{number}").draws(node) for number in (1, 2)]


def plotted():
    import slicer

    from LesionSuiteLib.scene.tables import read_table

    chart = slicer.mrmlScene.GetSingletonNode("LesionSuitePlot", "vtkMRMLPlotViewNode").GetPlotChartNode()
    return [(row["x"], round(row["y"])) for row in read_table(chart.GetNthPlotSeriesNode(0).GetTableNode())]


@pytest.fixture
def filled(app):
    from LesionSuiteLib.scene.lesions import write_lesions

    panel = app.open("LesionSuite", "Track")
    for index, lesions in enumerate(three_visits()):
        app.choose(panel.visits[index].lesions.selector, write_lesions(lesions, f"visit {index + 1}"))
    return panel


@pytest.fixture
def tracked(app, filled):
    for visit, name in zip(filled.visits, ("2024-01-01", "2024-01-31", "2024-04-10"), strict=False):
        app.enter(visit.name, name)
    app.click(filled.apply_button)
    return filled


def test_the_example_is_registered_under_transforms_and_left_as_it_was(app, transform):
    from LesionSuiteLib.scene.lesions import read_lesions
    from LesionSuiteLib.scene.volumes import read_volume

    panel = app.open("LesionSuite", "Track")
    app.click(panel.example_button)
    first, second = panel.visits[:2]
    _, early = transform(first.lesions.node, first.image.node, degrees=(-4, 3, 0), shift=(5, 5, 5))
    _, late = transform(second.lesions.node, second.image.node, degrees=(4, -5, 6))
    app.click(panel.apply_button)
    counts = "4 new or enlarging.\n2 new, 2 enlarging, 9 stable, 2 shrinking, 1 resolved"
    assert panel.summary.text.startswith(f"{counts}.")
    assert panel.describe(panel.state.get("totals") | {"unassessed_count": 3}).startswith(
        f"{counts}, 3 unassessed."
    )
    assert not panel.message.text

    place = apply_transform(late, example_visit(2).lesions.centre(2))
    earlier = read_lesions(panel.state.node("visit1"))
    assert read_lesions(panel.state.node("segmentation")).centre(2) == pytest.approx(place, abs=1e-3)
    assert np.linalg.norm(earlier.centre(2) - place) < 1
    assert earlier.labels.same_grid(read_volume(panel.state.node("scan1")))
    assert read_volume(first.image.node).same_grid(example_visit(1).images["flair"].moved(early))
    assert np.array_equal(read_lesions(first.lesions.node).labels.data, example_visit(1).lesions.labels.data)

    app.click_row(panel.table.widget, 14)
    new = apply_transform(late, example_visit(2).lesions.centre(15))
    left, right = (app.view(name) for name in ("LesionSuite1", "LesionSuite2"))
    before, after = (view.rendered()[view.pixel(new)[::-1]].astype(int) for view in (left, right))
    assert np.ptp(before) < 3 and after[0] > after[1] + 20


def test_apply_says_what_is_missing(app):
    from LesionSuiteLib.scene.lesions import write_lesions
    from LesionSuiteLib.scene.volumes import write_volume

    panel = app.open("LesionSuite", "Track")
    first, second = panel.visits
    app.choose(first.lesions.selector, write_lesions(boxes((A, 3)), "one"))
    assert "two or more visits" in panel.reason_label.text and not panel.apply_button.enabled
    app.choose(second.image.selector, write_volume(boxes().labels, "scan"))
    assert panel.reason_label.text == "Still to choose: Lesions 2."
    app.choose(second.lesions.selector, write_lesions(boxes((A, 3)), "two"))
    assert panel.reason_label.text == "Give every visit its image, or none. Still to choose: Image 1."
    app.choose(second.image.selector, None)
    app.enter(first.name, "12")
    app.enter(second.name, "6")
    assert "not in order of time" in panel.reason_label.text
    app.enter(second.name, "24")
    assert panel.apply_button.enabled and panel.visits[2].lesions.widget.visible


def test_a_row_brings_up_its_lesion_its_visit_and_its_course(app, tracked):
    assert [row["status"] for row in tracked.table.rows] == ["enlarging", "new", "resolved"]
    assert plotted() == [(0, 216), (30, 405), (100, 637)]
    nodes = [tracked.state.node(role) for role in ("visit1", "visit2", "segmentation", "used_lesions1")]
    assert [shown_in(app, node) for node in nodes] == [
        [True, False],
        [False, False],
        [False, True],
        [False, False],
    ]

    app.click_row(tracked.table.widget, 2)
    assert tracked.beside.currentText == "2024-01-31"
    assert [shown_in(app, node) for node in nodes[:2]] == [[False, False], [True, False]]
    assert plotted() == [(0, 0), (30, 64), (100, 0)]
    view = app.view("LesionSuite1")
    red, green, _ = view.rendered()[view.pixel(three_visits()[1].centre(3))[::-1]].astype(int)
    assert green > 2 * red > 0

    app.choose(tracked.beside, "2024-01-01")
    app.click(tracked.load_button)
    assert shown_in(app, nodes[0]) == [True, False] and plotted()[-1] == (100, 637)


def test_an_emptied_row_is_skipped_and_the_earlier_result_is_hidden(app, tracked):
    app.choose(tracked.beside, "2024-01-31")
    earlier = [tracked.state.node(role) for role in ("visit1", "visit2", "segmentation")]
    app.choose(tracked.visits[1].lesions.selector, None)
    app.click(tracked.apply_button)
    assert plotted() == [(0, 216), (100, 637)] and tracked.beside.count == 1
    assert not any(any(shown_in(app, node)) for node in earlier)


def test_a_reopened_scene_goes_on_and_exports_what_the_command_line_writes(app, tracked, cli, tmp_path):
    app.save_scene(tmp_path / "scene.mrb")
    app.reset()
    app.load_scene(tmp_path / "scene.mrb")
    panel = app.open("LesionSuite", "Track")
    assert [visit.name.text for visit in panel.visits] == ["2024-01-01", "2024-01-31", "2024-04-10", ""]
    app.click_row(panel.table.widget, 2)
    assert plotted() == [(0, 0), (30, 64), (100, 0)]
    app.enter(panel.exporter.path, tmp_path / "export")
    app.click(panel.exporter.button)
    masks = [write_mask(tmp_path / f"{n}.nii.gz", one) for n, one in enumerate(three_visits())]
    run = cli("track", *masks)
    for name in ("lesions.csv", "courses.csv"):
        assert (tmp_path / "export" / name).read_text() == (run.folder / name).read_text()
    assert json.loads((tmp_path / "export" / "summary.json").read_text())["command"] == "track"


def test_deleted_nodes_do_no_harm(app, tracked, tmp_path):
    from LesionSuiteLib.scene.nodes import remove

    remove(*(tracked.state.node(role) for role in ("visit2", "plot", "used_lesions3", "segmentation")))
    app.click_row(tracked.table.widget, 2)
    assert not tracked.message.text
    app.enter(tracked.exporter.path, tmp_path / "export")
    app.click(tracked.exporter.button)
    assert "has been deleted" in tracked.message.text and not (tmp_path / "export").exists()
    app.click(tracked.apply_button)
    assert tracked.summary.text.startswith("2 new or enlarging.\n2 new, 0 enlarging, 1 stable")


@pytest.mark.parametrize("interruption", ["cancel", "delete", "close"])
def test_an_interrupted_run_leaves_nothing(app, filled, interruption):
    import slicer

    app.click(filled.apply_button, wait=False)
    if interruption == "cancel":
        filled.worker.cancel_button.click()
    elif interruption == "delete":
        slicer.mrmlScene.RemoveNode(filled.visits[1].lesions.node)
    else:
        app.close_scene()
    app.wait()
    assert not slicer.util.getNodesByClass("vtkMRMLTableNode") and not filled.results.visible
    assert sum(visit.lesions.widget.visible for visit in filled.visits) == (
        2 if interruption == "close" else 4
    )


@pytest.mark.parametrize(("key", "value"), [("visits", [1]), ("beside", "x")])
def test_damaged_state_is_refused(app, tracked, key, value):
    tracked.state.set(key, value)
    app.open("LesionSuite", "Measure")
    app.open("LesionSuite", "Track")
    assert "cannot be resumed" in tracked.message.text
