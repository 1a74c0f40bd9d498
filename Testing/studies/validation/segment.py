"""Accuracy of `segment` on patients, and on whole hospitals, that its network was not trained on."""

from dataclasses import astuple, replace
from itertools import pairwise

import numpy as np

from LesionSuiteLib.automatic.calibration import find_peaks
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.learn.method.scores import Scores, by_patient, mean_scores, median_load_error
from studies.fitting import network
from studies.fitting.mimosa import Case, fit_paper
from studies.fitting.network import FOLDS, SCANS, examples, found_without, model_without, probability_without
from support import data
from support.studies import print_table

HEADER = ["Dice", "load ratio, mean", "found", "precision", "load ratio, median", "median error of the load"]
_BANDS = (0.1, 0.3, 0.5, 0.7, 0.9, 1.001)


def scores_of(found):
    """From a function that gives a scan's mask."""
    return {scan: Scores.of(found(scan), examples()[scan].mask) for scan in SCANS}


def summary(by_scan):
    patients = list(by_patient([*map(data.patient_of, by_scan)], [*by_scan.values()]).values())
    median = float(np.median([one.load_ratio for one in patients]))
    return [*astuple(mean_scores(patients)), median, median_load_error(patients)]


def paper_scores():
    """MIMoSA is fitted on the 1 mm scans of the other folds."""
    cases, scores = [Case.of(scan) for scan in SCANS], {"FLAIR and T1": {}, "FLAIR alone": {}}
    for fold in FOLDS.values():
        left_out = [case for case in cases if data.patient_of(case.scan) in fold]
        model = fit_paper([case for case in cases if case not in left_out and case.scan in data.LABELLED])
        for case in left_out:
            truth = examples()[case.scan].mask
            for name, one in zip(scores, (model, replace(model, with_t1=model.flair_only)), strict=True):
                coarse, threshold = one.probability_from(case.terms, case.head)
                scores[name][case.scan] = Scores.of(
                    truth.like(resample(coarse, truth).data >= threshold), truth
                )
    return {f"paper's method, {name}": one for name, one in scores.items()}


def print_folds(rows):
    print_table(
        "Patients left out: means by patient",
        ["", *HEADER],
        [[name, *summary(one)] for name, one in rows.items()],
    )
    alone, with_t1 = list(rows.values())[:2]
    print_table(
        "Each scan, on FLAIR alone",
        ["scan", "expert's load (mL)", *HEADER[:4], "Dice with T1"],
        [
            [scan, data.expert(scan).volume_mm3() / 1000, *astuple(alone[scan]), with_t1[scan].dice]
            for scan in SCANS
        ],
    )


def print_calibration():
    voxels, lesions, held, widths = [], [], {}, {}
    for scan in SCANS:
        calibration, probability, truth = (
            model_without(scan).calibration,
            probability_without(scan),
            examples()[scan].mask,
        )
        likely = probability.data >= _BANDS[0]
        voxels.append((scan, probability.data[likely], truth.data[likely]))
        parts, peaks = find_peaks(probability, calibration.threshold)
        marked = np.bincount(parts[truth.data], minlength=len(peaks) + 1)[1:] > 0
        lesions.append((scan, calibration.lesion_chance(peaks), marked))
        load, true = (one.data.sum() * truth.voxel_mm3 for one in (found_without(scan), truth))
        margin = calibration.margin_mm3(probability)
        held[scan], widths[scan] = abs(load - true) <= margin, margin / true
    rows = [
        [name, *(_band(found, *band) for band in pairwise(_BANDS))]
        for name, found in (("voxels", voxels), ("lesions", lesions))
    ]
    bands = [f"{low:.1f} to {high:.1f}" for low, high in pairwise(_BANDS)]
    print_table(
        "The share that the expert marked, by the probability given: means by patient", ["", *bands], rows
    )
    print(
        f"\nThe range holds the expert's load in {data.patient_mean(held):.0%} of the patients;"
        f" its median half-width is {np.median(list(widths.values())):.0%} of that load."
    )


def _band(found, low, high):
    within = {scan: marked[(low <= chances) & (chances < high)] for scan, chances, marked in found}
    return float(data.patient_mean({scan: one.mean() for scan, one in within.items() if one.size}))


def print_hospitals(usual):
    rows = []
    for hospital in data.HOSPITALS:
        own = [scan for scan in SCANS if data.hospital_of(scan) == hospital]
        before = summary({scan: usual[scan] for scan in own})
        after = summary(
            {scan: Scores.of(found_without(scan, hospital), examples()[scan].mask) for scan in own}
        )
        rows.append([hospital, before[0], before[0] - after[0], *after])
    print_table("A hospital left out, on FLAIR alone", ["", "Dice in the folds", "fall", *HEADER], rows)


def main():
    network.train_together([*FOLDS, *data.HOSPITALS])
    rows = {
        "FLAIR alone": scores_of(found_without),
        "FLAIR and T1": scores_of(lambda scan: found_without(scan, with_t1=True)),
    }
    print_folds(rows | paper_scores())
    print_calibration()
    print_hospitals(rows["FLAIR alone"])
