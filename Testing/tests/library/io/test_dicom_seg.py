import numpy as np
import pytest
from pydicom import uid

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.dicom import files
from LesionSuiteLib.io.lesions import read_lesions, read_mask
from LesionSuiteLib.phantom.patient import head_pose
from support.dicom_seg import decimals, item, save, segmentation

# Oblique, with oblong pixels, and 13 x 11 bits to a frame, which is no whole number of bytes.
GRID = Volume.from_ijk(
    np.zeros((9, 13, 11), np.float32), head_pose((12, -7, 20), (20, 30, -5)) @ np.diag([0.9, 1.1, 3.3, 1])
)
FIRST, SECOND = np.zeros((2, *GRID.shape), np.uint8)
FIRST[1, 1:4, 2:7] = FIRST[2, 2, 3] = SECOND[7, 9:, 8:] = 1
BOTH = FIRST + SECOND


def read(folder, dataset, image=None, **choice):
    with collect_notices() as notices:
        return read_lesions(save(dataset, folder / "seg.dcm"), image, **choice), notices


def counts(lesions):
    return {label: round(lesions.volume_mm3(label) / GRID.voxel_mm3, 3) for label in lesions.ids}


@pytest.mark.parametrize("image", [None, GRID])
@pytest.mark.parametrize(
    "manner",
    [
        {},
        {"keep_empty": True, "seed": 1},
        {"seed": 2, "padded": True, "keep_empty": True},
        {"kind": "LABELMAP", "seed": 3},
        {"kind": "FRACTIONAL", "seed": 4},
        {"SpacingBetweenSlices": None},
        {"SliceThickness": None},
        {"SpacingBetweenSlices": None, "SliceThickness": 3.0},
        {"SpacingBetweenSlices": 9.9},
    ],
)
def test_any_packaging_gives_the_same_lesions(tmp_path, manner, image):
    lesions, notices = read(tmp_path, segmentation(GRID, {"a": FIRST, "b": SECOND}, **manner), image)
    assert (counts(lesions), lesions.names, notices) == ({1: 16, 2: 12}, {1: "a", 2: "b"}, [])
    expected = GRID.to_world([*np.argwhere(FIRST), *np.argwhere(SECOND)])
    assert lesions.positions() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.RLELossless]
)
def test_other_encodings(tmp_path, syntax):
    path = save(segmentation(GRID, {"a": FIRST, "b": SECOND}, kind="LABELMAP"), tmp_path / "1", syntax)
    assert np.array_equal(read_lesions(path, GRID).labels.data, FIRST + 2 * SECOND)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0)])
def test_frames_may_lie_in_another_plane_than_the_scans_slices(tmp_path, order):
    turned = Volume(BOTH.transpose(order), GRID.index_to_world[:, [*order, 3]])
    lesions, notices = read(tmp_path, segmentation(turned, {"all": turned.data}), GRID)
    assert (np.array_equal(lesions.mask.data, BOTH), notices) == (True, [])


def test_one_segment_is_split_and_empty_slices_stay_empty(tmp_path):
    assert counts(read(tmp_path, segmentation(GRID, {"Lesion 1": BOTH}))[0]) == {1: 16, 2: 12}


def test_the_scan_gives_the_spacing_that_a_single_frame_leaves_out(tmp_path):
    one = segmentation(GRID, {"b": SECOND}, SpacingBetweenSlices=None, SliceThickness=3.0)
    assert read(tmp_path, one)[0].volume_mm3() == pytest.approx(12 * 0.99 * 3)
    assert counts(read(tmp_path, one, GRID)[0]) == {1: 12}


def test_an_inferred_spacing_gives_a_warning(tmp_path):
    apart = BOTH * (np.arange(9) != 2)[:, None, None]
    dataset = segmentation(GRID, {"a": apart}, SpacingBetweenSlices=None, SliceThickness=3.0)
    lesions, notices = read(tmp_path, dataset)
    assert counts(lesions) == {1: 15, 2: 12}
    assert "3.3 mm was inferred" in notices[0]


def test_frames_may_be_cropped_to_their_segment(tmp_path):
    parts = [GRID.like(BOTH).cropped(box) for box in (np.s_[:4, :5, 2:7], np.s_[4:, 8:, 6:])]
    first, second = (segmentation(part, {"a": part.data}, kind="LABELMAP") for part in parts)
    first.PerFrameFunctionalGroupsSequence.extend(second.PerFrameFunctionalGroupsSequence)
    first.NumberOfFrames, first.PixelData = 3, first.PixelData + second.PixelData
    assert np.array_equal(read(tmp_path, first, GRID)[0].mask.data, BOTH)


@pytest.mark.parametrize("seed", [0, 1])
def test_overlapping_segments_count_once_and_can_be_chosen(tmp_path, seed):
    dataset = segmentation(GRID, {"Enhancing": FIRST, "All": BOTH}, seed=seed)
    lesions, notices = read(tmp_path, dataset)
    assert counts(lesions) == {1: 16, 2: 12}
    assert "overlap" in notices[0]
    for choice in ({"segment": "all"}, {"segment": "2"}, {"labels": 2}):
        lesions, notices = read(tmp_path, dataset, **choice)
        assert (counts(lesions), notices) == ({1: 16, 2: 12}, [])
    with pytest.raises(InputError, match=r"no segment named 'x'.*'Enhancing', 'All'"):
        read(tmp_path, dataset, segment="x")


