"""A finding is declared once; warnings, a result's quality and a cohort's codes follow from it."""

import string
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from LesionSuiteLib.core.errors import Found, notify

# A note leaves a result good. The other two severities are qualities as well.
NOTE, CHECK, UNUSABLE = "note", "check", "unusable"
GOOD = "good"
DECLARED: dict[str, "Finding"] = {}


class _Wording(string.Formatter):
    """`{count:lesion is|lesions are}` gives "1 lesion is" or "2 lesions are"."""

    def format_field(self, value: Any, spec: str) -> str:
        return f"{value} {spec.split('|')[bool(value != 1)]}" if "|" in spec else format(value, spec)


@dataclass(frozen=True)
class Finding:
    """`text` says what is wrong and the way out, and `panel` says it without flags, if it has any.

    One that is `passing` is about lesions that await a verdict. It is given anew with each result.
    """

    code: str
    severity: str
    text: str
    panel: str = ""
    passing: bool = False

    def __post_init__(self) -> None:
        if DECLARED.setdefault(self.code, self) != self:
            raise ValueError(f"two findings have the code {self.code}")

    def describe(self, **values: Any) -> Found:
        text, panel = (_Wording().format(one, **values) for one in (self.text, self.panel or self.text))
        return Found(text, code=self.code, severity=self.severity, panel=panel, passing=self.passing)

    def notify(self, **values: Any) -> None:
        notify(self.describe(**values))


def as_found(notice: str) -> Found:
    """A bare text, as from an earlier release or a program of the user's, calls for a check."""
    return notice if isinstance(notice, Found) else Found(notice)


def quality_of(notices: Iterable[str], *, overruled: bool = False) -> str:
    severities = {as_found(one).severity for one in notices}
    if UNUSABLE in severities:
        return CHECK if overruled else UNUSABLE
    return CHECK if CHECK in severities else GOOD


def stored_findings(stored: Mapping[str, Any]) -> list[Found]:
    """Those of a summary or a panel's run. Its `findings` match its `warnings`, unless those were edited."""
    texts, facts = (
        value if isinstance(value := stored.get(key), list) else [] for key in ("warnings", "findings")
    )
    known = {one.get("text"): one for one in facts if isinstance(one, dict)}
    return [Found.restore(str(text), known.get(str(text), {})) for text in texts]


def findings_to_store(notices: Iterable[str]) -> dict[str, list[Any]]:
    """The inverse of `stored_findings`."""
    found = list(map(as_found, dict.fromkeys(notices)))
    return {"warnings": list(map(str, found)), "findings": [one.describe() for one in found]}
