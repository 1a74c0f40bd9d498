"""Segmentations whose description a script has changed, or no longer fits the voxels."""

import numpy as np
import pytest

from LesionSuiteLib.api import InputError, collect_notices, read_lesions, write_volume
from support.cohorts import boxes
from support.dicom_seg import save, segmentation

FOUR = boxes(*(((2, 2, 2 + 9 * n), 2 + n) for n in range(4))).labels
VOXELS = np.count_nonzero(FOUR.data)


def read(folder, voxels, values, spell=str, kind="Segment", **choice):
    """`values` are those that the header describes."""
    header = {spell("Segmentation_MasterRepresentation"): "Binary labelmap"}
    for number, value in enumerate(values):
        fields = {"ID": f"{kind}_{value}", "Name": f"Plaque {value}", "LabelValue": str(value), "Layer": "0"}
        header |= {spell(f"Segment{number}_{key}"): text for key, text in fields.items()}
    write_volume(folder / "a.seg.nrrd", FOUR.like(voxels), header)
    with collect_notices() as notices:
        return read_lesions(folder / "a.seg.nrrd", **choice), " ".join(notices)


@pytest.mark.parametrize("spell", [str.lower, str.upper, str.capitalize])
def test_keys_in_any_letter_case(tmp_path, spell):
    lesions, notices = read(tmp_path, FOUR.data, (1, 2, 3, 4), spell)
    assert (np.array_equal(lesions.labels.data, FOUR.data), lesions.name(3), notices) == (
        True,
        "Plaque 3",
        "",
    )


@pytest.mark.parametrize("values", [(1, 2), (7,), ()])
def test_values_that_no_segment_describes_count_and_are_named(tmp_path, values):
    lesions, notices = read(tmp_path, FOUR.data, values)
    assert (len(lesions), lesions.volume_mm3()) == (4, VOXELS)
    assert "3, 4. They were read" in notices


def test_beside_a_chosen_segment_they_are_left_out_and_named(tmp_path):
    lesions, notices = read(tmp_path, FOUR.data, (1, 2), segment="Plaque 2")
    assert lesions.volume_mm3() == 27 and "values 3, 4. They were left out" in notices


@pytest.mark.parametrize("segment", [None, "Plaque 1"])
def test_a_lone_segment_takes_the_only_value_there_is(tmp_path, segment):
    lesions, notices = read(tmp_path, np.uint8(255) * (FOUR.data > 0), (1,), segment=segment)
    assert (len(lesions), lesions.volume_mm3()) == (4, VOXELS) and "its voxels are 255" in notices


def test_fractions_under_a_segmentations_header_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"no labels, such as 0\.25"):
        read(tmp_path, FOUR.data / 4, (1,))


def test_a_dicom_label_map_with_a_segment_too_few(tmp_path):
    dataset = segmentation(FOUR, {str(n): n == FOUR.data for n in (1, 2, 3, 4)}, kind="LABELMAP")
    del dataset.SegmentSequence[-1]
    with collect_notices() as notices:
        assert read_lesions(save(dataset, tmp_path / "a.dcm"), FOUR).volume_mm3() == VOXELS
    assert "voxel values 4." in notices[0]


@pytest.mark.parametrize("maximum", [1, 100])
def test_fractions_above_their_stated_maximum_are_refused(tmp_path, maximum):
    dataset = segmentation(FOUR, {"lesions": 60 * FOUR.data}, kind="FRACTIONAL")
    dataset.MaximumFractionalValue = maximum
    with pytest.raises(InputError, match=f"run to 240, above its Maximum Fractional Value of {maximum}"):
        read_lesions(save(dataset, tmp_path / "a.dcm"), FOUR, threshold=0.5)
    dataset.MaximumFractionalValue = 240
    assert len(read_lesions(save(dataset, tmp_path / "a.dcm"), FOUR, threshold=0.5)) == 3


@pytest.mark.parametrize("values", [(0, 1, 2, 3, 4), (1.0, 2.0, 3.0, 4.0)])
def test_values_as_a_script_lists_them(tmp_path, values):
    lesions, notices = read(tmp_path, FOUR.data, values)
    assert (np.array_equal(lesions.labels.data, FOUR.data), notices) == (True, "")


def test_a_result_that_was_made_a_mask_under_its_old_header(tmp_path):
    lesions, notices = read(tmp_path, np.uint8(FOUR.data > 0), (1, 2, 3, 4), kind="Lesion")
    assert len(lesions) == 4 and "only one of its 4 segments has voxels" in notices
    lesions, notices = read(tmp_path, np.uint8(3) * (FOUR.data == 3), (1, 2, 3, 4), kind="Lesion")
    assert (list(lesions.ids), notices) == ([3], "")
