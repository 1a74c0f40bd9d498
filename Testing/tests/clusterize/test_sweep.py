"""The sweep, against cases worked by hand and against the literal method."""

import numpy as np
import pytest
from scipy import ndimage

from ClusterizeSegLib.method import threshold_sweep as module
from ClusterizeSegLib.method.threshold_sweep import sweep
from support.clusterize_literal import cluster_matrix


def plane(*rows):
    """Digits are tens of percent."""
    return np.array([[10 * int(digit) for digit in row] for row in rows], np.int8)


def swept(heights, extent=1, lowest=20):
    labels, entry = sweep(heights[None], extent=extent, lowest=lowest)
    return labels[0], entry[0]


def test_figure_2_an_arm_belongs_to_the_cluster_that_it_is_connected_with():
    # The arm's tip is two pixels from cluster 2 and eight from cluster 1.
    heights = plane("9955555550", "9900000000", "0000000088", "0000000088")
    expected = plane("1111111110", "1100000000", "0000000022", "0000000022") // 10
    assert np.array_equal(swept(heights)[0], expected)
    assert np.array_equal(cluster_matrix(heights, 1, 20)[20], expected)


def test_figure_2_nearness_is_measured_along_the_connection():
    # Both clusters reach (0, 0). It lies two pixels from cluster 2, but six steps; five from cluster 1.
    heights = plane("555559", "005000", "855000")
    assert swept(heights)[0].tolist() == [[1, 1, 1, 1, 1, 1], [0, 0, 2, 0, 0, 0], [2, 2, 2, 0, 0, 0]]


def test_contested_voxels_go_to_the_nearer_cluster_and_a_tie_to_the_older():
    assert swept(plane("8555559"))[0].tolist() == [[2, 2, 2, 1, 1, 1, 1]]


def test_nearness_counts_from_the_clusters_of_the_level_before():
    assert swept(plane("9777558"))[0].tolist() == [[1, 1, 1, 1, 1, 2, 2]]


def test_a_core_waits_for_the_extent_and_corners_do_not_connect():
    labels, entry = swept(plane("9800", "0700", "0099"), extent=3)
    assert labels.tolist() == [[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
    assert entry.tolist() == [[70, 70, -1, -1], [-1, 70, -1, -1], [-1, -1, -1, -1]]


def test_a_peak_below_the_extent_joins_the_cluster_that_reaches_it():
    labels, entry = swept(plane("88491"), extent=2)
    assert (labels.tolist(), entry.tolist()) == ([[1, 1, 1, 1, 0]], [[80, 80, 40, 40, -1]])


def test_the_lowest_level_changes_nothing_above_it():
    heights = np.random.default_rng(0).integers(0, 100, (20, 20)).astype(np.int8)
    (all_labels, all_entry), (labels, entry) = swept(heights, 5, 0), swept(heights, 5, 40)
    assert all_labels.all()
    assert np.array_equal(labels, all_labels * (all_entry >= 40))
    assert np.array_equal(entry[labels > 0], all_entry[labels > 0])


@pytest.mark.parametrize(("sigma", "extent", "lowest"), [(0, 1, 20), (0, 7, 0), (1, 3, 35), (2.5, 100, 20)])
def test_a_label_and_an_entry_level_hold_every_plane_of_the_literal_method(
    sigma, extent, lowest, monkeypatch
):
    monkeypatch.setattr(module, "_BATCH_VOXELS", 2 * 37 * 45)
    random = np.random.default_rng(extent)
    field = ndimage.gaussian_filter(random.normal(size=(5, 37, 45)), (0, sigma, sigma))
    heights = np.clip(50 + 22 * field / field.std(), 0, 99).astype(np.int8)
    heights[random.random(heights.shape) < 0.05] = heights[3] = -1
    labels, entry = sweep(heights, extent=extent, lowest=lowest)
    assert labels.max() > 1
    for index, one in enumerate(heights):
        for level, literal in cluster_matrix(one, extent, lowest).items():
            assert np.array_equal(labels[index] * (entry[index] >= level), literal)
