from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.metrics.overlap import dice
from SeedParzenLib.api import Outliner, ParzenParameters
from SeedParzenLib.method.healthy_samples import Samples, draw_samples
from SeedParzenLib.method.outliner import NO_POINTS
from SeedParzenLib.method.parzen_windows import is_lesion, slab_half_width, slab_samples, visible_from
from SeedParzenLib.method.region_growing import nearest_samples
from SeedParzenLib.method.seed_points import adjust_point
from SeedParzenLib.method.tissue_masks import CSF, GM, LESION, WM, cluster_centres, fit_gaussian
from support.parzen import is_lesion_directly, outlined, plain_scan, points_at

PAPER = ParzenParameters(method="paper")


@pytest.fixture(scope="module")
def healthy(dual_echo):
    return draw_samples(dual_echo)


def test_the_gaussian_follows_the_tissue_and_not_the_csf():
    random = np.random.default_rng(0)
    values = np.r_[random.normal(0.6, 0.05, 90_000), random.uniform(0.9, 1.5, 10_000)]
    assert fit_gaussian(values) == pytest.approx((0.6, 0.05), abs=0.002)


def test_the_lesion_centre_keeps_bright_voxels_out_of_grey_matter():
    values = np.repeat([1.0, 1.2, 1.56], [500, 400, 100])
    assert cluster_centres(values) == pytest.approx([1.0, 1.2, 1.56], abs=0.002)


def test_samples_are_pure_counted_apart_and_seeded(visit, dual_echo, healthy):
    # Two SDs above the tissue's ratio also takes in the voxels that CSF fills in part.
    for tissue, name, count, purity in ((WM, "wm", 15, 0.9), (GM, "gm", 8, 0.7), (CSF, "csf", 15, 0.4)):
        voxels = healthy.voxels[healthy.classes == tissue]
        share = resample(visit.tissues[name], dual_echo.brain).data[tuple(voxels.T)]
        assert np.median(share) > purity
        assert np.bincount(voxels[:, 0])[12:26].tolist() == [count] * 14
        for index in range(12, 26):
            assert pdist(voxels[voxels[:, 0] == index, 1:]).min() >= 15
    assert np.array_equal(healthy.voxels, draw_samples(dual_echo).voxels)
    assert not np.array_equal(healthy.voxels[:50], draw_samples(dual_echo, seed=1).voxels[:50])


def test_two_samples_outweigh_one():
    # 2 exp(-(x - 0.2)² / 2s²) = exp(-(x - 0.6)² / 2s²) at x = 0.4 + s² ln 2 / 0.4 = 0.41733 for s = 0.1.
    samples, classes = np.array([[0.2], [0.2], [0.6]]), np.array([WM, WM, LESION])
    signals = np.array([[0], [0.4171], [0.4176], [1]])
    assert is_lesion(signals, samples, classes, sd=0.1).tolist() == [False, False, True, True]


@pytest.mark.parametrize("channels", [1, 2, 3])
def test_the_table_gives_the_labels_of_the_full_sum(channels):
    random = np.random.default_rng(channels)
    classes, centres = np.arange(120) % 4, random.uniform(0.25, 0.75, (4, channels))
    samples, signals = (
        np.clip(centres[one] + random.normal(0, 0.06, (len(one), channels)), 0, 1)
        for one in (classes, np.arange(20_000) % 4)
    )
    same = is_lesion(signals, samples, classes, sd=1 / 30) == is_lesion_directly(
        signals, samples, classes, sd=1 / 30
    )
    assert same.mean() >= 0.999


def test_a_point_moves_to_the_brightest_pd_pixel_of_its_offset_window():
    pd, t2 = np.ones((2, 1, 9, 9))
    pd[0, 4, 2], pd[0, 5, 5], t2[0, 3, 4] = 3, 2, 9
    scan = plain_scan(t2=t2, pd=pd)
    assert adjust_point(scan, (0, 4, 4), PAPER) == (0, 5, 5)
    assert adjust_point(scan, (0, 4, 4), replace(PAPER, adjust_position=False)) == (0, 4, 4)
    assert adjust_point(scan, (0, 4, 4), replace(PAPER, offset_x=-1)) == (0, 4, 2)
    assert adjust_point(scan, (0, 8, 8), replace(PAPER, offset_x=3)) == (0, 8, 8)
    # The left of a radiologist's screen is the patient's right.
    assert scan.brain.to_world([0, 4, 2])[0] > scan.brain.to_world([0, 4, 4])[0]


