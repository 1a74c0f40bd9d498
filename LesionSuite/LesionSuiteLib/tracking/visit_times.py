"""Where visits lie in time, from their names: dates in the usual spellings, numbers, or neither."""

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.tables import parse_number

_MONTH_NAMES = "january february march april may june july august september october november december"
_CLOCK = re.compile(r"[T ]\d\d?:\d\d.*")
_YEAR_FIRST = re.compile(r"((?:19|20)\d\d)(?:[-/._ ](\d\d?)[-/._ ](\d\d?)|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/._ ])(\d\d?)\2(\d\d|\d{4})")
_DAY_MONTH = re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,})[-/., ]*(?P<year>\d{4})")
_MONTH_DAY = re.compile(r"(?P<month>[a-z]{3,})[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/., ]+(?P<year>\d{4})")
_WAY_OUT = "Write dates as 2024-05-31."


def visit_times(names: Sequence[str], count: int) -> list[float]:
    """The visits' days from the first, their numbers, or 1, 2, 3."""
    if len(names) not in (0, count):
        raise InputError(f"there are {count} visits and {len(names)} name(s). Name each visit, or none.")
    times: list[float] = []
    if dates := _dates(names):
        times = [(one - dates[0]).days for one in dates]
    with suppress(ValueError):
        times = times or [parse_number(name) for name in names]
    if any(later <= earlier for earlier, later in itertools.pairwise(times)):
        raise InputError(f"the visits {', '.join(names)} are not in order of time. Give the earliest first.")
    return times or list(range(1, count + 1))


def _dates(names: Sequence[str]) -> list[date]:
    """Empty unless all are dates. One reading, day first or month first, must fit them all."""
    readings = set()
    for day_first in (True, False):
        with suppress(ValueError):
            readings.add(tuple(_date(name, day_first) for name in names))
    if not readings:
        raise InputError(f"the visits {', '.join(names)} are no possible dates. {_WAY_OUT}")
    if len(readings) > 1:
        raise InputError(f"the dates {', '.join(names)} could have the day or the month first. {_WAY_OUT}")
    dates = list(filter(None, readings.pop()))
    return dates if len(dates) == len(names) else []


def _date(name: str, day_first: bool) -> date | None:
    text = _CLOCK.sub("", name.strip()).lower()
    if found := _YEAR_FIRST.fullmatch(text):
        return date(*map(int, filter(None, found.groups())))
    if found := _YEAR_LAST.fullmatch(text):
        first, mark, second, year = found.groups()
        if len(year) == 2:
            raise ValueError("any of three numbers may be the year")
        # Nobody writes the month first with full stops.
        day, month = (first, second) if day_first or mark == "." else (second, first)
        return date(int(year), int(month), int(day))
    if found := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text):
        months = [
            number for number, one in enumerate(_MONTH_NAMES.split(), 1) if one.startswith(found["month"])
        ]
        return date(int(found["year"]), months[0], int(found["day"])) if months else None
    return None
