"""What the tests of the Follow-up tab share."""

import functools
import json

import numpy as np
import pytest

from LesionSuiteLib.api import read_lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.phantom.atlas_head import ATLAS_HEAD
from LesionSuiteLib.phantom.patient import example_visit, head_pose
from LesionSuiteLib.phantom.scanner import head_grid, scan
from support.data import DATA
from support.reviews import export, labels

COUNTS = ("new_count", "enlarging_count", "shrinking_count", "resolved_count", "lesion_count")
TAB = "Follow-up"
SERIES = {
    "ljubljana-long12": [DATA / f"raw/ljubljana-long12/visit{n}-flair.nii.gz" for n in (1, 2)],
    "catania14": [DATA / f"labelled/catania14-visit{n}/flair.nii.gz" for n in (1, 2, 3)],
}


@functools.cache
def third_flair():
    pose = head_pose((1, 2, -3), (2, -1, 1))
    return scan(
        example_visit(2).blobs,
        head_grid((3, 1, 1)),
        pose=pose,
        contrasts=("flair",),
        noise_seed=9,
        head=ATLAS_HEAD,
    ).images["flair"]


def open_result(app, folder):
    panel = app.open("LesionSuite", TAB)
    app.enter(panel.open_path, folder)
    app.click(panel.open_button)
    return panel


def load(path):
    import slicer

    return slicer.modules.volumes.logic().AddArchetypeVolume(str(path), path.stem)


def load_series(name):
    for number, path in enumerate(SERIES[name], 1):
        load(path).SetName(f"FLAIR {number}")


def backgrounds():
    from LesionSuiteLib.panel import views

    return [views.own_view(n).sliceLogic().GetBackgroundLayer().GetVolumeNode().GetName() for n in range(3)]


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def assert_agreement(app, panel, folder):
    summary = export(app, panel, folder)
    for visit in range(summary["visit_count"]):
        stored = read_lesions(folder / f"visit{visit + 1}.seg.nrrd").labels
        assert np.array_equal(
            resample(stored, panel.review.record.grids[visit], "nearest").data, labels(panel, visit)
        )
    assert panel.summary.text in (folder / "report.html").read_text(encoding="utf-8")
    listed = [row for row in panel.table.rows if row["verdict"] != "rejected"]
    assert sum(row["kind"] == "new" for row in listed) == summary["new_count"]
    counted = [row["change_mm3"] or 0 for row in listed if row["kind"] != "doubtful"]
    assert sum(counted) == pytest.approx(summary["change_mm3"], abs=0.01)
    return summary
