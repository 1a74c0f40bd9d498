"""The result of `learn`: the model, and its accuracy before and after."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from LesionSuiteLib.automatic.lesion_model import MODEL_FILE, write_lesion_model
from LesionSuiteLib.core.result import Result, Table
from LesionSuiteLib.learn.findings import LEARNING_DID_NOT_HELP
from LesionSuiteLib.learn.method.scores import LEAST_MM, mean_scores, median_load_error

if TYPE_CHECKING:
    from LesionSuiteLib.learn.method.fine_tuning import Tuning

# With fewer patients, a mean of scores that differ by 0.1 between them is uncertain by more than 0.03.
_ENOUGH_PATIENTS = 10


def tuning_result(tuning: "Tuning") -> Result:
    stages = {"before": tuning.before, "after": tuning.after}
    totals: dict[str, Any] = {
        "patient_count": len(tuning.before),
        "lesion_model": tuning.model.identity,
        "started_from": tuning.start.identity,
    }
    means = []
    for stage, scores in stages.items():
        values = asdict(mean_scores(list(scores.values())))
        values["median_load_error_percent"] = 100 * median_load_error(list(scores.values()))
        totals |= {f"{stage}_{name}": value for name, value in values.items()}
        means.append({"model": f"{stage} learning", **values})
    rows = [
        {"patient": patient}
        | {
            f"{stage}_{name}": getattr(scores[patient], name)
            for name in asdict(first)
            for stage, scores in stages.items()
        }
        for patient, first in tuning.before.items()
    ]
    if totals["after_dice"] < totals["before_dice"]:
        LEARNING_DID_NOT_HELP.notify()
    notes = [
        "Each patient is scored by a network that was tuned and calibrated without them. The model that is"
        f" written was tuned on all. Sensitivity and precision count lesions of {LEAST_MM:g} mm or more.",
        "Use one model for a whole study: loads from two models cannot be compared.",
    ]
    if len(rows) < _ENOUGH_PATIENTS:
        notes.append(f"With only {len(rows)} patients these figures are rough.")
    return Result(
        title="A lesion model for your scans",
        answer=f"On {len(rows)} patients left out in turn, Dice went from {totals['before_dice']:.2f} to"
        f" {totals['after_dice']:.2f}, and the median error of the load from"
        f" {totals['before_median_load_error_percent']:.0f}% to"
        f" {totals['after_median_load_error_percent']:.0f}%.",
        totals=totals,
        tables=[Table("Means by patient", means), Table("Each patient", rows, "accuracy.csv")],
        notes=notes,
        files={MODEL_FILE: lambda path: write_lesion_model(path, tuning.model)},
    )
