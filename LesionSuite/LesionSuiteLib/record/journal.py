"""The journal: one line for each of a reader's decisions, which is never changed or taken out."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Generic, TypeVar

from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.io.atomic import patiently, write_file
from LesionSuiteLib.io.summary import JOURNAL_FILE
from LesionSuiteLib.io.text import check_format_version, plain, read_bytes

JOURNAL_FORMAT = 1
# The actions that several tools have.
ACCEPT, REJECT, KIND, EDIT, CLICK = "accept", "reject", "change kind", "edit", "click"
UNDO, REDO, SIGN, ADD_VISIT = "undo", "redo", "sign", "add visit"
# The reader uses a result that the software calls unusable.
OVERRULE = "overrule"
# The result was changed by something that keeps no steps here. It withdraws a signature, and is not undone.
REVISE = "revise"
PENDING, ACCEPTED, REJECTED = "pending", "accepted", "rejected"
VERDICTS = {ACCEPT: ACCEPTED, REJECT: REJECTED}
_State = TypeVar("_State")
_TEXTS = ("time", "reader", "action", "item", "software")
_HEADER = json.dumps({"format_version": JOURNAL_FORMAT}) + "\n"


@dataclass(frozen=True, eq=False)
class Entry:
    """`item` names what was decided on, such as "lesion 7", and `software` is what had been said of it."""

    action: str
    item: str = ""
    software: str = ""
    details: Mapping[str, Any] = field(default_factory=dict)
    reader: str = ""
    time: str = ""

    @property
    def line(self) -> str:
        texts = {key: text for key in _TEXTS if (text := getattr(self, key))}
        return json.dumps(texts | plain(dict(self.details))) + "\n"


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


class Journal:
    """`entries` is the whole history, and `standing` are those that have not been undone."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries: list[Entry] = []
        self.standing: list[Entry] = []
        self.undone: list[Entry] = []
        self.text = _HEADER
        for entry in entries:
            self.add(entry)

    @classmethod
    def parse(cls, text: str) -> "Journal":
        """A last line that was cut short, as by a crash, is left out."""
        first, *lines = text.removeprefix("\ufeff").split("\n")
        check_format_version(_parse_line(first), JOURNAL_FORMAT)
        journal = cls()
        for number, line in enumerate(lines, 2):
            content = _parse_line(line)
            texts = {key: content.pop(key, "") for key in _TEXTS}
            if texts["action"] and all(isinstance(one, str) for one in texts.values()):
                journal.add(Entry(**texts, details=content))
            elif line.strip() and number <= len(lines):
                raise InputError(f"line {number} is damaged. Restore the file from a copy.")
        return journal

    @property
    def can_undo(self) -> bool:
        """A later visit was computed from all that came before it."""
        return bool(self.standing) and self.standing[-1].action != ADD_VISIT

    @property
    def signature(self) -> Entry | None:
        """Anything that follows a signature withdraws it."""
        return self.entries[-1] if self.entries and self.entries[-1].action == SIGN else None

    @property
    def overruling(self) -> Entry | None:
        """It does not hold for a visit that was added later."""
        last = next((one for one in reversed(self.standing) if one.action in (OVERRULE, ADD_VISIT)), None)
        return last if last and last.action == OVERRULE else None

    def continues(self, other: "Journal") -> bool:
        """Whether it holds all of the other's lines."""
        return self.text.startswith(other.text)

    def add(self, entry: Entry) -> None:
        if entry.action == UNDO:
            self.undone += [self.standing.pop()] if self.can_undo else []
        elif entry.action == REDO:
            self.standing += [self.undone.pop()] if self.undone else []
        elif entry.action not in (SIGN, REVISE):
            self.standing.append(entry)
            self.undone.clear()
        self.entries.append(entry)
        self.text += entry.line


class Replay(Generic[_State]):
    """A state that follows a journal. Each step is kept, so that Undo costs nothing."""

    def __init__(self, first: _State, apply: Callable[[_State, Entry], _State]) -> None:
        self._states, self._applied, self._apply = [first], list[Entry](), apply

    def state_after(self, journal: Journal) -> _State:
        standing = journal.standing
        while self._applied and self._applied[-1:] != standing[len(self._applied) - 1 : len(self._applied)]:
            del self._applied[-1], self._states[-1]
        for entry in standing[len(self._applied) :]:
            try:
                earlier = self._states[-1]
                self._states.append(earlier if entry.action == OVERRULE else self._apply(earlier, entry))
            except (LookupError, TypeError, ValueError, AttributeError) as error:
                raise InputError(
                    f"the journal is damaged: its line of {entry.time or 'unknown time'} does not fit"
                    f" this result."
                ) from error
            self._applied.append(entry)
        return self._states[-1]


def read_journal(folder: Path) -> Journal:
    """That of a result folder; an empty one if nobody has reviewed it."""
    path = folder / JOURNAL_FILE
    if not path.exists():
        return Journal()
    with concerning(JOURNAL_FILE):
        return Journal.parse(read_bytes(path).decode(errors="replace"))


class JournalFile:
    """Keeps a file in step with a journal, so that a crash loses at most the line that is being written."""

    def __init__(self, folder: Path, journal: Journal) -> None:
        """`journal` is what the file holds now."""
        self.folder, self._text = folder, journal.text
        self._size = self._measure()

    def catch_up(self, journal: Journal) -> None:
        if journal.text == self._text:
            return
        if self._measure() != self._size:
            raise InputError(
                f"{self.folder}: its journal was changed meanwhile, perhaps by another reader."
                " Open the folder again, or export to another."
            )
        path = self.folder / JOURNAL_FILE
        if self._size == len(self._text):
            with patiently(lambda: path.open("ab")) as file:
                file.write(journal.text[len(self._text) :].encode())
                file.flush()
                os.fsync(file.fileno())
        else:
            write_file(path, journal.text.encode())
        self._text, self._size = journal.text, len(journal.text)

    def _measure(self) -> int:
        path = self.folder / JOURNAL_FILE
        return path.stat().st_size if path.exists() else 0


def _parse_line(line: str) -> dict[str, Any]:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}
