"""A batch's output folder.

Workers write only below `scratch`, which belongs to one run. Results reach their place through the
process that holds the lock, so a worker that outlives its run can spoil nothing.
"""

import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from LesionSuiteLib.batch import findings
from LesionSuiteLib.batch.cases import Case
from LesionSuiteLib.batch.ledger import LEDGER_FILE, Ledger, input_stamp
from LesionSuiteLib.batch.lock import LOCK_FILE, hold_lock
from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.io.atomic import DRAFTS
from LesionSuiteLib.io.folders import (
    contents,
    free_name,
    kept_on_failure,
    move,
    nearest_existing,
    put_in_place,
    rename,
)
from LesionSuiteLib.io.lesions import read_mask
from LesionSuiteLib.io.summary import (
    JOURNAL_FILE,
    REPORT_FILE,
    SUMMARY_FILE,
    TABLE_FILE,
    VISITS_FILE,
    read_summary,
)

CASES_FOLDER, SET_ASIDE_FOLDER, _WORK_FOLDER = "cases", "set-aside", ".work"
CASES_FILE, WORKBOOK_FILE = "cases.csv", "cohort.xlsx"
STATISTICS_FILE, TERTILES_FILE = "statistics.csv", "tertiles.csv"
DICTIONARY_FILE, GROUPS_FILE, FREQUENCY_FILE = "dictionary.csv", "groups.csv", "frequency.nii.gz"
INFERRED_FILE, INFERRED_MARK_FILE = "bids-table.csv", ".bids-table.sha256"
# The summary comes first: it is removed before the others and written after them.
_COHORT_FILES = (
    SUMMARY_FILE,
    REPORT_FILE,
    CASES_FILE,
    TABLE_FILE,
    WORKBOOK_FILE,
    STATISTICS_FILE,
    TERTILES_FILE,
    VISITS_FILE,
    DICTIONARY_FILE,
    GROUPS_FILE,
    FREQUENCY_FILE,
)


