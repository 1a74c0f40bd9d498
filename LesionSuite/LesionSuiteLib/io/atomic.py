"""Writing one file whole or not at all. Every writer goes through `replacing`."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

_Value = TypeVar("_Value")
# A judgement: three seconds in all, for a scanner to finish with a few megabytes.
_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
# Leaves room for a suffix within the 255 bytes that file systems allow a name.
LONGEST_STEM = 100
# The names of files and folders that are being written, or that a kill has left.
DRAFTS = ".*.*.partial"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a hidden file to fill, which takes the place of `path` if the block succeeds.

    Otherwise an earlier file stays as it was, and an `OSError` names `path`.
    """
    target = real_path(path)
    # In a folder that is itself a draft, a further renaming would only wait for a virus scanner.
    is_hidden = target.parent.match(DRAFTS) and not target.exists()
    draft = target if is_hidden else hidden_beside(target, "partial")
    try:
        with draft.open("xb") as file:
            yield file
            if not is_hidden and target.is_file():
                # After a power cut, the new name may be on the disk before the new content.
                file.flush()
                os.fsync(file.fileno())
                with suppress(OSError):  # Some network drives keep no permissions.
                    shutil.copymode(target, draft)
        if not is_hidden:
            patiently(lambda: draft.replace(target))
    except BaseException as error:
        with suppress(OSError):
            draft.unlink()
        if not isinstance(error, OSError):
            raise
        cause = f"the file cannot be written ({error.strerror or error})"
        raise OSError(error.errno or errno.EIO, cause, str(path)) from error


def write_file(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def patiently(action: Callable[[], _Value]) -> _Value:
    """Windows refuses to touch a file, or its folder, while a virus scanner or an indexer has it open."""
    for pause in _PAUSES_S:
        try:
            return action()
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(pause)
    return action()


def hidden_beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name[:LONGEST_STEM]}.{secrets.token_hex(4)}.{suffix}")


def real_path(path: Path) -> Path:
    """`Path.resolve`, which before Python 3.13 raises on a loop of links."""
    return Path(os.path.realpath(path))
