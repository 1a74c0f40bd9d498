"""The saved table of a BIDS folder, which the user may edit and which is then never replaced."""

import hashlib
import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from LesionSuiteLib.batch.findings import INFERRED_TABLE_EDITED
from LesionSuiteLib.batch.output_folder import INFERRED_FILE, INFERRED_MARK_FILE
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.atomic import write_file
from LesionSuiteLib.io.tables import write_rows


def save_inferred(folder: Path, rows: Sequence[Mapping[str, str]], columns: Sequence[str]) -> Path:
    """Save the table in a batch's folder, unless an edited copy of the same table is there to be used."""
    text = io.StringIO()
    write_rows(text, rows, columns)
    # Without the mark, Excel reads a path such as C:\Users\José in the system's code page.
    content = text.getvalue().encode("utf-8-sig", "replace")
    path, mark = folder / INFERRED_FILE, folder / INFERRED_MARK_FILE
    try:
        present = path.read_bytes() if path.exists() else None
        inferred_before = mark.read_bytes() if mark.exists() else None
        if present not in (None, content) and _checksum(present or b"") != inferred_before:
            if _checksum(content) != inferred_before:
                raise InputError(
                    f"{path}: this table has been edited, and the BIDS folder now gives another."
                    " Give this table in place of the folder, or delete it to have it inferred again."
                )
            INFERRED_TABLE_EDITED.notify(name=INFERRED_FILE)
            return path
        folder.mkdir(parents=True, exist_ok=True)
        if present != content:
            write_file(path, content)
        write_file(mark, _checksum(content))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Close it, or choose another folder.") from None
    return path


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
