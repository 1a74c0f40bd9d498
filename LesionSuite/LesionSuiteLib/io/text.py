"""Text and JSON files, however they were saved."""

import codecs
import json
import math
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.atomic import write_file
from LesionSuiteLib.io.findings import NOT_UTF8

MAX_TEXT_BYTES = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """The whole of a small file."""
    try:
        if path.is_dir():
            raise InputError("this is a folder. Give a file.")
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(
                f"the file is larger than the limit of {MAX_TEXT_BYTES // 10**6} MB for its kind."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except OSError as error:
        way_out = " Close it if Excel or another program has it open." * isinstance(error, PermissionError)
        raise InputError(f"the file cannot be read ({error.strerror}).{way_out}") from error


def decode(raw: bytes) -> str:
    """Unicode by its mark or its zero bytes; failing UTF-8, the Western Windows code page."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw.count(0) > len(raw) / 4:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"the file is not valid {encoding} text. Save it again as UTF-8.") from None
        text = raw.decode("cp1252", errors="replace")
        if "\0" not in text:
            NOT_UTF8.notify()
    if "\0" in text:
        raise InputError("this is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def read_json(path: Path) -> dict[str, Any]:
    """A file that holds one JSON object."""
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is damaged or cut short: it is not valid JSON ({error}).") from None
    if not isinstance(content, dict):
        raise InputError("the file does not hold a JSON object.")
    return content


def check_format_version(content: Any, newest: int) -> int:
    """The `format_version` of stored content, refusing what a later release wrote."""
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise InputError("the file has no format version: it is damaged, or LesionSuite did not write it.")
    if version > newest:
        raise InputError(
            f"the file has format {version}, and this release reads up to {newest}. Update LesionSuite."
        )
    return version


def plain(value: Any) -> Any:
    """A value in JSON's own types; a number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_text(path: Path, text: str) -> None:
    write_file(path, text.encode(errors="replace"))


def write_json(path: Path, content: Any, *, indent: int | None = 2) -> None:
    text = json.dumps(plain(content), indent=indent, ensure_ascii=False, allow_nan=False)
    write_text(path, text + "\n")
