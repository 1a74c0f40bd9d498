"""A panel fits a scan's anatomy when it is applied, and never again for a verdict or an export."""

import pytest

from support.readings import ALL_PANELS, apply, block, filled

pytestmark = pytest.mark.application
# For each fit, whether it has the brain mask.
FITS = {
    "measure": [False],
    "compare": [False],
    "track": [False, False],
    "recontour": [False],
    "propagate": [False, True],
    "clusterize": [True],
    "parzen": [True],
    "rim": [False],
    "segment": [False],
}


def applied_with_scan(app, name):
    from LesionSuiteLib.scene.volumes import read_volume, write_volume

    panel = filled(app, name)
    if name == "rim":
        phase = read_volume(panel.inputs["phase"].node)
        flair = block(1).image.data.take(range(phase.data.size), mode="wrap").reshape(phase.shape)
        app.choose(panel.inputs["flair"].selector, write_volume(phase.like(flair), "FLAIR"))
        app.click(panel.form.editors["aligned"])
    return apply(app, panel)


def export_twice(app, panel, folder):
    for name in ("first", "second"):
        app.enter(panel.exporter.path, folder / name)
        app.click(panel.exporter.button)
        assert (folder / name / "summary.json").is_file(), panel.message.text


@pytest.mark.parametrize("name", FITS)
def test_verdicts_and_exports_fit_nothing(app, fits, name, tmp_path):
    panel = applied_with_scan(app, name)
    assert fits == FITS[name]
    if name in ("recontour", "propagate"):
        app.key("X")
    export_twice(app, panel, tmp_path)
    assert fits == FITS[name]


@pytest.mark.parametrize("name", ["recontour", "propagate", "clusterize", "rim"])
def test_a_reopened_scene_is_fitted_once_with_its_brain_mask(app, fits, name, tmp_path):
    applied_with_scan(app, name)
    fits.clear()
    app.save_and_reopen(tmp_path / "scene.mrb")
    export_twice(app, app.open(*ALL_PANELS[name]), tmp_path)
    assert fits == FITS[name][-1:]


def test_a_scan_that_is_moved_is_not_fitted_again(app, fits, transform, tmp_path):
    panel = applied_with_scan(app, "clusterize")
    transform(panel.used("image"), panel.state.node("segmentation"))
    export_twice(app, panel, tmp_path)
    assert fits == [True]
