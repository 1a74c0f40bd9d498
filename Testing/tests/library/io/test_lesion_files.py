import json

import numpy as np
import pytest

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import outline_volumes
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import read_image_file, write_volume
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.segmentation import write_segmentation
from LesionSuiteLib.phantom.patient import head_pose
from support.data import DATA, needs_data

GRID = Volume.from_ijk(
    np.zeros((6, 30, 30), np.float32), head_pose((0, 0, 0), (20, 30, 0)) @ np.diag([1, 1, 2, 1])
)


def two_lesions(first=1, second=1, kind=np.uint8):
    data = np.zeros(GRID.shape, kind)
    data[1:3, 4:7, 4:8], data[4, 20:22, 20:22] = first, second
    return GRID.like(data)


def saved(folder, volume, name="mask.nii.gz"):
    write_volume(folder / name, volume)
    return folder / name


def volumes(lesions):
    return {label: round(lesions.volume_mm3(label), 3) for label in lesions.ids}


@pytest.mark.parametrize(
    ("value", "kind"),
    [(1, np.uint8), (255, np.uint8), (-1, np.int8), (0.99997, np.float32), (1, np.float64), (1, np.int64)],
)
def test_a_binary_mask_of_any_type_is_split_into_lesions(tmp_path, value, kind):
    assert volumes(read_lesions(saved(tmp_path, two_lesions(value, value, kind)))) == {1: 48, 2: 8}


@pytest.mark.parametrize("kind", [np.int32, np.float32])
def test_a_labelled_mask_keeps_its_labels(tmp_path, kind):
    assert volumes(read_lesions(saved(tmp_path, two_lesions(70000, 3, kind)))) == {3: 8, 70000: 48}


def test_labels_that_stand_for_kinds_give_a_notice(tmp_path):
    mask = two_lesions()
    mask.data[0, 28, 2] = 2
    with collect_notices() as notices:
        read_lesions(saved(tmp_path, mask))
    assert "separate pieces" in notices[0]


@pytest.mark.parametrize("scale", [1, 200])
def test_a_grey_image_is_no_mask(tmp_path, scale):
    grey = np.random.default_rng(0).random(GRID.shape) * scale
    with pytest.raises(InputError, match="grey image"):
        read_lesions(saved(tmp_path, GRID.like(grey.round(0 if scale > 1 else 3))))


def test_a_mask_on_another_grid_is_resampled_with_a_notice(tmp_path):
    mask = two_lesions()
    half = np.diag([1, 0.5, 0.5, 1])
    half[1:3, 3] = -0.25
    fine = Volume(mask.data.repeat(2, 1).repeat(2, 2), mask.index_to_world @ half)
    with collect_notices() as notices:
        lesions = read_lesions(saved(tmp_path, fine), GRID)
    assert np.array_equal(lesions.mask.data, mask.data > 0)
    assert "resampled" in notices[0]


def test_a_mask_that_misses_the_image_is_refused_and_a_mix_up_is_named(tmp_path):
    with pytest.raises(InputError, match=r"outside the image.*RAS and LPS"):
        read_lesions(saved(tmp_path, two_lesions().moved(np.diag([-1.0, -1, 1, 1]))), GRID)
    with pytest.raises(InputError, match=r"outside the image. Check"):
        read_lesions(saved(tmp_path, two_lesions().moved(head_pose((0, 0, 0), (0, 0, 99)))), GRID)


def test_a_cropped_segmentation_keeps_its_place_names_and_labels(tmp_path):
    labels = two_lesions(4, 9, np.int32)
    cropped = Lesions(
        labels.cropped((slice(1, 5), slice(4, 22), slice(4, 22))), names={4: "Läsion: a\\b", 9: "b"}
    )
    write_segmentation(tmp_path / "a.seg.nrrd", cropped)
    with collect_notices() as notices:
        lesions = read_lesions(tmp_path / "a.seg.nrrd", GRID)
    assert np.array_equal(lesions.labels.data, labels.data)
    assert (lesions.names, notices) == (cropped.names, [])
    assert volumes(read_lesions(tmp_path / "a.seg.nrrd", GRID, segment="b")) == {9: 8}
    with pytest.raises(InputError, match=r"no segment named 'c'.*'b'"):
        read_lesions(tmp_path / "a.seg.nrrd", segment="c")


def test_an_empty_segmentation_has_no_lesions(tmp_path):
    write_segmentation(tmp_path / "a.seg.nrrd", Lesions(two_lesions(0, 0)))
    assert len(read_lesions(tmp_path / "a.seg.nrrd", GRID)) == 0


@needs_data
def test_layers_of_a_segmentation_that_slicer_saved():
    folder = DATA / "slicer-files"
    path, image = folder / "SegmentationOverlapping.seg.nrrd", read_image(folder / "CTChest4.nrrd")
    layers, header = read_image_file(path)
    number = next(
        key.split("_")[0] for key, value in header.items() if key.endswith("_Layer") and value == "1"
    )
    expected = layers[1].data == int(header[f"{number}_LabelValue"])
    assert read_lesions(path, image, segment=header[f"{number}_Name"]).mask.data.sum() == expected.sum() > 0
    with collect_notices() as notices:
        everything = read_lesions(path, image)
    assert everything.mask.data.sum() == np.any([layer.data for layer in layers], axis=0).sum()
    assert any("overlap" in notice for notice in notices)


def curves(folder, *circles, tilt=0):
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    markups = [
        {
            "type": "ClosedCurve",
            "controlPoints": [
                {"position": [-x - r * np.cos(a), -y - r * np.sin(a), z + tilt * np.cos(a)]} for a in angles
            ],
        }
        for x, y, z, r in circles
    ]
    (folder / "curves.mrk.json").write_text(json.dumps({"markups": markups}))
    return folder / "curves.mrk.json"


def test_closed_curves_are_smooth_grouped_by_touch_and_may_have_holes(tmp_path):
    path = curves(tmp_path, (30, 40, 2, 5.2), (30, 40, 2, 2.2), (30, 40, 4, 3.2), (44, 54, 4, 2.2))
    lesions = read_lesions(path, GRID)
    assert outline_volumes(lesions) == pytest.approx(
        {1: 2 * np.pi * (5.2**2 - 2.2**2 + 3.2**2), 2: 2 * np.pi * 2.2**2}, rel=0.002
    )
    assert volumes(lesions) == {1: 2 * (89 - 13 + 37), 2: 2 * 13}
    assert lesions.centre(2) == pytest.approx([44, 54, 4])


def test_curves_of_another_images_slices_give_a_warning(tmp_path):
    with collect_notices() as notices:
        read_lesions(curves(tmp_path, *((30, 40, z, 5) for z in (0, 2, 4, 10))), GRID)
        assert not notices
        read_lesions(curves(tmp_path, *((30, 40, z, 5) for z in range(5))), GRID)
    assert "about 1.0 mm apart" in notices[0]


def test_curves_need_an_image_and_its_slices(tmp_path):
    with pytest.raises(InputError, match="--image"):
        read_lesions(curves(tmp_path, (30, 40, 2, 5)))
    with pytest.raises(InputError, match="parallel slices"):
        read_lesions(curves(tmp_path, (30, 40, 4, 5), tilt=3), GRID)
