"""The files of every release since the first, whose own are opened beside their readers' tests."""

import json

import numpy as np
import pytest

from LesionSuiteLib.api import read_lesions
from support import stored_files
from support.data import RELEASES

every_release = pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)


@every_release
@pytest.mark.parametrize("name", stored_files.READERS)
def test_stored_files_open_with_their_values(release, name):
    expected = json.loads((release / "values.json").read_text(encoding="utf-8"))
    assert stored_files.opened(release, name) == expected[name]


@every_release
@pytest.mark.parametrize("name", stored_files.RESULTS)
def test_each_file_of_a_stored_result_gives_its_lesions(release, name):
    labels = read_lesions(release / name).labels
    for path in (release / name).glob("lesions.*n*"):
        assert np.array_equal(read_lesions(path, labels).labels.data, labels.data), path


@every_release
def test_stored_results_are_inputs_of_a_later_visit(release, cli):
    run = cli("track", release / "recontour", release / "follow", "--aligned")
    assert (run.summary["new_count"], run.summary["resolved_count"]) == (3, 1)
