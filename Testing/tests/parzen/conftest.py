import pytest

from LesionSuiteLib.phantom.patient import simulated_visit
from LesionSuiteLib.phantom.raters import simulated_points
from SeedParzenLib.api import prepare_scan


@pytest.fixture(scope="session")
def visit():
    return simulated_visit()


@pytest.fixture(scope="session")
def seeds(visit):
    return simulated_points(visit.lesions)


@pytest.fixture(scope="session")
def dual_echo(visit):
    return prepare_scan([visit.images["pd"], visit.images["t2"]])
