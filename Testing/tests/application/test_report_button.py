"""Report opens the result that is in the panel, or is disabled."""

import numpy as np
import pytest

from support.data import FORMAT_2
from support.readings import ALL_PANELS, PANELS, applied, apply, centre, filled

pytestmark = pytest.mark.application


def export(app, panel, folder):
    app.enter(panel.exporter.path, folder)
    app.click(panel.exporter.button)
    assert panel.exporter.report_button.enabled, panel.message.text
    return panel.exporter.report_button


def come_back(app, name):
    app.open("Data")
    app.open(*ALL_PANELS[name])
    app.wait()


@pytest.mark.parametrize("name", PANELS)
def test_report_outlasts_looking_and_saving_but_not_another_apply(app, name, tmp_path):
    panel = applied(app, name)
    report = export(app, panel, tmp_path / "out")
    panel.table.sort_by(1)
    app.click_row(panel.table.widget, 1)
    app.save_scene(tmp_path / "scene.mrb")
    come_back(app, name)
    app.click(report)
    assert app.opened == [str(tmp_path / "out" / "report.html")]
    apply(app, panel)
    assert not report.enabled
    assert panel.exporter.path.currentPath == str(tmp_path / "out")


@pytest.mark.parametrize("how", ["other inputs", "closed scene", "added scene"])
def test_neither_report_nor_folder_goes_to_the_next_patient(app, how, tmp_path):
    panel = applied(app, "measure")
    report = export(app, panel, tmp_path / "out")
    if how == "added scene":
        app.load_scene(FORMAT_2 / "scenes" / "measure.mrb")
    else:
        if how == "closed scene":
            app.open("Data")
            app.close_scene()
        apply(app, filled(app, "measure"))
    assert panel.table.rows
    assert (report.enabled, panel.exporter.path.currentPath) == (False, "")


@pytest.mark.parametrize(
    ("name", "key"), [("segment", "A"), ("recontour", "A"), ("propagate", "A"), ("rim", "4")]
)
def test_a_verdict_disables_report_until_the_next_export(app, name, key, tmp_path):
    panel = applied(app, name)
    report = export(app, panel, tmp_path / "first")
    app.key("N")
    assert report.enabled
    app.key(key, wait=False)
    assert not report.enabled
    app.click(export(app, panel, tmp_path / "second"))
    assert app.opened == [str(tmp_path / "second" / "report.html")]


def test_a_further_point_disables_report(app, tmp_path):
    panel = applied(app, "parzen")
    report = export(app, panel, tmp_path / "out")
    panel.points.node.AddControlPointWorld(centre(5).tolist())
    assert not report.enabled


@pytest.mark.parametrize("name", ["measure", "recontour", "clusterize"])
def test_an_edit_in_another_module_disables_report(app, name, tmp_path):
    import slicer

    panel = applied(app, name)
    report = export(app, panel, tmp_path / "out")
    app.open("Data")
    place = panel.state.node("segmentation"), "Lesion_1", panel.used("image")
    moved = np.roll(slicer.util.arrayFromSegmentBinaryLabelmap(*place), 1, axis=2)
    slicer.util.updateSegmentBinaryLabelmapFromArray(moved, *place)
    come_back(app, name)
    assert not report.enabled


def test_a_page_that_another_result_has_replaced_is_not_opened(app, tmp_path):
    report = export(app, applied(app, "measure"), tmp_path / "out")
    (tmp_path / "out" / "report.html").write_text("another patient")
    app.click(report)
    assert (app.opened, report.enabled) == ([], False)
