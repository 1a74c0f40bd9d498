"""Finding the files that a result was made from, also after they or the result have moved."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.io.checksums import checksum

Described = Mapping[str, Any]


class MissingInput(InputError):
    """A panel asks for the file, and the command line names its flag."""


def described_inputs(summary: Mapping[str, Any], *roles: str) -> list[Described]:
    """Those of a summary's inputs that have these roles, in that order. A panel numbers repeated ones."""
    inputs = summary.get("inputs")
    inputs = inputs if isinstance(inputs, dict) else {}
    given = [
        value for role in roles for key, value in inputs.items() if role in (key, key.rstrip("0123456789"))
    ]
    listed = (one for value in given for one in (value if isinstance(value, list) else [value]))
    return [one for one in listed if isinstance(one, dict)]


class Locator:
    """`offered` are files, or folders that hold them, which the user has pointed to."""

    def __init__(self, folder: Path, summary: Mapping[str, Any], offered: Sequence[Path] = ()) -> None:
        stated = summary.get("folders")
        start = [Path(str(stated.get("inputs")))] if isinstance(stated, dict) else []
        beside = [one if one.is_dir() else one.parent for one in offered]
        self.offered, self._folders = list(offered), [*start, *folder.absolute().parents, Path.cwd(), *beside]

    def places_of(self, described: Described) -> Iterator[Path]:
        """Where it was, and then any file whose path ends likewise, around the result or an offered file."""
        if text := str(described.get("path", "")):
            parts = [one for one in PureWindowsPath(text).parts if one[-1] not in "\\/"]
            ends = [Path(text), *(Path(*parts[first:]) for first in range(len(parts)))]
            places = dict.fromkeys(folder / end for end in ends for folder in self._folders)
            yield from (one for one in places if _exists(one))

    def find(self, described: Described) -> Path | None:
        """The file with its checksum."""
        for path in (*self.places_of(described), *self.offered):
            with suppress(OSError):
                if checksum(path) == described.get("sha256"):
                    return path
        return None


def absolute_inputs(summary: Mapping[str, Any]) -> dict[str, Described]:
    """A summary's input files as a panel lists them: one for each role, with its whole path."""
    stated, inputs = summary.get("folders"), dict[str, Described]()
    start = Path(str(stated.get("inputs"))) if isinstance(stated, dict) else Path()
    for role in summary.get("inputs", {}):
        for number, one in enumerate(described_inputs({"inputs": {role: summary["inputs"][role]}}, role), 1):
            path = {"path": str(start / one["path"])} if "path" in one else {}
            inputs[role if number == 1 else f"{role}{number}"] = {**one, **path}
    return inputs


def ask_for(what: str, described: Described) -> MissingInput:
    was = described.get("path") or described.get("node")
    return MissingInput(f"{what} has moved or changed{f', and was {was}' if was else ''}.")


def _exists(path: Path) -> bool:
    with suppress(OSError, ValueError):
        return split_selector(path)[0].exists()
    return False
