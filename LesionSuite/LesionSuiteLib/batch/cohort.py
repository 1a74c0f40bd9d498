"""The cases of a cohort as its output folder knows them, so that its tables can be written from it alone."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch.output_folder import CASES_FILE, CASES_FOLDER
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.finding import findings_to_store, stored_findings
from LesionSuiteLib.io.summary import read_summary
from LesionSuiteLib.io.tables import read_stored_rows

OWN_COLUMNS = ("case", "status", "needs_review", "review_reason", "error", "warnings", "report", "table_row")


@dataclass(frozen=True)
class Member:
    """`details` are the cells of the user's own columns.

    An `outdated` result is a reader's, of other inputs.
    """

    name: str
    folder: str
    row: int
    details: Mapping[str, str] = field(default_factory=dict)
    error: str = ""
    outdated: bool = False
    dates: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Cohort:
    """`parameters` are those that all cases share, and `notices` are about the `table`."""

    folder: Path
    command: str
    members: Sequence[Member]
    table: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    notices: Sequence[str] = ()
    group_by: str = ""

    def place(self, member: Member) -> Path:
        return self.folder / CASES_FOLDER / member.folder

    def describe(self) -> dict[str, Any]:
        """For the cohort's summary."""
        members = [asdict(one) for one in self.members]
        return {"members": members, **findings_to_store(self.notices), "group_by": self.group_by}


def read_cohort(folder: Path) -> Cohort:
    with concerning(folder):
        summary = read_summary(folder)
        try:
            stored = summary.get("cohort") or {"members": _members_in_table(folder)}
            members = [Member(**one) for one in stored["members"]]
            if any(Path(one.folder).name != one.folder for one in members):
                raise ValueError("a case outside the folder")
            return Cohort(
                folder,
                summary["command"].removeprefix("batch "),
                members,
                summary["inputs"]["table"],
                summary["parameters"],
                stored_findings(stored),
                stored.get("group_by", ""),
            )
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError("the cohort's summary is damaged. Run the batch again.") from error


def _members_in_table(folder: Path) -> list[dict[str, Any]]:
    """An earlier release listed them only there, with the user's columns among the results' totals."""
    rows, totals = read_stored_rows(folder / CASES_FILE), set(OWN_COLUMNS)
    for row in (row for row in rows if row["report"]):
        totals |= read_summary((folder / row["report"]).parent).keys()
    return [
        {
            "name": row["case"],
            "folder": Path(row["report"]).parent.name or "failed",
            "row": int(row["table_row"]),
            "details": {key: text for key, text in row.items() if key not in totals},
            "error": row["error"],
        }
        for row in rows
    ]
