"""How far a result has been reviewed, who signed it, and whether its files are still as they were signed."""

import hashlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.summary import JOURNAL_FILE, SIGNATURE_FILE
from LesionSuiteLib.io.text import check_format_version, read_json, write_json
from LesionSuiteLib.record.journal import ADD_VISIT, OVERRULE, REVISE, Journal

SIGNATURE_FORMAT = 1
NOT_REVIEWED, PARTLY_REVIEWED, REVIEWED, SIGNED = "not reviewed", "partly reviewed", "reviewed", "signed"
# Only a folder can be in these two states.
UNSAVED, ALTERED = "review not saved", "changed since signing"
Facts = Mapping[str, Any]


def describe_review(journal: Journal, judged: int = 0, due: int = 0) -> dict[str, Any]:
    """The `review` of a summary: `judged` of the `due` calls have a verdict."""
    is_begun = judged or any(one.action not in (ADD_VISIT, OVERRULE) for one in journal.standing)
    is_begun = is_begun or any(one.action == REVISE and one.item for one in journal.entries)
    state = NOT_REVIEWED if not is_begun else REVIEWED if judged == due else PARTLY_REVIEWED
    facts = {"state": state, "judged": judged, "due": due, "journal_bytes": len(journal.text)}
    facts |= {"overruled": journal.overruling.reader or "a reader"} if journal.overruling else {}
    if (signature := journal.signature) is None:
        return facts
    return facts | {"state": SIGNED, "reader": signature.reader, "time": signature.time}


def review_in_words(facts: Facts) -> str:
    if facts["state"] == SIGNED:
        return f"Reviewed by {facts['reader']} on {facts['time'][:16].replace('T', ' at ')}."
    if facts["state"] == NOT_REVIEWED:
        return "Automatic, not reviewed."
    if not facts["due"]:
        return "Edited by a reader; not signed."
    return f"Reviewed {facts['judged']} of {facts['due']}; not signed."


def write_signature(folder: Path, files: Sequence[str], facts: Facts) -> None:
    """It shows an accident, and is no defence against someone who would forge it."""
    names = [name for name in files if name != SIGNATURE_FILE]
    content = {"reader": facts["reader"], "time": facts["time"], "files": _checksums(folder, names, facts)}
    write_json(folder / SIGNATURE_FILE, {"format_version": SIGNATURE_FORMAT, **content})


def altered_files(folder: Path, summary: Facts) -> list[str]:
    """Those of a signed result that are no longer as they were signed."""
    facts = _facts_of(summary)
    if facts.get("state") != SIGNED and not (folder / SIGNATURE_FILE).exists():
        return []
    try:
        signature = read_json(folder / SIGNATURE_FILE)
        check_format_version(signature, SIGNATURE_FORMAT)
        then = {name: digest for name, digest in signature["files"].items() if Path(name).name == name}
    except (InputError, KeyError, AttributeError):
        return [SIGNATURE_FILE]
    now = _checksums(folder, list(then), facts)
    return [name for name in then if now.get(name) != then[name]]


def state_of_folder(folder: Path, summary: Facts) -> str:
    """As its summary says, unless the folder has changed since that was written."""
    facts = _facts_of(summary)
    if altered_files(folder, summary):
        return ALTERED
    with suppress(OSError):
        if (folder / JOURNAL_FILE).stat().st_size > facts.get("journal_bytes", 0):
            return UNSAVED
    # An earlier release kept no journal, and counted a panel's verdicts among the totals.
    has_verdicts = any(summary.get(f"{kind}_count") for kind in ("reviewed", "rejected", "rated", "excluded"))
    is_accepted = summary.get("unreviewed_count") not in (None, summary.get("lesion_count"))
    is_accepted &= "rejected_count" in summary
    return str(facts.get("state", PARTLY_REVIEWED if has_verdicts or is_accepted else NOT_REVIEWED))


def _facts_of(summary: Facts) -> Facts:
    facts = summary.get("review")
    is_sound = isinstance(facts, dict) and isinstance(facts.get("journal_bytes"), int)
    return summary["review"] if is_sound else {}


def _checksums(folder: Path, names: Sequence[str], facts: Facts) -> dict[str, str]:
    """Lines that were added to the journal later withdraw the signature, and alter nothing."""
    found = {}
    for name in names:
        with suppress(OSError):
            content = (folder / name).read_bytes()
            length = facts.get("journal_bytes") if name == JOURNAL_FILE else None
            found[name] = hashlib.sha256(content[:length]).hexdigest()
    return found
