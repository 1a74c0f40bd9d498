"""Reading, unwrapping and inverting phase."""

import numpy as np
import pytest

from LesionSuiteLib.core.dipole import radians_per_ppb
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.images import read_frames
from LesionSuiteLib.phantom.gradient_echo import dipole_field
from LesionSuiteLib.phantom.patient import head_pose
from LesionSuiteLib.phantom.scanner import positions
from RimDetectLib.api import DetectParameters, Scans, detect_rims
from RimDetectLib.method.phase_unwrapping import interpret_phase, phase_laplacian
from RimDetectLib.method.susceptibility import LocalField
from support.data import DATA, needs_data
from support.rims import balls, cube, distance_from, small_patient

GRID = cube(40)
EVERYWHERE = np.ones(GRID.shape, bool)


def wrapped(radians):
    return GRID.like(np.angle(np.exp(1j * radians)).astype(np.float32))


def bowl(scale=1.0):
    """0.02 r², whose Laplacian is 0.12, on a slope, which has none."""
    x, y, z = positions(GRID)
    return scale * (0.02 * (x * x + y * y + z * z) + 0.31 * x + 0.013 * y)


def test_a_part_per_million_turns_the_phase_by_the_larmor_frequency():
    assert 1000 * radians_per_ppb(3, 1000) / (2 * np.pi) == pytest.approx(127.731)


def test_a_ball_has_no_field_inside_and_a_dipole_field_outside():
    ball = np.clip(6.5 - distance_from(cube(49), (0, 0, 0)), 0, 1)
    field = dipole_field(cube(49).like(ball))
    # At twice the radius: (1/3)(1/2)³(3 cos² − 1), along the field and across it.
    assert field[36, 24, 24] == pytest.approx(1 / 12, rel=0.05)
    assert field[24, 36, 24] == pytest.approx(-1 / 24, rel=0.05)
    assert abs(field[24, 24, 24]) < 1e-3


@pytest.mark.parametrize(
    ("low", "high"), [(-np.pi, np.pi), (-4096, 4096), (0, 4095), (0, 1), (-0.0037, 0.0037)]
)
def test_every_range_gives_the_laplacian_of_the_true_phase(low, high):
    stored = low + (wrapped(bowl()).data + np.pi) / (2 * np.pi) * (high - low)
    phase = interpret_phase([GRID.like(stored)])
    assert phase.wrapped
    assert phase_laplacian(phase, EVERYWHERE).data[1:-1, 1:-1, 1:-1] == pytest.approx(0.12, abs=0.01)


def test_the_papers_unwrapping_is_the_formula_of_sines_and_cosines():
    from scipy.ndimage import laplace

    phase = interpret_phase([wrapped(bowl())])
    angle = phase.echoes[0].data
    expected = np.cos(angle) * laplace(np.sin(angle)) - np.sin(angle) * laplace(np.cos(angle))
    found = phase_laplacian(phase, EVERYWHERE, sine=True).data
    assert np.allclose(found[1:-1, 1:-1, 1:-1], expected[1:-1, 1:-1, 1:-1], atol=1e-5)


def test_echoes_combine_at_the_scale_of_the_last_with_less_noise():
    random, signal = np.random.default_rng(0), np.sin(positions(GRID)[0] / 2)
    echoes = [
        wrapped(bowl(time) + time * signal + random.normal(0, 0.05, GRID.shape)) for time in (0.5, 0.75, 1)
    ]
    truth = (0.12 + (2 * np.cos(0.5) - 2) * signal)[1:-1, 1:-1, 1:-1]
    last, combined = (
        phase_laplacian(interpret_phase(some), EVERYWHERE).data[1:-1, 1:-1, 1:-1]
        for some in (echoes[2:], echoes)
    )
    assert combined.mean() == pytest.approx(0.12, abs=0.01)
    # Noise falls by the root of 0.5² + 0.75² + 1².
    assert (combined - truth).std() / (last - truth).std() == pytest.approx(0.743, abs=0.03)


def test_the_filter_is_a_gaussian_high_pass():
    from scipy.ndimage import gaussian_filter

    bump = np.exp(-(distance_from(GRID, (0, 0, 0)) ** 2) / 18).astype(np.float32)
    laplacian = phase_laplacian(interpret_phase([GRID.like(bump)], "unwrapped"), EVERYWHERE)
    assert np.allclose(LocalField(laplacian).filtered(4).data, bump - gaussian_filter(bump, 4), atol=2e-3)


