"""The cases of a cohort table, all checked before any is run."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch import cells
from LesionSuiteLib.batch.columns import Columns, read_cohort_table
from LesionSuiteLib.batch.findings import CASE_NAMES, OTHER_COLUMNS
from LesionSuiteLib.core.command import Options
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.io.tables import Table, TableRow, without_totals

_MOST_PROBLEMS_SHOWN = 20
_SLASH = re.compile(r"[\\/]")
_FILE_NAME = re.compile(
    r"^\"?([A-Z]:[\\/]|\\\\|/\w.*/)|\.(nii|gz|nrrd|mha|mgz|dcm|json|fcsv|csv|tfm)\"?$", re.I
)
_PORTABLE_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))\w([\w.-]{0,58}\w)?", re.ASCII | re.I)


@dataclass(frozen=True)
class Case:
    """One row: the command's inputs and parameters, and in `details` the cells that are no option."""

    name: str
    row: int
    inputs: Mapping[str, Any]
    parameters: Parameters
    details: Mapping[str, str]
    # By session, those of its BIDS subject.
    dates: Mapping[str, str] = field(default_factory=dict)

    @property
    def folder(self) -> str:
        """The name if every file system takes it; otherwise its letters and a checksum of it."""
        if _PORTABLE_NAME.fullmatch(self.name):
            return self.name
        letters = unicodedata.normalize("NFKD", self.name).encode("ascii", "ignore").decode()
        return "-".join([*re.findall(r"\w+", letters[:40]), _mark(self.name)])


def read_cases(path: Path, command: Options, shared: Mapping[str, Any]) -> list[Case]:
    """A case for each row. `shared` holds the options that were given for all rows.

    One `InputError` lists what is wrong in every row.
    """
    with concerning(path):
        table, columns = read_cohort_table(path, command, shared)
        base = table_folder(path)
        files = [key for one in command.inputs for key in columns.options.get(one.name, {}).values()]
        rows = without_totals(
            table.rows, lambda row: any(cells.names_a_file(row.cells[key], base) for key in files)
        )
        if not rows:
            raise InputError("the table has a header and no cases. Add a row for each case.")
        table = replace(table, rows=rows)
        columns = replace(columns, others=_find_copied_columns(table, columns.others, base))
        reader = _RowReader(table, columns, command, shared, base)
        cases = [case for row, name in _name_rows(table, columns, base) if (case := reader.case(row, name))]
        if reader.problems:
            raise InputError(_listing(reader.problems))
        return cases


def table_folder(path: Path) -> Path:
    """Where a table's relative paths start."""
    return path.absolute().parent.resolve()


def _find_copied_columns(table: Table, keys: Sequence[str], base: Path) -> list[str]:
    """The other columns that go into cases.csv. People pass that on, so those with paths do not."""

    def is_path(text: str) -> bool:
        return bool(_FILE_NAME.search(text) or (_SLASH.search(text) and cells.names_a_file(text, base)))

    with_paths = [key for key in keys if any(is_path(row.cells[key]) for row in table.rows)]
    copied = [key for key in keys if key not in with_paths]
    for group, fate in ((copied, "are only copied to cases.csv"), (with_paths, "their paths are not used")):
        if group:
            listing = ", ".join(table.headings[key] for key in group)
            OTHER_COLUMNS.notify(fate=fate, listing=listing)
    return copied


def _name_rows(table: Table, columns: Columns, base: Path) -> list[tuple[TableRow, str]]:
    """Without a column of names, a cell that tells the rows apart keeps a case's name when rows are added."""
    if columns.id:
        return [(row, row.cells[columns.id]) for row in table.rows]
    for key in (key for group in columns.options.values() for key in group.values()):
        names = [row.cells[key] for row in table.rows]
        if all(names) and len({name.casefold() for name in names}) == len(names):
            # Folders are often called after the patient.
            if any(_SLASH.search(name) or os.path.isdir(split_selector(base / name)[0]) for name in names):  # noqa: PTH112
                names = [f"case-{_mark(name)}" for name in names]
            else:
                CASE_NAMES.notify(heading=table.headings[key])
            return list(zip(table.rows, names, strict=True))
    return [(row, f"row-{row.line}") for row in table.rows]


