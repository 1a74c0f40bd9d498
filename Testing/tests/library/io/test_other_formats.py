"""FreeSurfer's and Analyze's files, those that stay unread, and paths that ITK cannot open."""

import gzip
import tempfile
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.itk import to_itk
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io import ascii_folder
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.images import read_frames, read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.transforms import read_transform, write_transform
from LesionSuiteLib.phantom.patient import head_pose

POSE = head_pose((12, -7, 20), (20, 30, -5))
MASK = Volume.from_ijk(np.zeros((5, 8, 11), np.uint8), POSE @ np.diag([-0.9, 1.1, 3, 1]))
MASK.data[1, 1:3, 2:5] = MASK.data[3, 6, 9] = 1


def same(volume, other=MASK):
    return volume.same_grid(other) and np.array_equal(volume.data, other.data)


@pytest.mark.parametrize("kind", [np.uint8, np.int16, np.int32, np.float32])
@pytest.mark.parametrize("name", ["a.mgz", "a.mgh"])
def test_freesurfers_files_are_placed_as_nibabel_places_them(tmp_path, name, kind):
    nibabel.save(nibabel.MGHImage(MASK.data.T.astype(kind), MASK.ijk_to_ras), tmp_path / name)
    assert same(read_image(tmp_path / name))
    assert same(read_lesions(tmp_path / name).mask)


def test_an_mgz_may_have_frames_and_is_refused_if_damaged_or_too_large(tmp_path):
    path = tmp_path / "a.mgz"
    nibabel.save(nibabel.MGHImage(np.stack([MASK.data.T, MASK.data.T * 2], -1), MASK.ijk_to_ras), path)
    assert same(read_frames(path)[1], MASK.like(MASK.data * 2))
    packed = path.read_bytes()
    whole = gzip.decompress(packed)
    huge = whole[:4] + np.array([2000] * 3, ">i4").tobytes() + whole[16:]
    for content in (packed[:-9], packed[:-8] + bytes(8), whole[:500], whole[:40], b"", b"some text" * 99):
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged or cut short"):
            read_frames(path)
    path.write_bytes(gzip.compress(huge))
    with pytest.raises(InputError, match="limit of 300 million"):
        read_frames(path)


@pytest.mark.parametrize(
    "names", [("A.HDR", "A.IMG"), ("a.hdr", "a.IMG"), ("é.hdr", "é.img"), ("a.hdr", "a.img.gz")]
)
def test_a_pair_is_read_by_either_file_in_any_spelling(tmp_path, names):
    nibabel.save(nibabel.Nifti1Pair(MASK.data.T, MASK.ijk_to_ras), tmp_path / "pair.hdr")
    header, voxels = (tmp_path / name for name in names)
    (tmp_path / "pair.hdr").rename(header)
    content = (tmp_path / "pair.img").read_bytes()
    voxels.write_bytes(gzip.compress(content) if voxels.suffix == ".gz" else content)
    assert same(read_lesions(header).mask)
    assert same(read_image(voxels))
    before = checksum(header), checksum(voxels)
    voxels.write_bytes(content[::-1])
    assert not {checksum(header), checksum(voxels)} & set(before)
    voxels.unlink()
    with pytest.raises(InputError, match=r"\.img file of the same name"):
        read_image(header)


