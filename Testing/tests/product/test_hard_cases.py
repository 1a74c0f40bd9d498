"""The tools that start from points or outlines, on simulated points and disease in real scans."""

import numpy as np
import pytest

from LesionSuiteLib.api import Lesions, Points, collect_notices, dice
from MACCPropagateLib.api import recontour
from studies.validation import points as study
from support import data
from support.points import points_per_slice

pytestmark = data.needs_data


@pytest.fixture(autouse=True)
def notices():
    with collect_notices() as found:
        yield found


@pytest.mark.parametrize("volume_ml", [100, 200])
def test_diffuse_disease_is_measured_whole(volume_ml):
    truth, *found = study.diffuse("tabriz-c", volume_ml)
    for one in found:
        assert one.volume_mm3() == pytest.approx(truth.volume_mm3(), rel=0.15)
        assert dice(truth.mask, one.mask) > 0.8


def test_diffuse_disease_on_t2():
    truth, found = study.diffuse_on_t2("ljubljana19", 150)
    assert found.volume_mm3() == pytest.approx(truth.volume_mm3(), rel=0.15)


@pytest.mark.parametrize("kind", ["dark centre, from the centre", "from the wall"])
def test_a_dark_centre_belongs_to_its_lesion(kind):
    truth, *found = study.ball("tabriz-c", **study.BALLS[kind])
    assert [one.volume_mm3() for one in found] == pytest.approx([truth.volume_mm3()] * 3, rel=0.15)


def test_the_points_tell_their_plane_and_spacing(notices):
    for ratios in study.planes("catania14-visit2").values():
        assert ratios == pytest.approx(1, abs=0.12)
    assert any("2 slices apart" in one for one in notices)


def test_a_point_on_the_scalp_adds_nothing_and_is_named(notices):
    image, points = data.image("tabriz-a").as_slices(), points_per_slice(data.expert("tabriz-a").mask)
    index, row = image.shape[0] * 2 // 3, image.shape[1] // 2
    scalp = np.flatnonzero(image.data[index, row] > np.percentile(image.data, 80))[0] + 2
    names = (*points.names, "stray")
    more = Points(np.r_[points.positions, image.to_world([(index, row, scalp)])], names)
    outline = study.both_tools(image)
    for one, other in zip(outline(points), outline(more), strict=True):
        assert np.array_equal(one.mask.data, other.mask.data)
    assert sum("stray" in one and "outside the brain" in one for one in notices) >= 1


def test_macc_keeps_its_own_result():
    assert study.again("tabriz-b") < 1


def test_macc_names_how_outlines_are_misplaced():
    assert study.misplaced("tabriz-b") == {"as drawn": False, "mirrored": True, "1 slice off": True}


@pytest.mark.parametrize(("centre", "is_lesion"), [(115, True), (20, False)])
def test_a_ring_takes_in_tissue_but_not_fluid(centre, is_lesion):
    image = study.disease.painted_out(*study.routine("tabriz-c"))
    image, mask, middle = study.disease.with_ball(
        image, study.anatomy_of(image), 12, gain=1.6, centre_gain=centre / 100
    )
    stack = mask.as_slices()
    index, row, column = stack.voxel_at(middle[None])[0]
    wall = np.flatnonzero(stack.data[index, row])[0] + round(2 / stack.spacing[2])
    found = study.both_tools(image)(Points(stack.to_world([(index, row, wall)])))
    for one in (*found, recontour(image, Lesions(mask)).lesions):
        labels = one.labels.as_slices().data
        assert labels[index, row, wall] and bool(labels[index, row, column]) == is_lesion
