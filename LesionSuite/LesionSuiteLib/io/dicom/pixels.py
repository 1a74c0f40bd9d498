"""The stored values of a DICOM file, before any slope or inversion."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk  # noqa: N813
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.ascii_folder import ascii_folder
from LesionSuiteLib.io.dicom.files import damaged, parsing, read_dataset

_PLAIN = (
    uid.ImplicitVRLittleEndian,
    uid.ExplicitVRLittleEndian,
    uid.ExplicitVRBigEndian,
    uid.DeflatedExplicitVRLittleEndian,
)
_FLOATS = {"FloatPixelData": "f4", "DoubleFloatPixelData": "f8"}
_LAYOUT = ("Rows", "Columns", "BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation", "PixelData")


def stored_values(path: Path) -> Array:
    """Indexed [frame, row, column]."""
    with parsing(path):
        dataset = read_dataset(path)
        shape = (int(dataset.get("NumberOfFrames") or 1), int(dataset.Rows), int(dataset.Columns))
        syntax = dataset.file_meta.get("TransferSyntaxUID") or uid.ImplicitVRLittleEndian
        if syntax in _PLAIN:
            return _plain(dataset, ">" if syntax == uid.ExplicitVRBigEndian else "<", shape)
        bare = _bare(dataset, syntax)
    return _decompressed(path, bare, shape)


def _plain(dataset: Any, order: str, shape: tuple[int, int, int]) -> Array:
    keyword = next((keyword for keyword in _FLOATS if keyword in dataset), "PixelData")
    bits = int(dataset.BitsAllocated)
    if bits % 8:
        raise InputError(f"its pixels are packed in {bits} bits. Convert the series to NIfTI.")
    kind = _FLOATS.get(keyword) or f"{'i' if dataset.get('PixelRepresentation') else 'u'}{bits // 8}"
    values = np.frombuffer(dataset[keyword].value, order + kind, int(np.prod(shape))).astype(kind)
    if keyword == "PixelData" and (spare := bits - int(dataset.get("BitsStored") or bits)) > 0:
        # The spare bits may hold an overlay, or lack the sign.
        values <<= spare
        values >>= spare
    return values.reshape(shape)


def _bare(dataset: Any, syntax: Any) -> Any:
    """The pixels alone. Given the whole header, GDCM would scale all frames by the first one's slope."""
    bare = Dataset()
    bare.preamble, bare.file_meta = bytes(128), FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = syntax
    bare.file_meta.FileMetaInformationGroupLength = 0
    bare.SOPClassUID = bare.file_meta.MediaStorageSOPClassUID = (
        uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    )
    bare.SamplesPerPixel, bare.PhotometricInterpretation = 1, "MONOCHROME2"
    bare.NumberOfFrames = dataset.get("NumberOfFrames") or 1
    for keyword in _LAYOUT:
        bare.add(dataset[keyword])
    return bare


def _decompressed(path: Path, bare: Any, shape: tuple[int, int, int]) -> Array:
    """By GDCM, which SimpleITK brings; pydicom would need a further package for most kinds of JPEG."""
    with ascii_folder() as folder:
        copy = folder / "pixels.dcm"
        with parsing(path):
            # pydicom 2.4 does not take these from the transfer syntax.
            bare.is_little_endian, bare.is_implicit_VR = True, False
            bare.save_as(content := BytesIO())
        copy.write_bytes(content.getbuffer())
        try:
            values = sitk.GetArrayFromImage(sitk.ReadImage(str(copy), imageIO="GDCMImageIO"))
        except RuntimeError as error:
            raise InputError(
                f"{path.name} is damaged, or compressed in a way that cannot be read"
                f" ({bare.file_meta.TransferSyntaxUID.name}). Export the series again, uncompressed."
            ) from error
    if values.shape != shape:
        raise damaged(path)
    return np.asarray(values)
