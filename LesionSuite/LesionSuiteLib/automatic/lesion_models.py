"""The two lesion models, and their files: JSON with a format version and what they were fitted on."""

import functools
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from LesionSuiteLib.automatic.mimosa import ALL_TERMS, FLAIR_TERMS, Mimosa, mimosa_probability, mimosa_terms
from LesionSuiteLib.automatic.network import EDGE_PROBABILITY, Network, network_probability, parts_with_core
from LesionSuiteLib.automatic.voxel_features import voxel_features
from LesionSuiteLib.automatic.working_grid import Head
from LesionSuiteLib.core.arrays import Array, Intensities
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.parameters import check_method
from LesionSuiteLib.core.volume import Image, MaskImage
from LesionSuiteLib.io.text import check_format_version, read_json, write_json

MODEL_FORMAT = 1
# Where the atlas fits well, networks that do without it lose this share of their vote.
_ATLAS_LEAD = 0.7
# A judgement: no fitted weight comes near this, so a file that holds one is damaged.
_LARGEST_NUMBER = 1e9


@dataclass(frozen=True, eq=False)
class DefaultModel:
    """An ensemble of networks. Some use FLAIR alone; the others need the atlas, or a T1 too."""

    provenance: dict[str, str]
    networks: tuple[Network, ...]

    def probability(self, head: Head) -> tuple[Intensities, float]:
        """The map on the head's grid, and the threshold for it."""
        trust = head.anatomy.trust
        usable = [
            one
            for one in self.networks
            if (head.t1 is not None or not one.needs_t1) and (trust or not one.needs_atlas)
        ]
        weights = [trust if one.needs_atlas else 1 - _ATLAS_LEAD * trust for one in usable]
        return network_probability(voxel_features(head), usable, weights, head.brain.shape), EDGE_PROBABILITY

    def mask(self, probability: Image, threshold: float) -> MaskImage:
        return parts_with_core(probability, threshold)


@dataclass(frozen=True, eq=False)
class PaperModel:
    """MIMoSA with TAPAS, and the same without the terms of the T1."""

    provenance: dict[str, str]
    with_t1: Mimosa
    flair_only: Mimosa

    def probability(self, head: Head) -> tuple[Intensities, float]:
        """The map on the head's grid, and the threshold for it."""
        model = self.flair_only if head.t1 is None else self.with_t1
        probability = mimosa_probability(mimosa_terms(head), model.coefficients)
        return probability, model.threshold(probability, head.brain.voxel_mm3)

    def mask(self, probability: Image, threshold: float) -> MaskImage:
        return probability.like(probability.data >= threshold)


LesionModel = DefaultModel | PaperModel


def shipped_path(method: str) -> Path:
    check_method(method)
    return Path(__file__).with_name("models") / f"segment-{method}.json"


@functools.cache
def shipped_model(method: str) -> LesionModel:
    return read_model(shipped_path(method))


def write_model(path: Path, model: LesionModel) -> None:
    kind = "networks" if isinstance(model, DefaultModel) else "mimosa"
    write_json(path, {"format_version": MODEL_FORMAT, "kind": kind, **asdict(model)}, indent=None)


def read_model(path: Path) -> LesionModel:
    with concerning(path):
        content = read_json(path)
        check_format_version(content, MODEL_FORMAT)
        try:
            return _model(content)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError("this is no lesion model, or a damaged one. Reinstall LesionSuite.") from error


def _model(content: dict[str, Any]) -> LesionModel:
    provenance = {key: str(content["provenance"][key]) for key in ("fitted_on", "credit", "command")}
    if content["kind"] == "mimosa":
        return PaperModel(
            provenance, _mimosa(content["with_t1"], ALL_TERMS), _mimosa(content["flair_only"], FLAIR_TERMS)
        )
    networks = tuple(_network(one) for one in content["networks"])
    if content["kind"] != "networks" or all(one.needs_t1 or one.needs_atlas for one in networks):
        raise ValueError("no network for FLAIR alone")
    return DefaultModel(provenance, networks)


def _network(content: dict[str, Any]) -> Network:
    features, units = tuple(map(str, content["features"])), len(content["output"]) - 1
    hidden = _numbers(content["hidden"], len(features) + 1, units)
    return Network(
        features, hidden.astype(np.float32), _numbers(content["output"], units + 1).astype(np.float32)
    )


def _mimosa(content: dict[str, Any], terms: int) -> Mimosa:
    knots = len(content["volumes_ml"])
    return Mimosa(
        _numbers(content["coefficients"], terms + 1),
        float(_numbers(content["group_threshold"])),
        _numbers(content["volumes_ml"], knots),
        _numbers(content["logits"], knots),
    )


def _numbers(values: Any, *shape: int) -> Array:
    array = np.array(values, float)
    if array.shape != shape or array.size == 0 or not (np.abs(array) < _LARGEST_NUMBER).all():
        raise ValueError(f"not finite numbers of shape {shape}")
    return array
