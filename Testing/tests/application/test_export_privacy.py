"""A panel's export, with files and nodes that are called after the patient."""

import numpy as np
import pytest

from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.summary import read_summary
from support.cohorts import boxes, write_mask

pytestmark = pytest.mark.application


def test_only_the_summary_names_files_and_nodes(app, tmp_path):
    import slicer

    from LesionSuiteLib.scene.volumes import write_volume

    lesions = boxes(((2, 2, 2), 3))
    path = write_mask(tmp_path / "Zebedee" / "scan.nrrd", lesions)
    image = slicer.modules.volumes.logic().AddArchetypeVolume(str(path), "Zebedee FLAIR")
    # On another grid, so that a warning names it.
    coarse = Volume(lesions.labels.data.astype(np.uint8), np.diag([2.0, 2, 2, 1]))
    panel = app.open("LesionSuite", "Measure")
    app.choose(panel.inputs["image"].selector, image)
    app.choose(panel.inputs["lesions"].selector, write_volume(coarse, "Zebedee_mask", labels=True))
    app.click(panel.apply_button)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / ".DS_Store").touch()
    app.enter(panel.exporter.path, tmp_path / "out")
    app.click(panel.exporter.button)
    assert any("Zebedee_mask" in warning for warning in read_summary(tmp_path / "out")["warnings"])
    assert [one.name for one in (tmp_path / "out").iterdir() if b"Zebedee" in one.read_bytes()] == [
        "summary.json"
    ]
