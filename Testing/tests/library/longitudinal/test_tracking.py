import numpy as np
import pytest

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.longitudinal.given_masks import Event, track_lesions
from LesionSuiteLib.longitudinal.matching import surface_layer_mm3
from LesionSuiteLib.longitudinal.parameters import TrackParameters
from LesionSuiteLib.phantom.patient import head_pose
from support.cohorts import boxes
from support.geometry import STORAGE_ORDERS, restored

A, B, C, D, E = (2, 2, 2), (2, 2, 20), (2, 20, 2), (2, 20, 20), (14, 2, 2)
LEFT, RIGHT, BRIDGED = ((2, 2, 2), (6, 6, 8)), ((2, 2, 11), (6, 6, 5)), ((2, 2, 2), (6, 6, 14))


def statuses(changes):
    return {label: change.status for label, change in changes.items()}


def every_status():
    return boxes((A, 6), (B, 6), (C, 6), (D, 3)), boxes((E, 3), (C, 4), (B, 8), (A, (6, 6, 7)))


def test_each_status_and_identities_that_ignore_later_labels():
    tracking = track_lesions(every_status())
    assert statuses(tracking.overall) == {
        1: "stable",
        2: "enlarging",
        3: "shrinking",
        4: "resolved",
        5: "new",
    }
    assert tracking.changes[1] == tracking.overall
    later = tracking.visits[1]
    assert {label: later.volume_mm3(label) for label in later.ids} == pytest.approx(
        {1: 252, 2: 512, 3: 64, 5: 27}
    )
    assert not tracking.events


def test_threshold_is_the_larger_of_the_share_and_the_surface_layer():
    # The cubes have 216 and 384 faces: 0.2 x their mean is 60, above 20% of 216.
    assert track_lesions(every_status()).overall[2].threshold_mm3 == pytest.approx(60)
    strict = TrackParameters(min_change=50)
    assert track_lesions(every_status(), (), strict).overall[2].threshold_mm3 == pytest.approx(108)


def test_surface_layer_counts_outer_faces_also_at_the_edge_of_the_grid():
    lesions = boxes(((0, 0, 0), (1, 2, 3)), ((1, 0, 0), 1), spacing=(3, 1, 1))
    assert surface_layer_mm3(lesions) == pytest.approx({1: 22 * 3, 2: 6 * 3})


def test_the_same_growth_counts_in_thin_slices_and_not_in_thick_ones():
    thin = [boxes((A, (3, 4, 4))), boxes((A, (3, 5, 5)))]
    thick = [boxes((A, (1, 4, 4)), spacing=(3, 1, 1)), boxes((A, (1, 5, 5)), spacing=(3, 1, 1))]
    one, two = track_lesions(thin).overall[1], track_lesions(thick).overall[1]
    assert (one.before_mm3, one.after_mm3) == pytest.approx((two.before_mm3, two.after_mm3))
    assert (one.status, two.status) == ("enlarging", "stable")


def test_a_merge_is_recorded_and_is_neither_growth_nor_resolution():
    tracking = track_lesions([boxes(RIGHT, LEFT), boxes(BRIDGED)])
    assert tracking.visits[1].ids == [2]
    assert tracking.events == [Event(1, 1, "merged", 2)]
    assert tracking.status_counts()["stable"] == tracking.status_counts(1)["stable"] == 1
    assert statuses(tracking.overall) == {1: "stable", 2: "stable"}
    assert (tracking.overall[1].before_mm3, tracking.overall[1].after_mm3) == pytest.approx((468, 504))


def test_a_split_is_recorded_and_its_piece_is_not_new():
    tracking = track_lesions([boxes(BRIDGED), boxes(RIGHT, LEFT)])
    assert tracking.visits[1].volume_mm3(1) == pytest.approx(288)
    assert tracking.events == [Event(1, 2, "split", 1)]
    assert statuses(tracking.overall) == {1: "stable", 2: "stable"}


def test_grazing_a_neighbour_is_no_merge():
    grazing = boxes(((2, 2, 2), (6, 6, 9)), ((2, 2, 11), (6, 6, 5)))
    grazing.labels.data[2, 2, 11] = 1
    assert not track_lesions([boxes(LEFT, RIGHT), grazing]).events


