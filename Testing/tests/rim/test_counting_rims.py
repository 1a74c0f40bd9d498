"""One rim is one rim lesion, whatever the mask's shape; and the clutter that must not pass for one."""

import numpy as np
import pytest
from scipy import ndimage

from LesionSuiteLib.core.dipole import radians_per_ppb
from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import bounding_box
from LesionSuiteLib.io.images import read_frames
from LesionSuiteLib.phantom.gradient_echo import dipole_field
from LesionSuiteLib.phantom.iron import texture
from RimDetectLib.api import DetectParameters, Rating, Scans, detect_rims, detection_result
from RimDetectLib.method.phase_unwrapping import interpret_phase
from RimDetectLib.ratings import detection_of, findings_of
from support.data import DATA, expert, needs_data
from support.rim_heads import homodyne
from support.rims import cube, distance_from, healthy_balls, small_patient

GRID = cube(56)


def ball(x, radius, y=0):
    """The depth below a ball's surface."""
    return radius - distance_from(GRID, (x, y, 0))


def rim(depth, ppb=45):
    return ppb * (np.clip(depth + 0.5, 0, 1) - np.clip(depth - 0.7, 0, 1))


def phase_of(chi, grid=GRID):
    random = np.random.default_rng(0)
    field = dipole_field(grid.like(chi + 5 * texture(grid, 1.2, random)))
    return grid.like(radians_per_ppb(3, 25) * field + random.normal(0, 0.025, grid.shape))


def detected(phase, mask):
    with collect_notices():
        return detect_rims(Scans(phase=[phase]), phase.like(mask), DetectParameters(phase_sign="positive"))


def counts(chi, depth, grid=GRID):
    totals = detection_result(detected(phase_of(chi, grid), depth > 0)).totals
    return totals["lesion_count"], totals["rim_count"]


@pytest.mark.parametrize("apart", [8, 9])
def test_the_same_mask_holds_one_rim_or_two_as_the_iron_says(apart):
    left, right = ball(-apart / 2, 5.5), ball(apart / 2, 5.5)
    both = np.maximum(left, right)
    assert counts(rim(ndimage.distance_transform_edt(both > 0) - 0.5) * (both > -0.5), both) == (1, 1)
    assert counts(rim(left) + rim(right), both) == (1, 2)


def test_two_round_rims_that_barely_touch_are_two():
    left, right = ball(-4.9, 5.2), ball(4.9, 5.2)
    assert counts(rim(left) + rim(right), np.maximum(left, right)) == (1, 2)


@pytest.mark.parametrize("places", [[14], [-14, 14]])
def test_small_rims_at_the_edge_of_a_large_mass_are_found_where_they_are(places):
    mass, small = ball(0, 12), [ball(x, 4) for x in places]
    found = detected(phase_of(8.0 * (mass > 0) + sum(map(rim, small))), np.max([mass, *small], axis=0) > 0)
    called = sorted(site.centre[0] for site in found.sites[1] if site.probability >= found.threshold)
    assert called == pytest.approx(places, abs=1.5)
    assert detection_result(found).totals["rim_count"] == len(places)
    assert detection_result(found, {1: Rating(1)}).totals["rim_count"] == 0
    assert detection_of(findings_of(found), found.threshold, found.lesions).sites == found.sites


@needs_data
@pytest.mark.parametrize(
    ("scan", "label"), [("catania14-visit2", 1), ("catania14-visit2", 3), ("catania39-visit1", 2)]
)
def test_a_real_branched_shape_with_one_rim_counts_once(scan, label):
    labels = expert(scan).labels.as_slices("axial")
    grid = labels.cropped(bounding_box(labels.data == label, 8))
    inside = grid.data == label
    depth = ndimage.gaussian_filter(np.where(inside, ndimage.distance_transform_edt(inside) - 0.5, -0.5), 0.4)
    found = detected(phase_of(rim(depth), grid), inside)
    assert found.centres[1] > 1 and detection_result(found).totals["rim_count"] == 1


def test_a_speck_has_no_room_for_a_rim():
    assert counts(rim(ball(0, 2.2), 200), ball(0, 1.2)) == (1, 0)


def test_cortex_along_a_lesion_is_no_rim():
    depth = ball(0, 5)
    # A gyrus cups the lesion on two fifths of its edge.
    cup = (depth < 0) & (depth > -2.5) & (distance_from(GRID, (8, 0, 0)) < 9)
    assert counts(35.0 * cup + 5 * (depth > 0), depth) == (1, 0)


@pytest.mark.parametrize("axis", [0, 2])
def test_the_scanners_filter_is_undone_and_a_solid_lesion_stays_solid(axis):
    solid, hollow = ball(-12, 6), ball(12, 6)
    phase = phase_of(60 * np.clip(solid + 0.5, 0, 1) + rim(hollow))
    turned = phase.like(np.moveaxis(phase.data, axis, 0))
    filtered = phase.like(np.moveaxis(homodyne(turned, turned.like(np.ones(GRID.shape)), 2).data, 0, axis))
    with collect_notices() as notices:
        found = detect_rims(
            Scans(phase=[filtered]),
            Lesions(GRID.like(1 * (solid > 0) + 2 * (hollow > 0))),
            DetectParameters(phase_sign="positive"),
        )
    assert found.probabilities[1] < found.threshold < found.probabilities[2]
    assert found.facts["phase_kind"] == "filtered" and "was undone" in notices[0]


@pytest.mark.parametrize("axis", [0, 2])
def test_half_a_turn_between_slices_is_removed(axis):
    phase = small_patient().echo.phase
    jumping = phase.data.copy()
    np.moveaxis(jumping, axis, 0)[1::2] += np.pi
    with collect_notices() as notices:
        found, true = (interpret_phase([one]) for one in (phase.like(np.angle(np.exp(1j * jumping))), phase))
    assert np.abs(np.cos(found.echoes[0].data - true.echoes[0].data).mean()) > 0.999
    assert len(notices) == 1 and "half a turn" in notices[0]


def test_phase_that_is_all_noise_gives_no_count():
    noise = GRID.like(np.random.default_rng(0).uniform(-np.pi, np.pi, GRID.shape))
    totals = detection_result(detected(noise, ball(0, 5) > 0)).totals
    assert (totals["rim_count"], totals["unassessed_count"]) == (None, 1)


@needs_data
def test_no_ball_of_real_healthy_phase_has_a_rim():
    with collect_notices():
        echoes = read_frames(DATA / "phase" / "Phase.nii")
        found = detect_rims(Scans(phase=echoes), healthy_balls(echoes[0]))
    assert len(found.probabilities) == 16 and max(found.probabilities.values()) < found.threshold
