"""A first pass as a reader has left it: lesions accepted, rejected, or edited by hand."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import LESION_COLUMNS, Result, Row, Table
from LesionSuiteLib.segment.method import Findings, with_lesions
from LesionSuiteLib.segment.parameters import SegmentParameters
from LesionSuiteLib.segment.results import segmentation_result

ACCEPTED, REJECTED, UNREVIEWED = "accepted", "rejected", "unreviewed"
REJECTED_FILE = "rejected.csv"


def review_order(kept: Sequence[Row], rejected: Sequence[Row], accepted: Collection[int]) -> list[Row]:
    """All rows with their status, the least certain first. Of two that are equally so, the smaller."""
    rows = [*_with_status(kept, accepted), *(row | {"status": REJECTED} for row in rejected)]
    return sorted(rows, key=lambda row: (row["lesion_probability"], row["volume_mm3"], row["label"]))


def reviewed_result(
    findings: Findings,
    parameters: SegmentParameters,
    kept: Lesions,
    rejected: Lesions | None,
    accepted: Collection[int],
) -> Result:
    """The command's result for the `kept` lesions. Its last table lists the `rejected` ones."""
    result = segmentation_result(with_lesions(findings, kept, parameters))
    gone = segmentation_result(with_lesions(findings, rejected, parameters)).rows if rejected else []
    rows = _with_status(result.rows, accepted)
    waiting = sum(row["status"] == UNREVIEWED for row in rows)
    note = (
        f"In review, {len(rows) - waiting} lesion(s) were accepted and {len(gone)} rejected."
        f" {waiting} more are counted without a review."
    )
    return replace(
        result,
        rows=rows,
        totals={**result.totals, "rejected_count": len(gone), "unreviewed_count": waiting},
        tables=[*result.tables, Table("Rejected lesions", gone, REJECTED_FILE, LESION_COLUMNS)],
        notes=[*result.notes, note],
    )


def _with_status(rows: Sequence[Row], accepted: Collection[int]) -> list[Row]:
    return [row | {"status": ACCEPTED if row["label"] in accepted else UNREVIEWED} for row in rows]
