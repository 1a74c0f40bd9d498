"""Frames that are not echoes, and a header that the user contradicts."""

import hashlib
import json
import pickle

import numpy as np
import pytest
from scipy import ndimage

from LesionSuiteLib.api import InputError, collect_notices, read_frames, write_volume
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.gradient_echo import read_gradient_echo, read_magnitude
from RimDetectLib.api import DetectParameters
from RimDetectLib.method.phase_unwrapping import interpret_phase
from RimDetectLib.patient_files import detect_files
from support.data import DATA, needs_data
from support.dicom_series import Series, save, slices
from support.rims import balls, cube, distance_from

GRID = cube(40)
RANDOM = np.random.default_rng(0)
Z, Y, X = np.indices(GRID.shape) - 20.0
TISSUE = 2 * ndimage.gaussian_filter(RANDOM.normal(size=GRID.shape), 1.5)
FIELD = 0.004 * (X * X + Y * Y) + 0.1 * X + TISSUE


def signal(echo=2.0, coil=0, air=False):
    size = 200 * (1 + TISSUE) * (distance_from(GRID, 0) < (18 if air else 99))
    noise = np.random.default_rng([int(10 * echo), coil]).normal(0, 6, (2, *GRID.shape))
    return size * np.exp(1j * (echo * FIELD + coil * (1 + 0.05 * Y))) + noise[0] + 1j * noise[1]


def parts(order, **options):
    value = signal(**options)
    by_letter = {"m": np.abs(value), "p": 1000 * np.angle(value), "r": value.real, "i": value.imag}
    return [by_letter[letter] for letter in order]


def interpreted(frames, *kind):
    with collect_notices() as notices:
        return interpret_phase([GRID.like(np.float32(frame)) for frame in frames], *kind), " ".join(notices)


def is_phase_of(echo, value):
    return abs(np.average(np.exp(1j * echo.data) * np.conj(value), weights=abs(value))) > 0.99 * np.average(
        abs(value), weights=abs(value)
    )


@pytest.mark.parametrize("air", [False, True])
@pytest.mark.parametrize("order", ["ri", "mri", "rim", "mpri", "mp", "pm"])
def test_unnamed_parts_give_their_one_echo(order, air):
    phase, notices = interpreted(parts(order, air=air))
    assert len(phase.echoes) == 1 and is_phase_of(phase.echoes[0], signal(air=air))
    assert "not all echoes" in notices


@pytest.mark.parametrize("order", ["ri", "mpri"])
@pytest.mark.parametrize("in_turns", [True, False])
def test_unnamed_parts_of_several_echoes(order, in_turns):
    frames = np.array([parts(order, echo=echo) for echo in (1, 2, 3)])
    phase, _ = interpreted((frames if in_turns else frames.swapaxes(0, 1)).reshape(-1, *GRID.shape))
    assert all(is_phase_of(echo, signal(n)) for n, echo in zip((1, 2, 3), phase.echoes, strict=True))


def test_parts_that_do_not_add_up_are_refused_by_name():
    with pytest.raises(InputError, match=r"magnitude: 1, 2; real and imaginary parts: 3, 4.*@frame2"):
        interpreted(parts("mmri"))


@pytest.mark.parametrize("kind", ["wrapped", "early", "unwrapped", "offset", "filtered", "unsigned"])
def test_echoes_stay_echoes(kind):
    noise = RANDOM.normal(0, 0.1, (2, *GRID.shape))
    frames = {
        "wrapped": [np.angle(signal(echo, air=True)) for echo in (1, 2)],
        "early": [np.angle(signal(0.2)) + 0.5, np.angle(signal(2))],
        "unwrapped": noise + np.array([FIELD, 2 * FIELD]),
        "offset": noise + np.array([FIELD - 1, 2 * FIELD - 2 * np.pi]),
        "filtered": noise + np.array([TISSUE, 2 * TISSUE]),
        "unsigned": 2048 + 500 * (noise + np.array([TISSUE, 2 * TISSUE])),
    }[kind]
    phase, notices = interpreted(frames)
    assert (len(phase.echoes), notices) == (2, "")


@pytest.mark.parametrize("fading", [0, 0.15])
def test_unnamed_coil_channels_are_told(fading):
    noise = np.random.default_rng(1).normal(0, 10, (2, 2, *GRID.shape))
    channels = [signal(coil=n) * np.exp(-fading * (20 + side)) for n, side in enumerate((X, -X))]
    frames = np.angle(channels + noise[0] + 1j * noise[1])
    assert "uncombined coil channels" in interpreted(frames)[1]


@needs_data
def test_the_parts_of_a_real_scan():
    echoes, sizes = (read_frames(next((DATA / "phase").glob(f"*{name}*"))) for name in ("Phase", "Mag"))
    with collect_notices() as notices:
        radians = interpret_phase(echoes).echoes
    assert (len(radians), notices) == (3, [])
    values = [
        size.rearranged_as(echo).data * np.exp(1j * echo.data)
        for size, echo in zip(sizes, radians, strict=True)
    ]
    with collect_notices():
        found = interpret_phase([radians[0].like(part) for one in values for part in (one.real, one.imag)])
    assert all(is_phase_of(*pair) for pair in zip(found.echoes, values, strict=True))


