"""Reading DICOM series. These also run on pydicom 2.4."""

import json
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom import uid

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.dicom import files, index
from LesionSuiteLib.io.gradient_echo import read_gradient_echo, read_magnitude
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.images import read_dual_echo, read_frames, read_image
from support.dicom_series import Series, item, save, scan, slices

pytestmark = pytest.mark.filterwarnings("error::LesionSuiteLib.core.errors.Notice")
SCAN, OTHER = scan(), scan(1)
SYNTAXES = (uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian)


def assert_same(found, expected):
    assert np.array_equal(found.data, expected.data)
    assert found.ijk_to_ras == pytest.approx(expected.ijk_to_ras, abs=1e-3)


def random_export(folder, seed, lose=False):
    """Random components and echoes, shuffled into classic and enhanced files in three folders."""
    random = np.random.default_rng(seed)
    series = Series(vendor=("siemens", "philips")[seed % 2])
    components = ["MAGNITUDE", *(name for name in ("PHASE", "REAL") if random.random() < 0.5)]
    truth = {name: [scan(random, (5, 4, 6)) for _ in range(1 + seed % 3)] for name in components}
    frames = [
        replace(frame, slope=0.5 ** int(random.integers(3)), intercept=-int(random.integers(9)))
        for name, echoes in truth.items()
        for echo, volume in enumerate(echoes, 1)
        for frame in slices(volume, component=name, echo=echo)
    ]
    random.shuffle(frames)
    if lose:
        # Nothing shows that the only image's first or last slice is missing.
        frames.remove(next(one for one in frames if len(frames) > 5 or 0 < one.k < 4))
    paths = []
    while frames:
        count = int(random.choice([1, 1, 3, 8]))
        one = series.classic(frames[0]) if count == 1 else series.enhanced(frames[:count])
        place = folder / random.choice(["", "1", "2"]) / f"IM{len(paths)}"
        paths.append(save(one, place, SYNTAXES[random.integers(3)]))
        del frames[:count]
    return truth, paths, random


@pytest.mark.parametrize("seed", range(12))
def test_any_order_packaging_or_splitting_gives_the_same_volumes(tmp_path, seed):
    truth, paths, random = random_export(tmp_path / "export", seed)
    for n in random.choice(len(paths), seed % 4):
        shutil.copy(paths[n], tmp_path / "export" / f"again{n}")
    for source in (tmp_path / "export", paths[random.integers(len(paths))]):
        for name, echoes in truth.items():
            found = read_frames(source if name == "MAGNITUDE" else f"{source}@{name}")
            for pair in zip(found, echoes, strict=True):
                assert_same(*pair)


@pytest.mark.parametrize("seed", range(12))
def test_a_missing_frame_or_a_damaged_file_is_refused(tmp_path, seed):
    random_export(tmp_path / "a" / "gap", seed, lose=True)
    with pytest.raises(InputError, match="missing"):
        read_frames(tmp_path / "a" / "gap")
    truth, paths, random = random_export(tmp_path / "b" / "cut", seed)
    victim = paths[random.integers(len(paths))]
    content = victim.read_bytes()
    for length in (0, *random.integers(len(content) - 8, size=3)):
        victim.write_bytes(content[:length])
        with pytest.raises(InputError, match=r"cut short|missing"):
            [read_frames(f"{victim.parents[victim.parent.name != 'cut']}@{name}") for name in truth]


def test_the_last_slice_is_missed_wherever_its_file_is_cut(tmp_path):
    last = Series().write(tmp_path, slices(scan(shape=(3, 2, 2)))) / "IM05002"
    content = last.read_bytes()
    for damaged in (content[::-1], *(content[:length] for length in range(0, len(content), 13))):
        last.write_bytes(damaged)
        with pytest.raises(InputError, match="IM05002 is damaged or cut short"):
            read_image(tmp_path)


def test_a_second_export_under_new_identifiers_is_one_scan_and_a_repeat_is_two(tmp_path):
    series = Series()
    series.write(tmp_path / "first", slices(SCAN))
    series.write(tmp_path / "second", slices(SCAN)[:4])
    assert_same(read_image(tmp_path), SCAN)
    series.write(tmp_path / "second", slices(OTHER))
    with pytest.raises(InputError, match=r"@frame1 .*@frame2"):
        read_image(tmp_path)
    # A changed copy next door is not taken for more of the series.
    assert_same(read_image(tmp_path / "second" / "IM05000"), OTHER)


