"""`segment` on real scans with simulated changes: no disease, a great deal of it, rescans and faint noise.

Each scan meets the network of its own fold. None of the simulators is the one that training uses.
"""

import numpy as np

from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.api import collect_notices, read_image
from LesionSuiteLib.learn.method.scores import Scores
from LesionSuiteLib.segment.method import find_lesions
from LesionSuiteLib.segment.parameters import SegmentParameters
from LesionSuiteLib.segment.results import segmentation_result
from studies.fitting.network import SCANS, model_without
from support import data
from support.disease import painted_out, with_diffuse_disease, with_large_lesion
from support.geometry import restored, thickened, thickened_lesions
from support.rescans import in_new_pose, with_faint_noise
from support.studies import print_table

FIRST_VISITS = [scan for scan in SCANS if not scan.endswith(("visit2", "visit3"))]
# The smallest loads of each hospital, which leave room for more.
_ROOMY = ("ljubljana07", "catania18-visit1", "tabriz-b", "tabriz-c")


def segmented(scan, image):
    with collect_notices():
        return find_lesions(image, None, None, SegmentParameters(), model_without(scan))


def load_ml(findings):
    return findings.lesions.volume_mm3() / 1000


def print_painted_out():
    found = {scan: segmented(scan, painted_out(data.image(scan), data.expert(scan))) for scan in FIRST_VISITS}
    rows = [[scan, len(one.lesions), load_ml(one)] for scan, one in found.items()]
    rows.append(["median", *np.median([row[1:] for row in rows], axis=0)])
    print_table("The expert's lesions painted out (simulated)", ["scan", "lesions", "mL"], rows)


def print_heavy_disease():
    cases = []
    for volume in (100, 200):
        folder = data.DATA / "field-cases" / "diffuse-disease"
        added = read_image(folder / f"added-{volume}.nii.gz")
        cases.append(
            (
                "ljubljana07",
                "stored, diffuse",
                read_image(folder / f"flair-{volume}.nii.gz"),
                added.like(added.data > 0),
            )
        )
    for number, scan in enumerate(_ROOMY):
        anatomy, own = anatomy_of(data.image(scan)), data.expert(scan).mask
        cases.append((scan, "one lesion", *with_large_lesion(data.image(scan), anatomy, own, 60)))
        cases.append(
            (
                scan,
                "one lesion, dark centre",
                *with_large_lesion(data.image(scan), anatomy, own, 60, centre_gain=0.8),
            )
        )
        cases.append(
            (scan, "diffuse", *with_diffuse_disease(data.image(scan), anatomy, own, (100, 200)[number % 2]))
        )
    rows = []
    for scan, kind, image, truth in cases:
        scores = Scores.of(segmented(scan, image).lesions.mask, truth)
        rows.append([scan, kind, truth.data.sum() * truth.voxel_mm3 / 1000, scores.load_ratio, scores.dice])
    print_table("Heavy disease (simulated)", ["scan", "kind", "mL", "load ratio", "Dice"], rows)


def print_steadiness():
    rows = []
    for number, scan in enumerate(FIRST_VISITS):
        image, random = data.image(scan), np.random.default_rng(number)
        first = segmented(scan, image)
        again = load_ml(segmented(scan, in_new_pose(image, first.scans.anatomy.brain, random)))
        noisy = segmented(scan, restored(with_faint_noise(image, random), (2, 0, 1), (0,)))
        regions = [
            sorted(str(row["region"]) for row in segmentation_result(one).rows) for one in (first, noisy)
        ]
        rows.append(
            [
                scan,
                load_ml(first),
                again - load_ml(first),
                f"{again / load_ml(first) - 1:+.1%}",
                f"{len(first.lesions)}, {len(noisy.lesions)}",
                regions[0] == regions[1],
                f"{load_ml(noisy) / load_ml(first) - 1:+.3%}",
            ]
        )
    header = [
        "scan",
        "mL",
        "rescan: mL more",
        "rescan: share",
        "faint noise: lesions",
        "the same regions",
        "load",
    ]
    print_table("A simulated rescan; and noise of 0.01% in another storage order", header, rows)


def print_thick_slices():
    scores = {}
    for scan in (one for one in FIRST_VISITS if one in data.LABELLED):
        found = segmented(scan, thickened(data.image(scan), 4)).lesions.mask
        scores[scan] = Scores.of(found, thickened_lesions(data.expert(scan), 4).mask)
    rows = [[scan, *vars(one).values()] for scan, one in scores.items()]
    print_table("Simulated 4 mm slices", ["scan", "Dice", "load ratio", "found", "precision"], rows)


def main():
    print_painted_out()
    print_heavy_disease()
    print_steadiness()
    print_thick_slices()
