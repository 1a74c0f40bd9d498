"""Copies of one scan that no reader could tell apart have the same anatomy."""

import functools

import numpy as np
import pytest

from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import Volume, read_image
from LesionSuiteLib.phantom.patient import example_visit
from support import data
from support.anatomy_changes import COPIES, measure_move


def stripped():
    visit = example_visit(1)
    return visit.images["flair"].like(visit.images["flair"].data * visit.brain.data)


SCANS = {
    "simulated": lambda: example_visit(1).images["flair"],
    "simulated, stripped": stripped,
    "thick": lambda: data.image("tabriz-a"),
    "oblique": lambda: read_image(data.DATA / "raw" / "ljubljana-long12" / "visit1-flair.nii.gz"),
}


@functools.lru_cache(maxsize=1)
def original(name):
    return anatomy_of(SCANS[name]())


def assert_steady(first, second, gain=1):
    moved = measure_move(first, second, gain)
    assert abs(moved.level) < 1e-4 and moved.shading < 1e-4
    assert moved.most_atlas_mm < 0.02
    assert moved.brain < 2e-4
    assert np.abs(first.atlas.white - second.atlas.white)[first.coarse_brain].max() < 0.01
    assert np.mean(first.regions.data != second.regions.data) < 1e-3


@pytest.mark.parametrize("copy", COPIES)
@pytest.mark.parametrize(
    "name", [name if "simulated" in name else pytest.param(name, marks=data.needs_data) for name in SCANS]
)
def test_a_copy_has_the_same_anatomy(name, copy, tmp_path):
    make, gain = COPIES[copy]
    assert_steady(original(name), anatomy_of(make(original(name), tmp_path)), gain)


@pytest.mark.parametrize("error", [-2e-7, 2e-7])
def test_a_headers_last_digit_decides_no_grid(error):
    # Slices of 3 mm and pixels of 1 mm put several roundings at exactly a half.
    first = original("simulated")
    matrix = first.scan.index_to_world @ np.diag([1 + error] * 3 + [1])
    assert_steady(first, anatomy_of(Volume(first.scan.data, matrix)))
