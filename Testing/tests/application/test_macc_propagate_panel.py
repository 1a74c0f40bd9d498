"""The Propagate panel and its review of change."""

import re

import numpy as np
import pytest

from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import example_visit
from support.macc_discs import CENTRES, discs, in_scene
from support.reviews import export

pytestmark = pytest.mark.application


@pytest.mark.parametrize("mode", ["chosen", "applied", "halfway"])
def test_a_transform_is_applied_once(app, transform, mode):
    from LesionSuiteLib.scene.lesions import write_lesions
    from LesionSuiteLib.scene.volumes import write_volume

    (image, lesions), panel = discs(), app.open("MACCPropagate", "Propagate")
    nodes = {"baseline": write_volume(image, "first"), "lesions": write_lesions(lesions, "rater")}
    under = nodes.values() if mode == "applied" else ()
    nodes["transform"], matrix = transform(*under, degrees=(0, 0, 4), shift=(3, -2, 0))
    nodes["followup"] = write_volume(image.moved(matrix), "second")
    for role, node in nodes.items():
        app.choose(panel.inputs[role].selector, node)
    app.click(panel.form.editors["candidates"])
    if mode == "halfway":
        app.click(panel.form.editors["halfway"])
    app.click(panel.apply_button)
    # Labels come back from the halfway grid by their nearest voxel.
    slack = 0.5 if mode == "halfway" else 0.3
    for label in (1, 2):
        assert in_scene(panel).voxels[label].mean(axis=0) == pytest.approx(CENTRES[label], abs=slack)
    app.click(panel.form.editors["aligned"])
    assert "either tick Aligned or choose a transform" in panel.reason_label.text


def test_the_reader_reviews_change_and_the_counts_follow(app, tmp_path):
    import slicer

    from LesionSuiteLib.io.tables import read_stored_rows
    from LesionSuiteLib.panel.views import own_view, view_centre

    def shown():
        return [own_view(index).sliceLogic().GetBackgroundLayer().GetVolumeNode() for index in range(3)]

    def judge(kind, key):
        row = [one["found"] for one in panel.review.table.rows].index(kind)
        app.click_row(panel.review.table.widget, row)
        app.key(key)
        return panel.review.table.rows[row]["label"]

    panel, truth = app.open("MACCPropagate", "Propagate"), example_visit(2).lesions
    app.click(panel.example_button)
    app.click(panel.apply_button)
    images = [panel.state.node("baseline"), panel.inputs["followup"].node, panel.state.node("subtraction")]
    assert shown() == images
    then, now = (one.GetDisplayNode().GetWindow() for one in images[:2])
    assert then == pytest.approx(now, rel=0.1)
    app.key("F")
    assert shown() == [images[0], images[0], images[2]]
    app.key("N")
    assert shown() == images
    index = truth.labels.to_index([view_centre(0), view_centre(1)])[:, 0]
    assert index == pytest.approx([round(index[0])] * 2)
    kinds = [row["found"] for row in panel.review.table.rows]
    assert kinds.index("kept") == len(kinds) - kinds.count("kept") <= 10
    assert dice(truth.labels, in_scene(panel).labels) > 0.85
    assert re.search(r"2 new, 2 enlarging, \d shrinking, 1 resolved", panel.summary.text)

    new, grown, gone = judge("new", "X"), judge("enlarging", "X"), judge("resolved", "X")
    assert re.search(r"1 new, 1 enlarging, \d shrinking, 0 resolved", panel.summary.text)
    assert new not in in_scene(panel).ids
    for label in (grown, gone):
        assert in_scene(panel).volume_mm3(label) == pytest.approx(
            example_visit(1).lesions.volume_mm3(label), rel=0.02
        )
    label = judge("shrinking", "R")
    assert panel.review.table.current["found"] == "kept" and panel.review.table.current["label"] == label
    app.save_and_reopen(tmp_path / "scene.mrb")
    assert {row["edit"] for row in panel.review.table.rows} == {""}
    assert export(app, panel, tmp_path / "out")["new_or_enlarging_count"] == 2
    statuses = [row["status"] for row in read_stored_rows(tmp_path / "out/candidates.csv")]
    assert statuses.count("rejected") == 1

    # Segment Editor leaves each view its visit, and a lesion drawn there is the follow-up's alone.
    before = in_scene(panel)
    app.key("E")
    assert [one.GetName() for one in shown()] == [
        one.GetName()
        for one in (panel.state.node("baseline"), panel.used("followup"), panel.state.node("subtraction"))
    ]
    drawn = np.zeros(truth.labels.shape, bool)
    drawn[tuple(slice(n // 2, n // 2 + 3) for n in drawn.shape)] = True
    node = panel.state.node("segmentation")
    added = node.GetSegmentation().AddEmptySegment()
    slicer.util.updateSegmentBinaryLabelmapFromArray(
        drawn.astype(np.uint8), node, added, panel.used("followup")
    )
    app.open("MACCPropagate", "Propagate")
    (label,) = set(in_scene(panel).ids) - set(before.ids)
    assert label in [row["label"] for row in panel.review.table.rows]
    assert app.view("LesionSuite2").draws(node) and not app.view("LesionSuite1").draws(node)
