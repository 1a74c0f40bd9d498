"""Fit the two shipped rim models: the default on simulated heads, the paper's on the published table."""

from dataclasses import asdict, replace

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
from support.rims import FITTING, PUBLISHED_TABLE, patient

# Measuring lesions takes some model, and must not depend on the one that is being replaced.
_UNFITTED = RimModel(Logistic(np.zeros(len(SCORED_MEASURES)), 0.0), SCORED_MEASURES, 0.5, "nothing", {})


def simulated_samples():
    rows = []
    for setting in FITTING:
        one = patient(setting)
        found = detect_rims(Scans(phase=[one.echo.phase], brain=one.visit.brain), one.drawn, model=_UNFITTED)
        rows += [
            {"subject": setting.seed, "rim": one.echo.iron[label].has_rim, **features}
            for label, features in found.features.items()
        ]
    return Samples.from_rows(rows)


def save(model, fitted_on, **provenance):
    provenance = {**model.provenance, "command": "./run fit rim", **provenance}
    path = SHIPPED / f"rim-{model.method}.json"
    write_model(path, replace(model, fitted_on=fitted_on, provenance=provenance))
    print(f"{path.name}: {fitted_on}; threshold {model.threshold:.3f}; {provenance['settings']}")


def main():
    simulated = simulated_samples()
    # Youden's threshold would suit the simulation, where a third of lesions have a rim. Real rims are rarer.
    save(
        replace(train_model(simulated), threshold=0.5),
        f"{len(simulated)} simulated lesions in {len(FITTING)} simulated heads, and on no real rim",
        heads=[asdict(setting) for setting in FITTING],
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
