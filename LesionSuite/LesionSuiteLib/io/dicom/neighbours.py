"""The files of a series that lie in other folders: discs and archives start a new one when one is full."""

import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.dicom import MAX_FILES
from LesionSuiteLib.io.dicom.index import Entry, entry_of

# A judgement: a folder's first and last few files include an image, if it is one of an export.
_FILES_TRIED = 4


def neighbours(folder: Path, member: Entry, *, thorough: bool) -> list[Entry]:
    """The entries of a member's series in the folders below, above and beside `folder`.

    Other folders may be a whole cohort's, so one is searched only if its first or last images are of the
    series or, if `thorough`, of its study. The search widens for as long as it finds more.
    """

    def is_promising(one: Entry) -> bool:
        return member.is_sibling(one) or (thorough and one.study == member.study)

    found: list[Entry] = []
    top, depth, seen = folder.resolve().parent, 2 if thorough else 1, {folder.resolve()}
    while member.series:
        known = len(found)
        for place, files in _folders(top, depth):
            if place not in seen and _ends_hold(files, is_promising):
                found += filter(member.is_sibling, _images(files))
            seen.add(place)
        if len(found) == known or top == top.parent:
            break
        top, depth = top.parent, depth + 1
    return found


def _folders(top: Path, depth: int) -> Iterator[tuple[Path, list[Path]]]:
    """Folders with their files, the shallowest first, until the limit of files is reached."""
    level, left = [top], MAX_FILES
    for _ in range(depth + 1):
        below = []
        for folder in level:
            with suppress(OSError), os.scandir(folder) as listing:
                items = list(itertools.islice(listing, left))
                left -= len(items)
                below += [Path(item) for item in items if item.is_dir(follow_symlinks=False)]
                yield folder, sorted(Path(item) for item in items if item.is_file())
        level = sorted(below)


def _images(files: list[Path]) -> Iterator[Entry]:
    """What cannot be read out here is not the user's input, and so no reason to stop."""
    for path in files:
        with suppress(OSError, InputError):
            if (one := entry_of(path)) and one.series:
                yield one


def _ends_hold(files: list[Path], wanted: Callable[[Entry], bool]) -> bool:
    ends = files[:_FILES_TRIED], files[::-1][:_FILES_TRIED]
    return any(wanted(one) for end in ends for one in itertools.islice(_images(end), 1))
