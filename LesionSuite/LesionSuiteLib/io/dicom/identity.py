"""Whose a DICOM series or segmentation is, and of which study. It is compared, and never written."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.io.dicom.files import parsing, read_dataset
from LesionSuiteLib.io.dicom.index import entry_of
from LesionSuiteLib.io.dicom.study import series_files
from LesionSuiteLib.io.parts import folded

# The tag after Frame of Reference UID, the last that is needed.
_AFTER_FRAME = 0x00200053
_PROTOCOL = {
    "ManufacturerModelName": "scanner model",
    "MagneticFieldStrength": "field strength",
    "EchoTime": "echo time",
    "RepetitionTime": "repetition time",
    "InversionTime": "inversion time",
}
# A judgement: a scanner adjusts its timing by less than this share.
_SAME_SETTING = 0.1


@dataclass(frozen=True)
class Identity:
    """`series` are a scan's own, or those that a segmentation was drawn on. What is unknown is empty."""

    patient_id: str = field(repr=False)
    name: str = field(repr=False)
    birth_date: str = field(repr=False)
    study: str
    time: datetime | None
    frame_of_reference: str
    series: frozenset[str]
    protocol: Mapping[str, str] = field(default_factory=dict)

    def protocol_changes(self, other: "Identity") -> list[str]:
        """The names of the settings that both state, and that differ."""
        return [name for name, text in self.protocol.items() if _differ(text, other.protocol.get(name, text))]

    def patient_mismatch(self, other: "Identity") -> str:
        """In what the two patients differ, in DICOM's words; "" if they may be the same."""
        if self.patient_id and other.patient_id:
            if self.patient_id != other.patient_id:
                return "Patient IDs"
        # One patient's name is spelled in many ways, so it counts only for want of an id.
        elif self.name and other.name and self.name != other.name:
            return "Patient Names"
        # An anonymiser may give everyone one id.
        return "Birth Dates" if self.birth_date and other.birth_date not in ("", self.birth_date) else ""


def scan_identity(path: Path) -> Identity:
    files = series_files(*split_selector(path))
    series = frozenset(one.series for one in map(entry_of, files) if one and one.series)
    with parsing(files[0]):
        return _identity(read_dataset(files[0], _AFTER_FRAME), series)


def segmentation_identity(path: Path) -> Identity:
    with parsing(path):
        dataset = read_dataset(path, _AFTER_FRAME)
        referred = (item.get("SeriesInstanceUID") for item in dataset.get("ReferencedSeriesSequence") or ())
        return _identity(dataset, frozenset(map(str, filter(None, referred))))


def _identity(dataset: Any, series: frozenset[str]) -> Identity:
    def text(keyword: str) -> str:
        return str(dataset.get(keyword) or "").strip()

    day, clock = (re.sub(r"[-.:]", "", text(keyword)) for keyword in ("StudyDate", "StudyTime"))
    time = None
    with suppress(ValueError):
        time = datetime.strptime(day, "%Y%m%d")
        # Anonymisers move dates to New Year's Day and keep the hour, which then tells no order.
        if not day.endswith("0101"):
            time = datetime.strptime(day + clock[:6].ljust(6, "0"), "%Y%m%d%H%M%S")
    return Identity(
        text("PatientID").casefold(),
        folded(text("PatientName")),
        text("PatientBirthDate").lstrip("0")[:4],
        text("StudyInstanceUID"),
        time,
        text("FrameOfReferenceUID"),
        series,
        {name: text(keyword).casefold() for keyword, name in _PROTOCOL.items() if text(keyword)},
    )


def _differ(one: str, other: str) -> bool:
    try:
        return not math.isclose(float(one), float(other), rel_tol=_SAME_SETTING)
    except ValueError:
        return one != other
