"""Rim detection on the published table, on real phase without lesions, and on simulated heads."""

import contextlib
import csv
import tempfile
from pathlib import Path

import numpy as np

from LesionSuiteLib.api import (
    collect_notices,
    read_frames,
    read_lesions,
    read_summary,
    write_volume,
)
from LesionSuiteLib.api import main as lesionsuite
from LesionSuiteLib.phantom.patient import head_pose
from RimDetectLib.api import (
    DetectParameters,
    EvaluateParameters,
    Scans,
    detect_rims,
    evaluate_model,
    read_samples,
)
from RimDetectLib.learning.roc import auc
from RimDetectLib.method.classifier import shipped_model
from RimDetectLib.method.coregistration import align
from RimDetectLib.method.phase_unwrapping import interpret_phase
from RimDetectLib.method.radiomic_features import SIZE
from support.data import DATA
from support.rim_heads import FILTERS_MM, HELD_OUT_SCANS, homodyne, simulated_head
from support.rims import PUBLISHED_TABLE, Setting, healthy_balls, patient
from support.studies import print_table


def published_table():
    samples = read_samples([PUBLISHED_TABLE])
    forest = evaluate_model(samples, EvaluateParameters(method="paper", repeats=0)).measures
    print_table(
        "The published table, ten contiguous blocks as folds",
        ["forest AUC", "size alone AUC", "sensitivity", "specificity"],
        [
            [
                forest["auc"],
                auc(samples.rim, samples.features[SIZE]),
                forest["sensitivity"],
                forest["specificity"],
            ]
        ],
    )


def real_phase():
    """Made-up lesions in healthy tissue, where any rim is false."""
    echoes = read_frames(DATA / "phase" / "Phase.nii")
    rows = []
    for method, sign in (("default", 1), ("default", -1), ("paper", 1)):
        scans = Scans(phase=[echo.like(sign * echo.data) for echo in echoes])
        found = detect_rims(scans, healthy_balls(echoes[0]), DetectParameters(method=method))
        scores = np.array(list(found.probabilities.values()))
        facts = [found.facts[key] for key in ("phase_sign", "vein_polarity")]
        rows.append([method, *facts, f"{(scores >= found.threshold).sum()} of {len(scores)}", scores.max()])
    print_table("Real three-echo phase", ["method", "sign", "vein polarity", "false rims", "highest"], rows)
    against_the_table(list(found.features.values()))


def against_the_table(ours):
    """Whether the balls' features are like those of the published lesions of their size without a rim."""
    samples = read_samples([PUBLISHED_TABLE])
    size = np.median([one[SIZE] for one in ours])
    alike = ~samples.rim & (np.abs(np.log(samples.features[SIZE] / size)) < np.log(1.4))
    forest = shipped_model("paper")
    limits = np.percentile(samples.values(forest.features)[alike], [5, 95], axis=0)
    medians = np.median([[one[name] for name in forest.features] for one in ours], axis=0)
    outside = [
        name
        for name, value, (low, high) in zip(forest.features, medians, limits.T, strict=True)
        if not low <= value <= high
    ]
    held_out = evaluate_model(samples, EvaluateParameters(method="paper", repeats=0)).probability
    print_table(
        "The balls beside the table's lesions without a rim, within 40% of their size",
        [
            "lesions",
            "features whose median is outside their 5th to 95th percentile",
            "called a rim, cross-validated",
        ],
        [[int(alike.sum()), ", ".join(outside) or "none", (held_out[alike] >= forest.threshold).mean()]],
    )


