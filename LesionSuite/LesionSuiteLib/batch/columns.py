"""Which column of a cohort table gives which option of a command."""

import difflib
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from LesionSuiteLib.batch.findings import COLUMN_OVERRULED
from LesionSuiteLib.core.command import Options
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.tables import Table, read_table

# Headings of the column that names the cases; the first that is there counts.
_ID_HEADINGS = (
    "case",
    "caseid",
    "id",
    "subject",
    "subjectid",
    "patient",
    "patientid",
    "participantid",
    "name",
)


@dataclass(frozen=True)
class Columns:
    """Column keys by their use. `options` has each option's columns by number, 0 for an unnumbered one."""

    id: str | None
    options: dict[str, dict[int, str]]
    others: list[str]


def read_cohort_table(path: Path, command: Options, shared: Collection[str]) -> tuple[Table, Columns]:
    """The table and the use of its columns. `shared` names the options that hold for all rows."""
    needed = [one.name for one in command.inputs if one.required and one.name not in shared]
    header = _likeliest_header(path, command, needed)
    expected = f"the columns {', '.join(['case', *needed])}"
    table = read_table(path, lambda keys: keys == header, expected)
    columns = _sorted_out(table, command)
    _check_spelling(table, columns, command)
    if missing := [name for name in needed if name not in columns.options]:
        raise InputError(
            f"the column {missing[0]} is missing; there are {', '.join(table.headings.values())}."
            " Add it, or give that input after the command for all rows."
        )
    for name in columns.options.keys() & set(shared):
        del columns.options[name]
        COLUMN_OVERRULED.notify(name=name)
    return table, columns


def _likeliest_header(path: Path, command: Options, needed: Collection[str]) -> set[str] | None:
    """A title such as "Lesions" looks like a header too, so all the opening rows compete."""
    candidates: list[set[str]] = []

    def consider(keys: set[str]) -> bool:
        if any(_option_of(key, command) or _squeezed(key) in _ID_HEADINGS for key in keys):
            candidates.append(keys)
        return False

    def merit(keys: set[str]) -> tuple[bool, bool]:
        options = {found[0] for key in keys if (found := _option_of(key, command))}
        return len(keys) > 1 and bool(options), options >= set(needed)

    # Whatever else is wrong with the file comes up again when it is read in earnest.
    with suppress(InputError):
        read_table(path, consider, "")
    return max(candidates, key=merit, default=None)


def _sorted_out(table: Table, command: Options) -> Columns:
    options: dict[str, dict[int, str]] = {}
    rest = []
    for key in table.headings:
        found = _option_of(key, command)
        if found is None:
            rest.append(key)
            continue
        name, number = found
        if (twin := options.setdefault(name, {}).setdefault(number, key)) != key:
            raise InputError(
                f"the columns {table.headings[twin]} and {table.headings[key]} mean the same. Remove one."
            )
    id_key = next((key for heading in _ID_HEADINGS for key in rest if _squeezed(key) == heading), None)
    return Columns(id_key, options, [key for key in rest if key != id_key])


def _option_of(key: str, command: Options) -> tuple[str, int] | None:
    """The option and number that a column stands for: "Follow-up" is followup, "Image 2" a second image."""
    squeezed = _squeezed(key)
    for name in _option_names(command):
        if squeezed == _squeezed(name):
            return name, 0
    for one in command.inputs:
        if one.many and (numbered := re.fullmatch(_squeezed(one.name) + r"(\d{1,4})", squeezed)):
            return one.name, int(numbered[1])
    return None


def _check_spelling(table: Table, columns: Columns, command: Options) -> None:
    """A misspelt option would otherwise run a whole study on its default."""
    repeated = {one.name for one in command.inputs if one.many}
    free = [name for name in _option_names(command) if name not in columns.options or name in repeated]
    for key in columns.others:
        for name in difflib.get_close_matches(re.sub(r"_?\d+$", "", key), free, 1, 0.8):
            raise InputError(
                f"the column {table.headings[key]} is not an option. Rename it {name} if that is meant,"
                " and to something less alike if not."
            )


def _option_names(command: Options) -> Iterable[str]:
    return [one.name for one in command.inputs] + [spec.name for spec in command.parameters.specs()]


def _squeezed(key: str) -> str:
    return key.replace("_", "")
