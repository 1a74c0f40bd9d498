"""The order in time of a BIDS subject's sessions."""

import itertools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from LesionSuiteLib.batch.bids_files import Visit
from LesionSuiteLib.batch.findings import (
    DATE_COLUMN_UNUSED,
    SESSION_DATES_UNMATCHED,
    SESSION_DATES_UNREAD,
    SESSION_TABLE_UNUSED,
    SESSIONS_BY_NAME,
)
from LesionSuiteLib.core.errors import InputError, collect_notices, concerning
from LesionSuiteLib.io.bids_names import without_zeros
from LesionSuiteLib.io.dates import WAY_OUT, date_readings
from LesionSuiteLib.io.tables import MissingHeader, Table, TableRow, column_key, read_table, without_totals

_FIRST = re.compile(r"baseline|base|bl|pre|test")
_LATER = re.compile(r"followup|fu|post|retest")
# A number with more digits is taken for a date, whose order is known only if the year comes first.
_COUNTING_DIGITS = 4
_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
# BIDS' headings come first, and then those that people choose.
_TIME_COLUMNS = ("acq_time", "acqtime", "acq_date", "acquisition_date", "session_date", "scan_date", "date")
_SESSION_COLUMNS = ("session_id", "sessionid", "session", "ses")
_UNKNOWN = ("", "n_a", "na", "nan", "nat", "none", "null", "unknown", "missing")

# A cell's text, by where it stands.
_Cells = dict[str, str]


def in_order(visits: Sequence[Visit]) -> list[Visit] | None:
    """One subject's visits, earliest first, by their dates and, where those leave it open, their labels.

    None if the order is unknown. A table that is the cause is named in a notice.
    """
    if len(visits) < 2:
        return list(visits)
    try:
        order = _order(visits, session_times(visits))
    except InputError as error:
        SESSION_DATES_UNREAD.notify(error=error)
        return None
    return None if order is None else [visits[number] for number in order]


def session_times(visits: Sequence[Visit]) -> list[datetime | None]:
    """Each visit's time in one of the ways to read the tables, if all of those give the same order."""
    table, cells = _session_cells(visits[-1])
    own = [_own_cells(visit, cells) or _scan_cells(visit) for visit in visits]
    if cells and not any(own):
        sessions = ", ".join(visit.session for visit in visits)
        SESSION_DATES_UNMATCHED.notify(table=table, sessions=sessions)
    # The dates of other sessions may show whether the day or the month comes first.
    texts = {place: text for some in (*cells.values(), *own) for place, text in some.items()}
    readings = [
        dict(zip(texts, one, strict=True)) for one in date_readings(list(texts.values()), from_sheet=True)
    ]
    for place, text in texts.items():
        alone = date_readings([text], from_sheet=True)
        if not alone or (alone == {(None,)} and any(place in some for some in own)):
            raise InputError(f"{place}: {text!r} is no date that can be read. {WAY_OUT}")
    dates = ", ".join(text for some in own for text in itertools.islice(some.values(), 1))
    if not readings:
        raise InputError(
            f"{table}: of the dates {dates}, some have the day first and some the month. {WAY_OUT}"
        )
    times = [[_earliest(some, reading) for some in own] for reading in readings]
    if len({tuple(map(sorted(filter(None, one)).index, filter(None, one))) for one in times}) > 1:
        raise InputError(
            f"{table}: the dates {dates} could have the day or the month first, and their order depends on"
            f" that. {WAY_OUT}"
        )
    return times[0]


def _earliest(cells: _Cells, reading: Mapping[str, datetime | None]) -> datetime | None:
    return min(filter(None, map(reading.get, cells)), default=None)


def _order(visits: Sequence[Visit], times: Sequence[datetime | None]) -> tuple[int, ...] | None:
    known = {number: time for number, time in enumerate(times) if time}
    if len(set(known.values())) == len(visits):
        return tuple(sorted(known, key=known.__getitem__))
    ranks = _label_ranks(visits)
    order = (
        tuple(sorted(range(len(ranks)), key=ranks.__getitem__)) if len(set(ranks)) == len(visits) else None
    )
    if not known:
        return order
    undated = ", ".join(visit.session for visit, time in zip(visits, times, strict=True) if not time)
    gap = f"{visits[-1].subject}: " + (
        f"there is no date for {undated}" if undated else "two sessions have one date"
    )
    dated = [known[number] for number in order or () if number in known]
    if order is None or dated != sorted(dated):
        clash = "" if order is None else ", and the other dates run against the sessions' names"
        raise InputError(f"{gap}{clash}. Give each session its own acq_time.")
    SESSIONS_BY_NAME.notify(gap=gap)
    return order