def test_fractions_need_a_threshold_unless_they_are_occupancy(tmp_path):
    dataset = segmentation(GRID, {"a": FIRST * 200 + SECOND * 100}, kind="FRACTIONAL")
    with pytest.raises(InputError, match=r"probability map.*--lesion-threshold"):
        read(tmp_path, dataset)
    assert counts(read(tmp_path, dataset, threshold=0.5)[0]) == {1: 16}
    assert counts(read(tmp_path, dataset, threshold=0.3)[0]) == {1: 16, 2: 12}
    dataset.SegmentationFractionalType = "OCCUPANCY"
    lesions, notices = read(tmp_path, dataset)
    assert counts(lesions) == {1: 16}
    assert "more than half" in notices[0]
    full = segmentation(GRID, {"a": BOTH * 255}, kind="FRACTIONAL")
    assert counts(read(tmp_path, full)[0]) == {1: 16, 2: 12}


def test_lesions_that_lesionsuite_wrote_keep_their_labels_and_stay_whole(tmp_path):
    dataset = segmentation(GRID, {"Lesion 7": BOTH})
    dataset.ManufacturerModelName = "LesionSuite"
    lesions, notices = read(tmp_path, dataset)
    assert (counts(lesions), notices) == ({7: 28}, [])


def test_a_folders_segmentation_is_found_and_one_of_several_is_chosen(tmp_path):
    (tmp_path / "notes.txt").write_text("exported")
    for number, (name, mask) in enumerate({"First rater": FIRST, "Second rater": SECOND}.items(), 300):
        dataset = segmentation(GRID, {"a": mask})
        dataset.SeriesNumber, dataset.SeriesDescription = number, name
        save(dataset, tmp_path / f"IM{number}")
        if mask is FIRST:
            assert np.array_equal(read_mask(tmp_path, GRID).data, FIRST)
    with pytest.raises(InputError, match=r"2 DICOM segmentations(.|\n)*301 'Second rater'"):
        read_lesions(tmp_path)
    assert counts(read_lesions(f"{tmp_path}@301")) == counts(read_lesions(f"{tmp_path}@second")) == {1: 12}


def test_a_file_that_is_cut_anywhere_is_refused(tmp_path):
    path = save(segmentation(GRID, {"a": FIRST, "b": SECOND}), tmp_path / "seg.dcm")
    content = path.read_bytes()
    for length in range(200, len(content) - 1, 13):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match="damaged or cut short"):
            read_lesions(path)


def frame(dataset, number=0):
    return dataset.PerFrameFunctionalGroupsSequence[number]


def move(dataset, index):
    place = decimals(GRID.to_world(index) * (-1, -1, 1))
    frame(dataset, 2).PlanePositionSequence[0].ImagePositionPatient = place


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda one: one.PerFrameFunctionalGroupsSequence.pop(), "2 of 3 frames"),
        (lambda one: delattr(frame(one), "PlanePositionSequence"), "do not record their position"),
        (lambda one: one.SegmentSequence.pop(), "none of its segments"),
        (lambda one: move(one, (7.5, 0, 0)), "unevenly"),
        (lambda one: move(one, (7, 0.5, 0)), "at a slant"),
        (lambda one: move(one, (3e6, 0, 0)), "limit of 300 million"),
        (lambda one: one.update(item(Rows=60_000, Columns=60_000)), "limit of 300 MB"),
        (lambda one: one.update(item(NumberOfFrames=100_001)), "100,000 frames"),
    ],
)
def test_what_cannot_be_placed_or_is_too_large_is_refused(tmp_path, damage, message):
    dataset = segmentation(GRID, {"a": FIRST, "b": SECOND})
    damage(dataset)
    with pytest.raises(InputError, match=message):
        read(tmp_path, dataset)


def test_a_deflated_file_is_measured_unpacked(tmp_path, monkeypatch):
    dataset = segmentation(GRID, {"a": FIRST})
    dataset.PixelData += bytes(200_000)
    path = save(dataset, tmp_path / "seg.dcm", uid.DeflatedExplicitVRLittleEndian)
    monkeypatch.setattr(files, "_MOST_INFLATED_BYTES", 100_000)
    with pytest.raises(InputError, match="more than the limit"):
        read_lesions(path)


def test_an_rt_structure_set_is_named_alone_and_in_a_folder(tmp_path):
    path = save(item(SOPClassUID=uid.RTStructureSetStorage, Modality="RTSTRUCT"), tmp_path / "RS1")
    for given in (path, tmp_path):
        with pytest.raises(InputError, match=r"RTSTRUCT.*SlicerRT.*\.seg\.nrrd"):
            read_lesions(given, GRID)
