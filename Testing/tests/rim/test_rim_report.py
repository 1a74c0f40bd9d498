"""What the report of `rim detect` says and enlarges."""

import numpy as np
import pytest

from LesionSuiteLib.api import Lesions
from LesionSuiteLib.report.viewer import Screen
from RimDetectLib.api import Rating, detection_result
from RimDetectLib.method.detection import Detection, Site
from support.rims import cube, distance_from

PLACES = [(-12, 0, -6), (12, 0, 6)]


@pytest.fixture(scope="module")
def found():
    """A mass with two rims in different slices, and a lesion without any."""
    grid = cube(56)
    mass = np.min([distance_from(grid, place) for place in [*PLACES, (0, 0, 0)]], axis=0) < 8
    noise = grid.like(np.random.default_rng(0).normal(0, 1, grid.shape).astype(np.float32))
    return Detection(
        lesions=Lesions(grid.like(mass + 2 * (distance_from(grid, (0, 18, 0)) < 3))),
        features={},
        probabilities={1: 0.9, 2: 0.1},
        confluent=frozenset({1}),
        threshold=0.5,
        images={"phase": noise, "susceptibility": noise},
        facts={},
        notes=(),
        sites={
            1: (Site(0.9, PLACES[0]), Site(0.7, PLACES[1]), Site(0.2, (0, 0, 0))),
            2: (Site(0.1, (0, 18, 0)),),
        },
        centres={1: 3, 2: 1},
    )


def test_each_rim_has_its_close_up_and_no_outline_lies_on_phase_or_susceptibility(found):
    screen = Screen(detection_result(found).viewer)
    titles = [one.close_up.title for one in screen.enlargements]
    assert titles == ["Lesion 1: rim 1 of 2, 0.90", "Lesion 1: rim 2 of 2, 0.70", "Lesion 2: no rim, 0.10"]
    slices = [one.spot.slice for one in screen.enlargements[:2]]
    assert slices == pytest.approx(screen.stack.to_index(PLACES)[:, 0], abs=1)
    marked = {pane.title: any(pane.marks) for pane in screen.panes}
    assert marked == {"Lesions": True, "Filtered phase": False, "Susceptibility": False}


@pytest.mark.parametrize(
    ("ratings", "opening"),
    [
        ({}, "2 paramagnetic rims in 1 lesion; not yet confirmed by a reader. 2 lesions, "),
        ({1: Rating(3)}, "No paramagnetic rim lesions; 1 lesion uncertain. "),
        ({1: Rating(1), 2: Rating(5)}, "1 paramagnetic rim lesion. "),
    ],
)
def test_the_answer_counts_the_rims_and_says_whether_a_reader_has_seen_them(found, ratings, opening):
    assert detection_result(found, ratings).answer.startswith(opening)