def _label(text: str, entity: str = "ses") -> str:
    return text.lower().removeprefix(f"{entity}-")


def _own_cells(visit: Visit, cells: Mapping[str, _Cells]) -> _Cells:
    label = _label(visit.session)
    alike = [some for other, some in cells.items() if without_zeros(other) == without_zeros(label)]
    return cells.get(label) or (alike[0] if len(alike) == 1 else {})


def _session_cells(visit: Visit) -> tuple[Path, dict[str, _Cells]]:
    """By label, from the subject's table or else the dataset's."""
    subject = visit.folder.parent
    path = subject / f"{visit.subject}_sessions.tsv"
    if not path.exists() and (subject.parent / "sessions.tsv").exists():
        path = subject.parent / "sessions.tsv"
    found: dict[str, _Cells] = {}
    own = without_zeros(_label(visit.subject, "sub"))
    for row, place, text in _timed_rows(path):
        session = next((row.cells[key] for key in _SESSION_COLUMNS if key in row.cells), "")
        if not session:
            raise InputError(f"{place}: it has a date, but no session_id. Fill in that column.")
        if path.parent == subject or without_zeros(_label(row.cells.get("participant_id", ""), "sub")) == own:
            earlier = found.setdefault(_label(session), {place: text})
            if text not in earlier.values():
                raise InputError(f"{place}: {session} has a second date. Leave one row for each session.")
    return path, found


def _scan_cells(visit: Visit) -> _Cells:
    return {place: text for _, place, text in _timed_rows(visit.folder / f"{visit.name}_scans.tsv")}


def _timed_rows(path: Path) -> list[tuple[TableRow, str, str]]:
    """Each row that has a time, with the place and the text of that cell."""
    if not path.exists():
        return []
    with concerning(path):
        table = _read(path, _TIME_COLUMNS) or _read(path, (*_SESSION_COLUMNS, "filename"))
        if table is None or not table.rows:
            SESSION_TABLE_UNUSED.notify()
            return []
        key = next((key for key in _TIME_COLUMNS if key in table.headings), None)
        if key is None:
            for other, heading in table.headings.items():
                if any(all(one) for one in date_readings([row.cells[other] for row in table.rows])):
                    DATE_COLUMN_UNUSED.notify(heading=heading)
            return []
    return [
        (row, f"{path}: row {row.line}", row.cells[key])
        for row in table.rows
        if column_key(row.cells[key]) not in _UNKNOWN
    ]


def _read(path: Path, columns: Sequence[str]) -> Table | None:
    """The table, if a row has one of these headings. Notices of encoding or totals do not bear on dates."""
    with suppress(MissingHeader), collect_notices():
        table = read_table(path, lambda keys: not keys.isdisjoint(columns) and keys != {"date"}, "")
        return replace(table, rows=without_totals(table.rows))
    return None


def _label_ranks(visits: Sequence[Visit]) -> list[int]:
    """Labels tell the order if, a baseline apart, they differ in one number only, as M06 and M12 do."""
    ranks, forms = [], set()
    for label in (visit.session.removeprefix("ses-").lower() for visit in visits):
        if _FIRST.fullmatch(label):
            ranks.append(-1)
        elif _LATER.fullmatch(label):
            ranks.append(0)
            forms.add((label, ""))
        elif len(parts := re.split(r"(\d+)", label)) != 3:
            return []
        else:
            before, digits, after = parts
            is_date = len(digits) > _COUNTING_DIGITS
            if (is_date and not _DATE.fullmatch(digits)) or _FIRST.fullmatch(before):
                return []
            ranks.append(int(digits))
            forms.add((before, f"{after}{len(digits)}" if is_date else after))
    return ranks if len(forms) == 1 else []
