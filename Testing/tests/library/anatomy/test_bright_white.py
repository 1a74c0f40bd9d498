"""Simulated diffuse disease is neither shading, nor normal white matter, nor a sign of a T1."""

import functools

import pytest

from LesionSuiteLib.anatomy.checks import check_anatomy, check_contrasts
from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import collect_notices, read_image
from LesionSuiteLib.phantom.patient import example_visit
from support import data
from support.anatomy_changes import field_case, measure_move, with_bright_white
from support.scanning import shaded

SCANS = {
    "simulated FLAIR": lambda: example_visit(1).images["flair"],
    "simulated FLAIR under a coil": lambda: shaded(
        example_visit(1).images["flair"], example_visit(1).brain, "loops"
    ),
    "simulated T2": lambda: example_visit(1).images["t2"],
    "thick FLAIR": lambda: data.image("tabriz-a"),
    "oblique FLAIR": lambda: read_image(data.DATA / "raw" / "ljubljana-long12" / "visit1-flair.nii.gz"),
    "oblique T2": lambda: read_image(data.RAW / "visit1-t2.nii.gz"),
}
# Volume in mL, signal over the normal one, and whether it is one solid lesion.
DISEASES = [(60, 1.6, True), (150, 1.4, False), (300, 1.6, False)]
# Cases in which white level and shading move by more than a few percent, and how far they may. Beside 300 mL
# the simulated head keeps only 60 mL of normal white matter, and on T2 the disease is as bright as cortex.
HARD = {
    ("simulated FLAIR", 300): (0.06, 0.11),
    ("simulated FLAIR under a coil", 300): (0.06, 0.14),
    ("simulated T2", 150): (0.05, 0.08),
    ("simulated T2", 300): (0.11, 0.3),
    ("oblique T2", 150): (0.05, 0.12),
    ("oblique T2", 300): (0.07, 0.2),
}


@functools.lru_cache(maxsize=1)
def healthy(name):
    return anatomy_of(SCANS[name]())


def assert_unmoved(first, image, gain=1, level=0.03, shading=0.08):
    second = anatomy_of(image)
    with collect_notices() as notices:
        check_anatomy(second)
        if first.contrast == "flair":
            check_contrasts(second, None)
    assert not notices
    assert second.contrast == first.contrast
    moved = measure_move(first, second, gain)
    assert abs(moved.level) < level and moved.shading < shading
    assert moved.atlas_mm < 1.5


@pytest.mark.parametrize(("volume_ml", "gain", "solid"), DISEASES)
@pytest.mark.parametrize(
    "name", [name if "simulated" in name else pytest.param(name, marks=data.needs_data) for name in SCANS]
)
def test_the_anatomy_is_that_of_the_scan_without_the_disease(name, volume_ml, gain, solid):
    first = healthy(name)
    assert first.contrast == ("t2" if "T2" in name else "flair")
    limits = HARD.get((name, volume_ml), ())
    assert_unmoved(first, with_bright_white(first, volume_ml, gain, solid=solid), 1, *limits)


@data.needs_data
@pytest.mark.parametrize("volume_ml", [100, 200])
def test_the_stored_cases(volume_ml):
    sick, without, gain = field_case(volume_ml)
    assert_unmoved(anatomy_of(without), sick, gain)
