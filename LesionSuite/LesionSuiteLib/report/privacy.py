"""Keeping the names of files, folders and nodes, which are often a patient's, out of what is passed on."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from LesionSuiteLib.core.selector import MARK
from LesionSuiteLib.io.summary import LABELS_FILE, SEGMENTATION_FILE

_UNKNOWN = "a file"
# Enough of a SHA-256 to tell a study's files apart.
_CHECKSUM_DIGITS = 12
# Nodes are often called so, and messages use the same words for other things.
_PLAIN_WORD = re.compile(
    r".{0,2}|flair|phase|magnitude|qsm|brain|mask|image|scan|lesions?|points|baseline|follow-up|reference",
    re.IGNORECASE,
)
_ROOT = r"(?<![^\s'\"(=])(?:[A-Za-z]:|~|\.\.?)?[\\/]"
# A message starts with its sources, each closed by a colon. Within one, a path may hold spaces and commas.
_IN_SOURCE = r"(?:(?!: )[^\n])"
_SOURCE_START = r"(?:^|(?<=: ))"
_SCAN_SUFFIX = r"\.(?i:nii|nrrd|nhdr|mh[ad]|hdr|img|mg[hz]|dcm|ima)(?:\.gz)?\b"
_PATH_IN_PROSE = r"\S*(?:(?: [^\s\\/:]+){0,3}? [^\s\\/]+[\\/]\S*)*(?<![.,;:)'\"])"
_ANY_PATH = re.compile(
    "|".join(
        (
            rf"(?<=['\"]){_ROOT}[^\n]*?(?=['\"](?:\W|$))",
            rf"{_SOURCE_START}(?:{_ROOT}{_IN_SOURCE}+|[^\s\\/]+[\\/]\S+)(?=: )",
            rf"{_SOURCE_START}{_IN_SOURCE}*[\\/]{_IN_SOURCE}*\.[a-z]{{2,4}}(?=: )",
            rf"{_ROOT}[\w\\]{_PATH_IN_PROSE}",
            rf"(?<![^\s('\"])\w\S*{_SCAN_SUFFIX}",
        )
    ),
    re.MULTILINE,
)


def without_paths(text: str, inputs: Mapping[str, Any], *, own_files: Collection[str] = ()) -> str:
    """A message with each input called by its role, such as "image 2", and any other path left out.

    `inputs` are as a summary has them, or plain paths. The names in `own_files` stay.
    """
    patterns = sorted((one for one in _patterns(inputs) if one[0] in text), key=lambda one: -len(one[0]))
    if patterns:
        known = "|".join(f"({pattern})" for _, pattern, _ in patterns)
        text = re.sub(known, lambda found: patterns[(found.lastindex or 1) - 1][2], text, flags=re.MULTILINE)
    kept = {LABELS_FILE, SEGMENTATION_FILE, *own_files}
    return _ANY_PATH.sub(lambda found: found[0] if found[0] in kept else _UNKNOWN, text)


def shown_inputs(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """For each role, what may stand on a page: a file's checksum, or a word such as a segment's name."""
    shown = {}
    for role, value in _by_role(inputs):
        if isinstance(value, Mapping) and "sha256" in value:
            shown[role] = f"SHA-256 {str(value['sha256'])[:_CHECKSUM_DIGITS]}…"
        elif isinstance(value, Mapping) and "node" in value:
            shown[role] = "a node of the scene"
        else:
            shown[role] = _UNKNOWN if isinstance(value, Mapping) or _is_path(value) else value
    return shown


def _by_role(inputs: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, given in inputs.items():
        values = given if isinstance(given, list | tuple) else [given]
        for number, value in enumerate(values, 1):
            yield name.replace("_", " ") + (f" {number}" if len(values) > 1 else ""), value


def _is_path(value: object) -> bool:
    if not isinstance(value, str):
        return isinstance(value, Path)
    # A date may have slashes too, but no letters.
    return bool(re.search(r"[^\W\d].*[\\/]|[\\/].*[^\W\d]|\.[A-Za-z]\w*$", value)) or os.path.lexists(value)


def _patterns(inputs: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Each name of an input, the pattern that finds it in a message, and the input's role."""
    for role, value in _by_role(inputs):
        described = value if isinstance(value, Mapping) else {"path": value} if _is_path(value) else {}
        if path := str(described.get("path", "")):
            for form in {path, path.rpartition(MARK)[0], path.partition(MARK)[0]} - {""}:
                yield form, _path_pattern(form), role
            # A sidecar, or the data of a detached header, shares the file's name.
            stem = PureWindowsPath(path).name.partition(".")[0]
            if not _PLAIN_WORD.fullmatch(stem):
                yield f"{stem}.", rf"(?<![\w./\\-]){re.escape(stem)}(?:\.\w+)+", _UNKNOWN
        if node := str(described.get("node", "")):
            anywhere = rf"(?<![^\W_]){re.escape(node)}(?![^\W_])"
            yield node, _as_source(node) if _PLAIN_WORD.fullmatch(node) else anywhere, role


def _as_source(name: str) -> str:
    return rf"(?:{_SOURCE_START}|(?<=, )){re.escape(name)}(?=: |, {_IN_SOURCE}+: )"


def _path_pattern(path: str) -> str:
    """A batch records a path from its table's folder, and a message may name a file within a folder."""
    above = rf"{_ROOT}(?:(?:(?!, {_ROOT}){_IN_SOURCE})*?[\\/])??"
    within = rf"[\\/](?:(?:(?!, ){_IN_SOURCE})*(?=: )|{_PATH_IN_PROSE})"
    name = re.escape(path)
    forms = [rf"(?:{above}|(?<![\w./\\-])){name}{within}", rf"{above}{name}(?![\w-]|\.\w)"]
    # A folder may be called "mask" or "in", which in prose is just a word.
    alone = _as_source(path) if re.fullmatch(r"\w+|\.+", path) else rf"(?<![\w./\\-]){name}(?![\w-]|\.\w)"
    return "|".join([*forms, alone])
