"""The shell measures, the features, and detection as a whole."""

import functools

import numpy as np
import pytest
from scipy import ndimage

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.phantom.iron import assign_iron
from LesionSuiteLib.phantom.lesions import place_lesions
from LesionSuiteLib.phantom.patient import head_pose
from LesionSuiteLib.phantom.scanner import positions
from RimDetectLib.api import DetectParameters, Scans, detect_rims, read_samples
from RimDetectLib.learning.rim_marks import marked_lesions
from RimDetectLib.learning.roc import auc
from RimDetectLib.method.coregistration import Alignment, align
from RimDetectLib.method.radiomic_features import FIRST_ORDER, PAPER_VOXEL_MM3, first_order, texture
from RimDetectLib.method.shell_features import shell_measures
from support.data import needs_data
from support.geometry import STORAGE_ORDERS, restored
from support.rims import PUBLISHED_TABLE, balls, cube, distance_from, small_patient

GRID = cube(48, 0.7)
RADIUS = distance_from(GRID, (0, 0, 0))
SHELL = 6 * np.exp(-((RADIUS - 5.5) ** 2) / (2 * 0.6**2))


def measured(chi, mask_radius=6):
    lesions = balls(GRID, [(0, 0, 0)], mask_radius)
    return shell_measures(GRID.like(chi), lesions.labels, 1.0, lesions.voxels[1])


@functools.cache
def plain(method="default"):
    one = small_patient()
    return detect_rims(Scans(phase=[one.echo.phase]), one.visit.lesions, DetectParameters(method=method))


@pytest.mark.parametrize("mask_radius", [5, 6, 7])
def test_a_full_rim_covers_the_edge_even_of_a_mask_that_is_a_millimetre_off(mask_radius):
    found = measured(SHELL, mask_radius)
    assert found["rim_coverage"] == 1 and found["vein_share"] == 0
    assert 3.5 < found["core_contrast"] < 6 and 3.5 < found["surround_contrast"] < 6
    # The edge faces sideways over 1.6 radii.
    assert found["rim_slices"] == pytest.approx(1.6 * mask_radius / 0.7, abs=2.5)


def test_half_a_rim_covers_half_the_edge():
    assert measured(SHELL * (positions(GRID)[0] > 0))["rim_coverage"] == pytest.approx(0.55, abs=0.08)


@pytest.mark.parametrize("height", [6, 200])
def test_a_solid_lesion_is_a_step_and_no_rim(height):
    found = measured(height * np.clip(6.5 - RADIUS, 0, 1))
    assert found["rim_coverage"] == 0 and found["rim_slices"] == 0 and found["rim_strength"] < 0.2
    assert found["surround_contrast"] > 1


def test_the_ringing_of_a_sharp_solid_lesion_is_no_rim():
    lesions = balls(cube(30), [(0, 0, 0)], 4)
    found = shell_measures(
        lesions.labels.like(50.0 * lesions.labels.data), lesions.labels, 1.0, lesions.voxels[1]
    )
    assert found["core_contrast"] > 1 and found["rim_coverage"] < 0.05


def test_a_vein_along_the_edge_is_discounted():
    x, _, z = positions(GRID)
    found = measured(25 * np.exp(-((x - 5.6) ** 2 + z**2) / (2 * 0.45**2)))
    assert found["vein_share"] > 0.01 and found["rim_coverage"] < 0.01


def test_first_order_features_of_five_values():
    found = first_order(np.array([-2, 1, 1, 2, 8]))
    expected = {
        "mean": 2,
        "median": 1,
        "mode": 1,
        "har_mean": 5 / 2.125,
        "iq_mean": 4 / 3,
        "tri_mean": 1.25,
        "geo_mean": np.e,
        "geo_mean2": np.exp(0.6),
        "geo_mean3": (1 * 4 * 4 * 5 * 11) ** 0.2,
        "mn_ad_mn": 2.4,
        "mn_ad_md": 2.2,
        "md_ad_mn": 1,
        "mad": 1.4826,
        "max_ad_mn": 6,
        "max_ad_md": 7,
        "rms": 14.8**0.5,
        "iqr": 1,
        "low_notch": -0.5,
        "high_notch": 3.5,
        "range": 10,
        "deciles_90": 5.6,
        "variance": 13.5,
        "skew": 30 / 13.5**1.5,
        "kurtosis": 310.8 / 13.5**2 - 3,
        "energy": 74,
        "uniformity": 0.28,
        "entropy": np.log2(5) - 0.4,
    }
    assert len(found) == 44
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert first_order(np.array([-9, 0.5, 1, 2, 8]))["mode"] == 1
    assert np.isfinite(list(first_order(np.zeros(1)).values())).all()


