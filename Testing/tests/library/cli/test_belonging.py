"""Files of another patient, visit or scan, and what a DICOM SEG keeps on its way through."""

import json

import numpy as np
import pydicom
import pytest

from LesionSuiteLib.core.command import visit_files
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.io.belonging import check_belonging
from LesionSuiteLib.io.image_file import write_volume
from support import dicom_seg
from support.dicom_series import Series, item, save, slices
from support.readings import block


@pytest.fixture
def scan(tmp_path):
    """Writes a visit's series, with these elements."""

    def write(name, visit=1, study=None, **elements):
        series = Series(study=study)
        for frame in slices(block(visit).image):
            one = series.classic(frame)
            one.update(item(**{"StudyDate": f"202{visit}0301"} | elements))
            save(one, tmp_path / name / f"IM{frame.k}")
        return tmp_path / name

    return write


def draw(folder, visit=1, *, kind="MANUAL", whole=False):
    """A SEG of the visit's lesions on the series in this folder."""
    source, lesions = pydicom.dcmread(folder / "IM0"), block(visit).lesions
    masks = {f"plaque {label}": lesions.labels.data == label for label in lesions.ids}
    made = dicom_seg.segmentation(lesions.labels, {"all": lesions.mask.data} if whole else masks)
    for keyword in ("PatientName", "PatientID", "StudyInstanceUID", "StudyDate", "FrameOfReferenceUID"):
        made[keyword] = source[keyword]
    made.ReferencedSeriesSequence = [item(SeriesInstanceUID=source.SeriesInstanceUID)]
    for number, segment in enumerate(made.SegmentSequence, 1):
        segment.update(
            item(SegmentAlgorithmType=kind, TrackingID=f"WM-{number}", TrackingUID=f"2.25.{number}")
        )
        segment.SegmentAlgorithmName = "Their tool"
    return dicom_seg.save(made, folder.with_suffix(".dcm"))


def warnings(**inputs):
    with collect_notices() as notices:
        check_belonging(visit_files(inputs))
    text = " ".join(notices)
    assert "secret" not in text.lower()
    return text


def test_a_seg_beside_another_patient_study_or_series(scan):
    own = scan("own", study="1.2.3")
    lesions = draw(own)
    assert warnings(lesions=lesions, image=own) == ""
    assert "another series" in warnings(lesions=lesions, image=scan("repeat", study="1.2.3"))
    assert warnings(lesions=lesions, phase=[scan("phase", study="1.2.3")], flair=own) == ""
    later = warnings(lesions=lesions, image=scan("later", 2))
    assert (
        "another study (the Study Dates are 2021-03-01 and 2022-03-01)" in later and "patients" not in later
    )
    assert "Patient IDs differ" in warnings(lesions=lesions, image=scan("b", PatientID="SECRET456"))
    assert "Patient Names differ" in warnings(lesions=lesions, image=scan("c", PatientID="", PatientName="X"))
    assert "another study" in warnings(reference=lesions, other=draw(scan("d", 2), 2))


def test_scans_against_their_dates_and_of_two_patients(scan):
    first, second = scan("first"), scan("second", 2)
    assert warnings(image=[first, second], lesions=[draw(first), draw(second, 2)], visit=None) == ""
    assert warnings(baseline=first, lesions=draw(first), followup=second) == ""
    backwards = "Study Dates are 2022-03-01 and 2021-03-01, against the order given"
    assert backwards in warnings(image=[second, first], visit=None)
    assert backwards in warnings(baseline=second, followup=first)
    assert backwards in warnings(lesions=[draw(second, 2), draw(first)], visit=None)
    assert "another study" in warnings(image=[first, second], lesions=draw(second, 2), visit=None)
    assert "given as one visit" in warnings(flair=first, t1=second)
    assert warnings(image=[first, second], visit=["01/03/2021", "2022-03-01"]) == ""
    assert "The given 2022-05-01 was used" in warnings(
        image=[first, second], visit=["2021-03-01", "2022-05-01"]
    )
    with pytest.raises(InputError, match=r"Patient IDs differ.*--dicom-out"):
        check_belonging(
            visit_files({"image": [first, scan("b", 2, PatientID="B")], "visit": None}), is_filed=True
        )


@pytest.mark.parametrize(
    ("mask", "warning"),
    [
        ("sub-1_ses-a_run-01_space-FLAIR", ""),
        ("sub-1", ""),
        ("sub-1_ses-a_run-2", "drawn on run-2, and the scan is run-1"),
        ("sub-1_ses-a_acq-2d", "drawn on acq-2d, and the scan is acq-3d"),
        ("sub-1_ses-a_T2w", "drawn on t2w, and the scan is flair"),
        ("sub-1_ses-a_desc-sourced", "drawn on run-3"),
        ("sub-1_ses-b", "different sessions"),
        ("sub-2_ses-a", "different subjects"),
    ],
)
def test_a_bids_mask_beside_another_scan(tmp_path, mask, warning):
    sources = {"Sources": ["bids:raw:sub-1/ses-a/anat/sub-1_ses-a_run-3_FLAIR.nii.gz"]}
    (tmp_path / "sub-1_ses-a_desc-sourced_lesion.json").write_text(json.dumps(sources))
    found = warnings(
        lesions=tmp_path / f"{mask}_lesion.nii", image=tmp_path / "sub-1_ses-a_acq-3d_run-1_FLAIR.nii"
    )
    assert warning in found and bool(found) == bool(warning)


