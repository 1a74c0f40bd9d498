"""All of `learn`: a model tuned to a centre's examples, and its accuracy on patients left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.automatic.network import lesion_logits
from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.learn.method.calibrating import Answer, fit_calibration
from LesionSuiteLib.learn.method.examples import Example
from LesionSuiteLib.learn.method.scores import Scores, by_patient
from LesionSuiteLib.learn.method.training import Schedule, train_network
from LesionSuiteLib.learn.parameters import LearnParameters


@dataclass(frozen=True, eq=False)
class Tuning:
    """By patient, the scores of the model that it started from, and of ones tuned without that patient."""

    start: LesionModel
    model: LesionModel
    before: dict[str, Scores]
    after: dict[str, Scores]


def fine_tune(
    examples: Sequence[Example], start: LesionModel, parameters: LearnParameters, work: Path
) -> Tuning:
    """`work` is a folder for checkpoints, from which a second call goes on."""
    patients = [one.patient for one in examples]
    folds, schedule = (
        deal_folds(examples, parameters.folds),
        Schedule.for_tuning(parameters.steps, parameters.seed),
    )

    def fine_tune(number: int, without: set[str]) -> dict[str, Array]:
        kept = [one for one in examples if one.patient not in without]
        stage = f"Training {number} of {len(folds) + 1}"
        return train_network(kept, schedule, work / f"training-{number}.pt", start=start.weights, stage=stage)

    networks = [fine_tune(number, fold) for number, fold in enumerate(folds, 1)]
    weights = fine_tune(len(folds) + 1, set())
    fold_of = {patient: number for number, fold in enumerate(folds) for patient in fold}
    before, answers = [], []
    for one in progress.steps(examples, "Scoring the patients left out"):
        with progress.listen(None):
            before.append(
                Scores.of_logits(lesion_logits(one.scan, start.weights), start.calibration, one.mask)
            )
            answers.append(answer_for(one, lesion_logits(one.scan, networks[fold_of[one.patient]])))
    progress.report("Calibrating")
    calibrations = [
        fit_calibration([one for one in answers if one.patient not in fold], start.calibration)
        for fold in folds
    ]
    after = [
        Scores.of_logits(answer.logits, calibrations[fold_of[one.patient]], one.mask)
        for one, answer in zip(examples, answers, strict=True)
    ]
    provenance = start.provenance | {
        "fitted_on": f"{start.provenance['fitted_on']} It was then tuned on a centre's own"
        f" {len(examples)} scans of {len(fold_of)} people.",
        "command": "lesionsuite learn",
    }
    model = LesionModel(provenance, weights, fit_calibration(answers, start.calibration))
    return Tuning(start, model, by_patient(patients, before), by_patient(patients, after))


def answer_for(example: Example, logits: Image) -> Answer:
    return Answer(example.patient, logits, example.truth > 0.5)


def deal_folds(examples: Sequence[Example], count: int) -> list[set[str]]:
    """The patients in order of their loads, dealt out in turn, so that each fold has small and large ones."""
    loads = {one.patient: np.count_nonzero(one.mask.data) * one.mask.voxel_mm3 for one in examples}
    ranked = sorted(loads, key=loads.__getitem__)
    return [set(ranked[first::count]) for first in range(min(count, len(ranked)))]