def test_features_that_count_voxels_are_brought_to_the_papers_voxels():
    found = first_order(np.array([1.0, 2, 3, 4]), 8 * PAPER_VOXEL_MM3)
    assert (found["energy"], found["uniformity"], found["entropy"]) == pytest.approx((240, 1 / 32, 5))


def test_texture_of_alternating_values():
    found = texture(np.array([0.0, 1, 0, 1]), np.array([[0, 0, n] for n in range(4)]))
    assert [found[f"glcm_{name}"] for name in ("contrast", "correlation", "entropy")] == pytest.approx(
        [225, -1, 1]
    )


@needs_data
def test_the_published_table_is_read_in_its_own_order_and_repaired():
    samples = read_samples([PUBLISHED_TABLE])
    header = PUBLISHED_TABLE.read_text().split("\n")[0].split(",")[3:]
    assert [name.removeprefix("orig.").replace(".", "_").lower() for name in header] == list(FIRST_ORDER)
    assert (len(samples), samples.rim.sum()) == (621, 90)
    first = samples.values(["tri_mean", "high_notch", "entropy"])[0]
    assert first == pytest.approx([-0.150397, 48.569889, np.log2(2605)], abs=1e-5)


def test_simulated_rims_do_not_go_with_size():
    blobs = place_lesions(0, 40)
    rims = [one.has_rim for seed in range(50) for one in assign_iron(blobs, seed).values()]
    assert auc(np.array(rims), np.tile([blob.radii[2] for blob in blobs], 50)) == pytest.approx(0.5, abs=0.04)


def test_every_lesion_of_100_mm3_or_more_is_called_rightly():
    found, one = plain(), small_patient()
    large = [label for label in found.probabilities if found.lesions.volume_mm3(label) >= 100]
    assert {one.echo.iron[label].kind for label in large} == {"full rim", "partial rim", "solid", "plain"}
    assert [found.probabilities[label] >= found.threshold for label in large] == one.has_rim(large).tolist()
    assert np.array_equal(found.lesions.labels.data, one.visit.lesions.labels.data)


def test_the_papers_features_have_the_scale_of_its_table_and_dark_rims():
    found, iron = plain("paper"), small_patient().echo.iron
    # Nine in ten of the table's lesions have an SD above 13, and nine in ten one below 38.
    assert 13 < np.median([one["sd"] for one in found.features.values()]) < 38
    label = next(label for label in found.features if iron[label].kind == "full rim")
    middle = int(np.median(found.lesions.voxels[label][:, 0]))
    inside, phase = found.lesions.labels.data[middle] == label, found.images["phase"].data[middle]
    core = ndimage.binary_erosion(inside, iterations=2)
    assert phase[inside & ~core].mean() < min(0, phase[core].mean())
    assert all(
        one["n_voxels"] * PAPER_VOXEL_MM3 > found.lesions.volume_mm3(n) for n, one in found.features.items()
    )


@pytest.mark.parametrize(
    ("method", "storage"), [("default", STORAGE_ORDERS[1]), ("paper", STORAGE_ORDERS[3])]
)
def test_storage_order_scale_and_sign_change_no_score(method, storage):
    one = small_patient()
    phase = restored(one.echo.phase.like(2048 - 652 * one.echo.phase.data), *storage)
    found = detect_rims(Scans(phase=[phase]), one.visit.lesions, DetectParameters(method=method))
    assert found.facts["phase_sign"] == "negative" and found.lesions.labels.same_grid(phase)
    assert found.probabilities == pytest.approx(plain(method).probabilities, abs=0.01)
    chi = resample(found.images["susceptibility"], one.echo.phase).data
    assert np.allclose(chi, plain(method).images["susceptibility"].data, atol=0.02)


def test_nans_and_a_few_extreme_voxels_change_no_score():
    one = small_patient()
    data = one.echo.phase.data.copy()
    data[3, 5, 5], data[20, 3, 60], data[30, 70, 4:7] = 1e6, -1e5, np.nan
    with collect_notices():
        found = detect_rims(Scans(phase=[one.echo.phase.like(data)]), one.visit.lesions)
    assert found.probabilities == pytest.approx(plain().probabilities, abs=0.05)


def test_slices_of_nans_change_no_call():
    one = small_patient()
    data = one.echo.phase.data.copy()
    data[:2] = np.nan
    with collect_notices():
        found = detect_rims(Scans(phase=[one.echo.phase.like(data)]), one.visit.lesions)
    assert all(
        (score > 0.5) == (plain().probabilities[label] > 0.5) for label, score in found.probabilities.items()
    )


