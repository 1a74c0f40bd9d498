"""The ledger of a batch: which cases are finished, from what, and with which files.

`ledger.jsonl` records what is finished, as one JSON object a line. The first has `format_version` and
`command`. The others have:

- `case`: its folder in `cases/`. A case's last line counts.
- `state`: `done`, `failed` (with `error`), or `started` inside Slicer.
- `fingerprint`: SHA-256 over the parameters and the inputs' checksums. `--overwrite` removes it.
- `files`: the SHA-256 of each file of the result.

`inputs_stamp` and `stamp` are of the files' sizes and times, and spare reading them.

A damaged line only makes its case run again. The ledger is refused if it is over 200 MB, or if its first line
is damaged, of a later format or of another command. `--overwrite` replaces it.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from LesionSuiteLib.batch.cases import Case
from LesionSuiteLib.batch.findings import LEDGER_DAMAGED
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.parameters import Assumed
from LesionSuiteLib.io.atomic import patiently, write_file
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.sidecar import used_fields
from LesionSuiteLib.io.text import check_format_version, read_bytes

LEDGER_FILE = "ledger.jsonl"
LEDGER_FORMAT = 1
_WHOLE_FILES = (".nii", ".nii.gz", ".nrrd", ".mgz", ".mha", ".json", ".fcsv", ".csv", ".tfm")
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
    # Earlier ledgers lack this switch.
    values = {
        key: value for key, value in case.parameters.to_dict().items() if value or key != "standard_space"
    }
    return "+".join(
        hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
        for facts in ([of_inputs(checksum), values, *stated], of_inputs(used_fields))
    )


def input_stamp(case: Case) -> str:
    """Differs once `fingerprint` may, and reads no scan. Empty if that cannot be told."""
    paths = [one for value in case.inputs.values() for one in (value if isinstance(value, list) else [value])]
    files = [one for one in paths if isinstance(one, Path)]
    # Any other input may have files beside it.
    if not all(one.name.lower().endswith(_WHOLE_FILES) for one in files):
        return ""
    stated = [isinstance(getattr(case.parameters, spec.name), Assumed) for spec in case.parameters.specs()]
    return _stamp(files, [case.inputs, case.parameters, stated, list(map(used_fields, files))])


def _stamp(files: Iterable[Path], facts: object = None) -> str:
    with suppress(OSError):
        stats = [(one.st_size, one.st_mtime_ns, one.st_ctime_ns) for one in map(Path.stat, files)]
        return hashlib.sha256(repr((stats, facts)).encode(errors="replace")).hexdigest()[:24]
    return ""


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
                    LEDGER_DAMAGED.notify()

    def rewrite(self) -> None:
        """Store one line for each case, in a single step. Appending is safe only after this."""
        header = {"format_version": LEDGER_FORMAT, "command": self.command}
        write_file(self.path, b"".join(map(_line, [header, *self.entries.values()])))

    def record(self, case: str, **facts: Any) -> None:
        entry = {"case": case, **facts}
        _append(self.path, entry)
        self._keep(entry)

    def record_files(self, case: str, folder: Path, names: list[str], **facts: Any) -> None:
        stamp = _stamp(folder / name for name in names)
        self.record(case, **facts, files=file_checksums(folder, names), files_stamp=stamp)

    def changed_files(self, case: str, folder: Path) -> list[str] | None:
        """Those of a case's result that are not as they were written; None if it has none, or lacks one."""
        entry = self.entries.get(case, {})
        files = entry.get("files")
        with suppress(OSError, ValueError):
            if (
                files
                and (stamp := _stamp(folder / name for name in files))
                and stamp == entry.get("files_stamp")
            ):
                return []
            if files:
                return [
                    name
                    for name, digest in file_checksums(folder, list(files)).items()
                    if digest != files[name]
                ]
        return None

    def has_inputs(self, case: Case) -> bool:
        """Whether a case's result came from its present inputs and parameters."""
        entry = self.entries.get(case.folder, {})
        with suppress(OSError):
            if "fingerprint" in entry and (stamp := input_stamp(case)) and stamp == entry.get("inputs_stamp"):
                return True
            present = fingerprint(case)
            return entry.get("fingerprint") in (present, present.partition("+")[0])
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
