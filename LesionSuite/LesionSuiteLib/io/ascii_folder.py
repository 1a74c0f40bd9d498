"""A temporary folder for ITK, which on Windows cannot open a path with letters outside ASCII."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Windows' folders that every user may write to, and whose names are English in every language.
_SHARED_FOLDERS = (("ProgramData", ""), ("PUBLIC", ""), ("SystemRoot", "Temp"))
_LONGEST_WINDOWS_PATH = 32_767


@contextmanager
def ascii_folder() -> Iterator[Path]:
    """The usual temporary folder lies below the user's name, which may be José.

    If no other place can be written to, it is used all the same: ITK opens it where paths are UTF-8.
    """
    with tempfile.TemporaryDirectory(dir=_ascii_place()) as name:
        yield Path(name)


def _ascii_place() -> str:
    usual = tempfile.gettempdir()
    if usual.isascii():
        return usual
    shared = [str(Path(os.environ[name], below)) for name, below in _SHARED_FOLDERS if name in os.environ]
    places = [
        one for one in (_short_name(usual), *shared, "/tmp") if one.isascii() and Path(one).is_absolute()
    ]
    return next(filter(_may_write, places), usual)


def _may_write(place: str) -> bool:
    """On Windows, `tempfile` takes a refusal for a name that is in use, and tries two billion others."""
    probe = Path(place, f"lesionsuite-{os.urandom(8).hex()}")
    try:
        probe.mkdir()
        probe.rmdir()
    except OSError:
        return False
    return True


def _short_name(path: str) -> str:
    """Windows' second name for a path, such as JOS~1 for José, on the drives that keep one."""
    if sys.platform == "win32":
        name = ctypes.create_unicode_buffer(_LONGEST_WINDOWS_PATH)
        if ctypes.windll.kernel32.GetShortPathNameW(path, name, len(name)):
            return name.value
    return path
