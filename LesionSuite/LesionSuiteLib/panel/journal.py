"""A panel's journal. Each line goes at once to the scene and to a file, which outlasts a crash."""

import getpass
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import qt
import slicer

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.record.journal import Entry, Journal, JournalFile, now, read_journal
from LesionSuiteLib.scene.state import SceneState

_LONGEST_NAME = 100
# All panels have one reader.
_READER = SceneState("LesionSuiteReader")


class PanelJournal:
    """In `state`, "journal" is its text, and "folder" the result folder that it is also appended to.

    Without a folder it goes to a "draft", which is named after the result and deleted at any orderly end.
    """

    def __init__(self, state: SceneState) -> None:
        self._state = state
        self.journal = Journal()
        self._file: JournalFile | None = None
        self.name = qt.QLineEdit()
        self.name.placeholderText, self.name.maximumWidth = "Your name", 110
        self.name.toolTip = "The journal has it beside each decision, and the report under a signature."
        self.name.connect("textChanged(QString)", lambda text: _READER.set("name", text))

    @property
    def typed_name(self) -> str:
        return " ".join(self.name.text.split())[:_LONGEST_NAME]

    @property
    def reader(self) -> str:
        with suppress(OSError, KeyError, ImportError):
            return self.typed_name or getpass.getuser()
        return ""

    @property
    def folder(self) -> Path | None:
        text = self._state.get("folder")
        return Path(text) if text else None

    def restore(self) -> None:
        text = self._state.get("journal")
        if (text or Journal().text) != self.journal.text:
            self.journal, self._file = Journal.parse(text) if text else Journal(), None
        if name := _READER.get("name"):
            self.name.text = str(name)

    def begin(self, journal: Journal, draft: str = "") -> None:
        """For another result. Its `draft` is a checksum of what the software said."""
        self.discard_draft()
        self.journal, self._file = journal, None
        for key, value in (("journal", journal.text), ("folder", None), ("draft", draft)):
            self._state.set(key, value)

    def recover(self) -> bool:
        """Take up lines that the folder or the draft has beyond the scene's. Says if there were any."""
        folder, count = self.folder or self._draft(), len(self.journal.entries)
        if folder is None or self._file is not None:
            return False
        with suppress(InputError, OSError):
            stored = read_journal(folder)
            if stored.continues(self.journal) and (stored.entries or folder != self.folder):
                for entry in stored.entries[count:]:
                    self.journal.add(entry)
                self._state.set("journal", self.journal.text)
                self._file = JournalFile(folder, stored)
                return len(stored.entries) > count
        self._state.set("folder", None)
        return False

    def attach(self, folder: Path, stored: Journal) -> None:
        """From now on, lines go to this result folder, whose journal is `stored`."""
        self.discard_draft()
        self._state.set("folder", str(folder))
        self._file = JournalFile(folder, stored)

    def add(self, entry: Entry) -> None:
        self.journal.add(replace(entry, reader=self.reader, time=now()))
        self._state.set("journal", self.journal.text)

    def flush(self) -> None:
        """A decision stands even if the folder cannot be written to, and the error then says so."""
        if self._file is None and (draft := self._draft()) is not None:
            self._file = JournalFile(draft, Journal())
        try:
            if self._file is not None and self.journal.entries:
                if self.folder is None:
                    self._file.folder.mkdir(parents=True, exist_ok=True)
                self._file.catch_up(self.journal)
        except (InputError, OSError):
            had_folder, self._file = self.folder, None
            self._state.set("folder", None)
            if had_folder:
                raise

    def discard_draft(self) -> None:
        if self._file is not None and self._file.folder.parent == _drafts():
            shutil.rmtree(self._file.folder, ignore_errors=True)
        self._file = None

    def _draft(self) -> Path | None:
        name = str(self._state.get("draft") or "")
        return _drafts() / name if name.isalnum() else None


def _drafts() -> Path:
    return Path(slicer.app.temporaryPath) / "LesionSuite-reviews"
