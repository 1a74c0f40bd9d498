from dataclasses import replace

import numpy as np
import pytest

from LesionSuiteLib.api import Cancelled, listen
from LesionSuiteLib.automatic.lesion_model import shipped_model
from LesionSuiteLib.automatic.network import lesion_logits
from LesionSuiteLib.automatic.runtime import GRAPH, load_network
from LesionSuiteLib.automatic.segmentation import prepare_pair
from LesionSuiteLib.learn.method import disease, normal_variants
from LesionSuiteLib.learn.method.canvas import Canvas
from LesionSuiteLib.learn.method.examples import Example
from LesionSuiteLib.phantom.patient import example_visit

torch = pytest.importorskip("torch")

from LesionSuiteLib.learn.method import training  # noqa: E402
from LesionSuiteLib.learn.method.patches import cut_patch  # noqa: E402
from LesionSuiteLib.learn.method.unet import UNet  # noqa: E402
from studies.fitting._graph import network_graph  # noqa: E402


@pytest.fixture(scope="module")
def example():
    visit = example_visit()
    return Example.of(
        "a", prepare_pair(visit.images["flair"], visit.images["t1"], aligned=True), visit.lesions.mask
    )


def test_the_shipped_graph_is_the_network_that_is_trained():
    assert GRAPH.read_bytes() == network_graph().SerializeToString()
    network, random = UNet(), np.random.default_rng(0)
    network.load_state_dict({name: torch.tensor(one) for name, one in shipped_model().weights.items()})
    inputs = 2 * random.random((2, 4, 24, 40), np.float32), random.random((2, 8, 12, 20), np.float32)
    expected = network(*map(torch.from_numpy, inputs)).detach().numpy()
    assert load_network(shipped_model().weights)(*inputs) == pytest.approx(expected, abs=1e-3)


def test_a_patchs_lesions_lie_on_its_bright_spots(example):
    random = np.random.default_rng(0)
    patches = [cut_patch(example, random) for _ in range(60)]
    marked = np.concatenate([signals[1][truth > 0.9] for signals, _, truth in patches])
    assert np.mean([truth.max() > 0.9 for *_, truth in patches]) > 0.4
    assert np.percentile(marked, 10) > 1.3
    assert 0.3 < np.mean([signals[3].any() for signals, *_ in patches]) < 0.7


@pytest.mark.parametrize(
    ("add", "least_ml"),
    [
        (disease.add_large_lesion, 3),
        (disease.add_diffuse_disease, 40),
        (lambda canvas: disease.add_real_shapes(canvas, [canvas.example.shapes]), 1),
    ],
)
def test_simulated_disease_is_bright_and_marked(example, add, least_ml):
    canvas = Canvas(example, np.random.default_rng(1))
    disease.paint_out_lesions(canvas)
    assert not canvas.truth.any() and np.percentile(canvas.flair[example.truth > 0.5], 95) < 1.2
    add(canvas)
    assert canvas.truth.sum() * canvas.grid.voxel_mm3 > 1000 * least_ml
    assert np.percentile(canvas.flair[canvas.truth > 0.5], 75) > 1.25


@pytest.mark.parametrize(
    "add",
    [
        normal_variants.add_lining_and_caps,
        normal_variants.add_posterior_bands,
        normal_variants.add_bright_surface,
    ],
)
def test_normal_variants_are_bright_and_never_marked(example, add):
    canvas = Canvas(example, np.random.default_rng(1))
    add(canvas)
    assert np.array_equal(canvas.truth, example.truth)
    assert np.count_nonzero(canvas.flair - example.scan.flair.data > 0.15) > 200


def test_a_few_steps_from_nothing_rank_lesions_above_normal_tissue(example, tmp_path):
    weights = training.train_network([example], training.Schedule(40, 0.02, 0.5, 2, 0), tmp_path / "a.pt")
    logits = lesion_logits(replace(example.scan, t1=None), weights).data
    normal = (example.scan.flair.data > 0) & (example.truth == 0)
    assert np.median(logits[example.truth > 0.5]) > np.percentile(logits[normal], 98)


def test_an_interrupted_training_goes_on_to_the_same_weights(example, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "_ROUND_STEPS", 2)
    fractions = []

    def train(name, stop_at=2):
        def listener(_, fraction):
            fractions.append(fraction)
            if fraction >= stop_at:
                raise Cancelled

        with listen(listener):
            return training.train_network([example], training.Schedule(4, 0.02, 0.5, 1, 0), tmp_path / name)

    whole = train("whole.pt")
    with pytest.raises(Cancelled):
        train("cut.pt", 0.75)
    fractions.clear()
    resumed = train("cut.pt")
    assert min(fractions) == 0.5
    assert all(np.array_equal(whole[name], resumed[name]) for name in whole)
