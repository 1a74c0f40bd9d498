import numpy as np
import pytest

from LesionSuiteLib.phantom.patient import simulated_visit
from MACCPropagateLib.method.contours import Relief
from MACCPropagateLib.method.least_area_change import fit_by_least_change, least_change
from MACCPropagateLib.method.rois import find_rois
from support import data
from support.macc_tracing import traced_areas, traced_level


def test_one_bright_pixel_makes_a_diamond():
    values = np.pad([[10.0]], 2)
    assert Relief.around(values, values > 0, np.array([2.5, 5, 10.5])).areas() == pytest.approx(
        [2 * 0.75**2, 0.5, 0]
    )


@pytest.mark.parametrize("seed", range(6))
def test_areas_are_those_of_the_traced_contours(seed):
    random = np.random.default_rng(seed)
    values, roi = random.random((12, 13)), random.random((12, 13)) > 0.8
    values = values.round(1) if seed % 2 else values  # equal neighbours, as whole-number images have
    values[[0, -1]] *= 0.3
    values[:, [0, -1]] *= 0.3
    relief = Relief.around(values, roi, np.linspace(0.013, 0.987, 24))
    assert relief.areas() == pytest.approx(traced_areas(values, roi, relief.levels))
    assert relief.areas() == pytest.approx([relief.region(n).area for n in range(24)])
    assert relief.areas().max() > 10


def test_contours_at_the_edge_or_away_from_the_roi_do_not_count():
    values = np.zeros((5, 11))
    values[2, [0, 1, 4, 8]] = 10
    roi = np.zeros(values.shape, bool)
    roi[2, 1:5] = True
    assert Relief.around(values, roi, np.array([5.0])).region(0).bounds == (3.5, 1.5, 4.5, 2.5)


def test_the_least_change_of_root_area_among_compliant_levels_wins():
    areas = np.array([0, 100, 81, 79, 49, 16, 15.9]).astype(float)
    assert least_change(areas, areas >= 0) == 5
    assert least_change(areas, areas > 20) == 2
    assert least_change(areas, areas > 90) is None


def same_levels(image, lesions, count):
    stack = image.as_slices()
    rois = [roi for roi in find_rois(lesions, stack) if roi.area < 60]
    rois = rois[:: len(rois) // count]
    chosen = [fit_by_least_change(roi, stack.data).chosen for roi in rois]
    assert chosen == [traced_level(roi, stack.data) for roi in rois]
    assert len(set(chosen)) > count / 2


def test_tracing_every_level_chooses_the_same_one_on_the_phantom():
    same_levels(simulated_visit(1).images["flair"], simulated_visit(1).lesions, 6)


@data.needs_data
@pytest.mark.parametrize("scan", ["ljubljana07", "catania14-visit2"])
def test_tracing_every_level_chooses_the_same_one_on_real_scans(scan):
    same_levels(data.image(scan), data.expert(scan), 12)
