"""What a reader does in every panel, from a new start to a reopened scene."""

import json

import numpy as np
import pytest

from support.data import FORMAT_1, RELEASES
from support.readings import ALL_PANELS, PANELS, applied, apply, block, filled, on_screen
from support.reviews import assert_in_sight

pytestmark = pytest.mark.application
every_panel = pytest.mark.parametrize("name", PANELS)
SCENES = FORMAT_1 / "scenes"
# A third of a laptop's 1366 pixels, less the margins of Slicer's side panel.
WIDEST_PANEL = 430


def own_views(app):
    return [app.view(name) for name in sorted(app.shown_views()) if name.startswith("LesionSuite")]


def top_level():
    import slicer

    hierarchy, items = slicer.mrmlScene.GetSubjectHierarchyNode(), []
    hierarchy.GetItemChildren(hierarchy.GetSceneItemID(), items)
    return {
        item
        for item in items
        if not (node := hierarchy.GetItemDataNode(item)) or not node.GetHideFromEditors()
    }


@every_panel
def test_a_second_apply_repeats_the_first(app, name):
    panel = filled(app, name)
    chosen = {role: one.node for role, one in panel.inputs.items()}
    first = on_screen(apply(app, panel))
    assert first["rows"]
    app.open("Data")
    app.open(*PANELS[name])
    assert {role: one.node for role, one in panel.inputs.items()} == chosen
    assert {role: one.selector.currentNode() for role, one in panel.inputs.items()} == chosen
    assert on_screen(apply(app, panel)) == first


@every_panel
def test_the_first_apply_shows_a_lesion_at_one_zoom_in_all_views(app, name):
    from LesionSuiteLib.scene.segmentations import read_segmentation

    panel = applied(app, name)
    lesions, shown = read_segmentation(panel.state.node("segmentation"), whole=True), own_views(app)
    marked = np.concatenate([lesions.positions(), block(1).lesions.positions()])
    for view in shown:
        assert min(abs(view.view.convertRASToXYZ(one.tolist())[2]) for one in marked) < 0.1
        assert (view.rendered().max(axis=2) > 20).mean() > 0.02
    zooms = [view.node.GetFieldOfView()[0] / view.size[0] for view in shown]
    assert zooms == pytest.approx([zooms[0]] * len(shown), rel=0.01)


@every_panel
def test_the_views_come_back_after_one_of_slicers_layouts(app, name):
    panel = applied(app, name)
    before, layout = on_screen(panel), app.shown_views()
    app.choose_layout("FourUp")
    app.open("Data")
    app.open(*PANELS[name])
    app.wait()
    assert app.shown_views() == layout
    app.choose_layout("FourUp")
    app.click(panel.views_button)
    assert (app.shown_views(), on_screen(panel)) == (layout, before)


@every_panel
def test_apply_leaves_the_users_nodes_as_they_were_and_adds_one_folder(app, name):
    import slicer

    panel = filled(app, name)
    displays = [node.GetDisplayNode() for one in panel.inputs.values() if (node := one.node)]
    before = top_level()
    apply(app, panel)
    (folder,) = top_level() - before
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    assert hierarchy.GetItemParent(hierarchy.GetItemByDataNode(panel.state.node("segmentation"))) == folder
    assert [(one.GetNumberOfViewNodeIDs(), one.GetVisibility()) for one in displays] == [(0, 1)] * len(
        displays
    )
    app.choose_layout("ThreeOverThree")
    for node in slicer.util.getNodesByClass("vtkMRMLDisplayNode"):
        assert node.IsDisplayableInView(app.view("Red+").node.GetID()) or not node.GetVisibility()


@every_panel
def test_a_panel_fits_a_laptop(app, name):
    panel = applied(app, name)
    assert panel.widget.minimumSizeHint.width() <= WIDEST_PANEL
    assert_in_sight(panel)


