import json

import numpy as np
import pytest
from scipy import special

from LesionSuiteLib.automatic.mimosa import Terms, coupling, mimosa_probability
from LesionSuiteLib.automatic.paper_model import read_paper_model, shipped_paper_model, write_paper_model
from LesionSuiteLib.automatic.working_grid import local_mean
from LesionSuiteLib.core.errors import InputError
from studies.fitting.mimosa import THRESHOLDS, fit_tapas
from support.data import FORMAT_1


@pytest.mark.parametrize(("voxels", "logit"), [(0, -2), (4000, -1), (9000, 0)])
def test_tapas_follows_the_volume_and_is_flat_beyond_its_knots(voxels, logit):
    model = read_paper_model(FORMAT_1 / "segment-paper.json").with_t1
    probability = np.where(np.arange(10_000) < voxels, 0.3, 0.2)
    assert model.threshold(probability, 1.0) == pytest.approx(special.expit(logit))


def test_the_shipped_model_says_where_it_comes_from_and_survives_saving(tmp_path):
    assert "7 public scans of 5" in shipped_paper_model().provenance["fitted_on"]
    write_paper_model(tmp_path / "first.json", shipped_paper_model())
    write_paper_model(tmp_path / "second.json", read_paper_model(tmp_path / "first.json"))
    assert (tmp_path / "first.json").read_text() == (tmp_path / "second.json").read_text()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "Update LesionSuite"),
        ({"kind": "forest"}, "another kind"),
        ({"with_t1": 3}, "damaged"),
        ({"provenance": {}}, "damaged"),
    ],
)
def test_damaged_models_are_refused(change, cause, tmp_path):
    content = json.loads((FORMAT_1 / "segment-paper.json").read_text()) | change
    (tmp_path / "model.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"model.json: .*{cause}"):
        read_paper_model(tmp_path / "model.json")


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