def test_a_folder_with_a_part_of_a_series_is_read_with_a_warning(tmp_path):
    series = Series()
    series.write(tmp_path / "1", slices(SCAN)[:3])
    series.write(tmp_path / "2", slices(SCAN)[3:])
    with collect_notices() as notices:
        assert read_image(tmp_path / "1").shape[0] == 3
    assert "further slices" in notices[0]
    before = checksum(tmp_path / "1" / "IM05000")
    (tmp_path / "2" / "IM05002").write_bytes((tmp_path / "2" / "IM05002").read_bytes()[:200])
    assert checksum(tmp_path / "1" / "IM05000") != before
    with pytest.raises(InputError, match="IM05002 is damaged"):
        read_image(tmp_path / "1" / "IM05000")


@pytest.mark.skipif(not shutil.which("dcmcjpeg"), reason="needs dcmtk to compress the files")
@pytest.mark.parametrize("tool", ["dcmcjpeg +e1", "dcmcjpls", "dcmcrle", "dcmconv +tb", "dcmconv -F +ti"])
def test_compressed_and_old_files_keep_each_frames_slope(tmp_path, tool):
    frames = [replace(one, slope=0.5 ** (one.k % 3), intercept=-7) for one in slices(SCAN)]
    series = Series()
    for n, one in enumerate([series.enhanced(frames[1:]), series.classic(frames[0])]):
        path = save(one, tmp_path / "Série" / f"IM{n}")
        subprocess.run([*tool.split(), path, path], check=True)
    assert_same(read_image(path.parent), SCAN)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="IM1 is damaged"):
        read_image(path.parent)


@pytest.mark.parametrize("name", ["MR_small_jp2klossless", "MR_small_jpeg_ls_lossless", "MR_small_RLE"])
def test_pydicoms_compressed_samples_are_its_plain_one(tmp_path, name):
    samples = Path(pydicom.__file__).parent / "data" / "test_files"
    shutil.copy(samples / f"{name}.dcm", tmp_path)
    assert np.array_equal(read_image(tmp_path).data[0], pydicom.dcmread(samples / "MR_small.dcm").pixel_array)


def test_localisers_and_other_objects_are_passed_over(tmp_path):
    series = Series()
    series.write(tmp_path, slices(SCAN))
    across = series.classic(slices(OTHER.as_slices("sagittal"))[2])
    across.ImageType = ["DERIVED", "SECONDARY", "PROJECTION IMAGE"]
    save(across, tmp_path / "IM9")
    structures = item(
        SOPClassUID=uid.RTStructureSetStorage, SOPInstanceUID="1.2", SeriesInstanceUID=series.series
    )
    save(structures, tmp_path / "RS")
    save(item(SOPClassUID="1.3.46.670589.11.0.0.12.2", SOPInstanceUID="1.3"), tmp_path / "XX_0001")
    screen = Series(99, "Protocol")._file(uid.SecondaryCaptureImageStorage, SCAN.data[0])
    save(screen, tmp_path / "SC")
    for source in (tmp_path, tmp_path / "IM9"):
        assert_same(read_image(source), SCAN)
    with pytest.raises(InputError, match="RT Structure Set object, not an image"):
        read_image(tmp_path / "RS")
    across.ImageType = ["ORIGINAL", "PRIMARY", "M"]
    save(across, tmp_path / "IM9")
    with collect_notices() as notices:
        assert_same(read_image(tmp_path), SCAN)
    assert "1 picture of another size" in notices[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"ImageType": ["ORIGINAL", "PRIMARY", "M", "MOSAIC"]}, "Siemens mosaic"),
        ({"SamplesPerPixel": 3}, "colour pictures"),
        ({"PixelSpacing": [2, 2]}, "differ in size or orientation"),
        ({"ImagePositionPatient": None}, "do not record their positions"),
        ({"Rows": 30000, "Columns": 30000}, "limit of 300 million"),
        ({"NumberOfFrames": 2_000_000}, "do not record their positions"),
    ],
)
def test_a_slice_that_does_not_fit_is_refused(tmp_path, fields, message):
    series = Series()
    last = series.classic(slices(SCAN)[-1])
    last.update(item(**fields))
    save(last, series.write(tmp_path, slices(SCAN)[:-1]) / "last")
    with pytest.raises(InputError, match=message):
        read_image(tmp_path)


