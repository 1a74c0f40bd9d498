import numpy as np
import pytest
from scipy import ndimage

from LesionSuiteLib.automatic.lesion_centres import split_lesions
from LesionSuiteLib.automatic.white_matter import dilate_in_white_matter
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.phantom.scanner import head_grid, positions
from support.geometry import STORAGE_ORDERS, restored
from support.touching import count_by_part, touching_blobs

METHODS = ("default", "paper")


def grid(spacing=(1, 1, 1), size_mm=48):
    """Axial slices: the array's axes run along S, A and R."""
    shape = np.round(size_mm / np.array(spacing)).astype(int)
    return Volume(np.zeros(shape, np.int32), np.diag([*spacing, 1.0])[[2, 1, 0, 3]])


def balls(*spheres, spacing=(1, 1, 1)):
    empty = grid(spacing)
    points = np.moveaxis(positions(empty), 0, -1)
    return empty.like(
        np.any([np.linalg.norm(points - at, axis=-1) <= radius for at, radius in spheres], axis=0)
    )


def label_at(lesions, point):
    return lesions.labels.data[tuple(np.round(lesions.labels.to_index(point)).astype(int))]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("spacing", [(1, 1, 1), (0.65, 0.65, 0.65), (3, 0.8, 0.8)])
def test_two_touching_balls_are_confluent_and_a_lone_one_is_not(method, spacing):
    mask = balls(((14, 14, 24), 6), ((23.5, 14, 24), 5), ((30, 36, 24), 4), spacing=spacing)
    lesions, confluent = split_lesions(mask, method=method)
    assert [label_at(lesions, at) for at in ((17, 14, 24), (22, 14, 24), (30, 36, 24))] == [1, 2, 3]
    assert (lesions.ids, confluent) == ([1, 2, 3], {1, 2})
    assert np.array_equal(lesions.mask.data, mask.data)


def test_an_island_without_a_centre_stays_a_lesion_of_its_own():
    lesions, confluent = split_lesions(balls(((20, 20, 20), 6), ((28, 20, 20), 0.1)))
    assert (len(lesions), lesions.volume_mm3(2), confluent) == (2, 1, frozenset())


def test_the_paper_method_follows_the_probability_map():
    mask = balls(((24, 24, 24), 10))
    domes = ndimage.gaussian_filter(balls(((19, 24, 24), 2), ((29, 24, 24), 2)).data.astype(float), 2)
    assert len(split_lesions(mask, mask.like(domes), method="paper")[0]) == 2
    assert len(split_lesions(mask, method="paper")[0]) == 1


def test_ripples_on_a_large_lesion_do_not_split_it_by_default():
    mask = balls(((24, 24, 24), 10))
    ripples = 0.98 + 0.01 * np.cos(positions(mask) * 2 * np.pi / 7).prod(axis=0)
    assert len(split_lesions(mask, mask.like(ripples), method="paper")[0]) > 1
    assert len(split_lesions(mask, mask.like(ripples))[0]) == 1


def test_empty_masks_and_single_slices():
    assert len(split_lesions(grid())[0]) == 0
    one_slice = balls(((24, 24, 24), 5)).cropped((slice(24, 25), slice(None), slice(None)))
    assert len(split_lesions(one_slice)[0]) == 1


@pytest.mark.parametrize("storage", STORAGE_ORDERS)
def test_labels_do_not_depend_on_storage_order(storage):
    mask = balls(((14, 14, 24), 5), ((22, 14, 24), 5), spacing=(2, 1, 1))
    other = split_lesions(restored(mask, *storage))[0].labels
    assert np.array_equal(resample(other, mask).data, split_lesions(mask)[0].labels.data)


def test_touching_phantom_lesions_are_counted_within_15_percent():
    empty = head_grid((1, 1, 1))
    labels = np.zeros(empty.shape, np.int32)
    for blob in touching_blobs(21):
        box = tuple(slice(int(middle) - 12, int(middle) + 13) for middle in empty.to_index(blob.centre))
        labels[box][blob.distance(positions(empty.cropped(box))) < 0] = blob.label
    truth = Lesions(empty.like(labels))
    true, found = np.transpose(count_by_part(truth, split_lesions(truth.mask)[0]))
    assert true[true > 1].sum() >= 30
    assert found[true > 1].sum() == pytest.approx(true[true > 1].sum(), rel=0.15)
    assert set(found[true == 1]) == {1}


@pytest.mark.parametrize(("spacing", "voxels"), [((1, 1, 1), 18), ((3, 1, 1), 6)])
def test_dilation_adds_only_white_matter_and_stays_in_a_thick_slice(spacing, voxels):
    labels = grid(spacing)
    labels.data[8, 8, 8] = 5
    white = labels.like(np.indices(labels.shape)[2] >= 8)
    grown = dilate_in_white_matter(Lesions(labels, names={5: "left"}), white)
    assert (len(grown.voxels[5]), grown.name(5), labels.data.sum()) == (voxels, "left", 5)


def test_dilation_keeps_old_voxels_and_gives_new_ones_to_the_nearest_lesion():
    labels = grid()
    labels.data[0, 0, 0], labels.data[0, 1, 1] = 1, 2
    grown = dilate_in_white_matter(Lesions(labels), labels.like(labels.data == 0)).labels.data
    assert [grown[0, 0, 0], grown[0, 1, 1], grown[1, 0, 0], grown[1, 1, 1]] == [1, 2, 1, 2]
