import numpy as np
import pytest

from ClusterizeSegLib.api import ClusterizeParameters, Selection, find_clusters
from LesionSuiteLib.phantom.patient import simulated_visit
from support.clusterize_scans import hills


@pytest.fixture
def selection():
    return Selection(hills()[1])


@pytest.fixture(scope="session")
def flair():
    """Ten slices of the simulated patient, with their clusters."""
    image = simulated_visit(1).images["flair"].cropped(np.s_[24:34, :, :])
    return image, find_clusters(image, ClusterizeParameters())