def _mark(name: str) -> str:
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]


def _listing(problems: Sequence[str]) -> str:
    if len(problems) == 1:
        return problems[0]
    lines = [f"{len(problems)} things need mending; no case was run.", *problems[:_MOST_PROBLEMS_SHOWN]]
    if len(problems) > _MOST_PROBLEMS_SHOWN:
        lines.append(f"and {len(problems) - _MOST_PROBLEMS_SHOWN} more.")
    return "\n  ".join(lines)


class _RowReader:
    """Turns rows into cases, and notes each problem instead of stopping at the first."""

    def __init__(
        self, table: Table, columns: Columns, command: Options, shared: Mapping[str, Any], base: Path
    ) -> None:
        self.headings, self.columns = table.headings, columns
        self.command, self.shared, self.base = command, shared, base
        self.inputs = {one.name: one for one in command.inputs}
        self.specs = {spec.name: spec for spec in command.parameters.specs()}
        self.rows_by_name: dict[str, int] = {}
        self.problems: list[str] = []

    def case(self, row: TableRow, name: str) -> Case | None:
        known = len(self.problems)
        if self.columns.id:
            self._check_name(row, name, self.columns.id)
        values = {**self.shared}
        for option, keys in self.columns.options.items():
            values |= self._option(row, option, [keys[number] for number in sorted(keys)])
        self._check_numbering(row)
        if len(self.problems) > known:
            return None
        inputs = {option: values.get(option) for option in self.inputs}
        try:
            parameters = self.command.parameters.from_dict(values)
            if self.command.check:
                self.command.check(parameters, **inputs)
        except InputError as error:
            self.problems.append(f"row {row.line}: {error}")
            return None
        return Case(name, row.line, inputs, parameters, {key: row.cells[key] for key in self.columns.others})

    def _note(self, row: TableRow, key: str, problem: object) -> None:
        self.problems.append(f"row {row.line}, column {self.headings[key]}: {problem}")

    def _check_name(self, row: TableRow, name: str, key: str) -> None:
        # Names become folders, and Windows and macOS do not tell capitals apart.
        first = self.rows_by_name.setdefault(name.casefold(), row.line)
        if not name:
            self._note(row, key, "the case has no name. Give it one.")
        elif first != row.line:
            self._note(
                row, key, f"row {first} is named {name!r} too. Give each row its own name in a column case."
            )

    def _option(self, row: TableRow, option: str, keys: Sequence[str]) -> dict[str, Any]:
        """The option with its value, or nothing if its cells are empty."""
        one = self.inputs.get(option)
        values, known = [], len(self.problems)
        for key in keys:
            try:
                values += self._values(option, row.cells[key]) if row.cells[key] else []
            except InputError as error:
                self._note(row, key, error)
        if values:
            return {option: values if one and one.many else values[0]}
        if one and one.required and len(self.problems) == known:
            self._note(row, keys[0], "the cell is empty, and the command needs this input.")
        return {}

    def _values(self, option: str, text: str) -> list[Any]:
        cells.check_decided(text)
        one = self.inputs.get(option)
        if one is None:
            return [cells.parameter_value(text, self.specs[option])]
        if one.switch:
            return ["yes"] if cells.is_yes(text) else []
        if one.text:
            return cells.listed(text) if one.many else [text]
        return cells.existing_paths(text, self.base) if one.many else [cells.existing_path(text, self.base)]

    def _check_numbering(self, row: TableRow) -> None:
        """Gaps close up, so `lesions 3` beside `image 2` alone would be taken for a pair."""
        filled: dict[tuple[frozenset[int], int], tuple[set[int], dict[int, str]]] = {}
        for keys in self.columns.options.values():
            numbers = {number for number, key in keys.items() if row.cells[key]}
            others, other_keys = filled.setdefault((frozenset(keys), len(numbers)), (numbers, keys))
            if gaps := others - numbers:
                partner = self.headings[other_keys[min(gaps)]]
                self._note(
                    row, keys[min(gaps)], f"the cell is empty, but {partner} is not. Fill both or neither."
                )
