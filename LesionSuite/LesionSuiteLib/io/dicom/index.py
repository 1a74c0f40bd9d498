"""Which series each file of a folder belongs to, from the first elements of its header."""

import functools
import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydicom.uid import UID

from LesionSuiteLib.core import progress
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.dicom import MAX_FILES
from LesionSuiteLib.io.dicom.files import Damaged, has_preamble, is_dicom, opening, parsing, read_dataset

# The tag after Rows, which every image has: a file that gets this far has given its series whole.
_AFTER_ROWS = 0x00280011
# The tag after SOP Class UID.
_AFTER_CLASS = 0x00080017
# A judgement: rounded positions make the steps of one stack differ by less than this share.
_STEP_SHARE = 0.05


@dataclass(frozen=True)
class Entry:
    """A DICOM file. `other` says what it is if it is no image; `broken` if its series cannot be told.

    `scan` tells its series without the Series Instance UID, and `is_stray` that only that can be relied on.
    `position` is empty unless the file is one slice.
    """

    path: Path
    study: str = ""
    series: str = ""
    number: str = ""
    description: str = ""
    is_picture: bool = False
    other: str = ""
    broken: bool = False
    scan: str = ""
    position: tuple[float, ...] = ()
    is_stray: bool = False

    def is_sibling(self, other: "Entry") -> bool:
        """Whether the other file is of this one's series."""
        return other.study == self.study and (
            other.series == self.series or (self.is_stray and other.scan == self.scan)
        )


def grouped_by_series(found: list[Entry]) -> list[list[Entry]]:
    """The images of each series. Some anonymisers and converters give every slice a series of its own."""
    by_uid: dict[str, list[Entry]] = defaultdict(list)
    for one in found:
        if not one.other and not one.broken:
            by_uid[one.series].append(one)
    series_in_study = Counter(series[0].study for series in by_uid.values())
    groups: dict[object, list[Entry]] = defaultdict(list)
    for first, series in ((series[0], series) for series in by_uid.values()):
        if all(one.position and one.position == first.position for one in series):
            # Where the study is new on every slice too, only the folder keeps anonymous patients apart.
            within = first.study if series_in_study[first.study] > 1 else first.path.parent
            groups[first.scan, within] += (replace(one, is_stray=True) for one in series)
        else:
            groups[first.series] = series
    return _join_pieces(_join_pieces(list(groups.values()), by_number=True), by_number=False)


def _join_pieces(groups: list[list[Entry]], *, by_number: bool) -> list[list[Entry]]:
    """Makes one of a study's series of one name, if they are the pieces of one even stack.

    Pieces with different numbers are joined only if each is one slice.
    """
    alike: dict[object, list[list[Entry]]] = defaultdict(list)
    for n, series in enumerate(groups):
        first = series[0]
        is_piece = first.study and (by_number or len({one.position for one in series}) == 1)
        alike[(first.study, first.description, first.number * by_number) if is_piece else n].append(series)
    joined = []
    for pieces in alike.values():
        is_one = len(pieces) > 1 and _is_even(
            [at for some in pieces for at in {one.position for one in some}]
        )
        joined += [[replace(one, is_stray=True) for some in pieces for one in some]] if is_one else pieces
    return joined


def _is_even(positions: list[tuple[float, ...]]) -> bool:
    """Whether these lie on a line at equal steps. Any two would."""
    if len(positions) < 3 or not all(positions):
        return False
    points = np.array(positions)
    steps = np.diff(points[points[:, np.ptp(points, axis=0).argmax()].argsort()], axis=0)
    return bool(np.abs(steps - steps[0]).max() < _STEP_SHARE * np.linalg.norm(steps[0]))


def files_in(folder: Path, pattern: str) -> list[Path]:
    files = []
    for count, path in enumerate(folder.glob(pattern)):
        if count >= MAX_FILES:
            raise InputError(
                f"the folder holds more than the limit of {MAX_FILES} files. Give the series' own folder."
            )
        files.append(path)
    return sorted(files)


def entries(files: list[Path]) -> Iterator[Entry]:
    for path in files:
        progress.report("Sorting the DICOM files")
        if found := entry_of(path):
            yield found


def entry_of(path: Path) -> Entry | None:
    """None for what is not DICOM, such as a viewer or a folder."""
    if not path.is_file():
        return None
    status = path.stat()
    found = _entry(path.absolute(), (status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return found and replace(found, path=path)


# A command may look through one study for each of its inputs, and again for their checksums.
@functools.lru_cache(maxsize=MAX_FILES)
def _entry(path: Path, _version: tuple[int, ...]) -> Entry | None:
    first_bytes = opening(path)
    if not is_dicom(first_bytes):
        return None
    is_certain = has_preamble(first_bytes)
    with suppress(Damaged), parsing(path):
        start = read_dataset(path, _AFTER_CLASS)
        kind = UID(str(start.get("SOPClassUID") or start.file_meta.get("MediaStorageSOPClassUID") or ""))
        is_image = "Image Storage" in kind.name or kind.name == "Parametric Map Storage"
        is_certain |= is_image
        if kind.name != kind and not is_image:
            return Entry(path, other=kind.name.removesuffix(" Storage"))
        dataset = read_dataset(path, _AFTER_ROWS)
        if "Rows" in dataset:
            return Entry(
                path,
                study=str(dataset.get("StudyInstanceUID") or ""),
                series=str(dataset.get("SeriesInstanceUID") or ""),
                number=_text(dataset.get("SeriesNumber")),
                description=_text(dataset.get("SeriesDescription") or dataset.get("ProtocolName")),
                is_picture="Secondary Capture" in kind.name and "ImagePositionPatient" not in dataset,
                scan=_scan_mark(dataset, path),
                position=_position(dataset),
            )
        if not is_image and "SOPInstanceUID" in dataset:
            return Entry(path, other="private")
    return Entry(path, broken=True) if is_certain else None


def _position(dataset: Any) -> tuple[float, ...]:
    with suppress(TypeError, ValueError):
        x, y, z = map(float, dataset.get("ImagePositionPatient"))
        if str(dataset.get("NumberOfFrames") or 1) == "1" and math.isfinite(x + y + z):
            return x, y, z
    return ()


def _scan_mark(dataset: Any, path: Path) -> str:
    """A checksum, so that no patient's id is kept. Without a number or a name, the folder has to tell."""
    keywords = ("SeriesNumber", "SeriesDescription", "ProtocolName", "PatientID", "StudyDate", "SOPClassUID")
    values = [_text(dataset.get(keyword)) for keyword in keywords]
    folder = "" if any(values[:3]) else path.resolve().parent
    return hashlib.sha256(ascii([*values, folder]).encode()).hexdigest()


def _text(value: Any) -> str:
    text = "" if value is None else str(value)
    # Without a stated character set pydicom takes Latin-1, and some exports are UTF-8 all the same.
    with suppress(UnicodeError):
        text = text.encode("latin-1").decode()
    return "".join(filter(str.isprintable, text)).strip()
