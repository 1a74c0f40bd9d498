"""Scaling, smoothing, presets and CSF removal."""

from dataclasses import replace

import numpy as np
import pytest

from ClusterizeSegLib.api import (
    ClusterizeParameters,
    PrepareParameters,
    csf_guide,
    find_clusters,
    select_by_points,
)
from ClusterizeSegLib.method.normalisation import heights_of, scaled
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.leukodystrophy import VENTRICLE_POINTS, leukodystrophy_visit
from LesionSuiteLib.phantom.patient import head_pose, simulated_visit
from LesionSuiteLib.phantom.raters import simulated_points
from support import data
from support.clusterize_scans import EXACT, hills
from support.geometry import STORAGE_ORDERS, restored


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"method": "paper"}, (2, 100, 0)),
        ({"preset": "leukodystrophy"}, (2, 100, 1)),
        ({}, (1.2, 8, 1)),
        ({"extent_ul": 60.0}, (1.2, 48, 1)),
        ({"method": "paper", "preset": "ms", "smoothing_mm": 0.0, "extent_voxels": 5}, (0, 5, 0)),
    ],
)
def test_presets_on_half_millimetre_pixels_in_5_mm_slices(values, expected):
    assert PrepareParameters(**values).settings(0.25, 1.25) == expected


def test_the_extent_takes_one_unit():
    with pytest.raises(InputError, match="both in voxels and in µL"):
        PrepareParameters(extent_voxels=5, extent_ul=5)


def test_smoothing_has_its_width_in_mm_and_stays_in_the_slice():
    spot = np.zeros((3, 21, 21), np.float32)
    spot[1, 10, 10] = 1000 * 0.8 * 2 * np.pi * (4 / 2.3548) * (2 / 2.3548)
    heights = heights_of(Volume(spot, np.diag([1, 0.5, 1, 1])), fwhm_mm=2)
    assert heights[1, 10, 10] == pytest.approx(80, abs=1)
    assert [heights[1, 12, 10], heights[1, 10, 11]] == pytest.approx([40, 40], abs=1)
    assert not heights[[0, 2]].any()


def test_removed_csf_leaves_no_bright_rim():
    image = hills()[0]
    heights = heights_of(image, fwhm_mm=2, csf=image.data == 1000)
    assert heights[2, 25, 43:49].tolist() == [-1, -1, -1, 40, 40, 40]


def test_a_few_bright_voxels_flatten_only_the_papers_scale(flair):
    image = flair[0].like(flair[0].data.copy())
    image.data[3, 100, 80:83] = 1e6
    assert np.median(scaled(image, robust=True).data) == pytest.approx(
        np.median(scaled(flair[0], robust=True).data), 0.01
    )
    assert np.count_nonzero(scaled(image, robust=False).data > 1) == 3


def selected(image, clusters=None):
    with collect_notices():
        seeds = simulated_points(simulated_visit(1).lesions)
        return select_by_points(clusters or find_clusters(image), seeds).lesions(image).labels


@pytest.mark.parametrize(("order", "backwards"), STORAGE_ORDERS[1:3])
def test_storage_order_changes_nothing(flair, order, backwards):
    expected = selected(*flair)
    assert expected.data.any()
    assert np.array_equal(
        resample(selected(restored(flair[0], order, backwards)), expected).data, expected.data
    )


def test_scale_offset_nans_and_spikes_hardly_matter(flair):
    image, expected = flair[0], selected(*flair)
    assert dice(selected(image.like(image.data * np.float32(1e-4))), expected) > 0.995
    odd = image.data * 37 - 500
    odd[2, 5:8, 5:8], odd[4, 60, 60], odd[5, 61, 70] = np.nan, 1e9, -1e9
    assert dice(selected(image.like(odd)), expected) > 0.97


def test_sagittal_slices_are_clustered_in_their_own_plane():
    image, clusters = hills()
    turned = find_clusters(image.moved(head_pose((5, 80, 0))), EXACT)
    assert turned.labels.shape[0] == 5
    assert turned.count == clusters.count


