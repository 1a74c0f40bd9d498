"""Rim detection on the published table, on real phase without lesions, and on simulated heads."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.io.images import read_frames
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
from RimDetectLib.method.coregistration import align
from RimDetectLib.method.phase_unwrapping import interpret_phase
from RimDetectLib.method.radiomic_features import SIZE
from support.data import DATA
from support.rims import PUBLISHED_TABLE, Setting, balls, patient
from support.studies import print_table

# No seed, voxel size or pair of field and echo time here is among those of support.rims.FITTING.
HELD_OUT = (
    Setting(201, (0.65, 0.65, 0.65), 3, 35, 15),
    Setting(202, (0.9, 0.9, 0.9), 3, 24, 20),
    Setting(203, (1.2, 0.7, 0.7), 3, 28, 24),
    Setting(204, (0.75, 0.75, 0.75), 7, 14, 32),
    Setting(205, (1.1, 0.9, 0.9), 3, 21, 27),
)
SMALL_MM3 = 100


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
    middle = echoes[0].to_world((np.array(echoes[0].shape) - 1) / 2)
    centres = [np.add(middle, (x, y, z)) for x in (-5.5, 5.5) for y in (-5, 5) for z in (-13, -4.5, 4.5, 13)]
    rows = []
    for name, sign in {"as stored": 1, "negated": -1}.items():
        found = detect_rims(
            Scans(phase=[echo.like(sign * echo.data) for echo in echoes]), balls(echoes[0], centres, 3.5)
        )
        called = sum(score >= found.threshold for score in found.probabilities.values())
        facts = [found.facts[key] for key in ("phase_kind", "phase_sign", "vein_polarity")]
        rows.append([name, *facts, f"{called} of {len(centres)}"])
    print_table("Real three-echo phase", ["phase", "kind", "sign", "vein polarity", "false rims"], rows)


def stored_otherwise(echo):
    """The opposite sign, from 0 to 4095."""
    return echo.phase.like(np.round((np.pi - echo.phase.data) * (4095 / (2 * np.pi))))


def homodyne(echo):
    """As scanners filter phase for SWI: against the complex image smoothed within slices, SD 2.5 mm."""
    signal = echo.magnitude.data * np.exp(1j * echo.phase.data)
    smooth = ndimage.gaussian_filter(signal, (0, *(2.5 / echo.phase.spacing[1:])))
    return echo.phase.like(np.angle(signal * np.conj(smooth)))


def scored(one, phase):
    """For each lesion: rim, solid, volume, the default's score and call, and the paper's score."""
    scans = Scans(phase=[phase], brain=one.visit.brain)
    default, paper = (detect_rims(scans, one.drawn, DetectParameters(method=m)) for m in ("default", "paper"))
    return [
        (
            iron.has_rim,
            iron.kind == "solid",
            one.drawn.volume_mm3(label),
            score,
            score >= default.threshold,
            paper.probabilities[label],
        )
        for label, score in default.probabilities.items()
        for iron in [one.echo.iron[label]]
    ]


def simulated_heads():
    found = {}
    for setting in HELD_OUT:
        upright, tilted = patient(setting), patient(replace(setting, tilt_degrees=20))
        for name, (one, phase) in {
            "upright": (upright, upright.echo.phase),
            "tilted 20°": (tilted, tilted.echo.phase),
            "opposite sign, 0 to 4095": (upright, stored_otherwise(upright.echo)),
            "filtered as for SWI": (upright, homodyne(upright.echo)),
        }.items():
            found.setdefault(name, []).extend(scored(one, phase))
    found[f"upright, under {SMALL_MM3} mm³"] = [row for row in found["upright"] if row[2] < SMALL_MM3]
    rows = []
    for name, lesions in found.items():
        rim, solid, size, default, called, paper = map(np.array, zip(*lesions, strict=True))
        areas = [auc(rim, scores) for scores in (default, paper, size)]
        shares = [called[rim].mean(), 1 - called[~rim].mean(), called[solid].mean()]
        rows.append([name, f"{rim.sum()} of {len(rim)}", *areas, *shares])
    header = [
        "heads",
        "rims",
        "default AUC",
        "paper AUC",
        "size AUC",
        "sensitivity",
        "specificity",
        "solid called rim",
    ]
    print_table("Simulated heads that the model was not fitted on", header, rows)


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
