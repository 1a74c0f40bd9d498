"""What a reader's work adds to a result: the journal, the record, and how far the review has come."""

from dataclasses import replace
from functools import partial

from LesionSuiteLib.core.result import Result, Row, Table
from LesionSuiteLib.io.atomic import write_file
from LesionSuiteLib.io.summary import JOURNAL_FILE, RECORD_FILE
from LesionSuiteLib.record.calls import Call
from LesionSuiteLib.record.journal import PENDING, Journal
from LesionSuiteLib.record.record import pack_record
from LesionSuiteLib.record.review import Review
from LesionSuiteLib.record.signing import describe_review

REVIEW_FILE = "review.csv"
BY_READER = "by the reader"


def with_journal(result: Result, journal: Journal, judged: int = 0, due: int = 0) -> Result:
    files = {JOURNAL_FILE: partial(write_file, content=journal.text.encode())} if journal.entries else {}
    return replace(result, review=describe_review(journal, judged, due), files={**result.files, **files})


def with_record(result: Result, review: Review) -> Result:
    """The result as a folder that opens again, with a table of the verdicts if there are any."""
    record = review.record
    rows = [_verdict_row(review, call) for call in review.calls() if call.verdict != PENDING]
    result = replace(
        result,
        tables=[*result.tables, *([Table("Verdicts", rows, REVIEW_FILE, folded=True)] if rows else [])],
        files={**result.files, RECORD_FILE: lambda path: write_file(path, pack_record(record))},
        dates=[one.date for one in record.scans] if any(one.date for one in record.scans) else (),
        tracking_uids=review.tracking_uids(),
    )
    return with_journal(result, review.journal, *review.progress())


def _verdict_row(review: Review, call: Call) -> Row:
    """An edit that made or ended a call names its lesion."""
    entries = (
        one
        for one in reversed(review.journal.standing)
        if one.details.get("visit") == call.visit + 1
        and (
            one.item == call.item
            or ("voxels" in one.details and f"lesion {call.lesion}" in one.item.split(", "))
        )
    )
    entry = next(entries, None)
    return {
        "item": call.item,
        "visit": call.visit + 1,
        "lesion": call.lesion,
        "found": call.software or BY_READER,
        "verdict": call.verdict,
        "kind": call.kind if call.counts and call.visit else None,
        "reader": entry and entry.reader,
        "time": entry and entry.time,
    }
