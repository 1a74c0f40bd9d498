"""What a BIDS file's name says: its entities, its suffix, and which scan it is of."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

# The entities that tell apart a visit's scans of one contrast.
_SCAN_ENTITIES = ("run", "acq", "ce", "rec")
_CONTRASTS = ("flair", "t1w", "t2w", "pdw")
# SPM's LST puts its words before the scan's name: ples for probabilities, bles for a mask.
_LST_PREFIX = re.compile(r"([pb])les_[^-]*_r?m(?=sub-)")


@dataclass(frozen=True)
class BidsName:
    """In small letters. `words` are those that are no entities, and the last of them is the `suffix`."""

    path: Path
    entities: Mapping[str, str]
    words: tuple[str, ...]
    extension: str

    @classmethod
    def of(cls, path: Path) -> "BidsName":
        name = path.name.lower()
        prefix = _LST_PREFIX.match(name)
        stem, _, extension = name[prefix.end() if prefix else 0 :].partition(".")
        if prefix:
            stem += "_label-lesion_probseg" if prefix[1] == "p" else "_label-lesion_mask"
        parts = stem.split("_")
        entities = dict(word.split("-", 1) for word in parts if "-" in word)
        return cls(path, entities, tuple(word for word in parts if "-" not in word), extension)

    @property
    def suffix(self) -> str:
        return self.words[-1] if self.words else ""

    @property
    def labels(self) -> dict[str, str]:
        """The entities that can be compared. In sub-01-flair, which is not BIDS, a label's end is unknown."""
        return {key: label for key, label in self.entities.items() if label.replace("+", "").isalnum()}

    @property
    def scan(self) -> dict[str, str]:
        """What tells the scan that this is, or that this was drawn on, from the visit's others."""
        found = {key: self.labels[key] for key in _SCAN_ENTITIES if key in self.labels}
        if "run" in found:
            found["run"] = without_zeros(found["run"])
        named = (self.entities.get("space"), self.entities.get("mod"), *self.words)
        contrast = next((word for word in named if word in _CONTRASTS), None)
        return found | ({"contrast": contrast} if contrast else {})


def without_zeros(label: str) -> str:
    """An index such as run-01 may be padded, and a spreadsheet drops the padding."""
    return label.lstrip("0") or "0" if label.isdecimal() else label


def differences(first: Mapping[str, str], second: Mapping[str, str]) -> list[str]:
    """The keys in which two values of `BidsName.scan` contradict each other."""
    return [key for key, value in first.items() if second.get(key, value) != value]
