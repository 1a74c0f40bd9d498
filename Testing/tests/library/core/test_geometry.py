import numpy as np
import pytest

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.intensity import without_spikes
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.outlines import region_from_mask, region_from_rings
from LesionSuiteLib.core.resample import resample, resample_labels, with_spacing
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.patient import head_pose
from support.geometry import STORAGE_ORDERS, restored


def ramp(spacing=(1, 1, 1)):
    """Indexed [S, A, R], with a different value in each voxel."""
    return Volume.from_ijk(np.arange(4 * 5 * 6, dtype=np.float32).reshape(4, 5, 6), np.diag([*spacing, 1]))


def test_the_matrix_takes_array_indices():
    volume = ramp((1, 2, 3))
    assert volume.to_world([1, 2, 3]).tolist() == [3, 4, 3]
    assert volume.spacing.tolist() == [3, 2, 1]
    assert volume.voxel_mm3 == pytest.approx(6)


def test_axial_slices_rise_with_the_front_at_the_top_and_the_right_on_the_left():
    stack = ramp().as_slices()
    assert stack.to_world([0, 0, 0]).tolist() == [5, 4, 0]
    assert stack.data[0, 0, 0] == ramp().data[0, 4, 5]


@pytest.mark.parametrize(
    ("spacing", "plane"),
    [((3, 1, 1), "sagittal"), ((1, 3, 1), "coronal"), ((1, 1, 3), "axial"), ((1.2, 1, 1), "axial")],
)
@pytest.mark.parametrize("storage", STORAGE_ORDERS)
def test_slices_follow_the_geometry_and_not_the_storage(spacing, plane, storage):
    volume = ramp(spacing).moved(head_pose((15, -10, 20), (5, 6, 7)))
    other = restored(volume, *storage)
    assert other.plane() == plane
    assert np.array_equal(other.as_slices().data, volume.as_slices().data)
    assert np.array_equal(resample(volume.as_slices(), other).data, other.data)


def test_resampling_interpolates_at_world_positions():
    volume = ramp()
    shifted = resample(volume, volume.moved(head_pose((0, 0, 0), (0.5, 0, 0))))
    assert shifted.data[1, 1, 1] == pytest.approx((volume.data[1, 1, 1] + volume.data[1, 1, 2]) / 2)
    coarse = with_spacing(volume, 2)
    assert coarse.corners().mean(axis=0) == pytest.approx(volume.corners().mean(axis=0))


def test_a_thick_voxel_takes_the_label_that_fills_most_of_it():
    thin = Volume.from_ijk(np.zeros((9, 3, 3), np.int32), np.eye(4))
    thin.data[[0, 2], 0, 0] = 7  # two thirds of the first slab, but not its centre
    thin.data[4, 1, 1] = 5  # only the centre of the second
    matrix = np.diag([1.0, 1, 3, 1])
    matrix[2, 3] = 1
    thick = resample_labels(thin, Volume.from_ijk(np.zeros((3, 3, 3)), matrix))
    assert np.argwhere(thick.data).tolist() == [[0, 0, 0]]
    assert thick.data[0, 0, 0] == 7


@pytest.mark.parametrize("storage", STORAGE_ORDERS)
def test_lesions_are_numbered_alike_in_any_storage(storage):
    mask = ramp().like(np.zeros((4, 5, 6), bool))
    mask.data[0, 0, 0] = mask.data[3, 4, 5] = mask.data[2, 1, 3] = mask.data[3, 2, 2] = True
    lesions, other = Lesions.from_mask(mask), Lesions.from_mask(restored(mask, *storage))
    assert [lesions.volume_mm3(label) for label in lesions.ids] == [2, 1, 1]
    assert np.array_equal(lesions_on(other, mask).labels.data, lesions.labels.data)
    assert other.centre(1) == pytest.approx([2.5, 1.5, 2.5])


def test_arrays_from_other_libraries_make_sound_lesions():
    data = np.full((4, 5, 6), np.nan, ">f4")
    data[1, 1, :2] = 3
    assert Lesions.from_mask(ramp().like(data)).volume_mm3() == 2
    assert [type(label) for one in (data, data > 0) for label in Lesions(ramp().like(one)).ids] == [int, int]
    with pytest.raises(InputError, match="whole numbers"):
        Lesions(ramp().like(data / 2))


def square(low, high):
    return np.array([(low, low), (high, low), (high, high), (low, high)], float)


@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([square(0, 4), square(1, 2)], 15),
        ([square(0, 6), square(1, 5), square(2, 3)], 21),
        ([square(0, 2), square(1, 3)], 7),
        ([square(0, 2), square(0, 2)], 4),
        ([square(0, 2)[[0, 1, 3, 2]]], 2),
    ],
    ids=["hole", "island in a hole", "overlap", "drawn twice", "crossed"],
)
def test_rings_make_regions(rings, area):
    assert region_from_rings(rings).area == pytest.approx(area)


def test_a_masks_region_is_its_pixels():
    mask = np.random.default_rng(0).random((9, 8)) > 0.5
    assert region_from_mask(mask).area == mask.sum()


def test_a_lone_hot_voxel_goes_and_a_bright_lesion_stays():
    image = Volume(np.full((20, 60, 60), 100, np.float32), np.eye(4))
    image.data[5, 10:15, 10:15] = 250
    clean = image.data.copy()
    image.data[5, 12, 12] = image.data[9, 0, 0] = 1e6
    with collect_notices() as notices:
        assert np.array_equal(without_spikes(image).data, clean)
    assert "2 extremely bright" in notices[0]


def test_a_flat_geometry_is_refused():
    with pytest.raises(InputError, match="voxel size"):
        ramp((1, 0, 1))
