"""FreeSurfer's `.mgh` and `.mgz`, which SimpleITK does not read."""

import gzip
import math
import zlib
from pathlib import Path

import numpy as np

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.findings import NO_ORIENTATION
from LesionSuiteLib.io.limits import check_size
from LesionSuiteLib.io.nifti import CUT_SHORT, MOST_SHEAR, SHEARED, opened, shear

_HEADER_BYTES = 284
_HEADER = np.dtype(
    [
        ("version", ">i4"),
        ("size", ">i4", 4),
        ("type", ">i4"),
        ("degrees_of_freedom", ">i4"),
        ("is_placed", ">i2"),
        ("spacing", ">f4", 3),
        ("axes", ">f4", (3, 3)),
        ("centre", ">f4", 3),
    ]
)
_TYPES = {0: "u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}
# What FreeSurfer takes where a header has no placement: coronal slices of 1 mm.
_CORONAL = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
# Reaching the end verifies gzip's checksum; the tags after the voxels are followed this far.
_MOST_TRAILING_BYTES = 1 << 24


def read_mgh(path: Path) -> tuple[list[Volume], bool]:
    """The frames in scanner RAS, and whether the header places them. The size is checked before loading."""
    try:
        with opened(path) as file:
            opening = file.read(_HEADER_BYTES)
            header = np.frombuffer(opening.ljust(_HEADER_BYTES, b"\0"), _HEADER, 1)[0]
            size = tuple(header["size"].tolist())
            # Newer releases keep the kind of content in the version's upper bytes.
            if header["version"] & 0xFF != 1 or min(size) < 1 or header["type"] not in _TYPES:
                raise InputError(CUT_SHORT.format("it does not start with the header of an MGH image"))
            check_size(size if size[3] > 1 else size[:3])
            kind = np.dtype(_TYPES[header["type"]])
            needed = math.prod(size) * kind.itemsize
            content = file.read(needed)
            file.read(_MOST_TRAILING_BYTES)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(CUT_SHORT.format(str(error).lower())) from error
    if len(content) < needed:
        raise InputError(CUT_SHORT.format(f"it holds {len(content)} of {needed} bytes"))
    matrix, is_placed = np.eye(4), bool(header["is_placed"] > 0)
    if not is_placed:
        NO_ORIENTATION.notify()
    with np.errstate(all="ignore"):  # `Volume` refuses what is not finite.
        matrix[:3, :3] = header["axes"].T.astype(float) * header["spacing"] if is_placed else _CORONAL
        matrix[:3, 3] = header["centre"] * is_placed - matrix[:3, :3] @ size[:3] / 2
    data = np.frombuffer(content, kind).astype(kind.newbyteorder("=")).reshape(size[::-1])
    frames = [Volume.from_ijk(frame, matrix) for frame in data]
    if shear(matrix) > MOST_SHEAR:
        raise InputError(SHEARED)
    return frames, is_placed
