"""The ledger of a batch: which cases are finished, from what, and with which files."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch.cases import Case
from LesionSuiteLib.core.errors import InputError, concerning, notify
from LesionSuiteLib.core.parameters import Assumed
from LesionSuiteLib.io.atomic import patiently, write_file
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.sidecar import used_fields
from LesionSuiteLib.io.text import check_format_version, read_bytes

LEDGER_FILE = "ledger.jsonl"
LEDGER_FORMAT = 1
_WAY_OUT = "Add --overwrite to run every case again, or choose another folder."


def fingerprint(case: Case) -> str:
    """Checksums of what a result depends on: the parameters, and the inputs' content but not their place.

    That of the sidecars follows a plus sign, since older ledgers lack it.
    """

    def of_inputs(read: Callable[[Path], Any]) -> dict[str, Any]:
        def content(value: Any) -> Any:
            if isinstance(value, list):
                return [content(one) for one in value]
            return read(value) if isinstance(value, Path) else value

        return {name: content(value) for name, value in case.inputs.items() if value is not None}

    # A stated value goes before a header's, even where it equals the default.
    stated = [
        spec.name
        for spec in case.parameters.specs()
        if isinstance(spec.default, Assumed)
        and (value := getattr(case.parameters, spec.name)) == spec.default
        and not isinstance(value, Assumed)
    ]
    return "+".join(
        hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
        for facts in ([of_inputs(checksum), case.parameters.to_dict(), *stated], of_inputs(used_fields))
    )


def file_checksums(folder: Path, names: list[str]) -> dict[str, str]:
    return {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names}


class Ledger:
    """A line of JSON for each event, so that a kill can tear only the last. A case's last line counts."""

    def __init__(self, path: Path, command: str) -> None:
        self.path, self.command = path, command
        # By case folder, the most recent last.
        self.entries: dict[str, dict[str, Any]] = {}

    def read(self) -> None:
        """Refuses a ledger whose first line is not this command's. Other damage only means work to redo."""
        with concerning(self.path):
            first, *lines = read_bytes(self.path).split(b"\n")
            header = _parsed(first)
            try:
                check_format_version(header, LEDGER_FORMAT)
            except InputError as error:
                raise InputError(f"{error} {_WAY_OUT}") from None
            if header.get("command") != self.command:
                raise InputError(f"the folder holds a batch of {header.get('command')!r}. {_WAY_OUT}")
            for number, line in enumerate(lines, 1):
                entry = _parsed(line)
                if isinstance(entry.get("case"), str) and isinstance(entry.get("files", {}), dict):
                    self._keep(entry)
                elif line.strip() and number < len(lines):
                    notify("some lines are damaged, so their cases count as unfinished.")

    def rewrite(self) -> None:
        """Store one line for each case, in a single step. Appending is safe only after this."""
        header = {"format_version": LEDGER_FORMAT, "command": self.command}
        write_file(self.path, b"".join(map(_line, [header, *self.entries.values()])))

    def record(self, case: Case, **facts: Any) -> None:
        entry = {"case": case.folder, **facts}
        _append(self.path, entry)
        self._keep(entry)

    def vouches_for(self, case: Case, folder: Path) -> bool:
        """Whether a case's result is there, as it was written."""
        files = self.entries.get(case.folder, {}).get("files")
        with suppress(OSError, ValueError):
            return bool(files and file_checksums(folder, list(files)) == files)
        return False

    def is_current(self, case: Case, folder: Path) -> bool:
        """Whether a case's result is there, and came from its present inputs and parameters."""
        with suppress(OSError):
            if self.vouches_for(case, folder):
                present = fingerprint(case)
                return self.entries[case.folder].get("fingerprint") in (present, present.partition("+")[0])
        return False

    def _keep(self, entry: dict[str, Any]) -> None:
        self.entries.pop(entry["case"], None)
        self.entries[entry["case"]] = entry


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _line(entry: Mapping[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _append(path: Path, entry: Mapping[str, Any]) -> None:
    with patiently(lambda: path.open("ab")) as file:
        file.write(_line(entry))
        file.flush()
        os.fsync(file.fileno())