@pytest.fixture
def filed(cli):
    """Runs a command with --dicom-out. Returns its folder, and each segment's type, algorithm, ID and UID."""
    pytest.importorskip("highdicom", reason="needs the extra 'dicom'", exc_type=ImportError)

    def run(*words):
        done = cli(*words, "--dicom-out")
        assert done.code == 0, done.err
        run.folder, run.segments = (
            done.folder,
            pydicom.dcmread(done.folder / "lesions.seg.dcm").SegmentSequence,
        )
        keywords = ("SegmentAlgorithmType", "SegmentAlgorithmName", "TrackingID", "TrackingUID")
        return [tuple(one.get(keyword) for keyword in keywords) for one in run.segments]

    return run


@pytest.mark.parametrize(("kind", "name"), [("MANUAL", None), ("AUTOMATIC", "Their tool")])
def test_a_measured_seg_keeps_its_tracking_and_its_maker(scan, filed, kind, name):
    image, expected = scan("a"), [(kind, name, f"WM-{n}", f"2.25.{n}") for n in (1, 2, 3)]
    assert filed("measure", draw(image, kind=kind), "--image", image) == expected
    assert not any("SegmentationAlgorithmIdentificationSequence" in one for one in filed.segments)
    assert filed("measure", filed.folder, "--image", image) == expected
    parts = filed("measure", draw(image, kind=kind, whole=True), "--image", image)
    assert {one[:2] for one in parts} == {(kind, name)} and len({one[3] for one in parts} - {"2.25.1"}) == 3


def test_redrawn_and_followed_lesions_keep_their_tracking(scan, filed):
    first, second = scan("a"), scan("b", 2)
    found = filed("macc", "recontour", "--image", first, "--lesions", draw(first))
    assert found == [
        ("SEMIAUTOMATIC", "LesionSuite macc recontour", f"WM-{n}", f"2.25.{n}") for n in (1, 2, 3)
    ]
    (algorithm,) = filed.segments[0].SegmentationAlgorithmIdentificationSequence
    assert algorithm.AlgorithmFamilyCodeSequence[0].CodeMeaning != "Artificial Intelligence"
    assert filed("measure", filed.folder / "lesions.nii.gz", "--image", first)[0][:2] == found[0][:2]
    write_volume(mask := second.with_suffix(".nii"), block(2).lesions.labels)
    found = filed("track", draw(first), mask, "--image", first, "--image", second, "--aligned")
    assert [one[2] for one in found] == ["WM-1", "WM-2", "Lesion 4", "Lesion 5", "Lesion 6"]
    assert {one[0] for one in found} == {"MANUAL"}


def test_lesions_are_not_filed_under_another_patient(scan, filed, cli):
    words = "measure", draw(scan("a")), "--image", scan("b", PatientID="SECRET456")
    refused, warned = cli(*words, "--dicom-out"), cli(*words)
    assert (refused.code, refused.folder.exists()) == (2, False) and "Patient IDs differ" in refused.err
    page = (warned.folder / "report.html").read_text(encoding="utf-8")
    assert "image, lesions: their Patient IDs differ" in page and "SECRET" not in page


def test_slices_with_a_series_each_are_referred_to_by_it(scan, filed, tmp_path):
    series = {}
    for path in (image := scan("a")).iterdir():
        one = pydicom.dcmread(path)
        one.SeriesInstanceUID = series[one.SOPInstanceUID] = pydicom.uid.generate_uid()
        one.save_as(path)
    write_volume(tmp_path / "mask.nii", block(1).image.like(np.uint8(block(1).lesions.mask.data)))
    filed("measure", tmp_path / "mask.nii", "--image", image)
    referred = pydicom.dcmread(filed.folder / "lesions.seg.dcm").ReferencedSeriesSequence
    assert {
        one.ReferencedInstanceSequence[0].ReferencedSOPInstanceUID: one.SeriesInstanceUID for one in referred
    } == series


def test_dates_that_an_anonymiser_has_replaced_tell_no_order(scan):
    for day, is_told in (("19000101", False), ("20210301", True)):
        visits = [scan(f"{day}{hour}", StudyDate=day, StudyTime=hour) for hour in ("1400", "0900")]
        assert ("against the order" in warnings(image=visits, visit=None)) == is_told


@pytest.mark.parametrize("stem", ["sub-01-", "sub-01_ses-1-", "sub-01_run-1-", "sub-01 "])
def test_names_that_only_begin_like_bids_are_not_held_against_each_other(tmp_path, stem):
    assert warnings(lesions=tmp_path / f"{stem}lesions.nii", image=tmp_path / f"{stem}flair.nii") == ""
