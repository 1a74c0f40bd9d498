"""Output folders that appear whole or not at all."""

import itertools
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.atomic import LONGEST_STEM, hidden_beside, patiently, real_path
from LesionSuiteLib.io.findings import REVIEW_KEPT
from LesionSuiteLib.io.summary import JOURNAL_FILE, SUMMARY_FILE, read_summary

# From macOS, Windows, KDE, Microsoft Office and LibreOffice.
_CLUTTER = re.compile(
    r"\.DS_Store|\._.*|\.localized|Icon\r|(eh)?thumbs\.db|desktop\.ini|\.directory|~\$.*|\.~lock\..*#",
    re.IGNORECASE,
)


def check_destination(folder: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder that cannot take a result, before any work is done."""
    target = real_path(folder)
    parent = nearest_existing(target.parent)
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise _unwritable(folder, parent)
    for source in inputs:
        if real_path(source).is_relative_to(target):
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
    if not contents(target):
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
def stage_folder(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder to fill, which takes the place of `folder` if the block succeeds.

    Files that a user added to the result being replaced are carried over.
    """
    check_destination(folder, overwrite=overwrite)
    target = real_path(folder)
    fresh = hidden_beside(target, "partial")
    try:
        fresh.mkdir(parents=True)
    except PermissionError:  # On Windows, `os.access` calls every folder writable.
        raise _unwritable(folder, target.parent) from None
    try:
        yield fresh
    except BaseException:
        shutil.rmtree(fresh, ignore_errors=True)
        raise
    with kept_on_failure(fresh, target, refuge=target.parent):
        put_in_place(fresh, target, overwrite=overwrite)


def put_in_place(fresh: Path, target: Path, *, overwrite: bool) -> None:
    """Move a finished result to `target`, whose earlier content stays if that fails."""
    check_destination(target, overwrite=overwrite)
    old = hidden_beside(target, "old")
    if target.exists():
        _carry_over(target, fresh)
        rename(target, old)
    try:
        move(fresh, target)
    except BaseException:
        if old.exists():
            move(old, target)
        raise
    if _has_other_work(old, target):
        kept = free_name(target.parent, f"{target.name[:LONGEST_STEM]}.reviewed")
        move(old, kept)
        REVIEW_KEPT.notify(target=target, kept=kept)
    _remove(old)


def _has_other_work(old: Path, new: Path) -> bool:
    """Whether the old result has a journal that the new one does not go on from."""
    then, now = (
        path.read_bytes() if (path := folder / JOURNAL_FILE).is_file() else b"" for folder in (old, new)
    )
    return not now.startswith(then[: then.rfind(b"\n") + 1])


@contextmanager
def kept_on_failure(fresh: Path, target: Path, *, refuge: Path) -> Iterator[None]:
    """If the block cannot bring a finished result to `target`, keep it in `refuge` and say so."""
    try:
        yield
    except (InputError, OSError) as error:
        kept = free_name(refuge, f"{target.name[:LONGEST_STEM]}.new")
        try:
            move(fresh, kept)
        except OSError:
            kept = fresh
        if isinstance(error, InputError):
            raise InputError(f"{error} The finished result is kept in {kept}.") from None
        raise OSError(
            f"{target}: the result cannot be put there ({error.strerror or error}). Close any program that"
            f" has the folder or a file in it open. The finished result is kept in {kept}."
        ) from error


def move(source: Path, target: Path) -> None:
    """Give what we wrote a name that is free, by copying it if the system will not let it be renamed."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        rename(source, target)
    except OSError:
        if os.path.lexists(target):
            raise
        _copy(source, target)
        _remove(source)


def rename(source: Path, target: Path) -> None:
    patiently(lambda: source.rename(target))


def contents(folder: Path) -> list[Path]:
    """What a folder holds, without the files that systems and office programs leave unasked."""
    return [path for path in folder.glob("*") if not is_clutter(path)]


def is_clutter(path: Path) -> bool:
    return bool(_CLUTTER.fullmatch(path.name))


def nearest_existing(path: Path) -> Path:
    """The path or the closest folder above it that exists; its root if that is a drive that is absent."""
    return next((place for place in (path, *path.parents) if place.exists()), Path(path.anchor))


def free_name(folder: Path, stem: str) -> Path:
    """The first of STEM.1, STEM.2, ... that the folder does not hold."""
    return next(path for number in itertools.count(1) if not (path := folder / f"{stem}.{number}").exists())


def _copy(source: Path, target: Path) -> None:
    """The summary comes last, so that a copy that was cut short cannot pass for a result."""
    if source.is_dir():
        target.mkdir()
    try:
        if source.is_file():
            shutil.copy2(source, target)
            return
        for path in sorted(source.rglob("*"), key=lambda path: (path == source / SUMMARY_FILE, path)):
            if path.is_dir() and not path.is_symlink():
                (target / path.relative_to(source)).mkdir()
            else:
                shutil.copy2(path, target / path.relative_to(source), follow_symlinks=False)
    except BaseException:
        _remove(target)
        raise


def _remove(path: Path) -> None:
    """A spare copy that cannot be removed is no reason to fail."""
    with suppress(OSError):
        patiently(lambda: shutil.rmtree(path) if path.is_dir() else path.unlink())


def _unwritable(folder: Path, parent: Path) -> InputError:
    return InputError(f"{folder}: nothing can be written in {parent}. Choose another output folder.")


def _carry_over(old: Path, fresh: Path) -> None:
    if not (old / SUMMARY_FILE).exists():
        return
    written = {SUMMARY_FILE, JOURNAL_FILE, *read_summary(old)["files"]}
    for path in old.rglob("*"):
        name = path.relative_to(old)
        if (
            (path.is_symlink() or path.is_file())
            and name.as_posix() not in written
            and not (fresh / name).exists()
        ):
            (fresh / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, fresh / name, follow_symlinks=False)
