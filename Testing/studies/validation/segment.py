"""Accuracy of `segment`: patients left out, coil profiles, raw scans, and touching lesions."""

from dataclasses import replace

import numpy as np

from ClusterizeSegLib.api import find_clusters, select_by_points
from LesionSuiteLib.anatomy.survey import brain_mask
from LesionSuiteLib.automatic.lesion_centres import split_lesions
from LesionSuiteLib.automatic.segmentation import apply_model, prepare_scans, segment_lesions
from LesionSuiteLib.core.errors import collect_notices
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.metrics.overlap import dice, lesion_detection
from LesionSuiteLib.phantom.scanner import head_grid, scan
from SeedParzenLib.api import outline_lesions
from studies.fitting.segmentation import (
    SCANS,
    fit_default,
    fit_paper,
    head_of,
    labelled_case,
    training_voxels,
)
from support import data
from support.geometry import thickened, thickened_lesions
from support.points import points_per_slice
from support.scanning import PROFILES, shaded, with_skull
from support.studies import print_table
from support.touching import count_by_part, touching_blobs

METHODS = ("default", "paper")
_THICK_MM = 4
# The design was chosen on heads 1 to 3.
_PHANTOM_SEEDS = (11, 12, 13)


def scored(model, head, truth):
    """Dice, lesion sensitivity and precision, and volume ratio."""
    found = Lesions.from_mask(apply_model(model, head, truth.labels)[0])
    detection = lesion_detection(truth, found)
    ratio = found.volume_mm3() / truth.volume_mm3()
    return dice(truth.mask, found.mask), detection.sensitivity, detection.precision, ratio


def left_out_scores(case, models):
    expert, default = data.expert(case.scan), models["default"]
    scores = {
        "default, FLAIR and T1": scored(default, case.head, expert),
        "default, FLAIR alone": scored(default, replace(case.head, t1=None), expert),
        "paper, FLAIR and T1": scored(models["paper"], case.head, expert),
    }
    if case.scan in data.LABELLED:
        thick = head_of(
            *(thickened(data.image(case.scan, one), _THICK_MM) for one in ("flair", "t1")), aligned=True
        )
        scores[f"default, simulated {_THICK_MM} mm slices"] = scored(
            default, thick, thickened_lesions(expert, _THICK_MM)
        )
    return scores


def leave_one_patient_out(cases):
    drawn, scores, models = training_voxels(cases), {}, {}
    for patient in dict.fromkeys(case.patient for case in cases):
        others = [case for case in cases if case.patient != patient]
        models[patient] = {"default": fit_default(others, drawn), "paper": fit_paper(others)}
        scores |= {
            case.scan: left_out_scores(case, models[patient]) for case in cases if case.patient == patient
        }
    by_scan, means = [], []
    for name in scores[cases[0].scan]:
        own = {scan: found[name] for scan, found in scores.items() if name in found}
        by_scan.append([name, *(own[case.scan][0] if case.scan in own else "–" for case in cases)])
        means.append([name, *data.patient_mean(own)])
    header = ["method, input", "Dice", "lesion sensitivity", "lesion precision", "volume / expert's"]
    print_table("Leaving one patient out: means by patient", header, means)
    loads = ["expert's volume (mL)", *(f"{data.expert(case.scan).volume_mm3() / 1000:.1f}" for case in cases)]
    print_table("Dice of each scan", ["", *(case.scan for case in cases)], [loads, *by_scan])
    return {patient: both["default"] for patient, both in models.items()}


def under_coil_profiles(models):
    """Each tool's Dice on each patient's first FLAIR. The 1 mm scans get 3 mm slices."""
    tools, found = ("segment", "SeedParzen", "ClusterizeSeg"), {}
    for number, (patient, model) in enumerate(models.items()):
        scan = next(one for one in SCANS if data.patient_of(one) == patient)
        image, truth, points = data.image(scan), data.expert(scan), data.seeds(scan)
        if scan in data.LABELLED:
            image, truth = thickened(image, 3), thickened_lesions(truth, 3)
            points = points_per_slice(truth.mask)
            pair = image, with_skull(image)
        else:
            pair = image.like(image.data * brain_mask(image).data), image
        for skull, even in enumerate(pair):
            brain, on_scan = brain_mask(even), lesions_on(truth, even)
            plain = tool_dices(model, even, points, on_scan)
            # Each patient has each profile once, with or without the skull.
            for turn, profile in enumerate(PROFILES):
                if (number + turn) % 2 == skull:
                    lost = plain - tool_dices(model, shaded(even, brain, profile), points, on_scan)
                    for key in (profile, ("without skull", "with skull")[skull]):
                        found.setdefault(key, []).append(lost)
    rows = [
        [key, len(lost), *np.mean(lost, axis=0), *np.max(lost, axis=0)] for key, lost in sorted(found.items())
    ]
    header = ["", "runs", *(f"{tool}, {what}" for what in ("mean", "most") for tool in tools)]
    print_table("Dice lost to simulated coil profiles of 0.65 to 1.5", header, rows)


def tool_dices(model, image, points, truth):
    automatic = apply_model(model, head_of(image, None, aligned=True), truth.labels)[0]
    outlined = outline_lesions(image, points).lesions.mask
    selected = select_by_points(find_clusters(image), points).lesions(image).mask
    return np.array([dice(truth.mask, one) for one in (automatic, outlined, selected)])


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
    models = leave_one_patient_out([labelled_case(one) for one in SCANS])
    # Points that give no lesion are expected, and count against the scores.
    with collect_notices():
        under_coil_profiles(models)
    raw_scans()
    print_table(
        "Touching lesions (simulated)",
        ["slices (mm)", "method", "mask", "Dice", "touching lesions counted", "single lesions split"],
        [row for spacing in ((1, 1, 1), (3, 1, 1)) for row in touching_lesions(spacing)],
    )
