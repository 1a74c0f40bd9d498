"""`rim detect`, `rim train` and `rim evaluate`: files in, a result out."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.command import BRAIN_MASK, LESION_FORMS, LESION_MODEL, Command, Input
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE
from LesionSuiteLib.core.result import Result
from RimDetectLib.learning.evaluation import evaluate_model
from RimDetectLib.learning.results import evaluation_result, training_result
from RimDetectLib.learning.samples import Samples, read_samples
from RimDetectLib.learning.training import train_model
from RimDetectLib.method.classifier import read_model
from RimDetectLib.parameters import DetectParameters, EvaluateParameters, TrainParameters
from RimDetectLib.patient_files import check_patient, cohort_samples, detect_files
from RimDetectLib.results import detection_result

_MODEL = Input("model", "A model from 'rim train': its model.json or its folder.", required=False)
_EXAMPLES = (
    Input(
        "cohort",
        "A table with a row for each scan: subject, marks, and the files of 'rim detect'.",
        required=False,
    ),
    Input(
        "features", "A feature table, or a result of 'rim detect' with ratings.", required=False, many=True
    ),
)


def _detect(parameters: DetectParameters, *, model: Path | None, **inputs: Any) -> Result:
    return detection_result(*detect_files(parameters, inputs, read_model(model) if model else None))


def _check_examples(
    parameters: TrainParameters,
    *,
    cohort: Path | None,
    features: list[Path] | None,
    model: Path | None = None,
) -> None:
    if bool(cohort) == bool(features):
        raise InputError("rated lesions are needed. Give either --cohort or --features.")
    if model and isinstance(parameters, EvaluateParameters) and parameters.shipped:
        raise InputError("one model can be scored at a time. Give either --model or --shipped.")


def _samples(
    parameters: TrainParameters, cohort: Path | None, features: list[Path] | None, method: str = ""
) -> Samples:
    if cohort is None:
        return read_samples(features or [])
    method = method or (parameters.method if parameters.feature_set == "first-order" else "paper")
    return cohort_samples(cohort, replace(parameters, method=method))


def _train(parameters: TrainParameters, *, cohort: Path | None, features: list[Path] | None) -> Result:
    samples = _samples(parameters, cohort, features)
    return training_result(train_model(samples, parameters), samples)


def _evaluate(
    parameters: EvaluateParameters, *, cohort: Path | None, features: list[Path] | None, model: Path | None
) -> Result:
    given = read_model(model) if model else None
    samples = _samples(parameters, cohort, features, given.method if given else "")
    return evaluation_result(evaluate_model(samples, parameters, model=given))


DETECT = Command(
    inputs=(
        Input(
            "phase",
            "Gradient-echo phase, or its real and imaginary parts; a series, a 4D file or the flag repeated"
            " gives several echoes.",
            required=False,
            many=True,
        ),
        Input("qsm", "A susceptibility map, in place of the estimate from phase.", required=False),
        Input(
            "magnitude", "The phase's magnitude, for registration, if its series holds none.", required=False
        ),
        Input("flair", "The FLAIR, on which lesions are found unless they are given.", required=False),
        Input("t1", "The T1, which improves the automatic lesions.", required=False),
        Input("lesions", f"Lesions to score: {LESION_FORMS}.", required=False),
        *LESION_CHOICE,
        BRAIN_MASK,
        LESION_MODEL,
        _MODEL,
        Input(
            "marks", "A rater's lines, points or mask on the phase, which rate all lesions.", required=False
        ),
    ),
    parameters=DetectParameters,
    run=_detect,
    draws=False,
    check=lambda parameters, **inputs: check_patient(parameters, inputs),
    examples={
        "rim-detect": "--phase {phantom}/visit1/phase.nii.gz --magnitude {phantom}/visit1/magnitude.nii.gz"
        " --flair {phantom}/visit1/flair.nii.gz --t1 {phantom}/visit1/t1.nii.gz --echo-time-ms 25",
        "rim-marks": "--phase {phantom}/visit1/phase.nii.gz --lesions {results}/rim-detect"
        " --brain-mask {phantom}/visit1/brain.nii.gz --marks {phantom}/visit1/rims.mrk.json",
    },
)
TRAIN = Command(
    inputs=_EXAMPLES,
    parameters=TrainParameters,
    run=_train,
    check=_check_examples,
    examples={"rim-train": "--features {results}/rim-marks"},
)
EVALUATE = Command(
    inputs=(*_EXAMPLES, _MODEL),
    parameters=EvaluateParameters,
    run=_evaluate,
    check=_check_examples,
    examples={"rim-evaluate": "--features {results}/rim-marks --shipped"},
)
