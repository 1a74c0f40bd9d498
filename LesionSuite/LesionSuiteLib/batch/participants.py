"""What a BIDS folder says of its cases: the columns of `participants.tsv`, and each session's date."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from LesionSuiteLib.batch import bids_files
from LesionSuiteLib.batch.bids_sessions import session_times
from LesionSuiteLib.batch.cases import Case
from LesionSuiteLib.batch.findings import PARTICIPANTS_UNUSED
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.io.tables import read_table

_FILE, _ID = "participants.tsv", "participant_id"


def with_study_columns(cases: Sequence[Case], study: Path, output: Path) -> list[Case]:
    """A column of the cases' own table goes first. A session's date is under its name, such as `ses-2`."""
    subjects, dates = _read_participants(study / _FILE), dict[str, dict[str, str]]()
    visits: dict[str, list[bids_files.Visit]] = {}
    # Inferring the table has given the notices.
    with collect_notices():
        for visit in bids_files.read_visits(study.resolve(), output):
            visits.setdefault(visit.subject, []).append(visit)
        for subject, own in visits.items():
            with suppress(InputError):
                times = zip(own, session_times(own), strict=True)
                dates[subject] = {visit.session: time.date().isoformat() for visit, time in times if time}
    columns = dict.fromkeys((key for row in subjects.values() for key in row), "")
    return [
        replace(
            case,
            details=columns
            | dict(subjects.get(subject := case.name.partition("_")[0], {}))
            | dict(case.details),
            dates=dates.get(subject, {}),
        )
        for case in cases
    ]


def _read_participants(path: Path) -> dict[str, Mapping[str, str]]:
    if not path.is_file():
        return {}
    try:
        rows = [row.cells for row in read_table(path, lambda keys: _ID in keys, f"a column {_ID}").rows]
    except InputError as error:
        PARTICIPANTS_UNUSED.notify(error=error)
        return {}
    return {
        f"sub-{row[_ID].removeprefix('sub-')}": {
            key: "" if text.lower() == "n/a" else text for key, text in row.items() if key != _ID
        }
        for row in rows
    }
