"""An image file's copy in which only some voxels differ."""

import gzip
from pathlib import Path

import numpy as np

from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io import nifti
from LesionSuiteLib.io.atomic import write_file
from LesionSuiteLib.io.image_file import image_suffix, write_volume

# NIfTI's codes of data types.
_TYPES = {
    2: "u1",
    4: "i2",
    8: "i4",
    16: "f4",
    64: "f8",
    256: "i1",
    512: "u2",
    768: "u4",
    1024: "i8",
    1280: "u8",
}


def write_edited_copy(path: Path, edited: Volume, *, original: Volume, source: Path) -> None:
    """Write a `.nii.gz`. Of a NIfTI `source`, every other byte stays: its type, scaling and both transforms.

    `original` is the source as it was read, and `edited` is on its grid.
    """
    if image_suffix(source) not in (".nii", ".nii.gz"):
        write_volume(path, edited)
        return
    with nifti.opened(source) as file:
        content = bytearray(file.read())
    order = "<" if int.from_bytes(content[:4], "little") == nifti.HEADER_BYTES else ">"
    offset, slope, intercept = np.frombuffer(content, f"{order}f4", 3, 108).tolist()
    kind = np.dtype(order + _TYPES[np.frombuffer(content, f"{order}i2", 1, 70)[0]])
    stored = np.frombuffer(content, kind, original.data.size, max(int(offset), nifti.HEADER_BYTES + 4))
    changed = np.flatnonzero((edited.data != original.data) & np.isfinite(edited.data))
    values = edited.data.ravel()[changed].astype(float)
    if np.isfinite(slope) and slope != 0:
        values = (values - np.nan_to_num(intercept)) / slope
    stored[changed] = (
        np.clip(np.rint(values), np.iinfo(kind).min, np.iinfo(kind).max) if kind.kind in "iu" else values
    )
    write_file(path, gzip.compress(content, compresslevel=1, mtime=0))
