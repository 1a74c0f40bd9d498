"""A cohort's cases for a reader, and its tables after one of them has been saved."""

from pathlib import Path

from LesionSuiteLib.batch import findings
from LesionSuiteLib.batch.cohort import read_cohort
from LesionSuiteLib.batch.ledger import LEDGER_FILE
from LesionSuiteLib.batch.output_folder import CASES_FILE, CASES_FOLDER, Store
from LesionSuiteLib.batch.overview import write_overview
from LesionSuiteLib.batch.review import urgency
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.result import Row
from LesionSuiteLib.io.tables import read_stored_rows
from LesionSuiteLib.record.signing import SIGNED

# A call that would change a patient's treatment needs a reader, however good the scans.
_CALLS = {"new_or_enlarging_count": "new or enlarging lesions", "rim_count": "rims"}


def read_worklist(cohort: Path) -> list[Row]:
    """Each case that has a result, the worst first."""
    try:
        rows = [row for row in read_stored_rows(cohort / CASES_FILE) if row["report"]]
        listed = []
        for row in sorted(rows, key=urgency):
            calls = [what for key, what in _CALLS.items() if row.get(key, "0") not in ("", "0")]
            why = row["review_reason"] or ("" if row.get("review") == SIGNED else ", ".join(calls))
            folder = cohort / CASES_FOLDER / Path(row["report"]).parent.name
            listed.append(
                {"case": row["case"], "review": row.get("review", ""), "why": why, "folder": str(folder)}
            )
    except KeyError as error:
        raise InputError(f"{CASES_FILE} lacks the column {error}. Run the batch again.") from None
    return listed


def update_cohort(result: Path) -> None:
    """Write the tables and the page of the cohort that a result belongs to, if any."""
    folder = result.absolute().parent.parent
    if result.parent.name != CASES_FOLDER or not (folder / LEDGER_FILE).is_file():
        return
    try:
        cohort = read_cohort(folder)
        store = Store(folder, cohort.command)
        with store.hold():
            store.note_saved(result.name)
            write_overview(store, cohort)
    except (InputError, OSError) as error:
        findings.TABLES_NOT_UPDATED.notify(cause=error)
