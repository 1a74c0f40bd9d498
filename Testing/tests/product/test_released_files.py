"""The files of every release since the first, whose own are opened beside their readers' tests."""

import json

import numpy as np
import pytest

from LesionSuiteLib.api import read_lesions, read_summary
from LesionSuiteLib.follow.method import following_of
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.io.tables import read_stored_rows
from LesionSuiteLib.longitudinal.activity import KINDS
from LesionSuiteLib.record.earlier_results import rebuild_review
from LesionSuiteLib.record.journal import Journal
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


@every_release
@pytest.mark.parametrize("name", ["segment", "follow"])
def test_a_stored_result_opens_as_a_record_with_its_figures(release, name):
    summary = read_summary(release / name)
    review = rebuild_review(release / name, summary, Journal())
    assert np.array_equal(review.lesions(-1).labels.data, read_lesions(release / name).labels.data)
    if name == "follow":
        found = following_of(review, FollowParameters())
        counts = found.status_counts()
        assert [counts[kind] for kind in KINDS] == [summary[f"{kind}_count"] for kind in KINDS]
        # A lesion that was called stable keeps its volumes, and counts as no change.
        changed = [row for row in read_stored_rows(release / name / "lesions.csv") if row["status"] in KINDS]
        assert found.load_change_mm3() == pytest.approx(sum(float(row["change_mm3"]) for row in changed))
        assert [one.volume_mm3() for one in found.visits] == pytest.approx(
            [summary["first_volume_mm3"], summary["total_volume_mm3"]]
        )