def test_an_analyze_mask_is_laid_on_its_image_with_a_warning(tmp_path, capfd):
    path = tmp_path / "a.hdr"
    nibabel.save(nibabel.AnalyzeImage(MASK.data.T, MASK.ijk_to_ras), path)
    with collect_notices() as notices:
        assert same(read_lesions(path, MASK).mask)
    assert "Analyze" in notices[0]
    assert "voxel for voxel" in notices[1]
    with collect_notices() as notices:
        assert len(read_lesions(path, read_image(path))) == 2
    assert len(notices) == 1
    with pytest.raises(InputError, match=r"no orientation.*Analyze"):
        read_lesions(path, MASK.cropped(np.s_[1:, :, :]))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mrb", b"PK\3\4", r"Slicer scene.*\.seg\.nrrd"),
        ("a.MRML", b"<MRML>", "Slicer scene"),
        ("a.roi", b"Begin Irregular ROI\r\n  Slice=3\r\n", "Jim ROI file is damaged or cut short"),
        ("a.txt", b"Begin Elliptical ROI\n", "Jim"),
        ("a.roi", b"Iout\0\xe4", "ImageJ"),
        ("a.stl", b"solid", "surface"),
    ],
)
def test_lesions_in_a_form_that_is_not_read_are_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_lesions(tmp_path / name, MASK)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("flirt.mat", "1 0 0 3.5  \n0 1 -2e-05 0\n0 0 1 0\n0 0 0 1\n", "FSL.*c3d_affine_tool"),
        ("flirt.txt", "0x1p+0 0 0 3\r\n0 1 0 0\r\n0 0 1 0\r\n0 0 0 1", "FSL"),
        ("flirt", "1 0 0 3\n0 1 0 0\n0 0 1 0\n0 0 0 1\n", "FSL"),
        ("a.lta", "type = 1\nsrc volume info\n", "FreeSurfer"),
        ("a_sn.mat", "MATLAB 5.0 MAT-file", "SPM"),
        ("warp.nii.gz", "", "warp field"),
        ("a.mat", "something else", "cannot be read as an ITK transform"),
    ],
)
def test_another_programs_transform_is_named_and_no_temporary_file(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message) as refusal:
        read_transform(tmp_path / name)
    assert "transform.mat" not in str(refusal.value)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """José's folder on Windows: it holds the temporary folder, and ITK can open nothing in it."""
    home = tmp_path / "José"
    for folder in (home / "Temp", tmp_path / "Public", tmp_path / "JOS~1"):
        folder.mkdir(parents=True)
    for name in ("a.nhdr", "b.mhd"):
        sitk.WriteImage(to_itk(MASK), str(home / name))
    monkeypatch.setattr(tempfile, "tempdir", str(home / "Temp"))
    monkeypatch.setenv("ProgramData", str(tmp_path / "absent"))
    monkeypatch.setenv("PUBLIC", str(tmp_path / "Public"))
    monkeypatch.setattr(ascii_folder, "_short_name", lambda path: path)

    def refusing(function):
        def call(*arguments, **keywords):
            if any(isinstance(one, str) and not one.isascii() for one in arguments):
                raise RuntimeError("ITK cannot open the file")
            return function(*arguments, **keywords)

        return call

    for owner, name in [(sitk.ImageFileReader, "SetFileName")] + [
        (sitk, name) for name in ("WriteImage", "ReadTransform", "WriteTransform")
    ]:
        monkeypatch.setattr(owner, name, refusing(getattr(owner, name)))
    return home


def test_files_are_read_and_written_under_a_user_name_outside_ascii(home):
    for name in ("c.nii.gz", "c.nrrd", "c.mha"):
        write_volume(home / name, MASK)
    for name in ("a.nhdr", "b.mhd", "c.nii.gz", "c.nrrd", "c.mha"):
        assert same(read_image(home / name))
    write_transform(home / "a.tfm", POSE)
    assert read_transform(home / "a.tfm") == pytest.approx(POSE)
    assert list((home.parent / "Public").iterdir()) == []


def test_the_users_own_folder_comes_first_if_it_has_a_short_name(home, monkeypatch):
    with ascii_folder.ascii_folder() as folder:
        assert folder.parent.name == "Public"
    monkeypatch.setattr(ascii_folder, "_short_name", lambda _: str(home.parent / "JOS~1"))
    with ascii_folder.ascii_folder() as folder:
        assert folder.parent.name == "JOS~1"
    monkeypatch.setattr(ascii_folder, "_may_write", lambda _: False)
    with ascii_folder.ascii_folder() as folder:
        assert folder.parent == Path(home, "Temp")
