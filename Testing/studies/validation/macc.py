"""MACC against expert masks, between simulated raters, and from visit to visit."""

import numpy as np

from LesionSuiteLib.anatomy.registration import register
from LesionSuiteLib.metrics.agreement import outline_agreement
from LesionSuiteLib.metrics.overlap import dice
from LesionSuiteLib.phantom.raters import simulated_rater
from MACCPropagateLib.api import PropagateParameters, RecontourParameters, propagate, recontour
from support import data
from support.geometry import thickened, thickened_lesions
from support.studies import print_table

METHODS = ("paper", "default")
STAGES = ("as drawn", *METHODS)
FINAL_PASS_COLUMNS = [
    "Dice, rater with expert",
    "Dice between raters",
    "OER between raters",
    "Dice, expert with own outlines",
]


def rater_scores(expert, raters):
    """The raters' mean Dice with the expert, then their Dice and their OER with each other."""
    return [
        np.mean([dice(expert.labels, one.labels) for one in raters]),
        dice(*(one.labels for one in raters)),
        outline_agreement(*raters).oer,
    ]


def final_pass(scan, slice_mm):
    """A row of scores for each stage. The last score shows how far MACC moves the expert's own outlines."""
    image, expert = data.image(scan), data.expert(scan)
    if slice_mm > 1:
        image, expert = thickened(image, slice_mm), thickened_lesions(expert, slice_mm)
    raters = simulated_rater(expert, seed=11, bias=0.4), simulated_rater(expert, seed=12, bias=-0.4)
    rows = [[*rater_scores(expert, raters), 1.0]]
    for method in METHODS:
        own, *redrawn = (
            recontour(image, one, RecontourParameters(method=method)).lesions for one in (expert, *raters)
        )
        rows.append([*rater_scores(expert, redrawn), dice(expert.labels, own.labels)])
    return rows


def print_final_pass(slice_mm):
    scores = {scan: final_pass(scan, slice_mm) for scan in data.LABELLED}
    scores["mean by patient"] = data.patient_mean(scores)
    print_table(
        f"Final pass on slices of {slice_mm} mm. The two raters are simulated.",
        ["scan", "outlines", *FINAL_PASS_COLUMNS],
        [[scan, stage, *row] for scan in scores for stage, row in zip(STAGES, scores[scan], strict=True)],
    )


def propagation(first, second):
    from studies.fitting.network import model_without

    one, two = f"catania14-visit{first}", f"catania14-visit{second}"
    baseline, followup, truth = data.image(one), data.image(two), data.expert(two).labels
    transform = register(followup, baseline).moving_to_fixed
    found = [
        propagate(
            baseline,
            data.expert(one),
            followup,
            PropagateParameters(candidates="method" not in options, **options),
            transform=transform,
            lesion_model=None if options else model_without(one),
        )
        for options in ({"method": "paper"}, {"method": "paper", "halfway": True}, {})
    ]
    return [
        dice(truth, found[0].contouring.given.labels),
        *(dice(truth, one.lesions.labels) for one in found),
    ]


def main():
    print_final_pass(1)
    print_final_pass(5)
    print_table(
        "Propagation on catania14: Dice with the follow-up's expert mask.",
        ["visits", "mask copied", "paper", "paper, halfway space", "default"],
        [
            [f"{first} to {second}", *propagation(first, second)]
            for first, second in ((2, 3), (1, 2), (3, 2), (2, 1))
        ],
    )
