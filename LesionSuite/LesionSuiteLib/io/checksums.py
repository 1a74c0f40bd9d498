"""Checksums that tie a result to its inputs."""

import hashlib
from contextlib import suppress
from pathlib import Path

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.io.folders import is_clutter
from LesionSuiteLib.io.image_file import data_file, image_suffix
from LesionSuiteLib.io.lesion_formats import may_be_dicom
from LesionSuiteLib.io.summary import REPORT_FILE


def checksum(path: Path) -> str:
    """SHA-256 of a file; for a folder, a series or a detached header, of all its files in name order.

    A selector counts too, and narrows a study's folder to the chosen series.
    """
    path, selector = split_selector(path)
    digest = hashlib.sha256(selector.encode(errors="replace"))
    for part in _parts(path, selector):
        with part.open("rb") as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
    return digest.hexdigest()


def _parts(path: Path, selector: str) -> list[Path]:
    if path.is_file() and image_suffix(path):
        return [path, *filter(None, [data_file(path)])]
    if path.is_file() and not may_be_dicom(path):
        return [path]
    if path.is_file() or selector:
        from LesionSuiteLib.io.dicom.study import series_files

        with suppress(InputError):
            return series_files(path, selector)
    if path.is_dir():
        return sorted(part for part in path.rglob("*") if _counts(part))
    return [path]


def _counts(part: Path) -> bool:
    return part.is_file() and part.name != REPORT_FILE and not is_clutter(part)
