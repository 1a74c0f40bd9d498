"""A reader's verdicts, and what they make of a model's calls."""

from dataclasses import dataclass

from LesionSuiteLib.core.errors import InputError

SCALE = {
    1: "definitely no rim",
    2: "probably no rim",
    3: "uncertain",
    4: "probably a rim",
    5: "definitely a rim",
}
RIM, NO_RIM, UNCERTAIN, EXCLUDED, NOT_ASSESSED = "rim", "no rim", "uncertain", "excluded", "not assessed"


@dataclass(frozen=True)
class Rating:
    """A `score` from 1 (definitely no rim) to 5 (definitely a rim), or None before the reader gives one.

    An `excluded` lesion, such as an enhancing one, counts as neither and trains nothing.
    """

    score: int | None = None
    excluded: bool = False

    def __post_init__(self) -> None:
        if self.score is not None and self.score not in SCALE:
            raise InputError(f"a rating runs from 1 to 5, and this one is {self.score!r}.")

    @property
    def rim(self) -> bool | None:
        """Whether the reader sees a rim; None if that is left open."""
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
