"""What ITK's NIfTI reader leaves unchecked, gets wrong or refuses needlessly."""

import gzip
import math
import zlib
from pathlib import Path
from typing import IO, Literal

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.findings import ANALYZE_FORMAT, NO_ORIENTATION, QFORM_AND_SFORM

CUT_SHORT = "the file is damaged or cut short ({}). Copy or export it again."
SHEARED = "the image's axes are not at right angles. Resample it onto a regular grid."
# Cosine between two axes that still counts as a right angle: headers are rounded.
MOST_SHEAR = 1e-3
HEADER_BYTES = 348
_BYTE_ORDERS: tuple[Literal["little", "big"], ...] = ("little", "big")
_FIELDS = {
    "dim": ("8i2", 40),
    "bitpix": ("i2", 72),
    "pixdim": ("8f4", 76),
    "vox_offset": ("f4", 108),
    "xyzt_units": ("u1", 123),
    "qform_code": ("i2", 252),
    "sform_code": ("i2", 254),
    "srow": ("(3,4)f4", 280),
}


def shear(matrix: Array) -> float:
    axes = matrix[:3, :3] / np.linalg.norm(matrix[:3, :3], axis=0)
    return float(np.abs(axes.T @ axes - np.eye(3)).max())


def opened(path: Path) -> IO[bytes]:
    """A file's content, unpacked if need be, whatever its name says."""
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")  # type: ignore[return-value]


class Header:
    """A NIfTI-1 header. `mended` holds it as ITK must see it, and differs from `stored` if it was changed."""

    def __init__(self, path: Path) -> None:
        try:
            with opened(path) as file:
                self.stored = file.read(HEADER_BYTES)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(CUT_SHORT.format(str(error).lower())) from error
        orders = {int.from_bytes(self.stored[:4], order): order for order in _BYTE_ORDERS}
        if 540 in orders:
            raise InputError("this is NIfTI-2, which ITK and Slicer do not read. Save it as NIfTI-1.")
        if HEADER_BYTES not in orders or len(self.stored) < HEADER_BYTES:
            raise InputError(CUT_SHORT.format("it does not start with a NIfTI header"))
        self.mended = bytearray(self.stored)
        formats, offsets = zip(*_FIELDS.values(), strict=True)
        layout = np.dtype(
            {"names": list(_FIELDS), "formats": formats, "offsets": offsets, "itemsize": HEADER_BYTES}
        )
        self._fields = np.frombuffer(self.mended, layout.newbyteorder(orders[HEADER_BYTES]))[0]
        self.size = tuple(self._fields["dim"][1 : 1 + self._fields["dim"][0]].tolist())
        if not self.size or min(self.size) < 1 or not 0 <= self._fields["vox_offset"] < 2**31:
            raise InputError(CUT_SHORT.format("its header's sizes are not valid"))
        # The Analyze format, which has no magic word, uses these fields for other things.
        nifti = self.stored[344:347] in (b"n+1", b"ni1")
        self._has_qform, self._sform = (
            nifti and self._fields["qform_code"] > 0,
            self._valid_sform() if nifti else None,
        )
        self.is_placed = bool(self._has_qform) or self._sform is not None
        if not self.is_placed:
            (NO_ORIENTATION if nifti else ANALYZE_FORMAT).notify()
        self._mend()

    def check_length(self, path: Path) -> None:
        """ITK fills the missing end of the file that holds the voxels with zeros, and says nothing."""
        needed = int(self._fields["vox_offset"]) + math.prod(self.size) * int(self._fields["bitpix"]) // 8
        found = 0
        try:
            with opened(path) as file:
                # Reaching the end verifies gzip's checksum; padding far past the voxels is not followed.
                while found <= needed + (1 << 24) and (chunk := file.read(1 << 22)):
                    found += len(chunk)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(CUT_SHORT.format(str(error).lower())) from error
        if found < needed:
            raise InputError(CUT_SHORT.format(f"it holds {found} of {needed} bytes"))

    def check_placement(self, volume: Volume) -> None:
        """Where the two differ, ITK and so Slicer may take the qform. Most other tools take the sform."""
        in_mm = self._fields["xyzt_units"] % 8 in (0, 2)
        if self._sform is not None and self._has_qform and in_mm:
            other = Volume.from_ijk(volume.data, self._sform)
            apart = np.linalg.norm(other.corners() - volume.corners(), axis=1).max()
            if apart > 0.25 * volume.spacing.min():
                QFORM_AND_SFORM.notify(apart=apart)

    def _valid_sform(self) -> Array | None:
        matrix = np.vstack([self._fields["srow"], [0, 0, 0, 1]]).astype(float)
        usable = (
            self._fields["sform_code"] > 0
            and np.isfinite(matrix).all()
            and abs(np.linalg.det(matrix)) > 1e-12
        )
        return matrix if usable else None

    def _mend(self) -> None:
        fields = self._fields
        if len(self.size) == 2:  # ITK would drop the slice's thickness and position.
            fields["dim"][[0, 3]] = 3, 1
        if self._has_qform or self._sform is None:
            return
        # The sform is all there is. ITK takes voxel sizes from pixdim even so, and allows no rounding.
        if shear(self._sform) > MOST_SHEAR:
            raise InputError(SHEARED)
        spacing = np.linalg.norm(self._sform[:3, :3], axis=0)
        if shear(self._sform) > 1e-5 or not np.allclose(fields["pixdim"][1:4], spacing, rtol=1e-5):
            left, _, right = np.linalg.svd(self._sform[:3, :3] / spacing)
            fields["srow"][:, :3], fields["pixdim"][1:4] = left @ right * spacing, spacing
