"""Commands on DICOM series, and the objects that `--dicom-out` writes."""

import gzip
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pydicom
import pytest

from LesionSuiteLib.core.command import DICOM_OUT
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.tools import COMMANDS, load_command
from support.dicom_series import IJK_TO_RAS, Series, save, scan, slices
from support.rims import small_patient

SCAN = scan()
LABELS = np.zeros(SCAN.shape, np.uint8)
LABELS[0:2, 1:4, 2:4], LABELS[4, 6:9, 5:11], LABELS[4, 0, 0] = 3, 7, 9
FORMS = ("classic", "enhanced", "split")


def needs_highdicom():
    pytest.importorskip("highdicom", reason="needs the extra 'dicom'", exc_type=ImportError)


def export(folder, form):
    """A dual echo whose frames are stored against their order in space."""
    series, frames = Series(), (slices(scan(1)) + slices(SCAN, echo=2))[::-1]
    if form == "classic":
        return series.write(folder, frames)
    for n, some in enumerate([frames] if form == "enhanced" else [frames[::2], frames[1::2]]):
        save(series.enhanced(some), folder / f"IM{n}")
    return folder


@pytest.fixture
def written(tmp_path, cli):
    def write(form, labels=LABELS):
        needs_highdicom()
        write_volume(tmp_path / "mask.nrrd", SCAN.like(labels).as_slices("coronal"))
        series = export(tmp_path / "series", form)
        run = cli("measure", tmp_path / "mask.nrrd", "--image", f"{series}@echo2", "--dicom-out")
        assert run.code == 0, run.err
        return run

    return write


def contents(dataset, meaning):
    for one in dataset.get("ContentSequence", []):
        if one.ConceptNameCodeSequence[0].CodeMeaning == meaning:
            yield one
        yield from contents(one, meaning)


@pytest.mark.parametrize("form", FORMS)
def test_the_lesions_of_an_oblique_scan_come_back_and_refer_to_their_own_slices(written, tmp_path, form):
    folder = written(form).folder
    back = read_lesions(folder / "lesions.seg.dcm", SCAN)
    assert {back.name(label): voxels.tolist() for label, voxels in back.voxels.items()} == {
        f"Lesion {label}": np.argwhere(label == LABELS).tolist() for label in (3, 7, 9)
    }
    images = {one.SOPInstanceUID: one for one in map(pydicom.dcmread, (tmp_path / "series").iterdir())}
    made, report = (pydicom.dcmread(folder / f"lesions.{kind}.dcm") for kind in ("seg", "sr"))
    for groups in made.PerFrameFunctionalGroupsSequence:
        (source,) = groups.DerivationImageSequence[0].SourceImageSequence
        image = images[source.ReferencedSOPInstanceUID]
        pixels = (
            image.pixel_array if form == "classic" else image.pixel_array[source.ReferencedFrameNumber - 1]
        )
        position = np.multiply(groups.PlanePositionSequence[0].ImagePositionPatient, (-1, -1, 1))
        assert np.array_equal(pixels, SCAN.data[SCAN.voxel_at(position)[0]])
        assert source.ReferencedSOPClassUID == image.SOPClassUID
    assert made.FrameOfReferenceUID == image.FrameOfReferenceUID
    for one in (made, report):
        assert (one.PatientName, one.StudyInstanceUID) == ("Secret^Müller", image.StudyInstanceUID)
        referred = {
            element.value for element in one.iterall() if element.keyword == "ReferencedSOPInstanceUID"
        }
        assert referred <= {*images, made.SOPInstanceUID}
    assert report.ContentTemplateSequence[0].TemplateIdentifier == "1500"
    volumes = [one.MeasuredValueSequence[0].NumericValue for one in contents(report, "Volume")]
    assert volumes == pytest.approx(np.array([12, 18, 1, 31]) * 0.8 * 0.9 * 3, abs=1e-3)
    segments = [one.ReferencedSOPSequence[0] for one in contents(report, "Referenced Segment")]
    assert [one.ReferencedSegmentNumber for one in segments] == [1, 2, 3]
    # Slicer's table takes its columns from the first group, and the nth group for the nth segment.
    groups = list(contents(report, "Measurement Group"))
    assert [[one.ValueType for one in group.ContentSequence].count("NUM") for group in groups] == [1, 1, 1]
    tracked = [one.UID for group in groups for one in contents(group, "Tracking Unique Identifier")]
    assert tracked == [one.TrackingUID for one in made.SegmentSequence]
    for path in folder.iterdir():
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        assert (b"SECRET123" in content) == (path.suffix == ".dcm")


