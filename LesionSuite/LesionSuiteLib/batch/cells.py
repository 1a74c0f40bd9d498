"""What a cell of a cohort table means: a file, a number, a yes or no, one of some choices."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.parameters import Spec
from LesionSuiteLib.core.selector import split_selector, with_selector
from LesionSuiteLib.io.tables import parse_number

# Spreadsheets save truth values in their own language.
_YES = ("yes", "y", "true", "on", "1", "x", "ja", "wahr", "waar", "oui", "vrai", "vero", "verdadero")
_NO = ("no", "n", "false", "off", "0", "nein", "falsch", "onwaar", "non", "faux", "falso")
_THOUSANDS = r"-?[1-9]\d{0,2}[%s]\d{3}"
# What the table of a BIDS folder leaves to the user.
_CHOICE_MARK, _OR, ORDER_MARK = "CHOOSE:", "  OR  ", "ORDER?"


def choice_cell(candidates: Sequence[Sequence[Path]]) -> str:
    """A cell from which the user is to delete all but one input."""
    return f"{_CHOICE_MARK} " + _OR.join(" | ".join(map(str, files)) for files in candidates)


def check_decided(text: str) -> None:
    if text.startswith(ORDER_MARK):
        raise InputError(
            "the sessions' names and dates do not tell their order. Give each an acq_time in the subject's"
            f" sessions.tsv, or put the row's visits in order of time and delete {ORDER_MARK}"
        )
    if text.startswith(_CHOICE_MARK):
        paths = [one.split(" | ")[0] for one in text.removeprefix(_CHOICE_MARK).strip().split(_OR)]
        parts = [PureWindowsPath(path).parts for path in paths]
        shared = len(list(takewhile(lambda level: len(set(level)) == 1, zip(*parts, strict=False))))
        raise InputError(
            f"more than one fits: {', '.join('/'.join(one[shared:]) for one in parts)}."
            " Leave just one in the cell, or add --prefer with a part of its name, such as run-1."
        )


def parameter_value(text: str, spec: Spec) -> Any:
    """A cell's text as a valid value of a parameter."""
    word = text.casefold()
    if spec.kind is str:
        return spec.validate(next((one for one in spec.choices if one.casefold() == word), text))
    if spec.optional and word in ("auto", "automatic"):
        return None
    if spec.kind is bool:
        return is_yes(text)
    digits = text.removesuffix(spec.unit).strip()
    percent = text.endswith("%") and (spec.unit.startswith("%") or (not spec.unit and spec.kind is float))
    digits = digits.removesuffix("%").strip() if percent else digits
    if re.fullmatch(_THOUSANDS % (",." if spec.kind is int else ","), digits):
        raise InputError(
            f"{text!r} could hold thousands or decimals. Leave the separator out, or write a fourth decimal."
        )
    try:
        number = parse_number(digits)
    except ValueError:
        raise InputError(f"a number is needed, not {text!r}.") from None
    number /= 100 if percent and not spec.unit else 1
    return spec.validate(int(number) if spec.kind is int and number.is_integer() else number)


def is_yes(text: str) -> bool:
    if text.casefold() not in (*_YES, *_NO):
        raise InputError(f"yes or no is needed, not {text!r}.")
    return text.casefold() in _YES


def listed(text: str) -> list[str]:
    """The values of a cell that may hold several."""
    return [part.strip() for part in re.split(r"[;|\n]", text) if part.strip()]


def existing_paths(text: str, base: Path) -> list[Path]:
    """The files that a cell lists, unless the whole of it is one file's name."""
    with suppress(InputError):
        whole = existing_path(text, base)
        # A selector takes any text, and would swallow the rest of the list.
        if len(listed(split_selector(whole)[1])) < 2:
            return [whole]
    return [existing_path(part, base) for part in listed(text)]


def existing_path(text: str, base: Path) -> Path:
    """The file or folder that a cell names, relative to `base` and with either kind of slash.

    A selector such as `@flair` stays attached.
    """
    name = text.strip('"').replace("\\", "/")
    try:
        path = base / (Path(name).expanduser() if name.startswith("~/") else name)
        place, selector = split_selector(path, _as_spelled_on_disk)
        found = _as_spelled_on_disk(place) if name else None
    except (OSError, ValueError) as error:
        raise InputError(f"{text!r} cannot be opened ({getattr(error, 'strerror', error)}).") from None
    if found is not None:
        return with_selector(found, selector)
    if PureWindowsPath(name).drive and not Path(name).drive:
        raise InputError(
            f"{text} lies on a drive of another computer. Give the path from the table's folder."
        )
    letters = "" if name.isascii() else " If letters look wrong, save the table as UTF-8."
    raise InputError(f"there is no file or folder {path}. Paths start from the table's folder.{letters}")


def names_a_file(text: str, base: Path) -> bool:
    with suppress(InputError):
        return bool(existing_paths(text, base))
    return False


def _as_spelled_on_disk(path: Path) -> Path | None:
    """Windows and macOS ignore the case of a name, so tables made there may have it wrong."""
    if path.exists():
        return path
    parent = _as_spelled_on_disk(path.parent) if path.parent != path else None
    if parent is None or not parent.is_dir():
        return None
    if (parent / path.name).exists():
        return parent / path.name
    alike = [one for one in parent.iterdir() if _folded(one.name) == _folded(path.name)]
    return alike[0] if len(alike) == 1 else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
