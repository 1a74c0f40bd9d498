"""The paper's lesion model, and its file.

`./run fit mimosa` writes `segment-paper.json`, with `format_version` (1), `kind` (`mimosa`), `provenance`,
`with_t1` and `flair_only`. The last two each have `coefficients`, intercept first, and for TAPAS a
`group_threshold` and the threshold's `logits` at `volumes_ml`.
"""

import functools
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from LesionSuiteLib.automatic.mimosa import (
    ALL_TERMS,
    FLAIR_TERMS,
    Mimosa,
    Terms,
    mimosa_probability,
    mimosa_terms,
)
from LesionSuiteLib.automatic.model_files import FOLDER, checked_numbers, read_model_file, write_model_file
from LesionSuiteLib.automatic.working_grid import Head
from LesionSuiteLib.core.volume import Image

PAPER_PATH = FOLDER / "segment-paper.json"
_KIND = "mimosa"


@dataclass(frozen=True, eq=False)
class PaperModel:
    """MIMoSA with TAPAS, and the same without the terms of the T1."""

    provenance: dict[str, str]
    with_t1: Mimosa
    flair_only: Mimosa

    def probability(self, head: Head) -> tuple[Image, float]:
        """The map on the head's grid, and the threshold for it."""
        return self.probability_from(mimosa_terms(head), head)

    def probability_from(self, terms: Terms, head: Head) -> tuple[Image, float]:
        model = self.flair_only if head.t1 is None else self.with_t1
        probability = mimosa_probability(terms, model.coefficients)
        return head.brain.like(probability * head.brain.data), model.threshold(
            probability, head.brain.voxel_mm3
        )


@functools.cache
def shipped_paper_model() -> PaperModel:
    return read_paper_model(PAPER_PATH)


def write_paper_model(path: Path, model: PaperModel) -> None:
    write_model_file(path, _KIND, asdict(model))


def read_paper_model(path: Path) -> PaperModel:
    def build(provenance: dict[str, str], content: dict[str, Any]) -> PaperModel:
        return PaperModel(
            provenance, _mimosa(content["with_t1"], ALL_TERMS), _mimosa(content["flair_only"], FLAIR_TERMS)
        )

    return read_model_file(path, _KIND, build, "Reinstall LesionSuite.")


def _mimosa(content: dict[str, Any], terms: int) -> Mimosa:
    knots = len(content["volumes_ml"])
    return Mimosa(
        checked_numbers(content["coefficients"], terms + 1),
        float(checked_numbers(content["group_threshold"])),
        checked_numbers(content["volumes_ml"], knots),
        checked_numbers(content["logits"], knots),
    )
