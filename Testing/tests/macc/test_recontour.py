from dataclasses import replace

import numpy as np
import pytest

from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import polygons
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import outline_volumes
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.metrics.agreement import outline_agreement
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.patient import head_pose, simulated_visit
from LesionSuiteLib.phantom.raters import simulated_rater
from LesionSuiteLib.phantom.scanner import head_grid
from MACCPropagateLib.api import RecontourParameters, recontour, recontour_result
from MACCPropagateLib.method.rois import find_rois
from studies.validation.macc import final_pass
from support import data
from support.geometry import STORAGE_ORDERS, restored

GRID = head_grid((3, 1, 1)).cropped((slice(1), slice(70), slice(70)))
# Some of the images are flat on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:the marked lesions are not brighter")
both_methods = pytest.mark.parametrize("method", ["default", "paper"])


def radius(column=35):
    return np.hypot(*(np.indices(GRID.shape[1:]) - np.reshape((35, column), (2, 1, 1))))[None]


def disc(size, column=35):
    return 1 / (1 + np.exp((radius(column) - size) / 0.5))


def halves():
    """A disc's right half as 1 and its left as -1, with a gap between."""
    return (radius() < 6) * np.sign(np.arange(70) - 35)


def run(signal, labels, **options):
    image = GRID.like((100 + 100 * signal).astype(np.float32))
    return recontour(image, Lesions(GRID.like(labels.astype(np.int32))), RecontourParameters(**options))


@pytest.mark.parametrize(("size", "margin"), [(2, 4), (12, 6), (30, 10)])
def test_the_window_is_twice_the_roi_with_4_to_10_mm_on_each_side(size, margin):
    labels = np.zeros(GRID.shape, np.int32)
    labels[0, 20 : 20 + size, 20 : 20 + size] = 1
    (roi,) = find_rois(Lesions(GRID.like(labels)), GRID)
    assert roi.window == (slice(20 - margin, 20 + size + margin),) * 2


@both_methods
@pytest.mark.parametrize("drawn", [5.3, 7.4])
def test_a_loose_or_tight_outline_snaps_to_the_edge(method, drawn):
    found = run(disc(6.3), radius() < drawn, method=method)
    assert np.sqrt(found.fits[0].contour.area / np.pi) == pytest.approx(6.3, abs=0.3)
    assert found.fits[0].contour.centroid.coords[0] == pytest.approx((35, 35), abs=0.01)


@both_methods
def test_one_roi_splits(method):
    found = run(
        disc(4, 29) + disc(4, 41), (radius(29) < 4.5) | (radius(41) < 4.5) | (radius() < 3), method=method
    )
    assert (len(found.fits), len(polygons(found.fits[0].contour)), found.lesions.ids) == (1, 2, [1])


@both_methods
def test_two_rois_merge_and_are_counted_once(method):
    found = run(disc(6), halves() != 0, method=method, size_ratio=3, min_padding=10)
    assert (len(found.fits), len(found.lesions.outlines)) == (2, 1)
    assert outline_volumes(found.lesions)[1] == pytest.approx(3 * np.pi * 36, rel=0.08)


@both_methods
def test_two_lesions_that_grow_together_divide_what_they_share(method):
    lesions = run(disc(6), halves() % 3, method=method, size_ratio=3, min_padding=10).lesions
    assert sum(outline_volumes(lesions).values()) == pytest.approx(3 * np.pi * 36, rel=0.08)
    assert (lesions.labels.data[0, 35, 37], lesions.labels.data[0, 35, 33]) == (1, 2)


@both_methods
def test_a_dark_centre_is_a_hole(method):
    lesions = run(disc(9) - disc(3.5), radius() < 9, method=method).lesions
    assert (len(lesions.outlines), lesions.labels.data[0, 35, 35]) == (2, 0)
    radii = sorted(
        np.linalg.norm(ring.points - ring.points.mean(axis=0), axis=1).mean() for ring in lesions.outlines
    )
    assert radii == pytest.approx([3.5, 9], abs=0.3)
    assert outline_volumes(lesions)[1] == pytest.approx(3 * np.pi * (radii[1] ** 2 - radii[0] ** 2), rel=0.02)


