"""Each tuned constant of `longitudinal/` at other values, on simulated visits of two patients.

The `follow` study reports neither patient, and their network was not trained on them.
"""

import itertools
from collections import Counter, defaultdict
from unittest import mock

from joblib import Parallel, delayed

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.api import collect_notices, dice
from LesionSuiteLib.longitudinal import constants
from LesionSuiteLib.longitudinal.halfway import align_scans
from LesionSuiteLib.longitudinal.parameters import Limits
from LesionSuiteLib.longitudinal.reading import read_by_brightness, read_by_network
from LesionSuiteLib.longitudinal.series import Series
from studies.validation.follow import print_rows, score
from support import known_change

PATIENTS = ("ljubljana19", "catania18-visit1")
OTHER_VALUES = {
    "NOISE_MM": (0.5, 1.1),
    "WARP_MM": (2.5, 8.0),
    "SHADING_MM": (7.0, 20.0),
    "FLUID": (0.6, 0.85),
    "POSSIBLE": (0.002, 0.05),
    "WHITE": (0.6, 1.0),
    "LEAST_ERROR": (0.01, 0.03),
    "EDGE_ERRORS": (2.0, 4.0),
    "COUNTED_SCORE": (4.5, 6.5),
    "NETWORK_POWER": (0.0, 0.2),
    "NEAR_MM": (2.0, 4.5),
    "LEAN": (0.0, 1.0),
    "PLAIN": (0.8, 0.99),
}
_BRIGHT, _UNEXPLAINED = (0.15, 0.35), (0.1, 0.35)


def _trials(name, values):
    return [(name, value) for value in sorted({getattr(constants, name), *values})]


def _prepared(visits, model):
    surveys = [Survey(one) for one in visits.images]
    motions = [align_scans(*pair, "rigid").moving_to_fixed for pair in itertools.pairwise(visits.images)]
    return surveys, [read_by_network(one, model) for one in surveys], motions


def _run(readings, motions, first):
    series = Series.begin(readings[0], first, Limits())
    for reading, motion in zip(readings[1:], motions, strict=True):
        series.add_visit(reading, motion)
    change = series.visits[-1].volume_mm3() - series.visits[0].volume_mm3()
    return series, [one for one in series.activity if one.counts], change


def _pair(scan, seed, protocols, changed, model):
    """Changed pairs start from the true lesions, and unchanged ones from automatic ones."""
    visits = (known_change.changed_pair if changed else known_change.unchanged_pair)(scan, seed, protocols)
    (surveys, readings, motions), tallies = _prepared(visits, model), {}
    trials = [(name, value) for name, values in OTHER_VALUES.items() for value in values]
    for name, value in [("PLAIN", constants.PLAIN), *trials, *_trials("BRIGHT", _BRIGHT)]:
        with mock.patch.object(constants, name, value):
            own = list(map(read_by_brightness, surveys)) if name == "BRIGHT" else readings
            series, foci, change = _run(own, motions, visits.first if changed or name == "BRIGHT" else None)
        if changed:
            error, overlap = abs(change - visits.change_mm3), dice(visits.last.mask, series.visits[1].mask)
            tallies[name, value] = {
                **score(foci, visits),
                "asked": len(visits.kinds),
                "error": error,
                "dice": overlap,
                "pairs": 1,
            }
        else:
            tallies[name, value] = {"calls": len(foci), "load": abs(change) / series.visits[0].volume_mm3()}
    return tallies


def _slow(scan, seed, model):
    growth, once = known_change.slow_growth(scan, seed), known_change.changed_once(scan, seed)
    growing, resting, tallies = _prepared(growth, model)[1:], _prepared(once, model)[1:], {}
    for name, value in _trials("UNEXPLAINED", _UNEXPLAINED):
        with mock.patch.object(constants, name, value):
            tallies[name, value] = {
                "error": abs(_run(*growing, growth.first)[2] / growth.change_mm3 - 1),
                "calls": sum(
                    one.visit == 2 and one.site != one.label for one in _run(*resting, once.first)[1]
                ),
                "series": 1,
            }
    return tallies


def _quietly(work, *arguments):
    with collect_notices():
        return work(*arguments)


def _summed(work, cases):
    totals = defaultdict(Counter)
    for tallies in Parallel(n_jobs=2)(delayed(_quietly)(work, *one) for one in cases):
        for (name, value), tally in tallies.items():
            totals[f"{name} {value:g}" + " (chosen)" * (value == getattr(constants, name))].update(tally)
    return totals


def main():
    from studies.fitting.network import model_without

    models = {scan: model_without(scan) for scan in PATIENTS}
    cases = itertools.product(PATIENTS, known_change.PROTOCOLS.values(), (True, False))
    totals = _summed(_pair, [(scan, seed, *rest, models[scan]) for seed, (scan, *rest) in enumerate(cases)])
    print_rows(
        "The first row has every constant as chosen. Those of BRIGHT are without the network.",
        {
            name: {
                "changes found": sum(count for key, count in one.items() if key.endswith("found")),
                "of": one["asked"],
                "false foci": one["false"],
                "error (mL)": one["error"] / one["pairs"] / 1000,
                "Dice": one["dice"] / one["pairs"],
                "unchanged: foci": one["calls"],
                "load (%)": 100 * one["load"] / one["pairs"],
            }
            for name, one in totals.items()
        },
    )
    totals = _summed(_slow, [(scan, seed, models[scan]) for scan in PATIENTS for seed in (0, 1)])
    print_rows(
        "Five visits of slow growth, and three with no change after the second",
        {
            name: {
                "error of growth (%)": 100 * one["error"] / one["series"],
                "changes counted again": one["calls"],
            }
            for name, one in totals.items()
        },
    )