@pytest.mark.parametrize("factor", [2, 7])
def test_downsampling_gives_whole_pixels_on_the_images_grid(factor):
    image = hills()[0]
    clusters = find_clusters(image, replace(EXACT, downsample=factor, extent_voxels=1))
    assert clusters.labels.shape == (5, -(-40 // factor), -(-60 // factor))
    selection = select_by_points(clusters, Points(image.to_world([[2, 25, 43]])))
    lesions = selection.lesions(image)
    assert lesions.labels.same_grid(image) and lesions.labels.data[2, 25, 43]
    assert lesions.volume_mm3() == pytest.approx(selection.volume_mm3)


def test_images_without_clusters_are_refused():
    image = hills()[0]
    with pytest.raises(InputError, match="blank"):
        find_clusters(image.like(np.full(image.shape, 7)))
    with pytest.raises(InputError, match="no patch of 5000 voxels"):
        find_clusters(image, replace(EXACT, extent_voxels=5000))


def test_the_csf_threshold_is_suggested_and_can_be_set():
    image = hills()[0]
    t1 = image.like(np.select([image.data == 1000, image.data == 700, image.data > 0], [100.0, 700, 1000]))
    guide = csf_guide(image, t1, aligned=True)
    assert 10 <= guide.suggested < 70
    # With the margin of 1 mm, the ventricle's 10 x 6 pixels gain a pixel along each side.
    assert (find_clusters(image, EXACT, csf=guide).heights.data[2, 18:32, 33:48] == -1).sum() == 60 + 32
    high = find_clusters(image, replace(EXACT, csf_threshold=80, csf_margin_mm=0), csf=guide)
    assert (high.heights.data[2, 18:32, 33:48] == -1).sum() == 60 + 50
    assert high.parameters.csf_threshold == 80


def test_nothing_is_removed_where_the_csf_image_does_not_reach():
    image = hills()[0]
    with collect_notices() as notices:
        guide = csf_guide(image, image.cropped(np.s_[:2, :, :]), aligned=True)
    assert guide.mask().data[:2].any() and not guide.mask().data[2:].any()
    assert "misses 60% of the head" in notices[0]
    with pytest.raises(InputError, match="does not overlap"):
        csf_guide(image, image.moved(head_pose((0, 0, 0), (500, 0, 0))), aligned=True)


@pytest.fixture(scope="module")
def leukodystrophy():
    return leukodystrophy_visit(seed=3, spacing=(4, 1, 1))


@pytest.mark.parametrize("way", ["T1", "ventricles"])
def test_confluent_demyelination_is_measured_within_a_tenth(leukodystrophy, way):
    image, truth = leukodystrophy.images["t2"], leukodystrophy.lesions
    ventricles = leukodystrophy.tissues["ventricles"].data > 0.9
    moved = leukodystrophy.images["t1"].moved(head_pose((3, -2, 4), (4, -3, 2)))
    parameters = ClusterizeParameters(preset="leukodystrophy")
    clusters = find_clusters(image, parameters, csf=csf_guide(image, moved) if way == "T1" else None)
    with collect_notices():
        clicked = VENTRICLE_POINTS if way == "ventricles" else None
        found = select_by_points(clusters, simulated_points(truth), ventricles=clicked).lesions(image)
    assert found.volume_mm3() == pytest.approx(truth.volume_mm3(), rel=0.1)
    assert dice(truth.labels, found.labels) > 0.85
    assert found.mask.data[ventricles].mean() < 0.05


@data.needs_data
@pytest.mark.parametrize("scan", ["ljubljana19", "catania39-visit1"])
def test_the_heaviest_real_loads(scan):
    with collect_notices():
        found = select_by_points(find_clusters(data.image(scan)), data.seeds(scan)).lesions(data.image(scan))
    assert dice(data.expert(scan).labels, found.labels) >= 0.82
