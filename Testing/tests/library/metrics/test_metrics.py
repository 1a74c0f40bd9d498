import math

import numpy as np
import pytest
import shapely

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_outlines
from LesionSuiteLib.core.outlines import outlines_of, region_from_mask
from LesionSuiteLib.metrics import overlap, statistics
from LesionSuiteLib.metrics.agreement import disagreement, outline_agreement
from LesionSuiteLib.phantom.scanner import head_grid

GRID = head_grid((3, 0.5, 2)).cropped((slice(3), slice(20), slice(20)))  # pixels of 1 mm²


def boxes(*parts):
    data = np.zeros(GRID.shape, bool)
    for rows, columns in parts:
        data[1, slice(*rows), slice(*columns)] = True
    return Lesions.from_mask(GRID.like(data))


# One region of both (16 and 20 pixels, 12 shared), 4 pixels of the first alone and 2 of the second.
FIRST = boxes(((0, 4), (0, 4)), ((10, 12), (10, 12)))
SECOND = boxes(((0, 4), (1, 6)), ((16, 17), (2, 4)))


def test_detection_and_outline_error_by_hand():
    found = outline_agreement(FIRST, SECOND)
    assert (found.de_mm2, found.oe_mm2, found.mta_mm2) == pytest.approx((6, 12, 21))
    assert (found.oer, found.si, *found.oed) == pytest.approx((12 / 21, 12 / 21, 4 / 24))
    assert np.bincount(disagreement(FIRST, SECOND).data.ravel())[1:].tolist() == [12, 12, 4, 2]


def test_overlap_by_hand():
    assert overlap.dice(FIRST.labels, SECOND.labels) == pytest.approx(24 / 42)
    assert overlap.estimation_errors(FIRST.labels, SECOND.labels) == pytest.approx((10 / 20, 8 / 20))
    found = overlap.lesion_detection(FIRST, boxes(((0, 4), (1, 6))))
    assert (found.sensitivity, found.precision, found.f1) == pytest.approx((0.5, 1, 2 / 3))
    assert overlap.lesion_detection(FIRST, SECOND, min_overlap=0.7).precision == 0


def test_hausdorff_distance_is_in_mm_and_ignores_the_farthest_twentieth():
    line = ((0, 20), (0, 2))
    assert overlap.hausdorff95(boxes(line).labels, boxes(((0, 20), (3, 5))).labels) == pytest.approx(6)
    assert overlap.hausdorff95(boxes(line).labels, boxes(line, ((5, 6), (19, 20))).labels) == 0


def test_the_papers_half_pixel_example_needs_sub_pixel_outlines():
    """Wack et al.: half a pixel more on each side of a 10 x 10 ROI is 21% more area."""
    small, large = (
        lesions_from_outlines(
            outlines_of(shapely.box(2.7, 2.7, 12.7, 12.7).buffer(more, join_style="mitre"), 1, 1, GRID), GRID
        )
        for more in (0, 0.5)
    )
    found = outline_agreement(small, large)
    assert found.sub_pixel
    assert (found.oe_mm2, found.mta_mm2, *found.oed) == pytest.approx((21, 110.5, 21 / 121))


@pytest.mark.parametrize("seed", range(3))
def test_the_si_identity_holds_and_squares_score_as_pixels_do(seed):
    masks = np.random.default_rng(seed).random((2, *GRID.shape)) > 0.75
    first, second = (Lesions(GRID.like(mask.astype(np.int32))) for mask in masks)
    rings = tuple(ring for n in range(3) for ring in outlines_of(region_from_mask(masks[0][n]), 1, n, GRID))
    pixels, squares = (
        outline_agreement(first, second),
        outline_agreement(Lesions(first.labels, rings), second),
    )
    assert pixels.si == pytest.approx(1 - pixels.oer / 2 - pixels.de_mm2 / (2 * pixels.mta_mm2))
    assert pixels.si == pytest.approx(overlap.dice(first.labels, second.labels))
    assert (squares.si, squares.oe_mm2, squares.de_mm2) == pytest.approx(
        (pixels.si, pixels.oe_mm2, pixels.de_mm2)
    )


def test_empty_masks():
    none = boxes()
    assert (overlap.dice(none.labels, none.labels), outline_agreement(none, none).si) == (1, 1)
    assert (overlap.dice(none.labels, FIRST.labels), outline_agreement(none, FIRST).de_mm2) == (0, 20)
    assert math.isnan(overlap.hausdorff95(none.labels, FIRST.labels))
    assert overlap.lesion_detection(FIRST, none).f1 == 0


SHROUT_FLEISS = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]


@pytest.mark.parametrize(
    ("absolute", "published"), [(True, (0.290, 0.019, 0.761)), (False, (0.715, 0.342, 0.946))]
)
def test_icc_on_shrout_and_fleiss_six_targets(absolute, published):
    found = statistics.icc(SHROUT_FLEISS, absolute=absolute)
    assert (found.value, found.low, found.high) == pytest.approx(published, abs=0.001)


def test_bland_and_altmans_peak_flow_meters():
    wright = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
    mini = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]
    found = statistics.bland_altman(mini, wright)
    assert (found.bias, found.sd) == pytest.approx((-2.1, 38.8), abs=0.05)
    assert (found.low, found.high) == pytest.approx((-78.1, 73.9), abs=0.05)


def test_spearman_by_hand_and_statistics_that_are_undefined():
    assert statistics.spearman([1, 2, 3, 4, 5], [10, 30, 20, 40, 900]) == pytest.approx(1 - 6 * 2 / (5 * 24))
    assert math.isnan(statistics.spearman([1, 1, 1], [1, 2, 3]))
    assert math.isnan(statistics.icc([[1, 2]]).value)
    assert statistics.icc([[1, 1], [2, 2], [4, 4]]).low == 1
