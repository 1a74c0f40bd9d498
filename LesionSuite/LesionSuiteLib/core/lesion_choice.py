"""Which part of a file or node is lesion: one segment, some labels, or what reaches a threshold."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from LesionSuiteLib.core.command import SEGMENT, Input
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.findings import LABELS_ABSENT, NO_LABELS, NO_PROBABILITIES, NO_SEGMENTS

LabelList = str | int | Iterable[int]

LESION_LABELS = Input(
    "lesion_labels",
    "The labels of a label map that are lesion, such as 99 or 1,3-5. Each connected part is then a lesion.",
    required=False,
    text=True,
)
LESION_THRESHOLD = Input(
    "lesion_threshold",
    "The value from which a probability map's voxel is lesion, such as 0.5.",
    required=False,
    text=True,
)
# What every command that reads lesions takes.
LESION_CHOICE = (SEGMENT, LESION_LABELS, LESION_THRESHOLD)

_MOST_LISTED = 20


@dataclass(frozen=True)
class Choice:
    """`labels` holds ranges, and is empty for all labels. A `region`, such as the brain, is no lesion."""

    segment: str | None = None
    labels: tuple[range, ...] = ()
    threshold: float | None = None
    region: bool = False

    @classmethod
    def of(
        cls, segment: str | None = None, labels: LabelList | None = None, threshold: float | str | None = None
    ) -> "Choice":
        """From numbers, or from text as a user types it."""
        if labels is not None and threshold is not None:
            raise InputError("labels are for a label map, and a threshold for a probability map. Give one.")
        return cls(
            segment,
            () if labels is None else _label_ranges(labels),
            None if threshold is None else _threshold(threshold),
        )

    def labels_among(self, present: Iterable[int]) -> list[int]:
        """The chosen ones of these labels. To find none is no error: a patient may have no lesions."""
        present = sorted(set(present))
        found = [label for label in present if any(label in part for part in self.labels)]
        if not found:
            LABELS_ABSENT.notify(present=listed(present))
        return found

    def pass_over(self, form: str, *, segment: bool = False, labels: bool = False) -> None:
        """Give notice of what was chosen in vain for a `form` that has no probabilities, or none of these."""
        if segment and self.segment is not None:
            NO_SEGMENTS.notify(form=form, segment=self.segment)
        if labels and self.labels:
            NO_LABELS.notify(form=form)
        if self.threshold is not None:
            NO_PROBABILITIES.notify(form=form)


def choice_keywords(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """A command's `LESION_CHOICE` inputs as the keywords of `read_lesions`."""
    return {
        "segment": inputs.get(SEGMENT.name),
        "labels": inputs.get(LESION_LABELS.name),
        "threshold": inputs.get(LESION_THRESHOLD.name),
    }


def check_choice(_parameters: object = None, /, **inputs: Any) -> None:
    """A command's `check`, or a part of it."""
    Choice.of(**choice_keywords(inputs))


def listed(values: Iterable[object]) -> str:
    """For a message, which an atlas's hundreds of labels would drown."""
    words = [str(value) for value in values]
    return ", ".join(words[:_MOST_LISTED] + ["…"] * (len(words) > _MOST_LISTED)) or "none"


def _label_ranges(labels: LabelList) -> tuple[range, ...]:
    text = (
        ",".join(map(str, labels)) if isinstance(labels, Iterable) and not isinstance(labels, str) else labels
    )
    ranges = []
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", str(text)).strip(",; ")):
        found = re.fullmatch(r"(\d{1,10})(?:-(\d{1,10}))?", part)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 0 < first <= last:
            raise InputError(f"labels are whole numbers from 1, such as 99 or 1,3-5, and not {text!r}.")
        ranges.append(range(first, last + 1))
    return tuple(ranges)


def _threshold(threshold: float | str) -> float:
    text = str(threshold).strip().replace(",", ".")
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"the threshold must be a number above 0, such as 0.5, and not {threshold!r}.")
    return value