@pytest.mark.parametrize("tilt", [0, 40])
def test_inversion_recovers_a_ball_in_oblique_slices(tilt):
    grid = GRID.moved(head_pose((tilt, 0, 0)))
    radius = distance_from(grid, (0, 0, 0))
    field = grid.like(dipole_field(grid.like(np.clip(5.5 - radius, 0, 1))))
    local = LocalField(phase_laplacian(interpret_phase([field]), EVERYWHERE))
    chi, sharp = local.smooth_susceptibility(), local.sharp_susceptibility(0.1)
    radius = distance_from(chi, (0, 0, 0))
    assert chi.data[radius < 4].mean() - chi.data[(radius > 7) & (radius < 9)].mean() == pytest.approx(
        0.85, abs=0.1
    )
    assert chi.data[radius < 4].std() < 0.05
    truth = np.clip(5.5 - radius, 0, 1)
    assert (sharp.data - truth)[radius < 9].std() < 0.7 * (chi.data - truth)[radius < 9].std()


def test_a_magnitude_is_refused_and_filtered_phase_without_negative_values_is_not():
    with pytest.raises(InputError, match="looks like a magnitude image"):
        interpret_phase([small_patient().echo.magnitude])
    assert not interpret_phase([GRID.like(np.random.default_rng(0).normal(2048, 90, GRID.shape))]).wrapped


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        ([GRID], "blank"),
        ([Volume(np.ones((2, 9, 9)), GRID.index_to_world)], "fewer than three slices"),
        ([wrapped(bowl()), cube(30)], "different grids"),
    ],
)
def test_unusable_phase_is_refused(frames, cause):
    with pytest.raises(InputError, match=cause):
        interpret_phase(frames)


@pytest.mark.parametrize(("sign", "word"), [(1, "positive"), (-1, "negative")])
def test_without_veins_the_sign_is_assumed_from_the_lesions(sign, word):
    lesions = balls(GRID, [(0, 0, 0)], 6)
    field = 0.5 * dipole_field(lesions.labels) + np.random.default_rng(0).normal(0, 0.1, GRID.shape)
    with collect_notices() as notices:
        found = detect_rims(Scans(phase=[GRID.like(sign * field)]), lesions)
    assert (found.facts["phase_sign"], found.facts["phase_sign_source"]) == (word, "assumed")
    assert any("--phase-sign" in one for one in notices) and found.probabilities[1] < found.threshold


@needs_data
@pytest.mark.parametrize("sign", [1, -1])
def test_a_real_vein_is_bright_whichever_sign_is_stored(sign):
    with collect_notices():
        echoes, magnitude = (read_frames(DATA / "phase" / name) for name in ("Phase.nii", "Mag.nii"))
        lesions = balls(echoes[0], [echoes[0].to_world((20, 25, 12))], 3)
        found = detect_rims(Scans(phase=[echo.like(sign * echo.data) for echo in echoes]), lesions)
    assert (found.facts["phase_kind"], found.facts["echoes"]) == ("wrapped", 3)
    assert (found.facts["phase_sign"], found.facts["phase_sign_source"]) == (
        "positive" if sign > 0 else "negative",
        "inferred",
    )
    # A vein, dark on the magnitude, crosses this corner of the middle slice.
    corner = np.s_[20, 2:12, 40:49]
    dark = magnitude[2].data[corner] <= np.percentile(magnitude[2].data[corner], 8)
    chi = found.images["susceptibility"].data[corner]
    assert chi[dark].min() > np.median(chi) and chi[dark].mean() > np.percentile(chi, 80)
    with pytest.raises(InputError, match="magnitude"):
        detect_rims(Scans(phase=magnitude), lesions)


@needs_data
def test_real_phase_with_nans_gives_finite_maps():
    with collect_notices():
        echoes = read_frames(DATA / "phase" / "phase_with_nan.nii")
        lesions = balls(echoes[0], [echoes[0].to_world((2, 64, 64))], 4)
        found = detect_rims(Scans(phase=echoes), lesions, DetectParameters(phase_sign="positive"))
    assert found.facts["phase_kind"] == "wrapped" and found.probabilities[1] < 0.5
    assert all(np.isfinite(image.data).all() for image in found.images.values())
