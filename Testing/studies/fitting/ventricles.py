"""Fit the ventricles' network on the eight routine patients, in every contrast that they have."""

import functools

import numpy as np
from sklearn.neural_network import MLPClassifier

from LesionSuiteLib.anatomy.survey import anatomy_of
from LesionSuiteLib.anatomy.ventricles import WEIGHTS_PATH, describe_voxels
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.io.text import write_json
from support import data

HIDDEN_UNITS = 32


@functools.cache
def labelled(scan):
    """Each contrast's anatomy and the experts' mask.

    Only scans on the FLAIR's grid are known to be aligned.
    """
    found, drawn = {}, data.image(scan, "ventricles")
    for contrast in ("flair",) if scan in data.CLINICAL else ("flair", "t1", "t2"):
        anatomy = anatomy_of(data.image(scan, contrast))
        found[contrast] = anatomy, resample(drawn.like(1.0 * (drawn.data > 0)), anatomy.fine[0]).data > 0.5
    return found


def fit_weights(scans):
    rows, truth = [], []
    for scan in scans:
        for contrast, (anatomy, experts) in labelled(scan).items():
            near, own = describe_voxels(anatomy)
            step = 2 if contrast == "flair" else 5
            rows.append(own[::step]), truth.append(experts[near][::step])
    rows = np.concatenate(rows)
    mean, scale = rows.mean(axis=0), rows.std(axis=0)
    network = MLPClassifier(
        HIDDEN_UNITS,
        alpha=0.01,
        batch_size=512,
        learning_rate_init=0.005,
        tol=1e-3,
        n_iter_no_change=4,
        random_state=0,
    )
    network.fit((rows - mean) / scale, np.concatenate(truth))
    first = network.coefs_[0] / scale[:, None]
    return [first, network.intercepts_[0] - mean @ first, network.coefs_[1][:, 0], network.intercepts_[1][0]]


def main():
    weights = [np.round(np.asarray(one, float), 5) for one in fit_weights(data.ROUTINE)]
    provenance = data.provenance(data.ROUTINE, "./run fit ventricles")
    write_json(WEIGHTS_PATH, {"format_version": 1, "provenance": provenance, "weights": weights}, indent=None)
