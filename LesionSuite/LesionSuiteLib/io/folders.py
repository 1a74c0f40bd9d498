"""Output folders that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.summary import SUMMARY_FILE, read_summary


def check_destination(folder: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that cannot take a result, before any work is done."""
    target = _real(folder)
    parent = next(place for place in target.parents if place.exists()) if target.parents else target
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{folder}: nothing can be written in {parent}. Choose another output folder.")
    for source in inputs:
        if _real(source).is_relative_to(target):
            raise InputError(
                f"{folder}: the input {source} lies in the output folder. Choose another folder."
            )
    if not target.exists():
        return
    if not target.is_dir():
        raise InputError(f"{folder}: this is a file. Choose a folder for the result.")
    if Path.cwd().is_relative_to(target) or os.path.ismount(target):
        raise InputError(
            f"{folder}: the current folder or a mount point cannot be replaced. Name a folder inside it."
        )
    if not any(target.iterdir()):
        return
    try:
        command = read_summary(target).get("command")
    except InputError:
        raise InputError(
            f"{folder}: the folder holds other files and no result. Choose a new or empty one."
        ) from None
    if str(command).startswith("batch"):
        raise InputError(f"{folder}: the folder holds a batch. Choose another.")
    if not overwrite:
        raise InputError(f"{folder}: a result is already there. Add --overwrite, or choose another folder.")


@contextmanager
def staged(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder to fill, which takes the place of `folder` if the block succeeds.

    Files that a user added to the result being replaced are carried over.
    """
    check_destination(folder, overwrite=overwrite)
    target = _real(folder)
    target.parent.mkdir(parents=True, exist_ok=True)
    stem = f".{target.name[:100]}.{secrets.token_hex(4)}"
    fresh, old = target.with_name(f"{stem}.partial"), target.with_name(f"{stem}.old")
    fresh.mkdir()
    try:
        yield fresh
        check_destination(folder, overwrite=overwrite)
        if target.exists():
            _carry_over(target, fresh)
            target.rename(old)
        try:
            fresh.rename(target)
        except BaseException:
            if old.exists():
                old.rename(target)
            raise
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(fresh, ignore_errors=True)


def _real(path: Path) -> Path:
    """`Path.resolve`, which before Python 3.13 raises on a loop of links."""
    return Path(os.path.realpath(path))


def _carry_over(old: Path, fresh: Path) -> None:
    if not (old / SUMMARY_FILE).exists():
        return
    written = {SUMMARY_FILE, *read_summary(old)["files"]}
    for path in old.rglob("*"):
        name = path.relative_to(old)
        if (
            (path.is_symlink() or path.is_file())
            and name.as_posix() not in written
            and not (fresh / name).exists()
        ):
            (fresh / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, fresh / name, follow_symlinks=False)
