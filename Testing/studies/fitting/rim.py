"""Fit the two shipped rim models: the default on simulated heads, the paper's on the published table."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.errors import collect_notices
from RimDetectLib.api import (
    RimModel,
    Samples,
    Scans,
    TrainParameters,
    detect_rims,
    read_samples,
    train_model,
    write_model,
)
from RimDetectLib.learning.training import SCORED_MEASURES
from RimDetectLib.method.classifier import SHIPPED, Logistic
from RimDetectLib.method.rim_search import PIECES
from support.rim_heads import DESIGN_SCANS, FILTERS_MM, homodyne, simulated_head
from support.rims import PUBLISHED_TABLE

SEEDS = range(100, 136)
# Of lesions without a rim in unfiltered phase, this share is called when tested whole. With the pieces'
# calls it comes to about 1%, at which four in five patients with 20 such lesions get no call.
FALSE_CALLS = 0.008
# The best of several pieces scores higher by chance. This weight keeps their false calls near the wholes'.
PIECES_WEIGHT = -0.4
# Measuring lesions takes some model, and must not depend on the one that is being replaced.
_WHOLE_ONLY = RimModel(Logistic(np.array([-1.0]), 0.0), (PIECES,), 0.5, "nothing", {})


def simulated_samples():
    """Rims and solid lesions are made common, and every third head's phase is filtered."""
    rows = []
    for seed in SEEDS:
        head = simulated_head(seed, DESIGN_SCANS, count=50, rates=(0.2, 0.16))
        phase = head.phase if seed % 3 else homodyne(head.phase, head.magnitude, FILTERS_MM[seed % 4])
        with collect_notices():
            found = detect_rims(Scans(phase=[phase], brain=head.brain), head.drawn, model=_WHOLE_ONLY)
        rows += [
            {"subject": seed, "rim": head.lesions[label - 1].kind == "rim", **features}
            for label, features in found.features.items()
        ]
    return Samples.from_rows(rows)


def at_real_rates(model, samples):
    """Youden's threshold would suit the simulation. Real rims are rare, and one false call matters."""
    weights = np.r_[model.classifier.weights[:-1], PIECES_WEIGHT]
    scores = np.arcsinh(samples.values(SCORED_MEASURES)) @ weights
    unfiltered = samples.subjects.astype(int) % 3 > 0
    intercept = -round(float(np.quantile(scores[~samples.rim & unfiltered], 1 - FALSE_CALLS)), 5)
    return replace(model, classifier=Logistic(weights, intercept), threshold=0.5)


def save(model, fitted_on, **provenance):
    provenance = {**model.provenance, "command": "./run fit rim", **provenance}
    path = SHIPPED / f"rim-{model.method}.json"
    write_model(path, replace(model, fitted_on=fitted_on, provenance=provenance))
    print(f"{path.name}: {fitted_on}; threshold {model.threshold:.3f}; {provenance['settings']}")


def main():
    simulated = simulated_samples()
    save(
        at_real_rates(train_model(simulated), simulated),
        f"{len(simulated)} simulated lesions in {len(SEEDS)} simulated heads, and on no real rim",
        credit="Lesion shapes and cortex from Lesjak et al. 2017 and Guarnera et al. 2025, both CC BY.",
    )
    real = read_samples([PUBLISHED_TABLE])
    with collect_notices():  # The table names no subjects, which the docs say.
        forest = train_model(real, TrainParameters(method="paper"))
    save(
        forest,
        f"the APRL study's table of {len(real)} real lesions at 3 T, {real.rim.sum()} of them with a rim;"
        " it mostly measures lesion size",
        credit="Table from github.com/carolynlou/prlr, MIT licence, © 2020 Carolyn E Lou.",
    )
