"""MACC's candidates for new lesions, against expert masks and the phantom's truth."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, resample_labels
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.transforms import read_transform
from LesionSuiteLib.metrics.overlap import covered_share, dice
from LesionSuiteLib.phantom.patient import simulated_visit
from MACCPropagateLib.method.propagate import propagate
from support import data
from support.studies import print_table

LEAST_MM3 = 30


def with_masks(baseline, lesions, followup, truth):
    """A new lesion is one of the follow-up's mask that the baseline's does not overlap."""
    found = propagate(baseline, lesions, followup)
    new = [label for label, share in covered_share(truth, found.contouring.given).items() if share == 0]
    return found, truth, new


def catania(first, second):
    one, two = f"catania14-visit{first}", f"catania14-visit{second}"
    return with_masks(data.image(one), data.expert(one), data.image(two), data.expert(two))


def phantom(seed):
    one, two = simulated_visit(1, seed=seed), simulated_visit(2, seed=seed)
    return with_masks(one.images["flair"], one.lesions, two.images["flair"], two.lesions)


def ljubljana():
    """There is no baseline mask, and the experts marked any change: what got brighter counts as new."""
    baseline, followup = (read_image(data.RAW / f"visit{n}-flair.nii.gz") for n in (1, 2))
    found = propagate(baseline, Lesions(baseline.like(np.zeros(baseline.shape, np.int32))), followup)
    back = np.linalg.inv(read_transform(data.RAW / "visit2-flair-to-common.txt"))
    change, brain = (
        resample_labels(read_lesions(data.RAW / f"common-{name}.nii.gz").labels.moved(back), followup)
        for name in ("change", "brain")
    )
    scans = resample(baseline.moved(found.baseline_to_followup), followup).data, followup.data
    before, after = (scan / np.median(scan[brain.data > 0]) for scan in scans)
    truth = Lesions(change)
    return (
        found,
        truth,
        [label for label, at in truth.voxels.items() if (after - before)[tuple(at.T)].mean() > 0],
    )


def score(found, truth, new):
    large = [label for label in new if truth.volume_mm3(label) > LEAST_MM3]
    hits = covered_share(truth, found.candidates)
    true = frozenset(label for label, share in covered_share(found.candidates, truth).items() if share > 0)
    accepted = replace(found, accepted=true)
    dices = [
        dice(truth.labels, one.lesions.labels) if len(found.carried) else "–" for one in (found, accepted)
    ]
    return [
        f"{sum(hits[label] > 0 for label in large)} of {len(large)}",
        len(found.candidates),
        len(found.candidates) - len(true),
        *dices,
    ]


def main():
    cases = {
        "catania14, visit 1 to 2": lambda: catania(1, 2),
        "catania14, visit 2 to 3": lambda: catania(2, 3),
        "ljubljana-long01, raw": ljubljana,
        "phantom (simulated)": lambda: phantom(1),
    }
    print_table(
        "New-lesion candidates. A false one overlaps no lesion of the follow-up's mask.",
        [
            "scans",
            f"new lesions over {LEAST_MM3} mm³ found",
            "candidates",
            "false",
            "Dice, MACC alone",
            "Dice, true candidates accepted",
        ],
        [[name, *score(*case())] for name, case in cases.items()],
    )
