"""What a batch writes about the whole cohort: its tables and its page."""

import re
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch.cases import Case
from LesionSuiteLib.batch.cohort_statistics import agreement_study, load_figures
from LesionSuiteLib.batch.output_folder import CASES_FILE, CASES_FOLDER, WORKBOOK_FILE, Store
from LesionSuiteLib.batch.review import review_reasons
from LesionSuiteLib.core.result import LESION_COLUMNS, Result, Row, Table
from LesionSuiteLib.io.atomic import replacing
from LesionSuiteLib.io.summary import REPORT_FILE, TABLE_FILE, read_summary
from LesionSuiteLib.io.tables import cell_text, columns_of, read_table, write_table
from LesionSuiteLib.report.answer import counted, millilitres, sentence
from LesionSuiteLib.report.folder import fill_folder
from LesionSuiteLib.report.privacy import without_paths
from LesionSuiteLib.report.regions import REGION_TOTALS
from LesionSuiteLib.report.wording import Link, shown

_FIRST_COLUMNS = ("case", "status", "needs_review", "review_reason")
_LAST_COLUMNS = ("error", "warnings", "report", "table_row")
_NOT_TOTALS = ("format_version", "command")
# The page's table of cases would be too wide with these.
_EXPORT_ONLY = (
    *(key for key in REGION_TOTALS if key.endswith("_ml")),
    *(
        "total_volume_mm3",
        "si",
        "oe_mm2",
        "de_mm2",
        "mta_mm2",
        "area_correlation",
        "area_cov",
        "unchanged_roi_percent",
        "edited_roi_percent",
        "msseg_sensitivity",
        "msseg_precision",
        "sub_pixel",
    ),
)
_MOST_LISTED = 10
_SHEET_ROWS = 1_000_000
# The colour of the report's warnings.
_REVIEW_FILL = "FFF5E3"
# XML cannot hold these.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_overview(
    store: Store, table: Path, cases: Sequence[Case], failures: Mapping[str, str], notices: Sequence[str]
) -> int:
    """Gather the cases' results, and return how many of those with a result need a look.

    Lesions pass through one case at a time, so memory stays flat.
    """
    rows: list[Row] = []
    releases = set()
    for case in cases:
        if case.name in failures:
            error = without_paths(failures[case.name], {**case.inputs, "results": store.folder})
            rows.append({"case": case.name, "status": "failed", "error": error})
        else:
            summary = read_summary(store.place(case))
            rows.append(_case_row(case, summary))
            releases.add(summary["versions"]["lesionsuite"])
    for case, row, reason in zip(cases, rows, review_reasons(rows), strict=True):
        row |= {"needs_review": bool(reason), "review_reason": reason, "table_row": case.row}
    notices = [without_paths(text, {"table": table, "results": store.folder}) for text in notices]
    warnings = [*_listed("failed", rows, "error"), *_listed("gave warnings", rows, "warnings"), *notices]
    if len(releases) > 1:
        warnings.append(
            f"The results come from LesionSuite {' and '.join(sorted(releases))}."
            " Add --overwrite to redo them with one release."
        )
    done = [row for row in rows if row["status"] == "ok"]
    study = agreement_study(done) if store.ledger.command == "compare" else Result(title="")
    case_columns = [key for key in columns_of(rows, _FIRST_COLUMNS) if key not in _LAST_COLUMNS]
    result = Result(
        title=f"Cohort: {store.ledger.command}",
        answer=_answer(rows, done, study.totals),
        totals={
            "case_count": len(cases),
            "failed_count": len(failures),
            "warned_count": sum(bool(row["warnings"]) for row in done),
            "review_count": sum(row["needs_review"] for row in rows),
            **study.totals,
            **({"active_time_s": sum(times)} if (times := _active_times(done)) else {}),
        },
        figures=[*study.figures, *load_figures(done)],
        tables=[*_attention(cases, rows), *study.tables, Table("Cases", _linked(cases, rows, case_columns))],
        notes=study.notes,
        method_notes=study.notes if study.totals else (),
        export_only=_EXPORT_ONLY,
    )
    folder = store.scratch / "cohort"
    folder.mkdir()
    _write_tables(folder, store, cases, rows, [*case_columns, *_LAST_COLUMNS])
    fill_folder(
        result,
        folder,
        command=f"batch {store.ledger.command}",
        parameters=cases[0].parameters if len({case.parameters for case in cases}) == 1 else None,
        inputs={"table": table.name},
        warnings=warnings,
    )
    store.publish_cohort_files(folder)
    return sum(row["needs_review"] for row in done)


def _answer(rows: Sequence[Row], done: Sequence[Row], agreement: Mapping[str, Any]) -> str:
    """How far the cohort got, and its main figures over the finished cases."""
    looks = sum(row["needs_review"] for row in done)
    texts = [
        f"{len(done)} of {counted(len(rows), 'case')} finished; {looks or 'none'} of those marked for review"
    ]
    if loads := [row["total_volume_mm3"] for row in done if row.get("total_volume_mm3") is not None]:
        low, middle, high = map(millilitres, (min(loads), float(statistics.median(loads)), max(loads)))
        texts.append(f"median lesion volume {middle}, from {low} to {high}")
    for key, what in (("new_or_enlarging_count", "new or enlarging lesions"), ("rim_count", "a rim")):
        if counts := [row[key] for row in done if row.get(key) is not None]:
            texts.append(f"{sum(count > 0 for count in counts)} of {len(counts)} with {what}")
    if times := _active_times(done):
        total, mean = sum(times) / 60, statistics.mean(times) / 60
        texts.append(
            f"readers worked {total:.1f} min on {counted(len(times), 'case')}, {mean:.1f} min on average"
        )
    if agreement:
        texts.append(
            f"mean Dice {shown(agreement['mean_dice'])}; ICC of the volumes {shown(agreement['icc'])}"
        )
    return " ".join(map(sentence, texts))


