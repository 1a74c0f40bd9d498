"""The quick filters and resampling against scipy and ITK, and steps that run side by side."""

import threading

import numpy as np
import pytest
import SimpleITK as sitk  # noqa: N813
from scipy import ndimage
from threadpoolctl import threadpool_limits

from LesionSuiteLib.core import filters, progress
from LesionSuiteLib.core.errors import InputError, collect_notices, notify
from LesionSuiteLib.core.itk import to_itk
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.threads import for_each, meanwhile
from LesionSuiteLib.core.volume import Volume, bounding_box, widened

SPACING = np.array([3.0, 0.9, 1.1])


@pytest.fixture(params=[(9, 70, 41), (1, 2, 35), (40, 3, 1)], ids=str)
def noise(request):
    return np.random.default_rng(0).random(request.param, np.float32)


@pytest.mark.parametrize("edge", ["constant", "nearest", "reflect"])
def test_gaussian_is_scipys(noise, edge):
    expected = ndimage.gaussian_filter(noise, (2.5, 0.1, 1.3), mode=edge, truncate=3)
    assert np.allclose(filters.gaussian(noise, (2.5, 0.1, 1.3), edge, 3), expected, atol=1e-6)
    assert not np.shares_memory(filters.gaussian(noise, 0), noise)


@pytest.mark.parametrize("sigma", [(1, 0, 0), (0, 1, 0), (1, 1, 1)])
def test_a_large_cropped_mask_is_smoothed_in_slabs_alike(sigma):
    mask = (np.random.default_rng(0).random((70, 130, 130)) > 0.5)[::-1, 1:]
    assert np.allclose(filters.gaussian(mask, sigma), ndimage.gaussian_filter(mask * 1.0, sigma), atol=1e-6)


def test_extremes_and_erosion_are_scipys(noise):
    assert np.array_equal(filters.maximum(noise, (3, 7, 5)), ndimage.maximum_filter(noise, (3, 7, 5)))
    assert np.array_equal(filters.minimum(noise > 0.02, 5), ndimage.minimum_filter(noise > 0.02, 5))
    assert np.array_equal(filters.eroded(noise > 0.1), ndimage.binary_erosion(noise > 0.1))


def test_distances_are_scipys(noise):
    mask = noise > np.quantile(noise, 0.002)
    mask[..., 30:] = False
    expected = ndimage.distance_transform_edt(mask, SPACING)
    assert np.allclose(filters.depth_in(mask, SPACING), expected, atol=1e-4)
    assert np.allclose(filters.depth_in(mask, SPACING, 4), np.minimum(expected, 4), atol=1e-4)
    assert np.array_equal(filters.within(~mask, 4, SPACING), expected <= 4)
    assert (filters.depth_in(np.ones_like(mask), SPACING, 4) == 4).all()


def test_interpolation_is_scipys(noise):
    places = np.random.default_rng(1).uniform(-0.2, 1.2, (3, 500)) * np.array(noise.shape)[:, None]
    expected = ndimage.map_coordinates(noise, places, order=1, mode="nearest")
    assert np.allclose(filters.interpolator(noise.shape, places)(noise), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("way", "itks"), [("linear", sitk.sitkLinear), ("nearest", sitk.sitkNearestNeighbor)]
)
@pytest.mark.parametrize("first", [0.5, np.nan])
def test_parallel_grids_are_resampled_as_by_itk(noise, way, itks, first):
    noise[0, 1, 0] = first
    volume = Volume(noise, np.diag([*SPACING, 1]))
    matrix = np.diag([1.31, -0.73, 1.57, 1])
    matrix[:3, 3] = -2.13, 30.07, -1.71
    grid = Volume(np.zeros((30, 45, 33), np.uint8), matrix)
    expected = sitk.GetArrayFromImage(sitk.Resample(to_itk(volume), to_itk(grid), sitk.Transform(), itks))
    found = resample(volume, grid, way).data
    known = np.isfinite(found + expected)
    assert known.mean() > 0.99
    assert expected[known].any()
    assert np.allclose(found[known], expected[known], atol=2e-4)


def test_boxes_widen_as_far_as_the_array():
    mask = np.zeros((5, 6, 7), bool)
    assert bounding_box(mask, 1) == np.s_[0:5, 0:6, 0:7]
    mask[1, 4, 3] = True
    assert bounding_box(mask) == np.s_[1:2, 4:5, 3:4]
    assert widened(bounding_box(mask), (2, 1.5, 0), mask.shape) == np.s_[0:4, 2:6, 3:4]


@pytest.mark.parametrize("threads", ["1", "2"])
def test_a_step_aside_gives_its_notices_and_errors_when_asked(monkeypatch, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    main, heard = threading.get_ident(), set()

    def step():
        notify("aside")
        progress.report("Working")
        return threading.get_ident()

    def failing():
        raise InputError("blank")

    listening = progress.listen(lambda *_: heard.add(threading.get_ident()))
    with listening, collect_notices() as notices, meanwhile(step) as value, meanwhile(failing) as failure:
        notify("first")
        assert (value() == main) == (threads == "1")
        with pytest.raises(InputError, match="blank"):
            failure()
    assert notices == ["first", "aside"]
    assert heard <= {main}


def test_each_piece_of_work_is_done_once(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    done = []
    for_each(lambda item: done.append((item, threading.get_ident())), range(5), "Working")
    assert sorted(item for item, _ in done) == [0, 1, 2, 3, 4]
    assert len({thread for _, thread in done}) == 2


def test_filters_round_alike_on_any_number_of_threads():
    data, found = np.random.default_rng(0).random((61, 131, 133), np.float32), []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            found.append(filters.gaussian(data, 3))
    assert np.array_equal(*found)
