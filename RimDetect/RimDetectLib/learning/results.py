"""The results of `rim train` and `rim evaluate`."""

import functools
from typing import Any

import numpy as np

from LesionSuiteLib.core.arrays import Mask
from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.result import Chart, Result, Row, Table
from LesionSuiteLib.io.tables import columns_of, write_table
from LesionSuiteLib.metrics.statistics import pearson
from LesionSuiteLib.report.answer import counted
from LesionSuiteLib.report.axes import Axes, Axis, round_axis
from LesionSuiteLib.report.colours import (
    ACCENT,
    INK,
    MUTED,
)
from LesionSuiteLib.report.wording import heading, shown
from RimDetectLib.learning import roc
from RimDetectLib.learning.evaluation import Evaluation
from RimDetectLib.learning.samples import FEATURES_FILE, Samples
from RimDetectLib.method.classifier import MODEL_FILE, RimModel, write_model
from RimDetectLib.method.detection import model_note
from RimDetectLib.method.radiomic_features import SIZE

_MOST_IMPORTANT = 12
_REFITTED = (
    "Without confluent lesions the threshold is chosen again, on those same lesions, as in the paper."
    " That flatters every measure but the AUC."
)


def training_result(model: RimModel, samples: Samples) -> Result:
    """The model's file, and the table that it was fitted on."""
    with collect_notices():
        fitted, area = samples.rated_by(model.method), model.provenance.get("auc")
    totals = {"method": model.method, **_counts(fitted), "threshold": model.threshold, "auc": area}
    return Result(
        title="Rim model",
        answer=f"A model was fitted on {_rated(fitted)}. Its AUC on held-out subjects is {shown(area)}.",
        totals=totals | model.provenance["settings"],
        notes=[
            model_note(model),
            f"Use it with 'rim detect --model', or choose {MODEL_FILE} in the panel."
            " 'rim evaluate' on the same lesions gives further measures, with intervals.",
        ],
        files={MODEL_FILE: functools.partial(write_model, model=model), **_feature_file(samples)},
    )


def evaluation_result(evaluation: Evaluation) -> Result:
    """Make the tables, figures and files of `lesionsuite rim evaluate`.

    Parameters
    ----------
    evaluation : Evaluation
        From `evaluate_model`.

    Returns
    -------
    Result
        For `write_result`: the measures of the paper's Table 2 as totals, the ROC curve, and the files
        performance.csv, subjects.csv, importance.csv, scores.csv and features.csv.
    """
    samples, measures = evaluation.samples, evaluation.measures
    totals: dict[str, Any] = {"method": evaluation.method, **_counts(samples), **measures}
    if SIZE in samples.features:
        totals["size_alone_auc"] = roc.auc(samples.rim, samples.features[SIZE])
    totals |= _count_agreement(evaluation)
    if samples.confluent.any():
        totals["threshold_without_confluent"] = _without_confluent(evaluation)[0]
    totals |= {"repeats": evaluation.repeats, "intervals": evaluation.intervals}
    ranked = sorted(evaluation.importance.items(), key=lambda item: -item[1])
    importance = [
        {"feature": name, "error_increase_percent": rise, "importance": 100 * rise / max(ranked[0][1], 1e-9)}
        for name, rise in ranked
    ]
    scores = [
        {"subject": subject, "rim": rim, "rim_probability": probability, "called_rim": called}
        for subject, rim, probability, called in zip(
            _subjects(evaluation), samples.rim, evaluation.probability, evaluation.called, strict=True
        )
    ]
    return Result(
        title="Evaluation of rim detection",
        answer=f"On {_rated(samples)}: AUC {measures['auc']:.2f}, sensitivity {measures['sensitivity']:.2f},"
        f" specificity {1 - measures['false_positive_rate']:.2f}.",
        totals=totals,
        figures=[_roc_figure(evaluation), _importance_figure(importance[:_MOST_IMPORTANT])],
        tables=[
            Table("Performance", _performance_rows(evaluation), "performance.csv"),
            Table("Classification by subject", _subject_rows(evaluation), "subjects.csv"),
            Table("Permutation importance", importance, "importance.csv", folded=True),
        ],
        notes=[*_notes(evaluation), *[_REFITTED] * bool(samples.confluent.any())],
        files={
            "scores.csv": functools.partial(write_table, rows=scores, columns=columns_of(scores)),
            **_feature_file(samples),
        },
    )


def _rated(samples: Samples) -> str:
    return f"{counted(len(samples), 'rated lesion')}, {samples.rim.sum()} of them with a rim"


def _counts(samples: Samples) -> dict[str, int | None]:
    subjects = len(set(samples.subjects) - {""}) or None
    return {"subject_count": subjects, "rated_count": len(samples), "rim_count": int(samples.rim.sum())}


