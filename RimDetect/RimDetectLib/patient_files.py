"""Rim detection from files: one patient's, or those that a cohort table lists."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.automatic.lesion_model import lesion_model_for
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.command import visit_files
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE, check_choice, choice_keywords
from LesionSuiteLib.core.parameters import Assumed
from LesionSuiteLib.core.selector import MARK, split_selector
from LesionSuiteLib.core.threads import meanwhile
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.io.belonging import check_belonging
from LesionSuiteLib.io.gradient_echo import GradientEcho, read_gradient_echo, read_magnitude
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import holds_outlines, read_lesions, read_mask
from LesionSuiteLib.io.tables import TableRow, read_table
from RimDetectLib.findings import HEADER_OVERRULED, HEADER_VALUE_UNUSED
from RimDetectLib.learning.rim_marks import marked_lesions, read_marks
from RimDetectLib.learning.samples import Samples
from RimDetectLib.method.classifier import RimModel
from RimDetectLib.method.coregistration import Scans
from RimDetectLib.method.detection import Detection, detect_on, to_be_counted
from RimDetectLib.method.phase_unwrapping import Phase, interpret_phase
from RimDetectLib.parameters import DetectParameters, ScanParameters
from RimDetectLib.ratings import Rating
from RimDetectLib.results import feature_rows

_FILE_COLUMNS = ("phase", "qsm", "magnitude", "flair", "t1", "lesions", "brain_mask", "marks")
_NO_MARKS = "none"
# A judgement: a header and a user mean the same value within this share.
_ROUNDING_SHARE = 0.02


def check_patient(parameters: ScanParameters, inputs: Mapping[str, Any]) -> None:
    """Refuse files that cannot work together, without reading any."""
    check_choice(**inputs)
    if not inputs.get("phase"):
        if not inputs.get("qsm"):
            raise InputError("a phase image or a susceptibility map is needed. Give --phase or --qsm.")
        if parameters.method == "paper":
            raise InputError("the paper's method works on phase. Give --phase, or use the default method.")
    if not inputs.get("lesions") and not inputs.get("flair"):
        raise InputError("lesions, or a FLAIR to find them on, are needed. Give --lesions or --flair.")


def detect_files(
    parameters: DetectParameters, inputs: Mapping[str, Any], model: RimModel | None = None
) -> tuple[Detection, dict[int, Rating]]:
    """Detect rims in the files that `rim detect` takes. With marks, every lesion gets a rating of 1 or 5."""
    paths = inputs.get("phase") or []
    with meanwhile(lambda: _read_other_scans(inputs)) as read_others:
        echo = read_gradient_echo(paths) if paths else GradientEcho([], None, None, None)
        with concerning(", ".join(map(str, paths))):
            phase = interpret_phase(echo.phase, parameters.phase_kind) if paths else None
            if phase:
                _check_echo_count(phase, echo)
            # Only wraps show the scale of the phase, without which the echo time is of no use.
            if phase and phase.wrapped and not inputs.get("qsm"):
                parameters = _as_acquired(parameters, echo)
        images = read_others()
    scans = Scans(
        phase=echo.phase,
        magnitude=images.get("magnitude", echo.magnitude),
        brain=read_mask(inputs["brain_mask"]) if inputs.get("brain_mask") else None,
        qsm=images.get("qsm"),
        flair=images.get("flair"),
        t1=images.get("t1"),
    )
    marks = read_marks(inputs["marks"], scans.grid) if inputs.get("marks") else None
    lesions = None
    if inputs.get("lesions"):
        # Only outlines are put on a grid here. Voxels keep their own until they are registered.
        image = scans.drawn_on(parameters.mask_space) if holds_outlines(inputs["lesions"]) else None
        lesions = to_be_counted(read_lesions(inputs["lesions"], image, **choice_keywords(inputs)))
    lesion_model = lesion_model_for(inputs.get("lesion_model"), lesions)
    detection = detect_on(phase, scans, lesions, parameters, model, lesion_model)
    if detection.facts.get("susceptibility_unit") == "ppb":
        detection = _with_scale(detection, parameters)
    return detection, {} if marks is None else _rated(detection, marked_lesions(marks, detection.lesions))


def _read_other_scans(inputs: Mapping[str, Any]) -> dict[str, Image | None]:
    images = {name: read_image(inputs[name]) for name in ("qsm", "flair", "t1") if inputs.get(name)}
    return images | ({"magnitude": read_magnitude(inputs["magnitude"])} if inputs.get("magnitude") else {})


def _rated(detection: Detection, rims: set[int]) -> dict[int, Rating]:
    return {label: Rating(5 if label in rims else 1) for label in detection.lesions.ids}


def _check_echo_count(phase: Phase, echo: GradientEcho) -> None:
    if echo.echo_count and len(phase.echoes) > echo.echo_count:
        raise InputError(
            f"it holds {len(phase.echoes)} images of phase for {echo.echo_count} echo"
            f" time{'s' * (echo.echo_count != 1)}: they are"
            " uncombined coil channels, repeats, or real and imaginary parts, and no echoes. Export the"
            f" scanner's combined phase, or choose one image for each echo, as in PATH{MARK}frame1."
        )


def _as_acquired(parameters: DetectParameters, echo: GradientEcho) -> DetectParameters:
    """The parameters with the header's echo time and field strength, where the user has given none."""
    found = {"echo_time_ms": echo.echo_time_ms, "field_tesla": echo.field_tesla}
    for spec in (spec for spec in parameters.specs() if found.get(spec.name)):
        value, given = found[spec.name] or 0, getattr(parameters, spec.name)
        if given is None or isinstance(given, Assumed):
            try:
                parameters = DetectParameters.from_dict(vars(parameters) | {spec.name: value})
            except InputError as error:
                HEADER_VALUE_UNUSED.notify(error=error)
        elif not math.isclose(given, value, rel_tol=_ROUNDING_SHARE):
            HEADER_OVERRULED.notify(value=value, unit=spec.unit, flag=spec.flag, given=given)
    return parameters


