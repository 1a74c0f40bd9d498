"""A choice attached to a path with `@`, as in `study@5`, `study@flair` or `study@5@echo2`.

It travels inside the `Path`, so every input of every command can take one. Only the readers of images
give it a meaning; code that asks the file system about an input takes it off first.
"""

import os
from collections.abc import Callable
from pathlib import Path

MARK = "@"


def split_selector(path: Path, exists: Callable[[Path], object] = os.path.exists) -> tuple[Path, str]:
    """The file or folder that a path names, and its selector with the leading mark, or "" for none.

    A name on the disk comes first, so files and folders may have the mark in their names. A path that
    names nothing either way comes back whole. `exists` is for callers who forgive a name's spelling.
    """
    text = str(path)
    if MARK not in text or exists(path):
        return path, ""
    # A series' description may hold a slash, so the selector need not lie in the last part.
    absent = next(place for place in (*reversed(path.parents), path) if place == path or not exists(place))
    for at in reversed(range(len(str(absent)) - len(absent.name), len(str(absent)))):
        if text[at] == MARK and at > 0 and exists(Path(text[:at])):
            return Path(text[:at]), text[at:]
    return path, ""


def with_selector(path: Path, selector: str) -> Path:
    """The reverse of `split_selector`."""
    return Path(f"{path}{selector}")
