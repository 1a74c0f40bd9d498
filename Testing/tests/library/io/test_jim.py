"""Jim's ROI files, typed as its manual and other programs have them."""

import numpy as np
import pytest

from LesionSuiteLib.api import InputError, Volume, collect_notices, read_lesions, write_volume
from LesionSuiteLib.core.result import outline_volumes
from LesionSuiteLib.io.jim_text import parse_rois
from support.geometry import restored
from support.readings import block

# As DICOM stores an axial scan, with oblong pixels.
GRID = np.array([[0, 0, -0.5, 9], [0, -1, 0, 7], [3, 0, 0, -6], [0, 0, 0, 1]])
MASK = np.zeros((5, 20, 40), bool)
MASK[1, 3:7, 4:12] = MASK[2, 12:15, 10:14] = True
SCAN = Volume(100 + 60 * MASK + np.random.default_rng(0).normal(0, 5, MASK.shape), GRID)


def roi(kind, shape, number=2, history="", annotation=""):
    return (
        f'Begin {kind} ROI\n Build version="7.0_9"\n Annotation="{annotation}"\n Colour=0\n'
        f' Image source="C:\\End Irregular ROI\\Slice=9\\"\n Slice={number}\n'
        f' Created  "1 May 2012 10:00:00.000 BST" by Operator ID="a"\n{history}'
        f" Statistics: Area=0; Mean=0; Std Dev=0; Min=0; Max=0\n"
        f" Begin Shape\n{shape}\n End Shape\nEnd {kind} ROI\n"
    )


def box(left, top, right, bottom, key="Points"):
    corners = (left, top), (right, top), (right, bottom), (left, bottom)
    return f"{key}=4\n" + "\n".join(f"X={x}; Y={y}" for x, y in corners)


BOTH = roi("Irregular", box(-8.1, -7, -4, -3), annotation="new") + roi("Irregular", box(-5, 2, -3, 5), 3)


def read(folder, text, scan=SCAN, encoding="utf-8", **choice):
    (folder / "a.roi").write_text(text, encoding=encoding)
    with collect_notices() as notices:
        return read_lesions(folder / "a.roi", scan, **choice), " ".join(notices)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [BOTH, " ".join(BOTH.split()), BOTH.replace(";", "").replace("8.1", "8,1")])
def test_outlines_are_in_mm_from_the_middle_of_their_slice(tmp_path, text, encoding):
    lesions, notices = read(tmp_path, text, encoding=encoding)
    assert (np.array_equal(lesions.mask.data, MASK), notices) == (True, "")
    assert outline_volumes(lesions) == pytest.approx({1: 4.1 * 4 * 3, 2: 2 * 3 * 3})


@pytest.mark.parametrize(
    ("order", "flips", "warning"),
    [
        ((0, 1, 2), (1, 2), ""),
        ((0, 2, 1), (2,), ""),
        ((0, 1, 2), (0,), "opposite order of slices"),
    ],
)
def test_a_scan_that_is_stored_another_way(tmp_path, order, flips, warning):
    scan = restored(SCAN, order, flips)
    lesions, notices = read(tmp_path, BOTH, scan)
    assert np.array_equal(lesions.mask.rearranged_as(SCAN).data, MASK)
    assert warning in notices and bool(notices) == bool(warning)


@pytest.mark.parametrize(
    ("voxels", "warning"),
    [
        (SCAN.data[:, ::-1], "only upside down"),
        (200 - SCAN.data[:, :, ::-1], "only mirrored"),
        (SCAN.data + SCAN.data[:, :, ::-1], "about as well mirrored"),
        (SCAN.data - 60 * MASK, "do not stand out"),
    ],
)
def test_outlines_are_checked_against_the_scan(tmp_path, voxels, warning):
    assert warning in read(tmp_path, BOTH, SCAN.like(voxels))[1]


@pytest.mark.parametrize(
    ("text", "area", "bounds"),
    [
        (roi("Rectangular", "X=-1; Y=2; Width=3; Height=4"), 12, (-1, 2, 2, 6)),
        (roi("Elliptical", "X=1; Y=2; A=4; B=2; Theta=90"), 8 * np.pi, (-1, -2, 3, 6)),
        (
            roi("Hollow", f"{box(0, 0, 4, 4, 'OuterPoints')}\n{box(1, 1, 2, 3, 'InnerPoints')}"),
            14,
            (0, 0, 4, 4),
        ),
        (roi("Spline", box(-1, -1, 1, 1)), 6.1, (-1.375, -1.375, 1.375, 1.375)),
    ],
)
def test_each_closed_shape(text, area, bounds):
    (found,) = parse_rois(text)
    assert (found.region.area, *found.region.bounds) == pytest.approx((area, *bounds), abs=0.06)


def test_what_is_deleted_open_nested_or_not_chosen_adds_nothing(tmp_path):
    deleted = roi("Irregular", box(1, 1, 5, 5), history=' Deleted  "2 May 2012" by Operator ID="b"\n')
    text = BOTH + deleted + roi("Marker", "X=1; Y=1") + roi("Irregular", box(-7, -6, -5, -4))
    lesions, notices = read(tmp_path, text)
    assert np.array_equal(lesions.mask.data, MASK) and "1 marker, line or text" in notices
    assert read(tmp_path, text, segment="New")[0].volume_mm3() == 32 * 1.5
    assert (len(read(tmp_path, "")[0]), "no closed ROI" in read(tmp_path, "")[1]) == (0, True)
    assert "another area" in read(tmp_path, BOTH.replace("Area=0", "Area=40"))[1]


@pytest.mark.parametrize(
    ("text", "scan", "cause"),
    [
        (BOTH, None, "Give the image"),
        (BOTH.replace("Slice=3", "Slice=6"), SCAN, "slice 6, and the scan has 5"),
        (BOTH.replace("Slice=3", "Slice=0"), SCAN, "ROI 2: .*slice is 0"),
        (BOTH.replace("Points=4", "Points=5"), SCAN, "not the points that it states"),
        (BOTH.replace("Y=5", "Y=five"), SCAN, "Y is 'five'"),
        (BOTH[:-12], SCAN, "last ROI is not whole"),
        (roi("Irregular", box(50, 50, 60, 60)), SCAN, "outside the image"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, text, scan, cause):
    with pytest.raises(InputError, match=rf"a\.roi: .*{cause}"):
        read(tmp_path, text, scan)


def test_recontoured_outlines_go_back_the_way_that_they_came(tmp_path, cli):
    image, lesions = block(1).image, block(1).lesions
    write_volume(scan := tmp_path / "Zebedee.nii", image)
    write_volume(tmp_path / "mask.nii", lesions.labels)
    given = cli("measure", tmp_path / "mask.nii", "--image", scan, "--jim-out").folder / "lesions.roi"
    assert np.array_equal(read_lesions(given, image).labels.data, lesions.labels.data)
    assert "Zebedee" not in given.read_text()
    assert "Give it as --image" in cli("measure", tmp_path / "mask.nii", "--jim-out").err

    write_volume(scan, mirrored := image.like(image.data[:, :, ::-1]))
    run = cli("macc", "recontour", "--image", scan, "--lesions", given, "--jim-out")
    assert "only mirrored" in run.err
    with pytest.warns(UserWarning, match="only mirrored"):
        back = read_lesions(run.folder / "lesions.roi", mirrored)
    assert outline_volumes(back) == pytest.approx(outline_volumes(read_lesions(run.folder)), abs=0.01)
