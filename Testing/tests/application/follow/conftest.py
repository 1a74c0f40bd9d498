import shutil

import pytest

from LesionSuiteLib.api import main, write_volume
from LesionSuiteLib.phantom.patient import example_visit
from support.follow_ups import open_result, third_flair


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """Three FLAIRs, and the command's result for the first two."""
    folder = tmp_path_factory.mktemp("patient")
    for number, image in enumerate([*(example_visit(n).images["flair"] for n in (1, 2)), third_flair()], 1):
        write_volume(folder / f"flair{number}.nii", image)
    assert not main(
        [
            "follow",
            "--image",
            folder / "flair1.nii",
            "--image",
            folder / "flair2.nii",
            "-q",
            "-o",
            folder / "result",
        ]
    )
    return folder


@pytest.fixture
def folder(files, tmp_path):
    return shutil.copytree(files / "result", tmp_path / "result")


@pytest.fixture
def panel(app, folder):
    return open_result(app, folder)
