"""Every tool finds the same lesions in the world, however a scan is stored, and notices a wrong scan."""

import functools

import numpy as np
import pytest

import RimDetectLib.api as rim
from ClusterizeSegLib.api import find_clusters, select_by_points
from LesionSuiteLib.api import Lesions, collect_notices, dice, follow, resample
from LesionSuiteLib.phantom.patient import simulated_visit
from LesionSuiteLib.phantom.raters import simulated_points
from MACCPropagateLib.api import propagate, recontour
from SeedParzenLib.api import ParzenParameters, outline_lesions
from support.geometry import restored


def points():
    return simulated_points(simulated_visit(1).lesions)


TOOLS = {
    "macc": lambda image: recontour(image, simulated_visit(1).lesions).lesions,
    "clusterize": lambda image: select_by_points(find_clusters(image), points()).lesions(image),
    "parzen": lambda image: outline_lesions([image], points(), ParzenParameters(contrasts="flair")).lesions,
    "follow": lambda image: follow([simulated_visit(2).images["flair"], image]).lesions,
    "propagate": lambda image: (
        propagate(simulated_visit(2).images["flair"], simulated_visit(2).lesions, image).lesions
    ),
    "rim segment": lambda image: Lesions.from_mask(rim.segment_lesions(*rim.prepare_scans(image, None)).mask),
}


@functools.cache
def expected(tool):
    with collect_notices() as notices:
        labels = TOOLS[tool](simulated_visit(1).images["flair"]).labels
    assert not notices
    assert dice(simulated_visit(1).lesions.labels, labels) > 0.7
    return labels


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("tool", TOOLS)
def test_axes_in_any_order_and_intensities_on_any_scale(tool, seed):
    random, image = np.random.default_rng(seed), simulated_visit(1).images["flair"]
    order, backwards = np.roll(range(3), seed + 1), np.flatnonzero(random.random(3) < 0.6)
    other = restored(image.like(image.data * np.float32(10 ** random.uniform(-3, 3))), order, backwards)
    found = TOOLS[tool](other).labels
    assert found.same_grid(other)
    # Rescaling rounds each value anew, which may tip a voxel that lies on a threshold.
    assert np.count_nonzero(resample(found, image).data != expected(tool).data) <= 2


@pytest.mark.parametrize("tool", TOOLS)
def test_a_constant_added_to_the_scan(tool):
    image = simulated_visit(1).images["flair"]
    assert dice(expected(tool), TOOLS[tool](image.like(image.data + 1000)).labels) > 0.95


@pytest.mark.parametrize("tool", ["macc", "clusterize", "parzen"])
def test_a_t1_in_place_of_the_flair_gives_a_warning(tool):
    with collect_notices() as notices:
        TOOLS[tool](simulated_visit(1).images["t1"])
    assert any("not brighter than their surroundings" in notice for notice in notices)
