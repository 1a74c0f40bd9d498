"""Clicks, levels and scissors on the scan of `hills`."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ClusterizeSegLib.api import ClusterizeParameters, Selection, find_clusters, select_by_points
from ClusterizeSegLib.saved_selection import resume_selection, saved_slice
from LesionSuiteLib.api import Volume
from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.phantom.patient import example_visit
from support.clusterize_scans import EXACT, hills
from support.geometry import thickened

STEPPED, FLAT, VENTRICLE, BESIDE = (2, 10, 10), (2, 30, 10), (2, 25, 43), (2, 25, 36)


def areas(selection):
    return selection.mask.sum(axis=(1, 2)).tolist()


def click(selection, voxel, *, ventricle=False, **options):
    selection.select(selection.target_at(voxel, ventricle=ventricle), **options)


def square(top, left, size):
    return np.array([[0, 0], [0, size], [size, size], [size, 0]]) + np.array([top, left]) - 0.5


def test_a_click_finds_the_level_between_tissue_and_peak(selection):
    target = selection.target_at(STEPPED)
    preview = selection.preview(target)
    selection.select(target)
    assert selection.pick_of(target).level == 40 + 0.45 * (80 - 40)
    assert np.array_equal(selection.mask[2], preview)
    assert (areas(selection), selection.volume_mm3) == ([0, 0, 25, 0, 0], pytest.approx(75))
    selection.deselect(target)
    assert selection.volume_mm3 == 0


def test_without_the_automatic_level_a_click_takes_the_whole_cluster(selection):
    click(selection, FLAT, automatic=False)
    labels = selection.clusters.labels[2]
    assert np.array_equal(selection.mask[2], labels == labels[FLAT[1:]])


def test_no_target_off_the_clusters(selection):
    assert [selection.target_at(voxel) for voxel in ((2, 0, 0), (-1, 10, 10), (2, 10, 60))] == [None] * 3


def test_a_level_stays_within_its_range(selection):
    click(selection, FLAT)
    click(selection, STEPPED)
    assert selection.level_range() == (20, 80)
    for level, area in ((50, 49), (65, 25), (66, 9), (200, 9)):
        selection.set_level(level)
        assert areas(selection)[2] == 16 + area


@pytest.mark.parametrize(
    ("method", "bridge", "area"), [("default", 680, 45), ("default", 500, 16), ("paper", 680, 20)]
)
def test_a_click_joins_clusters_across_a_bright_bridge_only(method, bridge, area):
    image = hills()[0]
    image.data[2, 28:32, 12:15], image.data[2, 28:32, 15:19], image.data[2, 32, 15] = bridge, 700, 700
    selection = Selection(
        find_clusters(image, replace(EXACT, method=method), brain=image.like(image.data > 0))
    )
    click(selection, FLAT)
    # The paper's method stops in the middle of the bridge, whose tied column goes to the older cluster.
    assert areas(selection)[2] == area + 4 * (method == "paper")


def test_following_takes_the_whole_lesion(selection):
    click(selection, STEPPED)
    selection.follow()
    assert areas(selection) == [0, 25, 25, 25, 0]
    click(selection, FLAT)
    selection.deselect(selection.target_at((1, 10, 10)), through_slices=True)
    assert areas(selection) == [0, 0, 16, 0, 0]


@pytest.mark.parametrize(("columns", "preselected"), [(2, 25), (3, 0)])
def test_preselection_needs_more_than_half(selection, columns, preselected):
    click(selection, STEPPED)
    selection.draw(2, square(0, columns - 12, 20), add=False)
    assert areas(selection)[2] == 25 - 5 * columns
    assert selection.preselect(2, 3) == bool(preselected)
    assert areas(selection)[3] == preselected


def test_what_the_rater_declined_is_not_preselected_again(selection):
    click(selection, STEPPED)
    assert selection.preselect(2, 3)
    selection.deselect(selection.target_at((3, 10, 10)))
    assert not selection.preselect(2, 3)
    assert selection.preselect(2, 1) and not selection.preselect(1, 0)


def test_scissors_outlast_a_change_of_level(selection):
    click(selection, STEPPED)
    selection.draw(2, square(10, 10, 10), add=False)
    selection.draw(2, square(-5, 55, 8), add=True)
    assert areas(selection)[2] == 25 - 9 + 3 * 5
    selection.set_level(50)
    assert areas(selection)[2] == 49 - 16 + 15
    steps = selection.marks
    for ring, index in ((square(0, 0, 5)[:2], 2), (square(0, 0, 5), -1), (square(100, 100, 5), 2)):
        selection.draw(index, ring, add=True)
    assert selection.marks is steps


def test_removing_a_ventricle_frees_the_lesion_beside_it(selection):
    assert selection.target_at(BESIDE) == selection.target_at(VENTRICLE)
    click(selection, STEPPED)
    click(selection, VENTRICLE, ventricle=True)
    assert selection.target_at(VENTRICLE) is None
    before = selection.marks
    click(selection, BESIDE)
    # The margin of 1 mm has taken one of the lesion's five columns.
    assert areas(selection)[2] == 25 + 40
    selection.show(before)
    selection.deselect(selection.target_at(VENTRICLE, ventricle=True))
    assert selection.target_at(BESIDE) == selection.target_at(VENTRICLE)
    assert areas(selection)[2] == 25


def points(*voxels):
    return Points(hills()[0].to_world(voxels))


@pytest.mark.parametrize(
    ("voxels", "through", "expected"),
    [
        ([STEPPED], None, [0, 25, 25, 25, 0]),
        ([STEPPED], False, [0, 0, 25, 0, 0]),
        ([STEPPED, (1, 10, 10)], None, [0, 25, 25, 0, 0]),
        ([STEPPED, (1, 10, 10), (2, 11, 9)], True, [0, 25, 25, 25, 0]),
    ],
)
def test_points_are_followed_unless_placed_slice_by_slice(voxels, through, expected):
    parameters = ClusterizeParameters(through_slices=through)
    assert areas(select_by_points(hills()[1], points(*voxels), parameters)) == expected


def test_points_on_no_cluster_are_named():
    with collect_notices() as notices:
        selection = select_by_points(hills()[1], points(BESIDE, VENTRICLE), ventricles=points(VENTRICLE))
    assert areas(selection) == [0, 0, 40, 0, 0]
    assert notices[0].startswith("1 of 2 points lie on no cluster") and notices[0].endswith("P-2.")


def worked_on(selection):
    click(selection, VENTRICLE, ventricle=True)
    click(selection, BESIDE)
    click(selection, STEPPED)
    before = selection.marks
    selection.preselect(2, 3)
    selection.show(before)
    selection.draw(2, square(10, 10, 10), add=False)
    selection.draw(0, square(5, 5, 3), add=True)
    return json.loads(json.dumps([saved_slice(selection, index) for index in range(5)]))


def test_saved_work_resumes(selection):
    again = resume_selection(selection.clusters, worked_on(selection))
    assert areas(again) == [9, 0, 40 + 16, 0, 0] and np.array_equal(again.mask, selection.mask)
    assert again.target_at(VENTRICLE) is None and not again.preselect(2, 3)


@pytest.mark.parametrize(
    "damage",
    [
        {"lesions": [{"clusters": [999], "level": 50, "click": 1}]},
        {"lesions": [{"clusters": [1], "level": "50", "click": 1}]},
        {"ventricles": [{}]},
        {"added": [[0, 10**12]]},
        {"cut": None},
    ],
)
def test_damaged_work_is_not_resumed(selection, damage):
    saved = worked_on(selection)
    saved[2] |= damage
    with pytest.raises((KeyError, TypeError, ValueError)):
        resume_selection(selection.clusters, saved)


def test_on_thick_slices_a_point_stays_in_its_slice_and_says_so():
    image, _ = hills()
    thick = Volume(image.data, image.index_to_world @ np.diag([2.2, 1, 1, 1]))
    clusters, point = find_clusters(thick, EXACT), Points(thick.to_world([STEPPED]))
    with collect_notices() as notices:
        alone = select_by_points(clusters, point)
    followed = select_by_points(clusters, point, ClusterizeParameters(through_slices=True))
    assert np.count_nonzero(areas(alone)) == 1 < np.count_nonzero(areas(followed))
    assert "own slice only" in notices[0]


def test_without_points_nothing_is_said_of_thick_slices():
    clusters = find_clusters(thickened(example_visit(1).images["flair"], 6))
    with collect_notices() as notices:
        select_by_points(clusters, Points(np.zeros((0, 3))))
    assert notices == []
