"""Opening a DICOM file with pydicom 2.4 or 3, without trusting it."""

import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydicom.filereader import read_file_meta_info, read_partial
from pydicom.uid import DeflatedExplicitVRLittleEndian

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.limits import MAX_VOXELS

# DICOM PS3.10: a file opens with 128 free bytes and "DICM".
_PREAMBLE_BYTES = 132
# Float Pixel Data, the first of the three elements that can hold pixels.
_FIRST_PIXEL_TAG = 0x7FE00008
_LAST_TAG = 0xFFFFFFFF
# MR voxels take two bytes.
_MOST_INFLATED_BYTES = 2 * MAX_VOXELS
# Deflate packs at most about 1000 to 1, so this much unpacks to 16 MB.
_DEFLATED_CHUNK_BYTES = 1 << 14


def opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_PREAMBLE_BYTES)


def has_preamble(first_bytes: bytes) -> bool:
    return first_bytes.endswith(b"DICM")


def is_dicom(first_bytes: bytes) -> bool:
    """Old exports have no preamble, and start with an element of group 2 or 8."""
    return has_preamble(first_bytes) or first_bytes[:2] in (b"\x08\x00", b"\x02\x00")


class Damaged(InputError):
    """A file that cannot be parsed."""


def damaged(path: Path) -> Damaged:
    return Damaged(f"{path.name} is damaged or cut short. Export the series again.")


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """pydicom parses values on first use and fails in many ways. Its warnings may quote a patient's name."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:
        raise damaged(path) from error


def read_dataset(path: Path, before: int = _LAST_TAG) -> Any:
    """The file's elements up to a tag. Call it, and use what it returns, inside `parsing`."""
    return _read_until(path, lambda tag: tag >= before)


def read_before_pixels(path: Path) -> Any:
    """Likewise an image's whole header. pydicom would take one that is cut short for a short one."""
    last = 0

    def is_at_pixels(tag: int) -> bool:
        nonlocal last
        last = tag
        return tag >= _FIRST_PIXEL_TAG

    dataset = _read_until(path, is_at_pixels)
    if last < _FIRST_PIXEL_TAG:
        raise damaged(path)
    return dataset


def _read_until(path: Path, stops: Callable[[int], bool]) -> Any:
    with path.open("rb") as file:
        if DeflatedExplicitVRLittleEndian.encode() in file.read(1024):
            _check_inflated_size(path)
        file.seek(0)
        return read_partial(file, lambda tag, _kind, _length: stops(int(tag)), force=True)


def _check_inflated_size(path: Path) -> None:
    """pydicom unpacks a deflated file whole, before it looks at any element."""
    meta = read_file_meta_info(path)
    if meta.get("TransferSyntaxUID") != DeflatedExplicitVRLittleEndian:
        return
    inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
    with path.open("rb") as file:
        # The element that gives the length takes 12 bytes itself.
        file.seek(_PREAMBLE_BYTES + 12 + meta.FileMetaInformationGroupLength)
        while not inflater.eof and (chunk := file.read(_DEFLATED_CHUNK_BYTES)):
            size += len(inflater.decompress(chunk))
            if size > _MOST_INFLATED_BYTES:
                raise InputError(
                    f"{path.name} unpacks to more than the limit of {MAX_VOXELS // 10**6} million voxels."
                    " Crop the image, or export it again if it is damaged."
                )
