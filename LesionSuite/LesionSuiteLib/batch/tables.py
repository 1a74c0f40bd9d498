"""A cohort's tables of cases, visits and lesions, with their data dictionary."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch.cohort import OWN_COLUMNS, Cohort, Member
from LesionSuiteLib.batch.output_folder import CASES_FILE, CASES_FOLDER, DICTIONARY_FILE, WORKBOOK_FILE
from LesionSuiteLib.batch.review import EDITED, OUTDATED
from LesionSuiteLib.batch.visits import visit_columns
from LesionSuiteLib.batch.workbook import write_workbook
from LesionSuiteLib.core.finding import NOTE, quality_of, stored_findings
from LesionSuiteLib.core.result import LESION_COLUMNS, Row
from LesionSuiteLib.io.summary import REPORT_FILE, TABLE_FILE, VISITS_FILE
from LesionSuiteLib.io.tables import columns_of, read_stored_rows, typed_cell, write_table
from LesionSuiteLib.record.signing import ALTERED, NOT_REVIEWED, UNSAVED, state_of_folder
from LesionSuiteLib.report.dictionary import column_named
from LesionSuiteLib.report.privacy import without_paths

FIRST_COLUMNS, LAST_COLUMNS = OWN_COLUMNS[:4], OWN_COLUMNS[4:]
STANDING_COLUMNS = ("quality", "quality_codes", "review", "reviewed_by", "figures")
_NOT_TOTALS = ("format_version", "command", "quality")
_DICTIONARY_COLUMNS = ("table", "column", "unit", "meaning")


def case_row(member: Member, folder: Path, summary: Mapping[str, Any], *, is_edited: bool) -> Row:
    """`is_edited` says that another program has changed the result's masks."""
    found, state = stored_findings(summary), state_of_folder(folder, summary)
    review = summary.get("review") if isinstance(summary.get("review"), dict) else {}
    is_readers = (review.get("state") if state in (UNSAVED, ALTERED) else state) not in (NOT_REVIEWED, None)  # type: ignore[union-attr]
    state = OUTDATED if member.outdated else EDITED if is_edited and state != ALTERED else state
    standing = (
        summary.get("quality") or quality_of(found),
        "; ".join(
            dict.fromkeys(
                one.code
                for one in sorted(found, key=lambda one: one.severity, reverse=True)
                if one.severity != NOTE
            )
        ),
        state,
        review.get("reader", ""),  # type: ignore[union-attr]
        "reader" if is_readers else "automatic",
    )
    own = {
        "case": member.name,
        "status": "ok",
        "warnings": "\n".join(
            without_paths(one, summary["inputs"], own_files=summary["files"]) for one in found
        ),
        "report": f"{CASES_FOLDER}/{member.folder}/{REPORT_FILE}",
    }
    totals = {
        key: value
        for key, value in summary.items()
        if key not in _NOT_TOTALS and not isinstance(value, dict | list)
    }
    return dict(zip(STANDING_COLUMNS, standing, strict=True)) | totals | own


def write_tables(folder: Path, cohort: Cohort, cases: Sequence[Row], visits: Sequence[Row]) -> None:
    """Lesions pass through one case at a time, so memory stays flat."""
    done = [member for member, row in zip(cohort.members, cases, strict=True) if row["status"] == "ok"]
    case_columns = [key for key in columns_of(cases, FIRST_COLUMNS) if key not in LAST_COLUMNS]
    tables = {
        "Cases": _with_details(cohort, cases, [*case_columns, *LAST_COLUMNS], len(FIRST_COLUMNS)),
        "Visits": _with_details(cohort, visits, visit_columns(visits), None),
    }
    heads = (_lesion_keys(cohort.place(member) / TABLE_FILE) for member in done)
    lesion_columns = ["case", *(dict.fromkeys(key for keys in heads for key in keys) or LESION_COLUMNS)]
    own = {key for member in cohort.members for key in member.details}
    dictionary = [
        _describe_column(file, key, is_users=key not in declared and key.removeprefix("table_") in own)
        for file, columns, declared in (
            (CASES_FILE, tables["Cases"][1], [*case_columns, *LAST_COLUMNS]),
            (VISITS_FILE, tables["Visits"][1], visit_columns(visits)),
            (TABLE_FILE, lesion_columns, lesion_columns),
        )
        for key in columns
    ]
    write_table(folder / CASES_FILE, *tables["Cases"])
    write_table(folder / VISITS_FILE, *tables["Visits"])
    write_table(folder / TABLE_FILE, _lesion_rows(cohort, done), lesion_columns)
    write_table(folder / DICTIONARY_FILE, dictionary, _DICTIONARY_COLUMNS)
    sheets = {
        "Lesions": (_lesion_rows(cohort, done), lesion_columns),
        "Dictionary": (dictionary, _DICTIONARY_COLUMNS),
    }
    write_workbook(
        folder / WORKBOOK_FILE, {"Cases": tables["Cases"], "Lesions": sheets["Lesions"], **tables, **sheets}
    )


def _with_details(
    cohort: Cohort, rows: Sequence[Row], columns: list[str], at: int | None
) -> tuple[list[Row], list[str]]:
    """The user's own columns, such as site or arm, give way to the result's where names clash."""
    details = {member.name: member.details for member in cohort.members}
    copied = {key: f"table_{key}" if key in columns else key for own in details.values() for key in own}
    joined = [
        row | {copied[key]: typed_cell(text) for key, text in details[row["case"]].items()} for row in rows
    ]
    return joined, [*columns[:at], *copied.values(), *(columns[at:] if at else ())]


def _describe_column(file: str, key: str, *, is_users: bool) -> Row:
    column = None if is_users else column_named(key)
    unit, meaning = (
        (column.unit, column.meaning) if column else ("", "Copied from your own table." * is_users)
    )
    return {"table": file, "column": key, "unit": unit, "meaning": meaning}


def _lesion_keys(path: Path) -> list[str]:
    return [_own_key(key) for row in read_stored_rows(path, most=1) for key in row]


def _own_key(key: str) -> str:
    return "lesion_case" if key == "case" else key


def _lesion_rows(cohort: Cohort, members: Sequence[Member]) -> Iterator[Row]:
    for member in members:
        for row in read_stored_rows(cohort.place(member) / TABLE_FILE):
            cells = {_own_key(key): typed_cell(text) if key != "name" else text for key, text in row.items()}
            yield {"case": member.name} | cells