@both_methods
def test_the_size_ratio_bounds_the_area(method):
    sharp = (radius() < 3.2).astype(float)
    assert run(sharp, radius() < 7, method=method, size_ratio=2).fits[0].status == "failed"
    assert run(sharp, radius() < 7, method=method, size_ratio=6).fits[0].status == "contoured"


@both_methods
@pytest.mark.parametrize(
    ("mode", "voxels", "flags"), [("original", 25, 0), ("rectangle", 0, 1), ("none", 0, 0)]
)
def test_failure_modes_and_a_rectangle_has_no_volume(method, mode, voxels, flags):
    found = run(0 * radius(), radius() < 2.9, method=method, on_failure=mode)
    result = recontour_result(found)
    assert (found.lesions.mask.data.sum(), len(found.flags)) == (voxels, flags)
    assert (result.totals["total_volume_mm3"], result.rows[0]["status"]) == (
        pytest.approx(3 * voxels),
        "failed",
    )
    assert ("flags.mrk.json" in result.files) == bool(flags)


def test_a_reviewer_steps_or_rejects_a_fit():
    found = run(disc(6), radius() < 6)
    (fit,) = found.fits
    assert fit.stepped(40).contour.area < fit.contour.area < fit.stepped(-40).contour.area
    assert fit.stepped(9999).contour.area > 0
    assert len(found.with_fits({0: replace(fit, rejected=True)}).lesions) == 0


@both_methods
def test_two_simulated_raters_come_closer_to_each_other_and_to_the_truth(method):
    visit = simulated_visit(1)
    raters = [simulated_rater(visit.lesions, seed=n, bias=bias) for n, bias in enumerate((0.4, -0.4))]
    after = [
        recontour(visit.images["flair"], one, RecontourParameters(method=method)).lesions for one in raters
    ]
    assert outline_agreement(*after).oer < 0.4 * outline_agreement(*raters).oer
    assert dice(visit.lesions.labels, after[0].labels) > 0.9


@both_methods
def test_storage_pose_scale_and_bad_voxels_change_nothing(method):
    visit, parameters = simulated_visit(1), RecontourParameters(method=method)
    image, rater = visit.images["flair"], simulated_rater(visit.lesions, seed=1)
    expected = recontour(image, rater, parameters).lesions.labels
    changed = image.data * np.float32(0.25)
    changed[0, 0, :2] = np.nan, 1e9
    for storage, pose in zip(STORAGE_ORDERS, (np.eye(4), head_pose((12, -9, 20), (4, 5, 6))), strict=False):
        with collect_notices():
            found = recontour(
                restored(image.like(changed), *storage).moved(pose),
                Lesions(rater.labels.moved(pose)),
                parameters,
            )
        assert np.array_equal(resample(found.lesions.labels, expected.moved(pose)).data, expected.data)
    for turn, plane in (((0, 90, 0), "sagittal"), ((90, 0, 0), "coronal")):
        found = recontour(
            image.moved(head_pose(turn)), Lesions(rater.labels.moved(head_pose(turn))), parameters
        )
        assert found.plane == plane
        assert np.array_equal(found.lesions.labels.data, expected.data)


def test_the_command_saves_outlines_that_are_the_next_commands_input(cli, phantom_files):
    image = phantom_files / "visit1" / "flair.nii.gz"
    first = cli("macc", "recontour", "--image", image, "--lesions", phantom_files / "visit1" / "rater.nii.gz")
    stored = read_lesions(first.folder)
    from_curves = read_lesions(first.folder / "outlines.mrk.json", stored.labels)
    assert np.array_equal(from_curves.labels.data, stored.labels.data)
    assert sum(outline_volumes(stored).values()) == pytest.approx(stored.volume_mm3(), rel=0.05)
    second = cli("macc", "recontour", "--image", image, "--lesions", first.folder / "outlines.mrk.json")
    compared = cli("compare", first.folder, second.folder).summary
    assert compared["sub_pixel"]
    assert 0.96 < compared["si"] < 1


@data.needs_data
def test_the_default_beats_the_paper_on_a_real_scan_and_halves_the_raters_error():
    (*_, drawn_error, _), (*_, paper), (*_, error, default) = final_pass("catania14-visit2", slice_mm=3)
    assert default > max(paper, 0.86)
    assert error / drawn_error < 0.5