def _feature_file(samples: Samples) -> dict[str, Any]:
    columns = {"subject": samples.subjects} if all(samples.subjects) else {}
    columns |= {"rim": samples.rim, "confluent": samples.confluent, **samples.features}
    columns |= {} if samples.infratentorial is None else {"infratentorial": samples.infratentorial}
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    return {FEATURES_FILE: functools.partial(write_table, rows=rows, columns=list(columns))}


def _notes(evaluation: Evaluation) -> list[str]:
    if evaluation.model is None:
        return [
            "Each lesion was scored by a model that was tuned, fitted and given its threshold without that"
            " lesion's subject. Intervals come from random splits that hold out a fifth of the subjects."
        ]
    return [
        f"{model_note(evaluation.model)} If these lesions were among those, the figures are too good."
        " Intervals come from drawing subjects with replacement."
    ]


def _subjects(evaluation: Evaluation) -> list[str]:
    subjects = evaluation.samples.subjects
    return list(subjects) if len(set(subjects)) > 1 else [f"block {n + 1}" for n in evaluation.groups]


def _count_agreement(evaluation: Evaluation) -> dict[str, float]:
    """Pearson's r between each subject's number of called rims and of rated ones, with its 95% interval."""
    subjects = evaluation.samples.subjects
    counts = [
        (evaluation.called[own].sum(), evaluation.samples.rim[own].sum())
        for own in np.unique(subjects)[:, None] == subjects
    ]
    found = pearson(*np.transpose(counts))
    return {
        "count_correlation": found.value,
        "count_correlation_low": found.low,
        "count_correlation_high": found.high,
    }


def _without_confluent(evaluation: Evaluation) -> tuple[float, Mask]:
    """Youden's threshold among the lesions that stand alone, and every lesion's call by it."""
    alone = ~evaluation.samples.confluent
    threshold = roc.youden_threshold(evaluation.samples.rim[alone], evaluation.probability[alone])
    return threshold, evaluation.probability >= threshold


def _performance_rows(evaluation: Evaluation) -> list[Row]:
    alone, called = ~evaluation.samples.confluent, _without_confluent(evaluation)[1]
    single = roc.performance(evaluation.samples.rim[alone], evaluation.probability[alone], called[alone])
    return [
        {"measure": heading(name), "value": value}
        | dict(zip(("low_95", "high_95"), evaluation.intervals.get(name, (None, None)), strict=True))
        | ({} if alone.all() else {"without_confluent": single[name]})
        for name, value in evaluation.measures.items()
    ]


def _subject_rows(evaluation: Evaluation) -> list[Row]:
    subjects, samples = np.array(_subjects(evaluation)), evaluation.samples
    parts = [("all subjects", np.ones(len(samples), bool))]
    parts += [(name, subjects == name) for name in dict.fromkeys(subjects.tolist())]
    kinds = {"all": (np.ones(len(samples), bool), evaluation.called)}
    if samples.confluent.any():
        kinds["not confluent"] = ~samples.confluent, _without_confluent(evaluation)[1]
    return [
        {"subject": name, "lesions": kind} | roc.contingency(samples.rim[own & kept], called[own & kept])
        for name, own in parts
        for kind, (kept, called) in kinds.items()
    ]


def _roc_figure(evaluation: Evaluation) -> Chart:
    rim, measures = evaluation.samples.rim, evaluation.measures
    curves = {"Model": (evaluation.probability, INK)}
    if SIZE in evaluation.samples.features:
        curves["Size alone"] = (evaluation.samples.features[SIZE], ACCENT)

    def draw() -> str:
        axes = Axes(round_axis("1 − specificity", [0, 1]), round_axis("Sensitivity", [0, 1]))
        axes.line([0, 1], [0, 1], MUTED)
        for name, (scores, colour) in curves.items():
            false, true = roc.roc_curve(rim, scores)[:2]
            axes.line(false, true, colour, name=f"{name}, AUC {roc.auc(rim, scores):.2f}")
        axes.dots(measures["false_positive_rate"], measures["sensitivity"], size=9)
        return axes.svg()

    return Chart("ROC curve. The dot marks the calls at the thresholds from training.", draw)


def _importance_figure(rows: list[Row]) -> Chart:
    def draw() -> str:
        rises = [row["error_increase_percent"] for row in rows]
        names = Axis("", len(rows) - 0.5, -0.5, {rank: row["feature"] for rank, row in enumerate(rows)})
        axes = Axes(round_axis("Rise of the mean squared error (%)", [0, *rises]), names)
        for rank, rise in enumerate(rises):
            axes.bar((0, rise), (rank - 0.4, rank + 0.4))
        return axes.svg()

    return Chart("The features whose permutation harms the scores most.", draw)