def test_a_lesion_that_was_missed_once_keeps_its_label():
    tracking = track_lesions([boxes((A, 6), (B, 4)), boxes((A, 6), (C, 3)), boxes((B, 4), (A, 6))])
    assert tracking.events == [Event(2, 2, "reappeared")]
    assert statuses(tracking.changes[1]) == {1: "stable", 2: "resolved", 3: "new"}
    assert (
        statuses(tracking.changes[2])
        == statuses(tracking.overall)
        == {1: "stable", 2: "stable", 3: "resolved"}
    )


def test_slow_growth_shows_from_first_to_last():
    tracking = track_lesions([boxes((A, (8, 8, length))) for length in (8, 9, 10, 11, 12)])
    assert {step[1].status for step in tracking.changes[1:]} == {"stable"}
    assert tracking.overall[1].status == "enlarging"


def test_a_new_lesion_stays_new_after_it_joins_an_old_one():
    tracking = track_lesions([boxes(LEFT), boxes(LEFT, RIGHT), boxes(BRIDGED)])
    assert statuses(tracking.overall) == {1: "enlarging", 2: "new"}


def test_a_further_visit_changes_nothing_before_it():
    two = track_lesions(every_status())
    three = track_lesions([*every_status(), boxes(((14, 20, 20), 5), (D, 3))])
    assert three.changes[:2] == two.changes
    assert np.array_equal(three.visits[1].labels.data, two.visits[1].labels.data)
    assert three.visits[2].ids == [4, 6]


@pytest.mark.parametrize(
    ("spacing", "moved_to", "same"),
    [
        ((1, 1, 1), (2, 2, 4), True),
        ((1, 1, 1), (2, 2, 5), False),
        ((5, 1, 1), (3, 2, 2), True),
        ((5, 1, 1), (4, 2, 2), False),
    ],
)
def test_lesions_that_just_miss_each_other_are_one(spacing, moved_to, same):
    tracking = track_lesions(
        [boxes((A, 1), spacing=spacing), boxes((moved_to, 1), spacing=spacing)],
        (),
        TrackParameters(least_size=0),
    )
    assert statuses(tracking.overall) == ({1: "stable"} if same else {1: "resolved", 2: "new"})


def test_a_new_lesion_beside_an_old_one_is_new():
    assert track_lesions([boxes(LEFT), boxes(LEFT, RIGHT)]).overall[2].status == "new"


def test_visits_on_different_grids_keep_their_own_volumes():
    tracking = track_lesions([boxes(((5, 2, 2), 6)), boxes(((2, 4, 4), (2, 12, 12)), spacing=(3, 0.5, 0.5))])
    assert statuses(tracking.overall) == {1: "stable"}
    assert tracking.overall[1].after_mm3 == pytest.approx(216)


@pytest.mark.parametrize(("order", "backwards"), STORAGE_ORDERS)
def test_storage_order_and_obliquity_do_not_matter(order, backwards):
    def stored(lesions):
        return Lesions(restored(lesions.labels, order, backwards).moved(head_pose((10, -20, 15), (3, 4, 5))))

    first, second = every_status()
    plain, turned = track_lesions([first, second]), track_lesions([stored(first), stored(second)])
    assert statuses(turned.overall) == statuses(plain.overall)
    assert np.array_equal(turned.visits[1].labels.data, stored(plain.visits[1]).labels.data)


def test_empty_visits_are_valid():
    assert not track_lesions([boxes(), boxes()]).overall
    tracking = track_lesions([boxes(), boxes((A, 3)), boxes()])
    assert [statuses(step) for step in tracking.changes] == [{}, {1: "new"}, {1: "resolved"}]


def test_misaligned_masks_give_a_notice():
    with collect_notices() as notices:
        track_lesions([boxes((A, 3), (B, 3)), boxes((C, 3), (D, 3))])
    assert "Give each visit's image" in notices[0]


def test_a_lesion_beyond_the_other_scan_gives_a_notice():
    first, second = boxes((A, 4), (E, 4)), boxes((A, 4), shape=(12, 40, 40))
    texture = np.indices(first.labels.shape).sum(axis=0).astype(np.float32) + 50
    noise = np.random.default_rng(0).standard_normal((12, 40, 40), np.float32)
    images = [first.labels.like(texture), Volume(texture[:12] + noise, second.labels.index_to_world)]
    with collect_notices() as notices:
        track_lesions([first, second], images, TrackParameters(aligned=True))
    assert notices == [
        "the scan of visit 2 does not cover these lesions: 2. They are unassessed, and claim no change."
    ]


def test_counts_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="at least two visits"):
        track_lesions([boxes()])
    with pytest.raises(InputError, match="one image for each visit"):
        track_lesions([boxes(), boxes()], [boxes().labels])