def _with_scale(detection: Detection, parameters: DetectParameters) -> Detection:
    """The summary's parameters are the user's, so what the ppb rest on is recorded apart."""
    time, field = parameters.echo_time_ms, parameters.field_tesla
    note = f"Susceptibility in ppb is for an echo time of {time:g} ms at {field:g} T."
    if isinstance(field, Assumed):
        note += " The files give no field strength: if it was another, give --field-tesla."
    facts = {**detection.facts, "echo_time_ms": time, "field_tesla": float(field)}
    return replace(detection, facts=facts, notes=(*detection.notes, note))


def cohort_samples(path: Path, parameters: ScanParameters) -> Samples:
    """Measure every scan that a cohort table lists. All rows are checked before any is worked on."""
    with concerning(path):
        table = read_table(path, lambda keys: {"subject", "marks"} <= keys, "the columns subject and marks")
        cases = [(row, _case(row, path.parent, parameters)) for row in table.rows]
        scans = [str((inputs["phase"] or [inputs["qsm"]])[0].resolve()) for _, inputs in cases]
        if len(set(scans)) < len(scans):
            raise InputError("a scan is listed twice, and its lesions would be tested on themselves.")
    rows = []
    for row, inputs in progress.steps(cases, "Measuring the cohort"):
        with concerning(f"{path.name}, row {row.line}"), progress.listen(None):
            check_belonging(visit_files(inputs))
            detection, ratings = detect_files(DetectParameters.from_dict(parameters.to_dict()), inputs)
        rows += feature_rows(detection, ratings or _rated(detection, set()), row.cells["subject"])
    with concerning(path):
        return Samples.from_rows(rows)


def _case(row: TableRow, folder: Path, parameters: ScanParameters) -> dict[str, Any]:
    with concerning(f"row {row.line}"):
        if not row.cells["subject"] or not row.cells["marks"]:
            raise InputError(f"subject and marks are needed. For a scan without rims, write {_NO_MARKS}.")
        inputs: dict[str, Any] = {one.name: row.cells.get(one.name) or None for one in LESION_CHOICE}
        for name in _FILE_COLUMNS:
            text = row.cells.get(name, "")
            parts = [] if text.casefold() == _NO_MARKS else text.split("|") if name == "phase" else [text]
            paths = [folder / part.strip().replace("\\", "/") for part in parts if part.strip()]
            for one in paths:
                if not split_selector(one)[0].exists():
                    raise InputError(f"there is no {one}. Paths start from the table's own folder.")
            inputs[name] = paths if name == "phase" else next(iter(paths), None)
        check_patient(parameters, inputs)
    return inputs