@pytest.mark.skipif(
    not (shutil.which("dciodvfy") and shutil.which("dsrdump")), reason="needs dicom3tools and dcmtk"
)
@pytest.mark.parametrize(
    ("form", "labels"), [("classic", LABELS), ("split", LABELS), ("classic", 0 * LABELS)]
)
def test_independent_validators_find_no_error(written, form, labels):
    folder = written(form, labels).folder
    for name, kind in (("seg", "Segmentation"), ("sr", "EnhancedSR")):
        said = subprocess.run(
            ["dciodvfy", folder / f"lesions.{name}.dcm"], capture_output=True, text=True
        ).stderr
        assert kind in said.splitlines()
        assert [line for line in said.splitlines() if "Error" in line] == []
    dump = subprocess.run(["dsrdump", folder / "lesions.sr.dcm"], capture_output=True, text=True, check=True)
    assert "Number of lesions" in dump.stdout
    assert "E:" not in dump.stderr
    assert len(read_lesions(folder / "lesions.seg.dcm", SCAN)) == len(np.unique(labels)) - 1


@pytest.mark.usefixtures("outside_slicer")
def test_what_cannot_be_written_is_refused_before_any_work(tmp_path, cli, monkeypatch):
    needs_highdicom()

    def refusal(*words):
        run = cli("measure", "absent.nii", "--dicom-out", *words)
        assert run.code == 2 and not run.folder.exists()
        return run.err

    write_volume(tmp_path / "scan.nii", SCAN)
    bare = Series().classic(slices(SCAN)[0])
    del bare.FrameOfReferenceUID
    assert "Give its DICOM series" in refusal()
    assert "scan.nii: this is not DICOM" in refusal("--image", tmp_path / "scan.nii")
    assert "has no FrameOfReferenceUID" in refusal("--image", save(bare, tmp_path / "series" / "IM"))
    monkeypatch.setitem(sys.modules, "highdicom", None)
    assert 'pip install "highdicom' in refusal()
    monkeypatch.setattr(pydicom, "__version__", "2.4.4")
    monkeypatch.setitem(sys.modules, "slicer", sys)
    assert "Use Slicer 5.12" in refusal()


def test_an_anonymisers_invalid_values_are_left_empty(tmp_path, cli):
    needs_highdicom()
    one = Series().classic(slices(SCAN)[0])
    with pydicom.config.disable_value_validation():
        one.PatientSex, one.PatientBirthDate, one.StudyTime = "UNKNOWN", "00000000", "12:30:00"
    write_volume(tmp_path / "mask.nii", SCAN.like(LABELS * (LABELS == 3)).cropped(np.s_[:1, :, :]))
    run = cli(
        "measure", tmp_path / "mask.nii", "--image", save(one, tmp_path / "series" / "IM"), "--dicom-out"
    )
    made = pydicom.dcmread(run.folder / "lesions.seg.dcm")
    assert (made.PatientSex, made.PatientBirthDate, made.StudyTime) == ("", "", "123000")


def test_each_command_refers_to_the_scan_that_its_lesions_lie_on():
    scans = {}
    for words in COMMANDS:
        command = load_command(words)
        if DICOM_OUT in command.inputs:
            given = {
                one.name: [Path(f"{one.name}{n}") for n in (1, 2)] if one.many else Path(one.name)
                for one in command.inputs
            }
            scans[words] = command.scan(given).name
    assert {words: name for words, name in scans.items() if name != "image"} == {
        "segment": "flair",
        "rim segment": "flair",
        "rim detect": "phase1",
        "macc propagate": "followup",
        "parzen": "image1",
        "track": "image2",
        "follow": "image2",
    }


