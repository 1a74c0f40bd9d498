"""Accuracy of `rim segment`: patients left out, raw thick slices, and the count of touching lesions."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.automatic.lesion_centres import split_lesions
from LesionSuiteLib.automatic.segmentation import apply_model, prepare_scans, segment_lesions
from LesionSuiteLib.automatic.working_grid import Head
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.metrics.overlap import dice, lesion_detection
from LesionSuiteLib.phantom.scanner import head_grid, scan
from studies.fitting.segmentation import fit_default, fit_paper, labelled_case
from support import data
from support.geometry import thickened, thickened_lesions
from support.studies import print_table
from support.touching import count_by_part, touching_blobs

METHODS = ("default", "paper")
_THICK_MM = 4
# The design was chosen on heads 1 to 3.
_PHANTOM_SEEDS = (11, 12, 13)


def left_out_scores(case, models):
    """Dice, lesion sensitivity and precision, and volume ratio, by method and input."""
    expert = data.expert(case.scan)
    thick = prepare_scans(
        *(thickened(data.image(case.scan, one), _THICK_MM) for one in ("flair", "t1")), aligned=True
    )
    inputs = {
        "FLAIR and T1": (case.head, expert),
        "FLAIR alone": (replace(case.head, t1=None), expert),
        f"FLAIR and T1, simulated {_THICK_MM} mm slices": (
            Head.of(*thick),
            thickened_lesions(expert, _THICK_MM),
        ),
    }
    scores = {}
    for method, model in models.items():
        for name, (head, truth) in inputs.items():
            found = Lesions.from_mask(apply_model(model, head, truth.labels)[0])
            detection = lesion_detection(truth, found)
            ratio = found.volume_mm3() / truth.volume_mm3()
            scores[f"{method}, {name}"] = (
                dice(truth.mask, found.mask),
                detection.sensitivity,
                detection.precision,
                ratio,
            )
    return scores


def leave_one_patient_out(cases):
    patients = np.array([case.patient for case in cases])
    scores = {}
    for patient in dict.fromkeys(patients):
        others = [case for case in cases if case.patient != patient]
        models = {"default": fit_default(others), "paper": fit_paper(others)}
        scores |= {case.scan: left_out_scores(case, models) for case in cases if case.patient == patient}
    by_scan, means = [], []
    for name in scores[cases[0].scan]:
        dices, sensitivity, precision, ratio = np.transpose([scores[case.scan][name] for case in cases])
        by_patient = np.mean([dices[patients == patient].mean() for patient in set(patients)])
        by_scan.append([name, *dices])
        means.append(
            [name, dices.mean(), by_patient, np.nanmean(sensitivity), np.nanmean(precision), np.median(ratio)]
        )
    print_table(
        "Leaving one patient out",
        [
            "method, input",
            "Dice, mean of scans",
            "Dice, mean of patients",
            "lesion sensitivity",
            "lesion precision",
            "volume / expert's, median",
        ],
        means,
    )
    loads = ["expert's volume (mL)", *(f"{case.lesions.sum() / 1000:.1f}" for case in cases)]
    print_table("Dice of each scan", ["", *(case.scan for case in cases)], [loads, *by_scan])


def raw_scans():
    change = read_image(data.RAW / "common-change.nii.gz")
    rows = []
    for visit in (1, 2):
        scans = prepare_scans(
            *(read_image(data.RAW / f"visit{visit}-{one}.nii.gz") for one in ("flair", "t1"))
        )
        in_common = scans[0].moved(read_transform(data.RAW / f"visit{visit}-flair-to-common.txt"))
        changed = resample(change, in_common).data > 0.5
        for method in METHODS:
            mask = segment_lesions(*scans, method=method).mask
            volumes = (one.sum() * mask.voxel_mm3 / 1000 for one in (mask.data, mask.data & changed, changed))
            rows.append([visit, f"{mask.spacing.max():.0f}", method, *volumes])
    header = [
        "visit",
        "slices (mm)",
        "method",
        "found (mL)",
        "of which marked as change (mL)",
        "all marked change (mL)",
    ]
    print_table("Raw scans with skull, shipped models", header, rows)


def touching_lesions(spacing):
    counts, dices = {}, {}
    for seed in _PHANTOM_SEEDS:
        visit = scan(touching_blobs(seed), head_grid(spacing), seed=seed, contrasts=("flair", "t1"))
        scans = prepare_scans(visit.images["flair"], visit.images["t1"], aligned=True)
        for method in METHODS:
            found = segment_lesions(*scans, method=method)
            for name, mask, chance in (
                ("true", visit.lesions.mask, None),
                ("automatic", found.mask, found.probability),
            ):
                lesions = split_lesions(mask, chance, method=method)[0]
                counts.setdefault((method, name), []).extend(count_by_part(visit.lesions, lesions))
                dices.setdefault((method, name), []).append(dice(visit.lesions.mask, mask))
    for key, pairs in counts.items():
        true, found = np.transpose(pairs)
        touching, counted, single = true[true > 1].sum(), found[true > 1].sum(), found[true == 1]
        yield [
            f"{spacing[0]:g}",
            *key,
            np.mean(dices[key]),
            f"{counted} of {touching} ({counted / touching - 1:+.0%})",
            f"{(single > 1).sum()} of {(single > 0).sum()}",
        ]


def main():
    leave_one_patient_out([labelled_case(one) for one in data.LABELLED])
    raw_scans()
    print_table(
        "Touching lesions (simulated)",
        ["slices (mm)", "method", "mask", "Dice", "touching lesions counted", "single lesions split"],
        [row for spacing in ((1, 1, 1), (3, 1, 1)) for row in touching_lesions(spacing)],
    )
