"""Tables as people save them: CSV, TSV or xlsx, with any usual encoding, separator and clutter."""

import csv
import io
import math
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.io.atomic import replacing
from LesionSuiteLib.io.findings import TOTAL_ROW
from LesionSuiteLib.io.text import MAX_TEXT_BYTES, decode, plain, read_bytes

MAX_ROWS = 1_000_000
_MAX_COLUMNS = 1000
_HEADER_WITHIN = 30
_SEPARATORS = ",;\t|"
# Spreadsheets add such rows in their own language.
_TOTAL = re.compile(
    r"((grand|sub)_?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|gesamtergebnis|ergebnis"
    r"|mean|average|avg|median|mittelwert|moyenne)(_(n_)?\d+)?"
)
# These could be names or initials, so they count only below a total.
_FURTHER_STATISTIC = re.compile(r"sd|std|stdev|sem|min|max|minimum|maximum|range|count|n")
_LETTER = re.compile(r"[^\W\deE_]")  # An e may be an exponent.
_Grid = list[tuple[int, list[str]]]
_OWN_KEY, _PLAIN_NUMBER = re.compile(r"[a-z0-9_]+"), re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?")


class MissingHeader(InputError):
    """A table in which no row is the expected header."""


def column_key(heading: str) -> str:
    """A heading without its case, spacing and punctuation: " Lesion-Mask " gives "lesion_mask"."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", heading).casefold()).strip("_")


def parse_number(text: str) -> float:
    """A finite number written with a decimal point or comma; `ValueError` otherwise."""
    cleaned = text.strip().lstrip("'").replace("−", "-").replace(",", ".")
    value = float(cleaned)
    if not math.isfinite(value) or "_" in cleaned:
        raise ValueError(text)
    return value


@dataclass(frozen=True)
class TableRow:
    """One row's trimmed text by column key, and its number as a spreadsheet shows it."""

    line: int
    cells: dict[str, str]
    # The first text that is no number, even if its column has no heading.
    caption: str = ""

    def number(self, column: str) -> float:
        """A cell's value, which for 20% is 0.2."""
        try:
            text = self.cells[column]
            return parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            found = repr(self.cells[column]) if self.cells[column] else "an empty cell"
            raise InputError(f"row {self.line}, column {column}: a number is needed, not {found}.") from None


@dataclass(frozen=True)
class Table:
    """`headings` maps each column's key to its heading as written."""

    headings: dict[str, str]
    rows: list[TableRow]


def read_table(path: Path, is_header: Callable[[set[str]], bool], expected: str) -> Table:
    """Read the rows below the first one whose column keys satisfy `is_header`.

    `expected` describes that header, for the message when there is none.
    """
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or protected Excel file. Save it as xlsx or CSV.")
    grids = _sheets(raw) if raw.startswith(b"PK\x03\x04") else _splittings(decode(raw))
    for grid in grids:
        for position, (_, cells) in enumerate(grid[:_HEADER_WITHIN]):
            if is_header({column_key(cell) for cell in cells} - {""}):
                return _table(cells, grid[position + 1 :])
    raise MissingHeader(f"no header row was found. The table needs {expected}.")


def read_stored_rows(path: Path, most: int | None = None) -> list[dict[str, str]]:
    """Those of a table that LesionSuite wrote, as text, even if a spreadsheet has saved it since."""
    if not path.is_file():
        return []
    with concerning(path.name):
        # As it was written, it needs none of the guessing that other tables do.
        with suppress(UnicodeDecodeError, csv.Error, ValueError):
            header, *lines = csv.reader(io.StringIO(read_bytes(path).decode(), newline=""))
            if (
                len(header) > 1
                and all(map(_OWN_KEY.fullmatch, header))
                and all(len(one) == len(header) for one in lines)
            ):
                return [dict(zip(header, map(_remove_apostrophe, one), strict=True)) for one in lines[:most]]
        rows = read_table(path, lambda keys: len(keys) > 1, "its header").rows
        return [dict(row.cells) for row in rows[:most]]


def _remove_apostrophe(text: str) -> str:
    return text[1:] if text[:1] == "'" and _is_formula(text[1:]) else text


def typed_cell(text: str) -> Any:
    """A number if it would be written back the same, which "007" and "1.10" would not; else the text."""
    if len(text) < 16 and _PLAIN_NUMBER.fullmatch(text):
        value = int(text) if text.lstrip("-").isdigit() else float(text)
        return value if (str(value) if isinstance(value, int) else f"{value:.8g}") == text else text
    return text