def _active_times(done: Sequence[Row]) -> list[float]:
    return [row["active_time_s"] for row in done if row.get("active_time_s") is not None]


def _case_row(case: Case, summary: Mapping[str, Any]) -> Row:
    totals = {
        key: value
        for key, value in summary.items()
        if key not in _NOT_TOTALS and not isinstance(value, dict | list)
    }
    own = {
        "case": case.name,
        "status": "ok",
        "warnings": "\n".join(
            without_paths(text, summary["inputs"], own_files=summary["files"]) for text in summary["warnings"]
        ),
        "report": _report(case),
    }
    return totals | own


def _report(case: Case) -> str:
    return f"{CASES_FOLDER}/{case.folder}/{REPORT_FILE}"


def _listed(what: str, rows: Sequence[Row], column: str) -> list[str]:
    """One paragraph about the cases that have text in a column, if any do."""
    lines = [f"{row['case']}: {row[column].splitlines()[0]}" for row in rows if row.get(column)]
    more = [f"and {len(lines) - _MOST_LISTED} more, in the table below."] if len(lines) > _MOST_LISTED else []
    return (
        ["\n".join([f"{len(lines)} of {len(rows)} cases {what}.", *lines[:_MOST_LISTED], *more])]
        if lines
        else []
    )


def _attention(cases: Sequence[Case], rows: Sequence[Row]) -> list[Table]:
    pairs = list(zip(cases, rows, strict=True))
    failed = [
        {"case": case.name, "row": case.row, "error": row["error"]} for case, row in pairs if "error" in row
    ]
    warned = [
        {"case": Link(case.name, row["report"]), "warning": warning}
        for case, row in pairs
        for warning in row.get("warnings", "").splitlines()
    ]
    return [Table("Failures", failed), Table("Warnings", warned)]


def _linked(cases: Sequence[Case], rows: Sequence[Row], columns: Sequence[str]) -> list[Row]:
    """The cases that have a report, those that need a look first."""
    done = [(case, row) for case, row in zip(cases, rows, strict=True) if "report" in row]
    return [
        {"case": Link(case.name, row["report"]), "status": row["review_reason"] or "ok"}
        | {key: row.get(key) for key in columns if key not in _FIRST_COLUMNS}
        for case, row in sorted(done, key=lambda pair: not pair[1]["needs_review"])
    ]


def _write_tables(
    folder: Path, store: Store, cases: Sequence[Case], rows: Sequence[Row], columns: list[str]
) -> None:
    # The cohort table's own columns, such as site or arm, give way to the result's where names clash.
    copied = {key: f"table_{key}" if key in columns else key for key in cases[0].details}
    columns[len(_FIRST_COLUMNS) : len(_FIRST_COLUMNS)] = copied.values()
    case_rows = [
        row | {copied[key]: _typed(text) for key, text in case.details.items()}
        for case, row in zip(cases, rows, strict=True)
    ]
    done = [case for case, row in zip(cases, rows, strict=True) if row["status"] == "ok"]
    lesion_columns = columns_of(_lesion_rows(store, done)) or ["case", *LESION_COLUMNS]
    write_table(folder / CASES_FILE, case_rows, columns)
    write_table(folder / TABLE_FILE, _lesion_rows(store, done), lesion_columns)
    sheets = {"Cases": (case_rows, columns), "Lesions": (_lesion_rows(store, done), lesion_columns)}
    _write_workbook(folder / WORKBOOK_FILE, sheets)


def _lesion_rows(store: Store, cases: Iterable[Case]) -> Iterator[Row]:
    for case in cases:
        path = store.place(case) / TABLE_FILE
        if path.exists():
            for row in read_table(path, lambda keys: len(keys) > 1, "its header").rows:
                cells = {key: text if key == "name" else _typed(text) for key, text in row.cells.items()}
                yield {"case": case.name} | {
                    f"lesion_{key}" if key == "case" else key: cells[key] for key in cells
                }


def _typed(text: str) -> Any:
    """A number if it would be written back the same, which "007" and "1.10" would not; else the text."""
    for kind in (int, float):
        with suppress(ValueError):
            if len(text) < 16 and cell_text(kind(text)) == text:
                return kind(text)
    return text


def _write_workbook(path: Path, sheets: Mapping[str, tuple[Iterable[Row], Sequence[str]]]) -> None:
    """Spreadsheets strip leading zeros from a CSV file's ids and guess its encoding; here text stays text."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import PatternFill

    def cell(sheet: Any, value: Any, marked: bool) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _UNPRINTABLE.sub("\ufffd", value))
        text.data_type = "s"  # openpyxl takes text that starts with = for a formula.
        if marked:
            text.fill = PatternFill("solid", fgColor=_REVIEW_FILL)
        return text if value else None

    book = Workbook(write_only=True)
    for title, (rows, columns) in sheets.items():
        sheet = _headed_sheet(book, title, columns)
        for number, row in enumerate(rows):
            if number and number % _SHEET_ROWS == 0:
                sheet = _headed_sheet(book, title, columns)
            sheet.append(
                [cell(sheet, row.get(column), row.get("needs_review") is True) for column in columns]
            )
    with replacing(path) as file:
        book.save(file)


def _headed_sheet(book: Any, title: str, columns: Sequence[str]) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"
    sheet.append(list(columns))
    return sheet
