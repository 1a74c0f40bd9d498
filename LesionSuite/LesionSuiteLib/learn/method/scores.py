"""How well found lesions agree with a rater's, for a scan and as means by patient."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from LesionSuiteLib.automatic.calibration import Calibration
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.volume import Image, MaskImage
from LesionSuiteLib.metrics.overlap import covered_share, dice, ratio

# The diagnostic criteria count lesions from this length.
LEAST_MM = 3.0


@dataclass(frozen=True)
class Scores:
    """`sensitivity` and `precision` are of lesions of `LEAST_MM` or more. What is undefined is NaN."""

    dice: float
    load_ratio: float
    sensitivity: float
    precision: float

    @classmethod
    def of(cls, found: MaskImage, truth: MaskImage) -> "Scores":
        ours, theirs = Lesions.from_mask(found), Lesions.from_mask(truth)
        load = ratio(ours.volume_mm3(), theirs.volume_mm3())
        overlap = dice(truth, found) if len(theirs) else np.nan
        return cls(overlap, load, _touched_share(theirs, ours), _touched_share(ours, theirs))

    @classmethod
    def of_logits(cls, logits: Image, calibration: Calibration, truth: MaskImage) -> "Scores":
        return cls.of(
            calibration.lesion_mask(calibration.probability(logits, truth), calibration.threshold), truth
        )


def by_patient(patients: Sequence[str], scores: Sequence[Scores]) -> dict[str, Scores]:
    """Each patient's mean over their scans."""
    return {
        name: mean_scores([one for patient, one in zip(patients, scores, strict=True) if patient == name])
        for name in dict.fromkeys(patients)
    }


def mean_scores(scores: Sequence[Scores]) -> Scores:
    values = np.array([astuple(one) for one in scores])
    return Scores(*map(ratio, np.nansum(values, axis=0), np.isfinite(values).sum(axis=0)))


def median_load_error(scores: Sequence[Scores]) -> float:
    """As a share of the rater's load."""
    errors = [abs(one.load_ratio - 1) for one in scores if np.isfinite(one.load_ratio)]
    return float(np.median(errors)) if errors else np.nan


def _touched_share(lesions: Lesions, others: Lesions) -> float:
    shares = covered_share(lesions, others)
    touched = [
        share > 0 for label, share in shares.items() if lesions.longest_diameter_mm(label) >= LEAST_MM - 1e-3
    ]
    return ratio(sum(touched), len(touched))