def test_a_given_sign_is_obeyed_and_doubted():
    one = small_patient()
    with collect_notices() as notices:
        found = detect_rims(
            Scans(phase=[one.echo.phase]), one.visit.lesions, DetectParameters(phase_sign="negative")
        )
    assert np.array_equal(found.images["susceptibility"].data, -plain().images["susceptibility"].data)
    assert "the veins say positive" in notices[0]


def test_filtered_phase_is_recognised():
    with collect_notices() as notices:
        found = detect_rims(Scans(phase=[plain().images["phase"]]), small_patient().visit.lesions)
    assert (found.facts["phase_kind"], found.facts["phase_sign"]) == ("filtered", "negative")
    assert "filtered already" in notices[0]


def test_a_susceptibility_map_in_any_unit_needs_no_phase():
    one = small_patient()
    chi = one.echo.susceptibility
    found = detect_rims(Scans(qsm=chi.like(chi.data / 1000)), one.visit.lesions)
    assert auc(one.has_rim(found.probabilities), np.array(list(found.probabilities.values()))) > 0.95
    with pytest.raises(InputError, match="works on phase"):
        detect_rims(Scans(qsm=chi), one.visit.lesions, DetectParameters(method="paper"))


def test_with_the_echo_time_susceptibility_is_in_ppb():
    one = small_patient()
    found = detect_rims(Scans(phase=[one.echo.phase]), one.visit.lesions, DetectParameters(echo_time_ms=25))
    inside = one.visit.lesions.mask.data & (one.echo.susceptibility.data < 150)
    slope = np.polyfit(one.echo.susceptibility.data[inside], found.images["susceptibility"].data[inside], 1)[
        0
    ]
    assert found.facts["susceptibility_unit"] == "ppb" and 0.55 < slope < 1


def test_a_lesion_in_blank_phase_is_not_assessed():
    one = small_patient()
    data, label = one.echo.phase.data.copy(), one.visit.lesions.ids[0]
    data[distance_from(one.echo.phase, one.visit.lesions.centre(label)) < 9] = 0
    with collect_notices() as notices:
        found = detect_rims(Scans(phase=[one.echo.phase.like(data)]), one.visit.lesions)
    assert label in found.lesions.ids and label not in found.probabilities and "not assessed" in notices[0]


def test_a_binary_mask_is_divided_only_on_request_and_labels_are_kept():
    noise = GRID.like(np.random.default_rng(0).normal(0, 1, GRID.shape))
    touching = balls(GRID, [(-4.5, 0, 0), (4.5, 0, 0), (0, 11, 0)], 5)
    whole = detect_rims(Scans(qsm=noise), touching.mask)
    assert (whole.centres, whole.confluent) == ({1: 2, 2: 1}, {1})
    divided = detect_rims(Scans(qsm=noise), touching.mask, DetectParameters(divide=True))
    assert len(divided.lesions) == 3 and len(divided.confluent) == 2
    kept = detect_rims(
        Scans(qsm=noise), Lesions(touching.labels.like(7 * touching.mask.data.astype(np.int32)))
    )
    assert kept.lesions.ids == [7] and kept.centres == {7: 3}


def test_a_mask_moves_with_the_scan_whose_grid_it_has():
    flair, shift = cube(20, 1.0), head_pose((0, 0, 0), (3, 0, 0))
    alignment = Alignment({"phase": (GRID, np.eye(4)), "flair": (flair, shift)}, None)
    cropped = flair.cropped((slice(2, 9),) * 3)
    assert alignment.mask(cropped, "auto").same_grid(cropped.moved(shift))
    assert alignment.mask(GRID, "auto").same_grid(GRID)
    assert alignment.mask(GRID, "flair").same_grid(GRID.moved(shift))


def test_a_flair_that_matches_nothing_gives_a_warning():
    one = small_patient()
    noise = one.echo.phase.like(np.random.default_rng(0).uniform(1, 2, one.echo.phase.shape))
    with collect_notices() as notices:
        align(
            Scans(phase=[one.echo.phase], magnitude=one.echo.magnitude, flair=noise), None, DetectParameters()
        )
    assert len(notices) == 1 and "the FLAIR matches poorly" in notices[0]


def test_a_mark_just_outside_a_lesion_counts_and_one_far_off_does_not():
    lesions = balls(GRID, [(-8, 0, 0), (8, 0, 0)], 3)
    with collect_notices() as notices:
        assert marked_lesions([np.array([[12.0, 0, 0]]), np.array([[0.0, 0, 0]])], lesions) == {2}
    assert notices == ["1 of 2 rim marks touch no lesion, and count for nothing."]
