"""Where visits lie in time, from their names: dates in the usual spellings, numbers, or neither."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.dates import WAY_OUT, date_readings
from LesionSuiteLib.io.tables import parse_number


def visit_times(names: Sequence[str], count: int) -> list[float]:
    """The visits' days from the first, their numbers, or 1, 2, 3."""
    if len(names) not in (0, count):
        raise InputError(
            f"the visits number {count}, and their names {len(names)}. Name each visit, or none."
        )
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
    readings = date_readings(names)
    if not readings:
        raise InputError(f"the visits {', '.join(names)} are no possible dates. {WAY_OUT}")
    if len(readings) > 1:
        raise InputError(f"the dates {', '.join(names)} could have the day or the month first. {WAY_OUT}")
    dates = [one.date() for one in readings.pop() if one]
    return dates if len(dates) == len(names) else []