def through_the_command(head, phase):
    """A row for each lesion of a binary mask, and the head's `rim_count`. Phase is stored as by a scanner."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stored = phase.like(np.round((np.pi - phase.data) * (4095 / (2 * np.pi))).astype(np.int16))
        words = ["rim", "detect", "-q", "-o", folder / "out"]
        for flag, volume in {"phase": stored, "lesions": head.drawn.mask, "brain-mask": head.brain}.items():
            write_volume(folder / f"{flag}.nii", volume.like(volume.data.astype(np.int16)))
            words += [f"--{flag}", folder / f"{flag}.nii"]
        with contextlib.redirect_stdout(None), contextlib.redirect_stderr(None):
            assert lesionsuite(words) == 0
        members, count = head.members(read_lesions(folder / "out")), read_summary(folder / "out")["rim_count"]
        with (folder / "out" / "lesions.csv").open(encoding="utf-8-sig") as file:
            rows = [_row(row, members[int(row["label"])]) for row in csv.DictReader(file)]
    return rows, count


def _row(row, true):
    ridge = [float(row[name] or 0) for name in ("rim_strength", "rim_coverage")]
    return {
        "rims": sum(one.kind == "rim" for one in true),
        "solid": any(one.kind == "solid" for one in true),
        "room": any(one.has_room for one in true),
        "clutter": max((one.clutter for one in true), default=0),
        "scene": true[0].scene if true else "alone",
        "mm3": float(row["volume_mm3"]),
        "centres": int(row["centre_count"] or 1),
        "score": float(row["rim_probability"] or 0),
        "called": int(row["rim_count"] or 0),
        "ridge": shipped_model("ridge").predict(np.array(ridge))[0],
    }


def _columns(rows):
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _accuracy(name, table, chosen):
    one = {key: values[chosen & (table["scene"] == "alone")] for key, values in table.items()}
    rim, called, ridge = one["rims"] > 0, one["called"] > 0, one["ridge"] >= 0.5
    return [
        *(name, f"{rim.sum()} of {len(rim)}", auc(rim, one["score"])),
        *(called[rim].mean(), called[~rim].mean(), called[one["solid"]].mean()),
        *(auc(rim, one["ridge"]), ridge[rim].mean(), ridge[~rim].mean(), auc(rim, one["mm3"])),
    ]


def simulated_heads():
    """No seed, lesion shape or cortex here was used in design."""
    real, counts = [], []
    for seed in range(1000, 1050):
        head = simulated_head(seed, HELD_OUT_SCANS)
        rows, count = through_the_command(head, head.phase)
        real += rows
        counts.append((sum(row["rims"] for row in rows), count))
    common, filtered = [], []
    for seed in range(2000, 2016):
        head = simulated_head(seed, HELD_OUT_SCANS, count=45, rates=(0.2, 0.2), confluent=4)
        common += through_the_command(head, head.phase)[0]
        filtered += through_the_command(
            head, homodyne(head.phase, head.magnitude, FILTERS_MM[seed // 4 % 4])
        )[0]
    real, filtered, both = _columns(real), _columns(filtered), _columns(real + common)
    kinds = {
        "all heads": both["mm3"] > 0,
        "with room for a rim": both["room"],
        "edge under 10% beside cortex, nuclei or veins": both["clutter"] < 0.1,
        "edge over 30% beside them": both["clutter"] > 0.3,
        "under 100 mm³": both["mm3"] < 100,
        "100 to 300 mm³": (both["mm3"] >= 100) & (both["mm3"] < 300),
        "over 300 mm³": both["mm3"] >= 300,
    }
    print_table(
        "Simulated lesions that stand alone",
        [
            "lesions",
            "rims",
            "AUC",
            "found",
            "false calls",
            "solid called",
            "ridge AUC",
            "found",
            "false calls",
            "size AUC",
        ],
        [
            _accuracy("heads at real rates", real, real["mm3"] > 0),
            *(_accuracy(name, both, chosen) for name, chosen in kinds.items()),
            _accuracy("filtered phase", filtered, filtered["mm3"] > 0),
        ],
    )
    true, found = np.transpose(counts)
    print_table(
        "Simulated heads at real rates",
        ["rim_count within one", "no call in a head without rims"],
        [
            [
                f"{(np.abs(true - found) <= 1).sum()} of {len(true)}",
                f"{(found[true == 0] == 0).sum()} of {(true == 0).sum()}",
            ]
        ],
    )
    shapes = {
        "one rim, several centres": (both["scene"] == "alone") & (both["rims"] == 1) & (both["centres"] > 1),
        "two rims that overlap": (both["scene"] == "pair") & (both["rims"] == 2),
        "one small rim against a mass": (both["scene"] == "mass") & (both["rims"] == 1),
        "two small rims against a mass": (both["scene"] == "mass") & (both["rims"] == 2),
    }
    print_table(
        "Simulated confluent lesions, by the rims counted",
        ["lesion", "0", "1", "2", "more"],
        [
            [name, *np.bincount(np.minimum(both["called"][chosen], 3), minlength=4)]
            for name, chosen in shapes.items()
        ],
    )


def registration():
    one = patient(Setting(206, (1.2, 1.2, 1.2), 3, 25, 25), count=20, block_mm=None, contrasts=("flair",))
    flair = one.visit.images["flair"].moved(pose := head_pose((3, -2, 4), (2, -3, 1.5)))
    centres = np.array([(*blob.centre, 1) for blob in one.visit.blobs]).T
    rows = []
    for name, magnitude in {"magnitude": one.echo.magnitude, "phase alone": None}.items():
        scans = Scans(phase=[one.echo.phase], magnitude=magnitude, flair=flair)
        matrix = align(scans, interpret_phase(scans.phase), DetectParameters()).spaces["flair"][1]
        rows.append(
            [name, *(np.linalg.norm(m @ centres - centres, axis=0).max() for m in (pose, matrix @ pose))]
        )
    print_table(
        "A simulated FLAIR moved and registered: worst lesion, mm", ["through", "before", "after"], rows
    )


def main():
    with collect_notices():
        for study in (real_phase, registration, simulated_heads, published_table):
            study()
