"""The order in time of a BIDS subject's sessions."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch.bids_files import Visit
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.io.tables import TableRow, read_table

_FIRST = re.compile(r"baseline|base|bl|pre|test")
_LATER = re.compile(r"followup|fu|post|retest")
# A number with more digits is taken for a date, whose order is known only if the year comes first.
_COUNTING_DIGITS = 4
_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")


def in_order(visits: Sequence[Visit]) -> list[Visit] | None:
    """One subject's visits, earliest first, by acquisition times or else by labels. None if neither tells."""
    if len(visits) < 2:
        return list(visits)
    clocks: tuple[Callable[[Sequence[Visit]], list[Any]], ...] = (_session_times, _scan_times, _label_ranks)
    for clock in clocks:
        with suppress(InputError, LookupError, ValueError), collect_notices():
            times = clock(visits)
            if len(set(times)) == len(visits):
                return [visits[times.index(time)] for time in sorted(times)]
    return None


def _timed_rows(path: Path) -> list[TableRow]:
    rows = read_table(path, lambda keys: "acq_time" in keys, "acq_time").rows
    return [row for row in rows if row.cells["acq_time"] not in ("", "n/a")]


def _time(row: TableRow) -> datetime:
    """To the second, and without a time zone, which Python 3.10 cannot always read."""
    return datetime.fromisoformat(row.cells["acq_time"][: len("2024-05-31T12:00:00")])


def _session_times(visits: Sequence[Visit]) -> list[datetime]:
    rows = _timed_rows(visits[-1].folder.parent / f"{visits[-1].subject}_sessions.tsv")
    times = {row.cells["session_id"].removeprefix("ses-"): _time(row) for row in rows}
    return [times[visit.session.removeprefix("ses-")] for visit in visits]


def _scan_times(visits: Sequence[Visit]) -> list[datetime]:
    return [min(map(_time, _timed_rows(visit.folder / f"{visit.name}_scans.tsv"))) for visit in visits]


def _label_ranks(visits: Sequence[Visit]) -> list[int]:
    """Labels tell the order if, a baseline apart, they differ in one number only, as M06 and M12 do."""
    ranks, forms = [], set()
    for label in (visit.session.removeprefix("ses-").lower() for visit in visits):
        if _FIRST.fullmatch(label):
            ranks.append(-1)
        elif _LATER.fullmatch(label):
            ranks.append(0)
            forms.add((label, ""))
        else:
            before, digits, after = re.split(r"(\d+)", label)
            is_date = len(digits) > _COUNTING_DIGITS
            if (is_date and not _DATE.fullmatch(digits)) or _FIRST.fullmatch(before):
                return []
            ranks.append(int(digits))
            forms.add((before, f"{after}{len(digits)}" if is_date else after))
    return ranks if len(forms) == 1 else []