@every_panel
@pytest.mark.parametrize("open_first", [True, False], ids=["module open", "module closed"])
def test_saved_work_opens_in_a_new_application(app, name, open_first, tmp_path):
    panel = applied(app, name)
    before, layout = on_screen(panel), app.shown_views()
    app.save_scene(tmp_path / "scene.mrb")
    app.reset()
    if open_first:
        app.open(*PANELS[name])
    app.load_scene(tmp_path / "scene.mrb")
    panel = app.open(*PANELS[name])
    app.wait()
    assert (on_screen(panel), app.shown_views()) == (before, layout)
    assert all((view.rendered().max(axis=2) > 20).mean() > 0.02 for view in own_views(app))


def test_a_colleague_without_the_extension_sees_the_scan(app, tmp_path):
    import slicer

    from LesionSuiteLib.panel import layouts

    applied(app, "recontour")
    app.save_scene(tmp_path / "scene.mrb")
    app.reset()
    node = slicer.app.layoutManager().layoutLogic().GetLayoutNode()
    try:
        for layout in filter(layouts.is_own_layout, range(10_000)):
            node.SetLayoutDescription(layout, "")
        app.load_scene(tmp_path / "scene.mrb")
        assert app.shown_views() == {"Red"}
        assert (app.view("Red").rendered().max(axis=2) > 20).mean() > 0.02
    finally:
        layouts.register_layouts()


@pytest.mark.parametrize(
    "scene",
    [path for release in RELEASES for path in sorted(release.glob("scenes/*.mrb"))],
    ids=lambda path: f"{path.parts[-3]}-{path.stem}",
)
def test_scenes_of_every_release_keep_their_lesions_and_verdicts(app, scene, tmp_path):
    expected = json.loads(scene.with_suffix(".json").read_text(encoding="utf-8"))
    panel = app.open(*ALL_PANELS[scene.stem.split("-")[0]])
    app.load_scene(scene)
    assert on_screen(panel) == expected
    chosen = all(one.node is not None for one in panel.inputs.values() if one.required)
    assert chosen or scene.stem.endswith("twice")
    app.save_and_reopen(tmp_path / "again.mrb")
    assert on_screen(panel) == expected


def test_a_saved_baseline_that_was_overwritten_is_put_right(app):
    panel = app.open(*PANELS["propagate"])
    app.load_scene(SCENES / "propagate.mrb")
    assert panel.inputs["baseline"].node.GetName() == "scan 1"
    assert panel.state.node("baseline").GetName() == "scan 2 MACC baseline"
    app.close_scene()
    app.load_scene(SCENES / "propagate-twice.mrb")
    assert panel.inputs["baseline"].node is None
    assert "aligned copy" in panel.message.text


@pytest.mark.parametrize("name", ["recontour", "propagate", "parzen"])
@pytest.mark.parametrize("release", ["this", "first"])
def test_a_change_of_method_leaves_saved_work_alone(app, name, release, tmp_path, monkeypatch):
    panel, scene = applied(app, name), tmp_path / "scene.mrb"
    before = on_screen(panel)
    app.save_scene(scene)
    if release == "first":
        scene, before = (
            SCENES / f"{name}.mrb",
            json.loads((SCENES / f"{name}.json").read_text(encoding="utf-8")),
        )
    else:
        monkeypatch.setattr("MACCPropagateLib.method.half_contrast._SMOOTHING_MM", 2.0)
    monkeypatch.setattr("LesionSuiteLib.longitudinal.constants.NOISE_MM", 2.5)
    monkeypatch.setattr("LesionSuiteLib.automatic.click.local_level._PEAK_SHARE", 0.8)
    app.close_scene()
    app.load_scene(scene)
    assert on_screen(panel) == before
    if name == "parzen":
        panel.points.node.RemoveNthControlPoint(2)
        app.wait()
        assert on_screen(panel)["lesions"] == before["lesions"][:2]
    elif release == "this" and name == "propagate":
        assert on_screen(apply(app, panel)) != before