def test_the_slab_widens_until_it_holds_five_points():
    slices = np.array([10, 10, 11, 7, 14, 30])
    assert slab_half_width(10, slices, PAPER) == 4
    assert slab_half_width(10, slices, replace(PAPER, min_points=2)) == 1
    assert slab_half_width(10, slices, replace(PAPER, min_points=50)) == 20
    assert slab_half_width(10, slices, replace(PAPER, adjust_sample_size=False)) == 1
    healthy = Samples.from_table([(index, 0, 0, WM) for index in range(40)])
    slab = slab_samples(10, np.column_stack([slices, slices, slices]), healthy, PAPER)
    assert np.bincount(slab.classes).tolist() == [9, 0, 0, 5]


def test_a_tail_around_a_corner_is_out_of_sight():
    region = np.zeros((12, 12), bool)
    region[1, 1:10] = region[1:10, 9] = True
    seen = np.column_stack(np.unravel_index(visible_from(region, (1, 1)), region.shape))
    assert seen.tolist() == [[1, column] for column in range(1, 10)]


def test_only_seeded_components_stay_and_the_shape_rule_has_a_switch():
    flair = np.ones((3, 40, 40))
    flair[1, 5:8, 5:25] = flair[1, 5:25, 23:25] = flair[1, 30:35, 5:10] = flair[2, 5:8, 5:8] = 2
    scan, found = plain_scan(flair=flair), []
    for shape in (False, True):
        outliner = Outliner(scan, replace(PAPER, refine_shape=shape))
        outliner.healthy = Samples.from_table([(1, 0, 0, WM)])
        found.append(outlined(outliner.outline(points_at(scan, (1, 6, 6)))))
    assert found[0].sum() == 3 * 20 + 17 * 2
    assert found[1][1, 5:8, 5:25].all()
    assert not found[1][1, 9:].any()


def test_growing_stops_halfway_to_the_nearest_sample_and_replaces_the_outline():
    flair = np.ones((1, 30, 30))
    flair[0, 5:8, 5:15] = np.linspace(3, 1.2, 10)
    flair[0, 20:23, 20:23] = 2
    scan = plain_scan(flair=flair)
    outliner = Outliner(scan)
    outliner.healthy = Samples.from_table([(0, 6, 12, WM), (0, 29, 0, WM), (0, 0, 29, CSF)])
    assert nearest_samples(scan, (0, 6, 5), outliner.healthy).voxels.tolist() == [[0, 6, 12], [0, 0, 29]]
    points, correction = points_at(scan, (0, 6, 6), (0, 21, 21)), points_at(scan, (0, 6, 5))
    assert outlined(outliner.outline(points))[0, 6, 10]
    # Halfway from 3.0 to the sample's 1.6 is 2.3, which the first four columns exceed.
    expected = np.zeros(flair.shape, bool)
    expected[0, 5:8, 5:9] = expected[0, 20:23, 20:23] = True
    assert np.array_equal(outlined(outliner.outline(points, correction)), expected)
    assert outliner.outline(NO_POINTS, points_at(scan, (0, 15, 15))).statuses == ("no lesion",)


def test_pd_and_t2_of_the_phantom(visit, dual_echo, healthy, seeds):
    outliner = Outliner(dual_echo, PAPER)
    outliner.healthy = healthy
    outliner.outline(Points(seeds.positions[:-3]))
    found = outliner.outline(seeds)
    assert dice(visit.lesions.labels, found.lesions.labels) > 0.75
    assert np.array_equal(found.voxels, Outliner(dual_echo, PAPER).outline(seeds).voxels)