def without_totals(
    rows: Iterable[TableRow], is_data: Callable[[TableRow], bool] = lambda row: False
) -> list[TableRow]:
    """Leave out rows such as "Total" and "Mean", with a notice, unless `is_data` vouches for them."""
    kept, below_total = [], False
    for row in rows:
        words = map(column_key, (row.caption, row.cells.get("label", ""), row.cells.get("name", "")))
        summing = any(
            _TOTAL.fullmatch(one) or (below_total and _FURTHER_STATISTIC.fullmatch(one)) for one in words
        )
        if below_total := summing and not is_data(row):
            TOTAL_ROW.notify(line=row.line)
        else:
            kept.append(row)
    return kept


def _table(header: list[str], body: _Grid) -> Table:
    keys = [column_key(cell) for cell in header]
    repeated = [key for key in keys if key and keys.count(key) > 1]
    if repeated:
        raise InputError(f"the column {repeated[0]} appears twice. Remove or rename one.")
    rows = []
    for line, cells in body:
        if any(cells[len(keys) :]):
            raise InputError(
                f"row {line} has more cells than the header."
                " Put quotes around text and numbers that hold the separator."
            )
        padded = cells + [""] * (len(keys) - len(cells))
        caption = next((cell for cell in cells if _LETTER.search(cell)), "")
        rows.append(
            TableRow(line, {key: cell for key, cell in zip(keys, padded, strict=False) if key}, caption)
        )
    return Table({key: cell for key, cell in zip(keys, header, strict=True) if key}, rows)


def _tidy(rows: Iterable[Iterable[str]]) -> _Grid:
    grid = []
    for line, row in enumerate(rows, 1):
        if line > MAX_ROWS:
            raise InputError(f"the table has more than the limit of {MAX_ROWS} rows.")
        cells = [_unguarded(cell.strip().strip("\ufeff\u200b")) for cell in row]
        if any(cells):
            grid.append((line, cells))
    return grid


def _splittings(text: str) -> Iterable[_Grid]:
    """The text split by each usual separator, the most frequent first."""
    opening = text[:20_000]
    # Tabs and semicolons go before commas, which may be decimal marks.
    for separator in sorted(_SEPARATORS, key=lambda mark: -opening.count(mark) * (1 if mark == "," else 3)):
        try:
            yield _tidy(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"the table is damaged ({error}). Check its quotation marks.") from None


def _sheets(raw: bytes) -> list[_Grid]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MAX_TEXT_BYTES:
            raise InputError(f"the workbook unpacks to more than the limit of {MAX_TEXT_BYTES // 10**6} MB.")
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        grids = []
        for sheet in sorted(book.worksheets, key=lambda sheet: sheet is not book.active):
            sheet.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
            grids.append(_tidy([_shown(cell) for cell in row[:_MAX_COLUMNS]] for row in sheet.iter_rows()))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML layers raise.
        raise InputError(f"the workbook is damaged or is not xlsx ({error}). Save it again.") from error
    return grids


def _shown(cell: Any) -> str:
    """A cell's text, with the leading zeros that a format such as 0000 displays, or as a percentage."""
    value = cell.value
    if value is None:
        return ""
    # Quoted or escaped in the format, the sign is only a suffix, and does not multiply by 100.
    if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", cell.number_format):
        return f"{100 * value:.15g}%"
    if type(value) in (int, float) and float(value).is_integer():
        return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return str(value).removesuffix(" 00:00:00")


def _is_formula(text: str) -> bool:
    """Also behind apostrophes of its own, so that reading takes off only the one that writing adds."""
    text = text.lstrip("'")
    return text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _is_formula(text[1:]) else text


def cell_text(value: Any) -> str:
    """A value for a CSV cell. Text that a spreadsheet would run gets a leading apostrophe."""
    value = plain(value)
    if isinstance(value, str):
        return "'" + value if _is_formula(value) else value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return f"{value + 0.0:.8g}"
    return "" if value is None else str(value)


def columns_of(rows: Iterable[Mapping[str, Any]], first: Sequence[str] = ()) -> list[str]:
    """Every key of the rows, in order of appearance."""
    return list(dict.fromkeys([*first, *(key for row in rows for key in row)]))


def write_table(path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """Write UTF-8 CSV; a row lacking a column leaves the cell empty."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        write_rows(text, rows, columns)
        text.detach()


def write_rows(file: TextIO, rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> None:
    writer = csv.writer(file)
    writer.writerow(cell_text(column) for column in columns)
    writer.writerows([cell_text(row.get(column)) for column in columns] for row in rows)
