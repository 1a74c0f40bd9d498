"""Dates and times as people and spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from LesionSuiteLib.io.tables import parse_number

WAY_OUT = "Write dates as 2024-05-31."
_MONTH_NAMES = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_CLOCK = re.compile(
    r"(?:t|,? |(?<=\d{4}):)(?P<hour>\d\d?)[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?)? ?(?:z|utc|uhr|[a-z]{2,3}t)?(?:[-+]\d\d:?(?:\d\d)?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d):?(\d\d)(?::?(\d\d)(?:\.\d+)?)?)?")
_NUMBERS = re.compile(r"(\d{1,4})([-/._ ]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAMED = (
    re.compile(rf"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{{3,}})[-/., ]*{_YEAR}"),
    re.compile(rf"(?P<month>[a-z]{{3,}})[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/., ]+{_YEAR}"),
    re.compile(r"(?P<year>\d{4})[-/. ]*(?P<month>[a-z]{3,})[-/. ]*(?P<day>\d\d?)"),
)
# A spreadsheet's cell that has lost its format shows the days since then. Five digits span 1927 to 2173.
_SERIAL, _SERIAL_START = re.compile(r"\d{5}([.,]\d+)?"), datetime(1899, 12, 30)


def date_readings(texts: Sequence[str], *, from_sheet: bool = False) -> set[tuple[datetime | None, ...]]:
    """Each way to read them all with one order of day, month and year. None is for what is no date.

    There is no reading if a date is impossible. Only `from_sheet` may a year have two digits, or a date be
    a spreadsheet's number of days.
    """
    readings = set()
    for order in ("dmy", "mdy", "ymd"):
        with suppress(ValueError, OverflowError):
            readings.add(tuple(_moment(text, order, from_sheet) for text in texts))
    return readings


def _moment(text: str, order: str, from_sheet: bool) -> datetime | None:
    text = _WEEKDAY.sub("", " ".join(text.lower().split()).lstrip("'"))
    text = re.sub(r"[年月]", "/", text).replace("日", "")
    if from_sheet and _SERIAL.fullmatch(text):
        return _SERIAL_START + timedelta(seconds=round(parse_number(text) * 86_400))
    if found := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups())
        return datetime(year, month, day, hour, minute, second)
    clock = _CLOCK.search(text)
    parts = _date_parts(text[: clock.start()] if clock else text, order)
    if parts is None:
        return None
    if len(parts["y"]) != 4 and not (from_sheet and len(parts["y"]) == 2):
        raise ValueError("any of three numbers may be the year")
    year = int(parts["y"]) if len(parts["y"]) == 4 else datetime.strptime(parts["y"], "%y").year
    return datetime(year, int(parts["m"]), int(parts["d"])) + (_time_of_day(clock) if clock else timedelta())


def _date_parts(text: str, order: str) -> dict[str, str] | None:
    if found := _NUMBERS.fullmatch(text):
        first, mark, second, third = found.groups()
        if len(first) == 4:
            order = "ymd"
        elif mark == ".":  # Nobody writes the month first with full stops.
            order = "dmy"
        elif order == "ymd" and (mark != "-" or len(third) == 4):
            raise ValueError("a short year comes first only with dashes")
        return dict(zip(order, (first, second, third), strict=True))
    for found in filter(None, (pattern.fullmatch(text) for pattern in _NAMED)):
        for number, name in enumerate(_MONTH_NAMES.split(), 1):
            if name.startswith(found["month"]):
                return {"y": found["year"], "m": str(number), "d": found["day"]}
    return None


def _time_of_day(clock: re.Match[str]) -> timedelta:
    """As the clock on the wall had it: a zone is passed over, since few tables give one in every row."""
    hour, minute, second = (int(clock[key] or 0) for key in ("hour", "minute", "second"))
    if hour > 24 or minute > 59 or second > 60:
        raise ValueError("no time of day")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return timedelta(hours=hour, minutes=minute, seconds=second)