def test_the_limits_hold_for_a_whole_series_a_folder_and_a_deflated_file(tmp_path, monkeypatch):
    series = Series()
    for n, frame in enumerate(slices(SCAN)):
        one = series.classic(frame)
        one.Rows = one.Columns = 10_000
        save(one, tmp_path / f"IM{n}", uid.DeflatedExplicitVRLittleEndian)
    with pytest.raises(InputError, match="10000 x 10000 x 6 voxels, above the limit"):
        read_image(tmp_path)
    monkeypatch.setattr(files, "_MOST_INFLATED_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_image(tmp_path)
    monkeypatch.setattr(index, "MAX_FILES", 5)
    with pytest.raises(InputError, match="limit of 5 files"):
        read_image(tmp_path)


def test_one_slice_keeps_its_thickness_and_spare_bits_are_dropped(tmp_path):
    one = Series().classic(slices(SCAN.like(SCAN.data | 0x8000))[0])
    one.BitsStored, one.HighBit = 12, 11
    found = read_image(save(one, tmp_path / "IM"))
    assert found.spacing == pytest.approx([2.4, 0.9, 0.8])
    assert np.array_equal(found.data[0], SCAN.data[0])


@pytest.mark.parametrize("top", [None, 1200, 4095, 65535])
def test_monochrome1_comes_out_with_dark_air(tmp_path, top):
    head, series = SCAN.like(np.pad(SCAN.data[:, 1:-1, 1:-1], ((0, 0), (1, 1), (1, 1)))), Series()
    for frame in slices(head.like(top - head.data) if top else head):
        one = series.classic(frame)
        one.PhotometricInterpretation = "MONOCHROME1"
        save(one, tmp_path / f"IM{frame.k}")
    with collect_notices() as notices:
        assert_same(read_image(tmp_path), head)
    assert len(notices) == (top is None)


def test_passes_with_slightly_different_echo_times_are_one_image(tmp_path):
    series = Series(vendor="ge")
    for frame in slices(SCAN):
        one = series.classic(frame)
        one.EchoTime = 120 + frame.k % 2
        save(one, tmp_path / f"IM{frame.k}")
    assert_same(read_image(tmp_path), SCAN)


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "study"
    Series(3, "Crâne T1", study="1.2.3").write(folder / "a", slices(OTHER))
    Series(5, "3D FLAIR", study="1.2.3").write(folder / "b", slices(SCAN))
    Series(6, "3D FLAIR MPR", study="1.2.3").write(folder / "b", slices(OTHER)[:3])
    Series(7, "PD/T2", study="1.2.3").write(folder / "c", slices(OTHER) + slices(SCAN, echo=2))
    return folder


def test_a_selector_picks_a_series_by_number_or_description(study):
    for words in ("5", "005", "3d_flair", "flair@5", "PD/T2@echo2", "7@magnitude@frame2"):
        assert_same(read_image(f"{study}@{words}"), SCAN)
    for words in ("3", "t1", "crane", "7@echo1"):
        assert_same(read_image(f"{study}@{words}"), OTHER)
    for pair in zip(read_dual_echo(study / "c"), (OTHER, SCAN), strict=True):
        assert_same(*pair)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", r"holds 4 series.*@3.*series 3 'Crâne T1', 6 files"),
        ("@flair", r"2 series fit.*'3D FLAIR', 6 files.*'3D FLAIR MPR', 3 files"),
        ("@9", r"no series fits @9.*series 7 'PD/T2'"),
        ("/b/IM05000@t1", "no series fits @t1"),
        ("@7", r"@echo1 \(7.5 ms\), @echo2 \(15 ms\)"),
        ("@7@echo3", "nothing in it fits @echo3"),
        ("@5@phase", "nothing in it fits @phase"),
        ("@", "must follow @"),
    ],
)
def test_an_open_or_wrong_choice_is_answered_with_what_there_is(study, words, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read_image(f"{study}{words}")


def test_a_chosen_series_does_not_depend_on_the_others(study):
    names = [study.with_name(f"study@{words}") for words in ("5", "3", "7@echo1", "7@echo2")]
    before = [checksum(name) for name in names]
    (study / "a" / "IM03000").write_bytes((study / "a" / "IM03000").read_bytes()[:300])
    assert len(set(before)) == 4
    assert [checksum(name) == then for name, then in zip(names, before, strict=True)] == [
        True,
        False,
        True,
        True,
    ]
    assert_same(read_image(names[0]), SCAN)


def test_a_folder_of_image_files_is_answered_with_their_list(tmp_path):
    write_volume(tmp_path / "sub-01_FLAIR.nii.gz", SCAN)
    with pytest.raises(InputError, match=r"(?s)Give one of its files.*sub-01_FLAIR\.nii\.gz"):
        read_image(tmp_path)


def complex_scan(echo):
    """Its real and imaginary parts, magnitude and phase."""
    real, imaginary = (scan(seed).data - 500.0 for seed in (echo, 10 + echo))
    return [
        SCAN.like(one) for one in (real, imaginary, np.hypot(real, imaginary), np.arctan2(imaginary, real))
    ]


@pytest.mark.parametrize("kind", ["siemens classic", "philips classic", "ge classic", "philips enhanced"])
def test_phase_comes_from_real_and_imaginary_parts(tmp_path, kind):
    vendor, form = kind.split()
    series, frames = Series(vendor=vendor), []
    for echo in (2, 1):
        for name, volume in zip(("REAL", "IMAGINARY"), complex_scan(echo), strict=False):
            frames += slices(volume, component=name, echo=echo, intercept=-2048)
    if vendor == "philips":
        frames += slices(OTHER, component="B0", echo=0)
    series.write(tmp_path, frames) if form == "classic" else save(series.enhanced(frames), tmp_path / "IM")
    found = read_gradient_echo([tmp_path])
    assert (found.echo_time_ms, found.field_tesla) == (15, 1.5)
    for echo, phase in zip((1, 2), found.phase, strict=True):
        assert phase.data == pytest.approx(complex_scan(echo)[3].data, abs=1e-5)
    for size in (found.magnitude, read_magnitude(tmp_path)):
        assert size.data == pytest.approx((complex_scan(1)[2].data + complex_scan(2)[2].data) / 2, rel=1e-5)
    with pytest.raises(InputError, match="real part alone"):
        read_gradient_echo([tmp_path / "@real"])


def test_two_series_of_one_scan_give_its_phase_and_magnitude(tmp_path):
    """As Siemens XA exports it: a series for each component, and a file for each echo."""
    Series(2, "FLAIR", study="1.2.3").write(tmp_path, slices(SCAN))
    for number, name in ((8, "MAGNITUDE"), (9, "PHASE")):
        series = Series(number, "gre", study="1.2.3")
        for echo in (1, 2):
            frames = slices(scan(echo) if name == "PHASE" else SCAN, component=name, echo=echo)
            save(series.enhanced(frames), tmp_path / f"{number}_{3 - echo}.dcm")
    found = read_gradient_echo([tmp_path / "@gre"])
    assert_same(found.magnitude, SCAN)
    for phase in (found.phase, read_gradient_echo([tmp_path / "9_1.dcm", tmp_path / "9_2.dcm"]).phase):
        for pair in zip(phase, (scan(1), scan(2)), strict=True):
            assert_same(*pair)


def test_a_bids_name_and_sidecar_give_component_echo_time_and_field(tmp_path):
    paths = []
    for echo in (2, 1):
        for part, volume in zip(("real", "imag"), complex_scan(echo), strict=False):
            paths.append(tmp_path / f"sub-01_echo-{echo}_part-{part}_MEGRE.nii")
            write_volume(paths[-1], volume)
            fields = {"EchoTime": 0.011 * echo, "MagneticFieldStrength": 7}
            paths[-1].with_suffix(".json").write_text(json.dumps(fields))
    found = read_gradient_echo(paths)
    assert (found.echo_time_ms, found.field_tesla) == (22, 7)
    assert found.phase[1].data == pytest.approx(complex_scan(2)[3].data, abs=1e-5)
    paths[0].rename(tmp_path / "phase.nii")
    (tmp_path / "phase.json").write_text("{")
    with collect_notices() as notices:
        assert read_gradient_echo([tmp_path / "phase.nii"]).echo_time_ms is None
    assert "phase.json was not used" in notices[0]