class Store:
    """With `overwrite`, no case counts as finished, and a ledger that cannot be used is replaced."""

    def __init__(self, folder: Path, command: str, *, overwrite: bool = False) -> None:
        self.folder, self.overwrite = folder.resolve(), overwrite
        self.ledger = Ledger(self.folder / LEDGER_FILE, command)
        self.scratch = self.folder / _WORK_FOLDER / secrets.token_hex(4)
        # The cases whose result a reader has worked on, and whose inputs have changed since.
        self.outdated: set[str] = set()
        self._stamps: dict[str, str] = {}

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuse a folder that cannot take this batch, and read its ledger. Writes nothing."""
        for source in inputs:
            if source.resolve().is_relative_to(self.folder) and not self._is_inferred_table(source):
                raise InputError(
                    f"{self.folder}: the input {source} lies in the output folder. Choose another."
                )
        if not nearest_existing(self.folder).is_dir():
            raise InputError(
                f"{self.folder}: a file is in the way, or the drive is absent. Choose another folder."
            )
        drafts = set(self.folder.glob(DRAFTS))
        found = {one.name for one in set(contents(self.folder)) - drafts if not self._is_inferred_table(one)}
        if LEDGER_FILE not in found and found - {LOCK_FILE, _WORK_FOLDER, INFERRED_MARK_FILE}:
            raise InputError(
                f"{self.folder}: the folder holds other files and no batch. Choose a new or empty one."
            )
        self._read_ledger()

    @contextmanager
    def hold(self) -> Iterator[None]:
        """Lock the folder, and clear away what killed runs left."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self.folder}: it cannot be made ({error.strerror}). Choose another."
            ) from None
        with hold_lock(self.folder):
            self._read_ledger()  # Another run may have ended since the check.
            shutil.rmtree(self.scratch.parent, ignore_errors=True)
            self.scratch.mkdir(parents=True)
            try:
                if self.overwrite:
                    # A run that is killed now must not resume with the results that it was to replace.
                    for entry in self.ledger.entries.values():
                        entry.pop("fingerprint", None)
                self.ledger.rewrite()
                self._undo_staging()
                yield
            finally:
                shutil.rmtree(self.scratch.parent, ignore_errors=True)

    def place(self, case: Case) -> Path:
        return self.folder / CASES_FOLDER / case.folder

    def list_unfinished(self, cases: Sequence[Case]) -> list[Case]:
        """The cases to run. Those that failed or were cut short come last, the latest at the end."""
        waiting = [one for one in cases if self.overwrite or not self._is_finished(one)]
        self._stamps = {one.folder: input_stamp(one) for one in waiting}
        troubled = [name for name, entry in self.ledger.entries.items() if entry.get("state") != "done"]
        rank = {name: number for number, name in enumerate(troubled)}
        return sorted(waiting, key=lambda case: rank.get(case.folder, -1))

    def record_start(self, case: Case) -> None:
        """Note that this process is about to run a case itself, in case that takes the process down."""
        files = self.ledger.entries.get(case.folder, {}).get("files", {})
        self.ledger.record(case.folder, state="started", files=files)

    def record_result(self, case: Case, result: Path, fingerprint: str) -> None:
        """Move a worker's result to its place."""
        files = read_summary(result)["files"]
        with kept_on_failure(result, self.place(case), refuge=self.folder / SET_ASIDE_FOLDER):
            if self.ledger.changed_files(case.folder, self.place(case)) != [] or self._is_readers(
                case.folder
            ):
                self._set_aside(case)
            put_in_place(result, self.place(case), overwrite=True)
        made_from = {"fingerprint": fingerprint, "inputs_stamp": self._stamps.get(case.folder)}
        self.ledger.record_files(case.folder, self.place(case), files, state="done", **made_from)

    def note_saved(self, case: str) -> None:
        """A reader has saved a case's result, whose tables now fit its masks."""
        folder, entry = self.folder / CASES_FOLDER / case, self.ledger.entries.get(case, {})
        made_from = {key: entry[key] for key in ("fingerprint", "inputs_stamp") if key in entry}
        self.ledger.record_files(case, folder, read_summary(folder)["files"], state="done", **made_from)

    def has_edited_masks(self, case: str) -> bool:
        """Whether another program has changed a mask of a case's result, and left it whole."""
        folder = self.folder / CASES_FOLDER / case
        changed = self.ledger.changed_files(case, folder) or []
        masks = [
            name
            for name in changed
            if name.startswith(("lesions.", "visit")) and name.endswith((".gz", ".nrrd"))
        ]
        with suppress(InputError), collect_notices():
            return SUMMARY_FILE not in changed and bool([read_mask(folder / name) for name in masks])
        return False

    def record_failure(self, case: Case, error: str) -> None:
        """An earlier result of the case came from other inputs, and must not pass for this one."""
        with suppress(OSError):
            self._set_aside(case)
        self.ledger.record(case.folder, state="failed", error=error)

    def withdraw_cohort_files(self) -> None:
        """Take away all of the cohort's tables and its page or, if a program holds one, none."""
        shelf = self.scratch / secrets.token_hex(4)
        shelf.mkdir()
        for path in (self.folder / name for name in _COHORT_FILES):
            try:
                with suppress(FileNotFoundError):
                    rename(path, shelf / path.name)
            except OSError as error:
                self._bring_in(shelf)
                raise InputError(
                    f"{path}: it cannot be replaced ({error.strerror or error})."
                    " Close it in Excel, or whichever program has it open, and run again."
                ) from None

    def publish_cohort_files(self, source: Path) -> None:
        self.withdraw_cohort_files()
        self._bring_in(source)

    def _bring_in(self, source: Path) -> None:
        for name in reversed(_COHORT_FILES):
            if (source / name).exists():
                move(source / name, self.folder / name)

    def _is_finished(self, case: Case) -> bool:
        """A reader's work is kept even if its inputs have changed, and then marked so."""
        if self._is_readers(case.folder):
            self.outdated |= set() if self.ledger.has_inputs(case) else {case.name}
            return True
        return self.ledger.changed_files(case.folder, self.place(case)) == [] and self.ledger.has_inputs(case)

    def _is_readers(self, case: str) -> bool:
        """A panel of an earlier release left no journal, and named the nodes that it had worked on."""
        folder = self.folder / CASES_FOLDER / case
        if not (folder / JOURNAL_FILE).is_file() and self.ledger.changed_files(case, folder) == []:
            return False
        with suppress(InputError):
            inputs = read_summary(folder).get("inputs", {})
            is_panels = any(isinstance(one, dict) and "node" in one for one in inputs.values())
            return (folder / JOURNAL_FILE).is_file() or is_panels or self.has_edited_masks(case)
        return False

    def _is_inferred_table(self, path: Path) -> bool:
        """The table of a BIDS folder is for editing, and a spreadsheet may save it in another format."""
        return path.stem == Path(INFERRED_FILE).stem and path.resolve().parent == self.folder

    def _read_ledger(self) -> None:
        self.ledger.entries.clear()
        if self.ledger.path.exists():
            try:
                self.ledger.read()
            except InputError:
                if not self.overwrite:
                    raise

    def _undo_staging(self) -> None:
        """A kill while a result is being replaced leaves the old one under a hidden name."""
        cases = self.folder / CASES_FOLDER
        for path in list(cases.glob(".*.*.old")):
            place = cases / path.name[1:].rsplit(".", 2)[0]
            if not place.exists():
                move(path, place)
        for path in [*cases.glob(".*.*.old"), *cases.glob(DRAFTS)]:
            shutil.rmtree(path, ignore_errors=True)

    def _set_aside(self, case: Case) -> None:
        """Keep a folder that may hold someone's edits, out of the way."""
        if self.place(case).exists():
            shelf = self.folder / SET_ASIDE_FOLDER
            shelf.mkdir(exist_ok=True)
            is_readers, kept = self._is_readers(case.folder), free_name(shelf, case.folder)
            rename(self.place(case), kept)
            if is_readers:
                findings.WORK_SET_ASIDE.notify(case=case.name, folder=f"{SET_ASIDE_FOLDER}/{kept.name}")
