"""The findings of `batch`, each under its lasting code."""

from LesionSuiteLib.core.finding import CHECK, NOTE, Finding

SESSION_DATES_UNREAD = Finding("session-dates-unread", CHECK, "{error}")
SESSION_DATES_UNMATCHED = Finding(
    "session-dates-unmatched",
    CHECK,
    "{table}: none of its dates is of {sessions}. Check its column session_id.",
)
SESSIONS_BY_NAME = Finding("sessions-by-name", NOTE, "{gap}, so the sessions' names give their order.")
SESSION_TABLE_UNUSED = Finding(
    "session-table-unused",
    NOTE,
    "it has no rows under a heading session_id, filename or acq_time, and was not used.",
)
DATE_COLUMN_UNUSED = Finding(
    "date-column-unused",
    NOTE,
    "its dates under {heading!r} were not used. If they count, head them acq_time.",
)
BIDS_LEFT_OUT = Finding("bids-left-out", CHECK, "left out, {reason}.")
BIDS_CONTRASTS_DIFFER = Finding(
    "bids-contrasts-differ", CHECK, "{subject} has no one contrast at all visits, so its scans are not used."
)
OTHER_COLUMNS = Finding(
    "other-columns", NOTE, "these columns are not options of the command, and {fate}: {listing}."
)
CASE_NAMES = Finding("case-names", NOTE, "the column {heading} names the cases. Add a column case for codes.")
COLUMN_OVERRULED = Finding(
    "column-overruled",
    NOTE,
    "the column {name} is not used, since the command line gives that option for all rows.",
)
INFERRED_TABLE_EDITED = Finding(
    "inferred-table-edited",
    NOTE,
    "{name} has been edited, and is used as it is. Delete it to have it inferred again.",
)
LEDGER_DAMAGED = Finding(
    "ledger-damaged", NOTE, "some lines are damaged, so their cases count as unfinished."
)
NO_LOCKS = Finding(
    "no-locks",
    NOTE,
    "{folder}: this file system has no locks. Never start two batches at once in this folder.",
)
MIXED_RELEASES = Finding(
    "mixed-releases", CHECK, "The results come from {what} {listed}. Add --overwrite to redo them with one."
)
TABLES_NOT_UPDATED = Finding(
    "tables-not-updated", NOTE, "the result is saved, but the cohort's tables are not up to date: {cause}"
)
WORK_SET_ASIDE = Finding(
    "work-set-aside",
    CHECK,
    "a reader had worked on {case}. That result is kept in {folder}, and the cohort's tables no longer"
    " use it.",
)
OUTDATED_WORK = Finding(
    "outdated-work",
    CHECK,
    "the inputs or parameters of {count:reviewed case|reviewed cases} have changed, such as {first}. The"
    " reader's results are kept and used. To add a visit, open the case in Slicer or use follow"
    " --previous. To start again, move its folder away.",
)
PARTICIPANTS_UNUSED = Finding("participants-unused", CHECK, "participants.tsv was not used: {error}")
