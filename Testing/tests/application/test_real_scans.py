"""Each tool's main path on a real scan, loaded as a user loads it."""

import numpy as np
import pytest

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.io.images import read_frames, read_image
from LesionSuiteLib.io.lesions import read_lesions as read_file
from LesionSuiteLib.metrics.overlap import dice
from support.data import DATA, needs_data
from support.readings import apply, fill

pytestmark = [pytest.mark.application, needs_data]
CLINICAL = DATA / "clinical" / "tabriz-b"


def load(path):
    import slicer

    if path.name.endswith(".json"):
        return slicer.mrmlScene.GetNodeByID(slicer.modules.markups.logic().LoadMarkups(str(path)))
    return slicer.modules.volumes.logic().AddArchetypeVolume(str(path), path.name.split(".")[0])


def agreement(panel, folder):
    from LesionSuiteLib.scene.lesions import read_lesions

    image = read_image(folder / "flair.nii.gz")
    found = read_lesions(panel.state.node("segmentation"), image)
    return dice(read_file(folder / "lesions.nii.gz", image).labels, found.labels)


@pytest.mark.parametrize(
    ("name", "role", "file", "least"),
    [
        ("recontour", "lesions", "lesions.nii.gz", 0.75),
        ("clusterize", "seeds", "seeds.mrk.json", 0.6),
        ("parzen", "points", "seeds.mrk.json", 0.7),
    ],
)
def test_a_routine_scan_with_skull(app, name, role, file, least):
    panel = fill(app, name, image=load(CLINICAL / "flair.nii.gz"), **{role: load(CLINICAL / file)})
    assert agreement(apply(app, panel), CLINICAL) > least


def test_a_follow_up(app):
    first, second = (DATA / "labelled" / f"catania14-visit{number}" for number in (1, 2))
    scans = {"baseline": load(first / "flair.nii.gz"), "followup": load(second / "flair.nii.gz")}
    panel = apply(app, fill(app, "propagate", lesions=load(first / "lesions.nii.gz"), **scans))
    assert agreement(panel, second) > 0.84


def test_healthy_phase_has_no_rim(app):
    from LesionSuiteLib.scene.lesions import write_lesions
    from LesionSuiteLib.scene.volumes import write_volume

    phase = read_frames(DATA / "phase" / "Phase.nii")[-1]
    offsets = (np.moveaxis(np.indices(phase.shape), 0, -1) - np.array(phase.shape) // 2) * phase.spacing
    ball = Lesions(phase.like(np.linalg.norm(offsets, axis=-1) < 4))
    panel = apply(
        app, fill(app, "rim", phase=write_volume(phase, "phase"), lesions=write_lesions(ball, "ball"))
    )
    assert [row["status"] for row in panel.table.rows] == ["no rim"]