def write_series(folder, frames, coils=(), is_numbered=False):
    """With one echo time, and no word on the components."""
    series = Series()
    for number, frame in enumerate(frames):
        for one in map(series.classic, slices(GRID.like(frame), intercept=-4000)):
            one.ImageType, one.InstanceNumber = ["ORIGINAL", "PRIMARY", "OTHER"], number + 1
            one.EchoNumbers = number + 1 if is_numbered else 1
            if coils:
                one.private_block(0x0051, "SIEMENS MR HEADER", create=True).add_new(0x0F, "LO", coils[number])
            save(one, folder / one.SOPInstanceUID)
    return folder


def detect(folder, phase, **parameters):
    write_volume(folder / "lesions.nii", balls(GRID, [(0, 0, 0)], 4).labels)
    with collect_notices() as notices:
        inputs = {"phase": [phase], "lesions": folder / "lesions.nii"}
        return detect_files(DetectParameters(**parameters), inputs)[0].facts, " ".join(notices)


def test_a_series_of_unnamed_parts_or_channels(tmp_path):
    series = write_series(tmp_path / "parts", parts("mpri"))
    facts, _ = detect(tmp_path, series)
    assert (facts["echoes"], facts["echo_time_ms"]) == (1, 7.5)
    assert read_magnitude(series).data.mean() == pytest.approx(abs(signal()).mean(), abs=0.1)
    channels = [parts("p", coil=coil)[0] for coil in range(2)]
    with pytest.raises(InputError, match="coil channels H1, H2"):
        read_gradient_echo([write_series(tmp_path / "named", channels, ["H1", "H2"])])
    with pytest.raises(InputError, match=r"2 images of phase for 1 echo time.*coil channels"):
        detect(tmp_path, write_series(tmp_path / "unnamed", channels))


def test_numbered_echoes_that_were_all_given_one_time(tmp_path):
    echoes = [parts("p", echo=echo)[0] for echo in (1, 2)]
    facts, notices = detect(tmp_path, write_series(tmp_path / "gre", echoes, is_numbered=True))
    assert facts["echoes"] == 2 and "all have one echo time" in notices


def test_parts_without_their_zero_are_named():
    with pytest.raises(InputError, match="real and imaginary parts whose zero was lost"):
        interpreted([700 + part for part in parts("ri")])


@pytest.mark.parametrize(
    ("given", "used", "is_told"),
    [({}, 1.5, False), ({"field_tesla": 3}, 3, True), ({"field_tesla": 1.49}, 1.49, False)],
)
def test_the_users_field_strength_wins(tmp_path, given, used, is_told):
    write_volume(tmp_path / "phase.nii", GRID.like(np.float32(parts("p")[0])))
    (tmp_path / "phase.json").write_text(json.dumps({"EchoTime": 0.02, "MagneticFieldStrength": 1.5}))
    facts, notices = detect(tmp_path, tmp_path / "phase.nii", **given)
    assert (facts["field_tesla"], "says 1.5 T, and --field-tesla 3 was used" in notices) == (used, is_told)


def test_the_default_field_strength_is_a_number_that_yields_in_a_worker_too(tmp_path):
    default = DetectParameters()
    assert (default.field_tesla, type(default.to_dict()["field_tesla"])) == (3, float)
    write_volume(tmp_path / "phase.nii", GRID.like(np.float32(parts("p")[0])))
    (tmp_path / "phase.json").write_text(json.dumps({"EchoTime": 0.02, "MagneticFieldStrength": 7}))
    facts, notices = detect(tmp_path, tmp_path / "phase.nii", **vars(pickle.loads(pickle.dumps(default))))
    assert (facts["field_tesla"], "7 T" in notices) == (7, False)


def test_a_batch_is_redone_for_a_stated_field_strength_or_an_edited_sidecar(tmp_path, cli):
    write_volume(phase := tmp_path / "phase.nii", GRID.like(np.float32(parts("p")[0])))
    write_volume(mask := tmp_path / "mask.nii", balls(GRID, [(0, 0, 0)], 4).labels)
    (sidecar := tmp_path / "phase.json").write_text('{"EchoTime": 0.02, "MagneticFieldStrength": 7}')
    (tmp_path / "t.csv").write_text("case,phase,lesions\na,phase.nii,mask.nii\n")

    def batch(*words):
        return cli("batch", tmp_path / "t.csv", "rim", "detect", *words, output=tmp_path / "out")

    def is_finished(*words):
        return "0 to run" in batch("--dry-run", *words).out

    assert batch().code == 0
    summary = json.loads((tmp_path / "out/cases/a/summary.json").read_text())
    assert (summary["parameters"]["field_tesla"], summary["field_tesla"]) == (3, 7)
    assert is_finished() and not is_finished("--field-tesla", "3")
    sidecar.write_text('{"MagneticFieldStrength": 7, "EchoTime": 0.02, "InstitutionName": "n/a"}')
    assert is_finished()
    sidecar.write_text('{"EchoTime": 0.03, "MagneticFieldStrength": 7}')
    assert not is_finished()

    # The first two releases knew neither sidecars nor stated values.
    header, entry = map(json.loads, (ledger := tmp_path / "out/ledger.jsonl").read_text().splitlines())
    facts = [{"phase": [checksum(phase)], "lesions": checksum(mask)}, summary["parameters"]]
    entry["fingerprint"] = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
    ledger.write_text(f"{json.dumps(header)}\n{json.dumps(entry)}\n")
    assert is_finished() and not is_finished("--field-tesla", "3")
