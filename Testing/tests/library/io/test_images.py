"""Files are written by other libraries, so that a mistake cannot cancel itself."""

import gzip

import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.images import read_frames, read_image
from LesionSuiteLib.io.transforms import read_transform, write_transform
from LesionSuiteLib.phantom.patient import head_pose
from support.dicom_series import save

VOXELS = np.random.default_rng(0).integers(0, 999, (16, 12, 5)).astype(np.int16)  # [i, j, k]
AFFINE = head_pose((10, 20, -5), (3, -40, 7)) @ np.diag([-0.8, 0.9, 3, 1])
FORMATS = (".nii", ".nii.gz", ".nrrd", ".mha", ".nhdr", ".mhd", ".img")


def assert_is_the_scan(volume):
    assert np.array_equal(volume.data, VOXELS.T)
    assert volume.ijk_to_ras == pytest.approx(AFFINE, abs=1e-3)


def nifti(path, voxels=VOXELS):
    nibabel.save(nibabel.Nifti1Image(voxels, AFFINE), path)
    return path


def converted(folder, suffix, compress=True):
    path = folder / f"scan{suffix}"
    image = sitk.ReadImage(nifti(folder / "source.nii"))
    for key in image.GetMetaDataKeys():
        image.EraseMetaData(key)
    sitk.WriteImage(image, path, compress)
    return path


def set_pixels(dataset, values):
    """What `set_pixel_data` does, which pydicom 2.4 lacks."""
    dataset.SOPInstanceUID = pydicom.uid.generate_uid()
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation = 1, "MONOCHROME2"
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit, dataset.PixelRepresentation = 16, 16, 15, 1
    dataset.Rows, dataset.Columns = values.shape[-2:]
    if values.ndim == 3:
        dataset.NumberOfFrames = len(values)
    dataset.PixelData = values.astype("<i2").tobytes()


def dicom_series(folder, number=1, skip=(), echoes=1):
    folder.mkdir(exist_ok=True)
    lps = np.diag([-1, -1, 1, 1]) @ AFFINE
    for k, echo in np.ndindex(VOXELS.shape[2], echoes):
        one = pydicom.Dataset()
        one.SOPClassUID, one.Modality = pydicom.uid.MRImageStorage, "MR"
        one.PatientName, one.PatientID = "Secret^Name", "SECRET123"
        one.SeriesInstanceUID, one.SeriesNumber, one.SeriesDescription = (
            f"1.2.3.{number}",
            number,
            f"FLAIR {number}",
        )
        one.EchoNumbers, one.InstanceNumber, one.SliceThickness, one.PixelSpacing = (
            echo + 1,
            50 - k,
            2,
            [0.9, 0.8],
        )
        one.ImageOrientationPatient = np.r_[lps[:3, 0] / 0.8, lps[:3, 1] / 0.9].round(7).tolist()
        one.ImagePositionPatient = (lps @ (0, 0, k, 1))[:3].round(5).tolist()
        set_pixels(one, VOXELS[:, :, k].T + np.int16(echo))
        if k not in skip:
            save(one, folder / f"IM{number}{k * 3 % 5}{echo}")
    return folder


def read_in_lps_order(folder):
    """DICOM slices are stacked along their normal, which here runs against k."""
    return read_image(folder).cropped((slice(None, None, -1), slice(None), slice(None)))


@pytest.mark.parametrize("suffix", FORMATS)
def test_each_format_gives_the_same_scan(tmp_path, suffix):
    assert_is_the_scan(read_image(converted(tmp_path, suffix)))


@pytest.mark.parametrize("suffix", FORMATS[:4])
def test_written_files_come_back_under_any_name(tmp_path, suffix):
    path = tmp_path / f"Größe 病变 %d{suffix.upper()}"
    write_volume(path, Volume.from_ijk(VOXELS.T, AFFINE))
    assert_is_the_scan(read_image(path))


def test_another_library_reads_what_is_written(tmp_path):
    write_volume(tmp_path / "out.nii.gz", Volume.from_ijk(VOXELS.T, AFFINE))
    stored = nibabel.load(tmp_path / "out.nii.gz")
    assert np.array_equal(stored.dataobj, VOXELS)
    assert stored.affine == pytest.approx(AFFINE, abs=1e-4)


def test_a_compressed_file_is_not_confused_with_its_plain_twin(tmp_path):
    nifti(tmp_path / "scan.nii", VOXELS * 0)
    assert_is_the_scan(read_image(nifti(tmp_path / "scan.nii.gz")))


