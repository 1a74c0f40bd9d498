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


def final_pass(scan, slice_mm=1):
    """Dice with the expert's own ROIs, then the OER between two simulated raters, after over before."""
    image, expert = data.image(scan), data.expert(scan)
    if slice_mm > 1:
        image, expert = thickened(image, slice_mm), thickened_lesions(expert, slice_mm)
    raters = simulated_rater(expert, seed=11, bias=0.4), simulated_rater(expert, seed=12, bias=-0.4)
    before = outline_agreement(*raters).oer
    dices, ratios = [], []
    for method in METHODS:
        own, *redrawn = (
            recontour(image, one, RecontourParameters(method=method)).lesions for one in (expert, *raters)
        )
        dices.append(dice(expert.labels, own.labels))
        ratios.append(outline_agreement(*redrawn).oer / before)
    return [*dices, *ratios]


def propagation(first, second):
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
        )
        for options in ({"method": "paper"}, {}, {"halfway": True})
    ]
    return [
        dice(truth, found[0].contouring.given.labels),
        *(dice(truth, one.lesions.labels) for one in found),
    ]


def main():
    scores = {scan: final_pass(scan) for scan in data.LABELLED}
    thick = np.array([final_pass(scan, 5) for scan in data.LABELLED])
    print_table(
        "Final pass. The two raters are simulated.",
        ["scan", "Dice, paper", "Dice, default", "OER after / before, paper", "OER after / before, default"],
        [
            *([scan, *row] for scan, row in scores.items()),
            ["**mean**", *np.mean(list(scores.values()), axis=0)],
            ["mean, averaged to 5 mm slices", *thick.mean(axis=0)],
            ["worst, averaged to 5 mm slices", *thick[:, :2].min(axis=0), *thick[:, 2:].max(axis=0)],
        ],
    )
    print_table(
        "Propagation on catania14: Dice with the follow-up's expert mask.",
        ["visits", "mask copied", "paper", "default", "default, halfway space"],
        [
            [f"{first} to {second}", *propagation(first, second)]
            for first, second in ((2, 3), (1, 2), (3, 2), (2, 1))
        ],
    )