def test_a_cohorts_cell_chooses_a_series_and_asks_for_dicom(tmp_path, cli):
    needs_highdicom()
    export(tmp_path / "study", "classic")
    Series(3, "T1").write(tmp_path / "study", slices(scan(2)))
    write_volume(tmp_path / "mask.nii", SCAN.like(LABELS))
    (tmp_path / "cohort.csv").write_text(
        "case,lesions,image,dicom_out\na,mask.nii,study@flair@echo2,yes\nb,mask.nii,study@3,no\n"
    )
    run = cli("batch", tmp_path / "cohort.csv", "measure", "--workers", 1)
    assert run.code == 0, run.err
    assert [path.parent.name for path in run.folder.rglob("lesions.seg.dcm")] == ["a"]


def test_rim_detect_takes_phase_magnitude_echo_time_and_field_from_one_series(tmp_path, cli):
    patient = small_patient()
    phase, magnitude = patient.echo.phase, patient.echo.magnitude
    frames = slices(
        phase,
        component="PHASE",
        echo=3,
        slope=np.ptp(phase.data).item() / 4095,
        intercept=phase.data.min().item(),
    )
    frames += slices(magnitude, echo=3, slope=magnitude.data.max().item() / 4095)
    save(Series(vendor="philips").enhanced(frames), tmp_path / "swi" / "IM")
    write_volume(tmp_path / "lesions.nii", patient.visit.lesions.labels)
    for name in ("phase", "magnitude"):
        write_volume(tmp_path / f"{name}.nii", read_image(tmp_path / f"swi@{name}"))
    words = ("rim", "detect", "--lesions", tmp_path / "lesions.nii", "--phase")
    found = cli(*words, tmp_path / "swi").summary
    stated = ("--echo-time-ms", 22.5, "--field-tesla", 1.5)
    expected = cli(*words, tmp_path / "phase.nii", "--magnitude", tmp_path / "magnitude.nii", *stated).summary
    assert (found["susceptibility_unit"], found["echo_time_ms"], found["field_tesla"]) == ("ppb", 22.5, 1.5)
    assert found["rim_count"] == expected["rim_count"] > 0
    assert found["tissue_sd"] == pytest.approx(expected["tissue_sd"], rel=1e-3)


def test_parzen_takes_a_dual_echo_as_pd_and_t2(tmp_path, cli):
    k, j, i = np.indices((6, 40, 40))
    head, lesion = np.hypot(j - 20, i - 20) < 17, (np.hypot(j - 15, i - 22) < 3.5) & (k == 3)
    noise = np.random.default_rng(0).integers(0, 20, (2, *k.shape))
    echoes = [Volume.from_ijk(300 * head + n * 150 * lesion + noise[n - 1], IJK_TO_RAS) for n in (1, 2)]
    Series().write(tmp_path / "pdt2", slices(echoes[1], echo=2) + slices(echoes[0]))
    write_volume(tmp_path / "brain.nii", echoes[0].like(head))
    (tmp_path / "seeds.csv").write_text("r,a,s\n{},{},{}\n".format(*echoes[0].to_world((3, 15, 22))))
    words = ("parzen", "--seeds", tmp_path / "seeds.csv", "--brain-mask", tmp_path / "brain.nii")
    run = cli(*words, "--contrasts", "pd,t2", "--image", tmp_path / "pdt2")
    assert run.summary["total_volume_mm3"] == pytest.approx(lesion.sum() * echoes[0].voxel_mm3, rel=0.1)
    one_echo = cli(*words, "--contrasts", "pd,t2", "--image", tmp_path / "pdt2@echo2")
    assert "the contrasts number 2, and the images 1" in one_echo.err