def with_header(path, voxels=VOXELS, sform=AFFINE, qform=None, zooms=None):
    image = nibabel.Nifti1Image(voxels, None)
    image.header.set_qform(AFFINE if qform is None else qform, code=int(qform is not None))
    image.header.set_sform(sform, code=2)
    if zooms:
        image.header.set_zooms(zooms)
    nibabel.save(image, path)
    return path


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz"])
def test_a_lone_sform_decides_even_if_it_is_rounded_or_pixdim_differs(tmp_path, suffix):
    assert_is_the_scan(
        read_image(
            with_header(tmp_path / f"a{suffix}", sform=AFFINE + 4e-4 * np.eye(4, k=1), zooms=(2, 2, 2))
        )
    )
    with pytest.raises(InputError, match="not at right angles"):
        read_image(with_header(tmp_path / f"b{suffix}", sform=AFFINE + 0.1 * np.eye(4, k=1)))


def test_a_2d_nifti_keeps_its_thickness_and_place(tmp_path):
    volume = read_image(nifti(tmp_path / "slice.nii", VOXELS[:, :, 0]))
    assert volume.ijk_to_ras == pytest.approx(AFFINE, abs=1e-3)


def test_doubtful_geometry_gives_a_warning(tmp_path):
    (tmp_path / "bare.nrrd").write_bytes(
        b"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 1 1 1\nencoding: raw\n\n1"
    )
    with_header(tmp_path / "two.nii", qform=np.diag([-1, -1, 1, 1]) @ AFFINE)
    with_header(tmp_path / "metres.nii", sform=np.diag([1e-3, 1e-3, 1e-3, 1]))
    for name, cause in {
        "bare.nrrd": "no voxel size",
        "two.nii": "qform and sform",
        "metres.nii": "units",
    }.items():
        with collect_notices() as notices:
            read_image(tmp_path / name)
        assert [cause in notice for notice in notices] == [True]


def test_nifti_2_is_refused_by_name(tmp_path):
    nibabel.save(nibabel.Nifti2Image(VOXELS, AFFINE), tmp_path / "a.nii")
    with pytest.raises(InputError, match="NIfTI-2"):
        read_image(tmp_path / "a.nii")


def test_one_frame_is_3d_and_several_are_refused(tmp_path):
    assert_is_the_scan(read_image(nifti(tmp_path / "one.nii", VOXELS[..., None])))
    path = nifti(tmp_path / "two.nii", np.stack([VOXELS * 0, VOXELS], axis=-1))
    assert_is_the_scan(read_frames(path)[1])
    with pytest.raises(InputError, match=r"two\.nii: it holds 2 frames"):
        read_image(path)


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd"])
def test_nan_becomes_zero_and_negative_values_stay(tmp_path, suffix):
    voxels = VOXELS.T.astype(np.float32)
    voxels[0, 0, :3] = np.nan, np.inf, -5
    write_volume(tmp_path / f"scan{suffix}", Volume.from_ijk(voxels, AFFINE))
    with collect_notices():
        assert read_image(tmp_path / f"scan{suffix}").data[0, 0, :3].tolist() == [0, 0, -5]


@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("suffix", FORMATS[:4])
@pytest.mark.parametrize("share", [0, 0.1, 0.6, 0.97])
def test_a_truncated_file_is_refused_with_one_message(tmp_path, suffix, compress, share, cli):
    path = converted(tmp_path, suffix, compress)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    run = cli("measure", path)
    assert run.code == 2
    assert f"scan{suffix}" in run.err
    assert "cut short" in run.err
    assert len(run.err.splitlines()) == 1


