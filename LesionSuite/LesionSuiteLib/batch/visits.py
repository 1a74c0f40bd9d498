"""A cohort's table by patient and visit."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch.cohort import Member
from LesionSuiteLib.core.result import Row
from LesionSuiteLib.io.dates import date_readings
from LesionSuiteLib.io.summary import VISITS_FILE
from LesionSuiteLib.io.tables import read_stored_rows, typed_cell
from LesionSuiteLib.report.regions import REGION_TOTALS

_MEASURES = ("lesion_count", "total_volume_ml", *REGION_TOTALS)
_ACTIVITY = (
    *(
        f"{kind}_count"
        for kind in ("new", "enlarging", "new_or_enlarging", "shrinking", "resolved", "unassessed")
    ),
    "change_mm3",
)
# These are listed only if some result has them.
_OPTIONAL = ("rim_count", "ventricle_volume_mm3", "t1_hypointense_count", "t1_hypointense_volume_mm3")
_OF_THE_CASE = ("quality", "quality_codes", "review", "reviewed_by", "figures")
_PLACE = ("patient", "visit", "case", "date", "days_since_baseline")
# The user's own columns that say whose visit a case is, and when.
_PATIENT_KEYS = ("patient", "patient_id", "subject", "subject_id", "participant", "participant_id")
_VISIT_KEYS = ("visit", "visit_name", "session", "session_id", "timepoint")
_DATE_KEYS = ("date", "study_date", "scan_date", "visit_date", "acq_time")
_BIDS_NAME = re.compile(r"(sub-[^_]+)(?:_(ses-[^_]+))?")


def visit_columns(rows: Sequence[Row]) -> list[str]:
    optional = [key for key in _OPTIONAL if any(key in row for row in rows)]
    return [*_PLACE, *_MEASURES, *optional, *_ACTIVITY, *_OF_THE_CASE]


def visits_of(member: Member, case: Row, summary: Mapping[str, Any], folder: Path) -> Iterator[Row]:
    """`case` is its row of cases.csv. A case that failed has one row, of unknown figures."""
    bids = _BIDS_NAME.match(member.name)
    patient = _detail(member, _PATIENT_KEYS) or (bids[1] if bids else member.name)
    own = {"patient": patient, "case": member.name} | {key: case.get(key) for key in _OF_THE_CASE}
    dates = summary.get("dates") or []
    if VISITS_FILE in summary.get("files", ()):
        for number, row in enumerate(read_stored_rows(folder / VISITS_FILE)):
            figures = {
                key: typed_cell(row[key]) for key in (*_MEASURES, *_OPTIONAL, *_ACTIVITY) if row.get(key)
            }
            when = (dates[number] if number < len(dates) else "") or member.dates.get(row.get("name", ""))
            yield own | figures | {"visit": row.get("name"), "date": when or row.get("name", "")}
        return
    figures = {key: case[key] for key in (*_MEASURES, *_OPTIONAL) if key in case}
    figures |= {key: case.get(key) for key in _ACTIVITY if "new_count" in case}
    name = _detail(member, _VISIT_KEYS) or (bids and bids[2]) or ""
    when = _detail(member, _DATE_KEYS) or member.dates.get(name) or (dates[-1] if dates else "")
    yield own | figures | {"visit": name, "date": when or name}


def in_order_of_time(rows: Sequence[Row]) -> list[Row]:
    """By patient. Each `date` is read, and emptied if it is none. Undated visits keep the table's order."""
    texts = list(dict.fromkeys(row["date"] for row in rows))
    readings = date_readings(texts)
    # Day and month must be read the same way throughout, or else each date by itself.
    dates = (
        dict(zip(texts, readings.pop(), strict=True)) if len(readings) == 1 else dict(map(_lone_date, texts))
    )
    patients: dict[str, list[Row]] = {}
    for row in rows:
        when = dates[row["date"]]
        patients.setdefault(row["patient"], []).append(row | {"date": when and when.date().isoformat()})
    ordered = []
    for visits in patients.values():
        is_dated = all(row["date"] for row in visits)
        # The visits of one case were compared in their given order.
        if is_dated and len({row["case"] for row in visits}) == len(visits):
            visits.sort(key=lambda row: row["date"])
        for number, row in enumerate(visits, 1):
            ends = row["date"], visits[0]["date"]
            days = (date.fromisoformat(ends[0]) - date.fromisoformat(ends[1])).days if all(ends) else None
            ordered.append(row | {"visit": row["visit"] or f"Visit {number}", "days_since_baseline": days})
    return ordered


def _lone_date(text: str) -> tuple[str, Any]:
    readings = date_readings([text])
    return text, readings.pop()[0] if len(readings) == 1 else None


def _detail(member: Member, keys: Sequence[str]) -> str:
    return next(filter(None, map(member.details.get, keys)), "")
