import json

import numpy as np
import pytest
from scipy import special

from LesionSuiteLib.automatic.lesion_models import read_model, shipped_model, write_model
from LesionSuiteLib.automatic.mimosa import Terms, coupling, mimosa_probability
from LesionSuiteLib.automatic.network import parts_with_core
from LesionSuiteLib.automatic.working_grid import local_mean
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import Volume
from studies.fitting.segmentation import THRESHOLDS, fit_network, fit_tapas
from support.data import FORMAT_1


def test_a_stored_network_gives_the_value_derived_by_hand():
    network = read_model(FORMAT_1 / "segment-default.json").networks[0]
    # The units are 2·2.5 − 1 = 4 and max(−7, 0) = 0.
    assert network.probability(np.array([[2.5, 7]])) == pytest.approx([special.expit(-3 + 4)])


@pytest.mark.parametrize(("voxels", "logit"), [(0, -2), (4000, -1), (9000, 0)])
def test_tapas_follows_the_volume_and_is_flat_beyond_its_knots(voxels, logit):
    model = read_model(FORMAT_1 / "segment-paper.json").with_t1
    probability = np.where(np.arange(10_000) < voxels, 0.3, 0.2)
    assert model.threshold(probability, 1.0) == pytest.approx(special.expit(logit))


@pytest.mark.parametrize("method", ["default", "paper"])
def test_shipped_models_say_where_they_come_from_and_survive_saving(method, tmp_path):
    assert {"default": "9 public scans of 7", "paper": "7 public scans of 5"}[method] in shipped_model(
        method
    ).provenance["fitted_on"]
    write_model(tmp_path / "first.json", shipped_model(method))
    write_model(tmp_path / "second.json", read_model(tmp_path / "first.json"))
    assert (tmp_path / "first.json").read_text() == (tmp_path / "second.json").read_text()


@pytest.mark.parametrize(
    ("method", "change", "cause"),
    [
        ("default", {"format_version": 2}, "Update LesionSuite"),
        ("default", {"kind": "forest"}, "damaged"),
        ("default", {"networks": []}, "damaged"),
        ("default", {"networks": [{"features": ["flair"], "hidden": [[1]], "output": [0, 1]}]}, "damaged"),
        (
            "default",
            {"networks": [{"features": ["flair"], "hidden": [[1], [None]], "output": [0, 1]}]},
            "damaged",
        ),
        ("paper", {"with_t1": 3}, "damaged"),
        ("paper", {"provenance": {}}, "damaged"),
    ],
)
def test_damaged_models_are_refused(method, change, cause, tmp_path):
    content = json.loads((FORMAT_1 / f"segment-{method}.json").read_text()) | change
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"model.json: .*{cause}"):
        read_model(tmp_path / "model.json")


def test_coupling_recovers_a_linear_relation_within_the_tissue():
    t1 = np.random.default_rng(0).normal(0, 3, (12, 12, 12)).astype(np.float32)
    tissue = np.indices(t1.shape)[0] < 8
    terms = coupling(np.where(tissue, 4 - 2 * t1, 99), t1, tissue, tissue)
    for values, expected in zip(terms, (4, -2, 2, -0.5), strict=True):
        assert values == pytest.approx(expected, abs=1e-3)


def test_a_wide_local_mean_ignores_what_is_outside_the_mask_and_keeps_a_ramp():
    ramp = np.indices((80, 24, 24))[0].astype(np.float32)
    mask = np.indices(ramp.shape)[1] < 12
    voxels = np.array([[37, 42], [5, 11], [0, 20]])
    assert local_mean(np.where(mask, ramp, 999), mask, 10, voxels) == pytest.approx([37, 42], abs=0.05)


def test_mimosa_smooths_its_map_with_an_sd_of_1_25_voxels():
    terms = Terms(np.ones((21, 21, 21), bool), np.full((3, 1), 10), np.array([[4.0]]))
    probability = mimosa_probability(terms, np.array([-2, 0.5]))
    assert probability[10, 10, 10] == pytest.approx(0.5 / (2 * np.pi * 1.25**2) ** 1.5, rel=0.01)


def test_tapas_fit_finds_the_group_threshold_and_a_planted_curve():
    volumes = np.linspace(0, 40, 11)
    own = special.expit(-2 + 0.05 * volumes)
    dices = 1 - np.abs(THRESHOLDS - own[:, None])
    group, knots, logits = fit_tapas(dices, np.tile(volumes[:, None], len(THRESHOLDS)))
    assert (group, knots[0], knots[-1]) == pytest.approx((0.27, 4, 36))
    assert logits == pytest.approx(-2 + 0.05 * knots, abs=0.03)


def test_a_fitted_network_takes_features_in_their_own_units():
    values = np.random.default_rng(0).normal(500, 20, 20_000)
    low, high = fit_network({"flair": values}, values > 510, seed=0).probability(np.array([[490], [530]]))
    assert low < 0.1 and high > 0.9


def test_only_parts_with_a_confident_core_are_kept():
    values = np.zeros((1, 3, 10), np.float32)
    values[0, 0], values[0, 2] = [0.2, 0.4, 0.5, 0.5, 0.4, 0.3, 0, 0, 0, 0], [0.45] * 9 + [0.9]
    kept = parts_with_core(Volume(values, np.eye(4)), 0.3).data
    assert np.flatnonzero(kept).tolist() == [1, 2, 3, 4, 5]