def test_a_huge_header_is_refused_before_its_voxels_are_read(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000, 30000, 30000))
    (tmp_path / "huge.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(4)))
    (tmp_path / "huge.nrrd").write_text(
        "NRRD0004\ntype: float\ndimension: 3\nsizes: 30000 30000 30000\nendian: little\nencoding: raw\n\n"
    )
    for name in ("huge.nii.gz", "huge.nrrd"):
        with pytest.raises(InputError, match="limit of 300 million"):
            read_image(tmp_path / name)


def test_what_is_no_image_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    for name, cause in (
        ("notes.txt", "not a NIfTI"),
        ("absent.nii", "no such file"),
        (".", "no DICOM images"),
    ):
        with pytest.raises(InputError, match=cause):
            read_image(tmp_path / name)


def test_a_dicom_series_is_ordered_and_spaced_by_its_positions(tmp_path):
    folder = dicom_series(tmp_path / "Série")
    (folder / "README.txt").write_text("from the scanner")
    assert_is_the_scan(read_in_lps_order(folder))


def test_several_series_are_listed_and_a_file_chooses_one(tmp_path):
    folder = dicom_series(dicom_series(tmp_path / "study"), number=2, skip=(3, 4))
    with pytest.raises(InputError, match=r"(?s)2 series.*'FLAIR 1', 5 files.*'FLAIR 2', 3 files"):
        read_image(folder)
    assert_is_the_scan(read_in_lps_order(folder / "IM100"))
    before = checksum(folder / "IM100")
    (folder / "IM120").unlink()
    assert checksum(folder / "IM100") != before


def test_echoes_of_a_series_are_frames(tmp_path):
    first, second = read_frames(dicom_series(tmp_path / "echoes", echoes=2))
    assert np.array_equal(second.data, first.data + 1)


@pytest.mark.parametrize("order", [(4, 3, 2, 1, 0), (4, 2, 0, 3, 1), (4, 4, 3, 3, 2)])
def test_a_multi_frame_file_is_read_in_any_order_unless_slices_repeat(tmp_path, order):
    slices = sorted(
        map(pydicom.dcmread, dicom_series(tmp_path / "series").iterdir()), key=lambda one: -one.InstanceNumber
    )

    def group(**fields):
        item = pydicom.Dataset()
        item.update(fields)
        return [item]

    whole = pydicom.dcmread(slices[0].filename)
    whole.SOPClassUID = pydicom.uid.EnhancedMRImageStorage
    whole.SharedFunctionalGroupsSequence = group(
        PlaneOrientationSequence=group(ImageOrientationPatient=whole.pop("ImageOrientationPatient").value),
        PixelMeasuresSequence=group(PixelSpacing=whole.pop("PixelSpacing").value, SliceThickness=3),
    )
    del whole.ImagePositionPatient
    places = (group(ImagePositionPatient=slices[k].ImagePositionPatient) for k in order)
    whole.PerFrameFunctionalGroupsSequence = [group(PlanePositionSequence=place)[0] for place in places]
    set_pixels(whole, np.stack([slices[k].pixel_array for k in order]))
    save(whole, tmp_path / "enhanced" / "IM1")
    if len(set(order)) == len(order):
        assert_is_the_scan(read_in_lps_order(tmp_path / "enhanced"))
    else:
        with pytest.raises(InputError, match="repeated or missing"):
            read_image(tmp_path / "enhanced")


def test_a_series_with_a_missing_or_cut_slice_is_refused(tmp_path):
    with pytest.raises(InputError, match="may be missing"):
        read_image(dicom_series(tmp_path / "gap", skip=(2,)))
    for length in (-30, 400):
        last = dicom_series(tmp_path / f"cut{length}") / "IM120"
        last.write_bytes(last.read_bytes()[:length])
        with pytest.raises(InputError, match=r"IM120 is .*cut short"):
            read_image(last.parent)


def test_no_output_holds_the_patients_name_or_id(tmp_path, cli):
    run = cli(
        "measure",
        nifti(tmp_path / "mask.nii", (VOXELS > 990).astype(np.uint8)),
        "--image",
        dicom_series(tmp_path / "series"),
    )
    assert run.summary["lesion_count"] > 0
    for path in run.folder.iterdir():
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        assert b"Secret^Name" not in content
        assert b"SECRET123" not in content


def test_a_transform_file_holds_the_resampling_direction_in_lps(tmp_path):
    sitk.WriteTransform(sitk.TranslationTransform(3, (1, 2, 3)), tmp_path / "shift.tfm")
    assert read_transform(tmp_path / "shift.tfm")[:3, 3].tolist() == [1, 2, -3]
    pose = head_pose((5, 6, 7), (1, 2, 3))
    write_transform(tmp_path / "pose.tfm", pose)
    assert read_transform(tmp_path / "pose.tfm") == pytest.approx(pose)
    (tmp_path / "cut.tfm").write_bytes((tmp_path / "pose.tfm").read_bytes()[:150])
    with pytest.raises(InputError, match="not a whole ITK transform"):
        read_transform(tmp_path / "cut.tfm")
