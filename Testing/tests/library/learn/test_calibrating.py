from dataclasses import astuple

import numpy as np
import pytest
from scipy import special

from LesionSuiteLib.api import Volume
from LesionSuiteLib.core.filters import gaussian
from LesionSuiteLib.learn.method.calibrating import UNCALIBRATED, Answer, fit_calibration
from LesionSuiteLib.learn.method.scores import Scores, by_patient, median_load_error
from support.cohorts import boxes


def answer(seed, patient=None):
    """Logits that are twice as sure as they should be, and too high by 1 before that."""
    random = np.random.default_rng(seed)
    field = gaussian(random.standard_normal((40, 40, 40)), 2.5)
    odds = 3 * field / field.std() - 3
    truth = random.random(odds.shape) < special.expit(odds)
    return Answer(patient or str(seed), Volume(np.clip(2 * (odds + 1), -7, 7), np.eye(4)), truth)


def test_a_planted_curve_is_found_and_gives_the_true_load_on_another_patient():
    found = fit_calibration([answer(seed) for seed in range(4)])
    assert (found.slope, found.offset) == pytest.approx((0.5, -1), abs=0.06)
    other = answer(9)
    scores = Scores.of_logits(other.logits, found, other.logits.like(other.truth))
    assert scores.load_ratio == pytest.approx(1, abs=0.06)


def test_three_patients_move_an_earlier_calibration_halfway_however_many_visits_they_have():
    answers = [answer(seed, str(seed % 3)) for seed in range(5)]
    halfway = (np.array(astuple(fit_calibration(answers))) + astuple(UNCALIBRATED)) / 2
    assert astuple(fit_calibration(answers, UNCALIBRATED)) == pytest.approx(tuple(halfway), abs=1e-3)


def test_a_patient_without_lesions_or_findings_does_no_harm():
    empty = Answer("empty", Volume(np.full((4, 4, 4), -7, np.float32), np.eye(4)), np.zeros((4, 4, 4), bool))
    assert np.isfinite(astuple(fit_calibration([empty, answer(0)]))).all()
    assert np.isfinite(astuple(fit_calibration([empty], UNCALIBRATED))).all()


def test_scores_count_lesions_from_3_mm_and_patients_once():
    truth = boxes(((2, 2, 2), 4), ((12, 2, 2), 4), ((2, 20, 2), 1)).mask
    found = boxes(((2, 2, 2), 4), ((12, 20, 20), 3), ((12, 30, 30), 3), ((20, 2, 30), 1)).mask
    scores = Scores.of(found, truth)
    assert astuple(scores) == pytest.approx((128 / (129 + 119), 119 / 129, 1 / 2, 1 / 3))
    perfect = Scores.of(truth, truth)
    patients = by_patient(["a", "a", "a", "b"], [perfect, perfect, perfect, scores])
    assert median_load_error(list(patients.values())) == pytest.approx(10 / 129 / 2)
