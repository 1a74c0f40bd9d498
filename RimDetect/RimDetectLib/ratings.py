"""A reader's ratings, the status that they give a lesion, and how they and the scores are stored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.record.journal import Entry, Journal
from RimDetectLib.findings import EDITED_SINCE_SCORING
from RimDetectLib.method.detection import Detection, Site

# The five-point scale of Lou et al., section 2.8.
SCALE = {
    1: "definitely no rim",
    2: "probably no rim",
    3: "uncertain",
    4: "probably a rim",
    5: "definitely a rim",
}
# The journal's actions that only RimDetect has.
RATE, SET_THRESHOLD = "rate", "set threshold"
SCORES_FILE, SCORES_FORMAT = "scores.json", 1
RIM = "rim"
NO_RIM = "no rim"
UNCERTAIN = "uncertain"
EXCLUDED = "excluded"
NOT_ASSESSED = "not assessed"


@dataclass(frozen=True)
class Rating:
    """A reader's rating of one lesion.

    Parameters
    ----------
    score : int, optional
        1 definitely no rim, 2 probably none, 3 uncertain, 4 probably a rim, 5 definitely a rim.
        None means not yet rated.
    excluded : bool, optional
        Leave the lesion out of the rim count and of training, as for an enhancing lesion.

    Raises
    ------
    InputError
        If the score is not on the scale.

    References
    ----------
    Lou C, Sati P, Absinta M, et al. Fully automated detection of paramagnetic rims in multiple sclerosis
    lesions on 3T susceptibility-based MR imaging. NeuroImage: Clinical 2021;32:102796.
    doi:10.1016/j.nicl.2021.102796
    """

    score: int | None = None
    excluded: bool = False

    def __post_init__(self) -> None:
        if self.score is not None and self.score not in SCALE:
            raise InputError(f"a rating runs from 1 to 5, and this one is {self.score!r}.")

    @property
    def rim(self) -> bool | None:
        """Whether the reader sees a rim; None if the lesion is unrated, uncertain or excluded."""
        return None if self.excluded or self.score in (None, 3) else self.score in (4, 5)


def call(probability: float | None, threshold: float) -> str:
    """The model's own verdict."""
    return NOT_ASSESSED if probability is None else RIM if probability >= threshold else NO_RIM


def status(probability: float | None, threshold: float, rating: Rating) -> str:
    """The reader's verdict where there is one, and otherwise the model's."""
    if rating.excluded:
        return EXCLUDED
    if rating.score is None:
        return call(probability, threshold)
    return {True: RIM, False: NO_RIM, None: UNCERTAIN}[rating.rim]


def detection_of(findings: Mapping[str, Any], threshold: float, lesions: Lesions) -> Detection:
    """From what `findings_of` gave, and the lesions as they are now. An edited lesion loses its score."""
    stored = {int(label): one for label, one in findings["lesions"].items()}
    known = {label: stored[label] for label in lesions.ids if label in stored}
    same = {label: one for label, one in known.items() if one["voxels"] == len(lesions.voxels[label])}
    if len(same) < len(lesions):
        EDITED_SINCE_SCORING.notify(count=len(lesions) - len(same))
    scored = {label: one for label, one in same.items() if one["probability"] is not None}
    return Detection(
        lesions=lesions,
        features={
            label: {name: float(value) for name, value in one["features"].items()}
            for label, one in scored.items()
        },
        probabilities={label: float(one["probability"]) for label, one in scored.items()},
        confluent=frozenset(label for label, one in known.items() if one["confluent"]),
        threshold=threshold,
        images={},
        facts=dict(findings["facts"]),
        notes=tuple(map(str, findings["notes"])),
        # Release 1.0 stored neither.
        sites={
            label: tuple(Site(float(chance), tuple(centre)) for chance, centre in one.get("sites", ()))
            for label, one in scored.items()
        },
        centres={label: int(one["centres"]) for label, one in scored.items() if one.get("centres")},
    )


def findings_of(found: Detection) -> dict[str, Any]:
    """The detection's scores and features as plain data, which rating does not change."""
    lesions = {
        label: {
            "voxels": len(voxels),
            "probability": found.probabilities.get(label),
            "features": found.features.get(label),
            "confluent": label in found.confluent,
            "sites": [(site.probability, site.centre) for site in found.sites.get(label, ())],
            "centres": found.centres.get(label),
        }
        for label, voxels in found.lesions.voxels.items()
    }
    return {"lesions": lesions, "facts": dict(found.facts), "notes": found.notes}


def rating_entry(label: int, rating: Rating, said: str = "") -> Entry:
    return Entry(
        RATE, f"lesion {label}", said, {"lesion": label, "score": rating.score, "excluded": rating.excluded}
    )


def entries_of(ratings: Mapping[int, Rating]) -> list[Entry]:
    """For ratings that were kept without a journal."""
    return [rating_entry(label, rating) for label, rating in ratings.items() if rating != Rating()]


def ratings_in(journal: Journal) -> dict[int, Rating]:
    rated = (one.details for one in journal.standing if one.action == RATE)
    return {int(one["lesion"]): Rating(one["score"], bool(one["excluded"])) for one in rated}


def threshold_in(journal: Journal, first: float) -> float:
    """The reader's last. Once all are undone, the one before the journal's first is back."""
    moves = [one.details for one in journal.entries if one.action == SET_THRESHOLD]
    standing = [one.details for one in journal.standing if one.action == SET_THRESHOLD]
    return float(standing[-1]["threshold"] if standing else moves[0]["before"] if moves else first)


def carry_ratings(journal: Journal, before: Lesions, after: Lesions) -> Journal:
    """The journal of a new detection, in which lesions that are just as they were keep their ratings."""
    labels = {_place(after, label): label for label in after.ids}
    same = {label: labels.get(_place(before, label)) for label in before.ids}
    return Journal(
        replace(one, item=f"lesion {label}", details={**one.details, "lesion": label})
        for one in journal.standing
        if one.action == RATE and (label := same.get(one.details["lesion"]))
    )


def _place(lesions: Lesions, label: int) -> tuple[float, ...]:
    return (len(lesions.voxels[label]), *lesions.centre(label).round(2))
