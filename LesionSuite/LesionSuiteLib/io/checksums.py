"""Checksums that tie a result to its inputs."""

import hashlib
from contextlib import suppress
from pathlib import Path

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.dicom import series_files
from LesionSuiteLib.io.image_file import data_file, image_suffix
from LesionSuiteLib.io.summary import REPORT_FILE


def checksum(path: Path) -> str:
    """SHA-256 of a file; for a folder, a series or a detached header, of all its files in name order."""
    digest = hashlib.sha256()
    for part in _parts(path):
        with part.open("rb") as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
    return digest.hexdigest()


def _parts(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(part for part in path.rglob("*") if part.is_file() and part.name != REPORT_FILE)
    if image_suffix(path):
        return [path, *filter(None, [data_file(path)])]
    with suppress(InputError):
        return series_files(path)
    return [path]
