"""A detection under review, and its plain form in a saved scene."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from LesionSuiteLib.core.errors import notify
from LesionSuiteLib.core.lesions import Lesions
from RimDetectLib.detect import Detection
from RimDetectLib.ratings import Rating


@dataclass(eq=False)
class Review:
    """A detection without its images, and the reader's ratings by label."""

    detection: Detection
    ratings: dict[int, Rating] = field(default_factory=dict)

    @classmethod
    def restored(cls, findings: Mapping[str, Any], verdicts: Mapping[str, Any], lesions: Lesions) -> "Review":
        """From `findings`, `verdicts` and the lesions as they are now. An edited lesion loses its score."""
        stored = {int(label): one for label, one in findings["lesions"].items()}
        known = {label: stored[label] for label in lesions.ids if label in stored}
        same = {label: one for label, one in known.items() if one["voxels"] == len(lesions.voxels[label])}
        if len(same) < len(lesions):
            notify(f"{len(lesions) - len(same)} lesion(s) were edited since they were scored. Apply again.")
        scored = {label: one for label, one in same.items() if one["probability"] is not None}
        detection = Detection(
            lesions=lesions,
            features={
                label: {name: float(value) for name, value in one["features"].items()}
                for label, one in scored.items()
            },
            probabilities={label: float(one["probability"]) for label, one in scored.items()},
            confluent=frozenset(label for label, one in known.items() if one["confluent"]),
            threshold=float(verdicts["threshold"]),
            images={},
            facts=dict(findings["facts"]),
            notes=tuple(map(str, findings["notes"])),
        )
        ratings = {int(label): Rating(*rating) for label, rating in verdicts["ratings"].items()}
        return cls(detection, ratings)

    def findings(self) -> dict[str, Any]:
        """What was computed, which never changes."""
        found = self.detection
        lesions = {
            label: {
                "voxels": len(voxels),
                "probability": found.probabilities.get(label),
                "features": found.features.get(label),
                "confluent": label in found.confluent,
            }
            for label, voxels in found.lesions.voxels.items()
        }
        return {"lesions": lesions, "facts": dict(found.facts), "notes": found.notes}

    def verdicts(self) -> dict[str, Any]:
        """What the reader changes."""
        ratings = {label: (one.score, one.excluded) for label, one in self.ratings.items()}
        return {"threshold": self.detection.threshold, "ratings": ratings}

    def following(self, detection: Detection) -> "Review":
        """The review of a new detection, in which lesions that are just as they were keep their ratings."""
        before = {_place(self.detection.lesions, label): label for label in self.detection.lesions.ids}
        earlier = {label: before.get(_place(detection.lesions, label), 0) for label in detection.lesions.ids}
        kept = {label: self.ratings[old] for label, old in earlier.items() if old in self.ratings}
        return Review(replace(detection, images={}), kept)


def _place(lesions: Lesions, label: int) -> tuple[float, ...]:
    return (len(lesions.voxels[label]), *lesions.centre(label).round(2))
