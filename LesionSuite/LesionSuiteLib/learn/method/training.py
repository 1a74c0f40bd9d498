"""The training loop, which makes the shipped weights and a centre's own alike."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.volume import MaskImage
from LesionSuiteLib.io.atomic import replacing
from LesionSuiteLib.learn.method.examples import Example
from LesionSuiteLib.learn.method.patches import cut_patch
from LesionSuiteLib.learn.method.unet import UNet
from LesionSuiteLib.learn.method.variations import vary_example

_BATCH = 16
# Each round has its own variations of the scans, and ends with a checkpoint.
_ROUND_STEPS = 250
# A thin scan can be cut in many more ways than a thick one.
_THIN_WEIGHT = 1.6
_WARM_UP_STEPS = 30
_MOMENTUM = 0.9
_WEIGHT_DECAY = 0.03
# Biases and the last layer are moved by Adam, at this share of the rate.
_ADAM_SHARE = 0.3
# A patch's Dice has this many pixels added above and below, so that it is defined without lesions. With far
# fewer, a false pixel there would cost so much that the network shied away from large lesions.
_DICE_PIXELS = 150.0
_DICE_WEIGHT = 0.15


@dataclass(frozen=True)
class Schedule:
    """The learning rate falls from `rate` to 0 over the `steps`.

    A `varied_share` of the patches comes from variations, of which a round has `varied_scans`.
    """

    steps: int
    rate: float
    varied_share: float
    varied_scans: int
    seed: int

    @classmethod
    def from_nothing(cls, steps: int) -> "Schedule":
        return cls(steps, 0.01, 0.5, 8, 0)

    @classmethod
    def for_tuning(cls, steps: int, seed: int) -> "Schedule":
        """Slowly, and mostly on the scans as they are, so that the raters have the last word."""
        return cls(steps, 0.003, 0.15, 4, seed)


@contextmanager
def _without_denormals() -> Iterator[None]:
    """Numbers too small for single precision would slow every step that meets one."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@_without_denormals()
def train_network(
    examples: Sequence[Example],
    schedule: Schedule,
    checkpoint: Path,
    *,
    start: Mapping[str, Array] | None = None,
    shapes: Sequence[MaskImage] = (),
    weights: Mapping[str, float] | None = None,
    stage: str = "Training",
) -> dict[str, Array]:
    """The weights, trained from `start` or from nothing. It goes on from `checkpoint` if that exists.

    `shapes` are further lesions in the template's space. `weights` scale how often a patient is drawn.
    """
    with torch.random.fork_rng():
        torch.manual_seed(schedule.seed)
        network = UNet()
    if start is not None:
        network.load_state_dict({name: torch.tensor(values) for name, values in start.items()})
    network.to(memory_format=torch.channels_last)
    optimiser, done = _Optimiser(network), 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(saved["network"])
        optimiser.load(saved["optimiser"])
        done = saved["steps"]
    donors = [*shapes, *(one.shapes for one in examples if one.shapes and len(one.scan.slice_axes) > 1)]
    odds = _odds(examples, weights or {})
    for first in range(done, schedule.steps, _ROUND_STEPS):
        progress.report(stage, first / schedule.steps)
        random = np.random.default_rng([schedule.seed, first])
        varied = [
            vary_example(examples[one], donors, random)
            for one in _evenly(odds, schedule.varied_scans, random)
        ]
        pool = [*examples, *varied]
        chances = [
            *(odds * (1 - schedule.varied_share)),
            *[schedule.varied_share / len(varied)] * len(varied),
        ]
        last = min(first + _ROUND_STEPS, schedule.steps)
        for step in range(first, last):
            progress.report(stage, step / schedule.steps)
            patches = [cut_patch(pool[one], random) for one in _evenly(np.array(chances), _BATCH, random)]
            signals, places, truth = (torch.from_numpy(np.stack(one)) for one in zip(*patches, strict=True))
            inputs = (one.contiguous(memory_format=torch.channels_last) for one in (signals, places))
            _loss(network(*inputs)[:, 0], truth).backward()
            optimiser.step(schedule.rate * min((step + 1) / _WARM_UP_STEPS, 1 - step / schedule.steps))
        with replacing(checkpoint) as file:
            torch.save({"network": network.state_dict(), "optimiser": optimiser.state(), "steps": last}, file)
    return {name: values.contiguous().numpy().copy() for name, values in network.state_dict().items()}


def _odds(examples: Sequence[Example], weights: Mapping[str, float]) -> Array:
    """A patient's visits share the patient's chance of being drawn."""
    visits = Counter(one.patient for one in examples)
    odds = np.array(
        [
            weights.get(one.patient, 1)
            * (_THIN_WEIGHT if len(one.scan.slice_axes) > 1 else 1)
            / visits[one.patient]
            for one in examples
        ]
    )
    return np.asarray(odds / odds.sum())


def _evenly(odds: Array, count: int, random: np.random.Generator) -> list[int]:
    """Indices drawn by their odds, at even steps, so that each batch is a fair sample."""
    marks = (np.arange(count) + random.random()) / count * odds.sum()
    return [min(int(one), len(odds) - 1) for one in np.searchsorted(np.cumsum(odds), marks)]


def _loss(logits: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    """Cross-entropy, and each patch's Dice, in which a small lesion or a false one weighs as a large one."""
    found = logits.sigmoid()
    shared, both = (found * truth).sum((1, 2)), (found + truth).sum((1, 2))
    dice = (2 * shared + _DICE_PIXELS) / (both + _DICE_PIXELS)
    return functional.binary_cross_entropy_with_logits(logits, truth) + _DICE_WEIGHT * (1 - dice).mean()


class _Optimiser:
    """Muon, which steps along the orthogonalised momentum, and so learns in few steps.

    It follows the documentation of `torch.optim.Muon`, which itself takes no convolution's weights.
    """

    def __init__(self, network: UNet) -> None:
        self._network = network
        self._kernels = [one for one in network.parameters() if one.ndim > 1 and len(one) > 1]
        self._momenta = [torch.zeros(len(one), one[0].numel()) for one in self._kernels]
        self._adam = torch.optim.Adam([one for one in network.parameters() if one.ndim == 1 or len(one) == 1])

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def step(self, rate: float) -> None:
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        for kernel, momentum in zip(self._kernels, self._momenta, strict=True):
            assert kernel.grad is not None
            gradient = kernel.grad.reshape(momentum.shape)
            momentum.mul_(_MOMENTUM).add_(gradient)
            direction = _orthogonalise(gradient + _MOMENTUM * momentum)
            kernel.mul_(1 - rate * _WEIGHT_DECAY).sub_(direction.view(kernel.shape), alpha=rate)
        self._adam.param_groups[0]["lr"] = rate * _ADAM_SHARE
        self._adam.step()
        self._network.zero_grad()

    def state(self) -> dict[str, Any]:
        return {"momenta": self._momenta, "adam": self._adam.state_dict()}

    def load(self, state: Mapping[str, Any]) -> None:
        self._momenta = state["momenta"]
        self._adam.load_state_dict(state["adam"])


def _orthogonalise(matrix: torch.Tensor) -> torch.Tensor:
    """With all singular values near 1, by the Newton-Schulz steps of Muon's authors."""
    matrix = matrix / (torch.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.7750 * gram) @ matrix
    return matrix
