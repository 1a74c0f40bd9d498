"""One NIfTI, NRRD, MetaImage or MGH file, with the checks that SimpleITK leaves out."""

import re
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.itk import ijk_to_ras_of, to_itk
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io import nifti
from LesionSuiteLib.io.ascii_folder import ascii_folder
from LesionSuiteLib.io.atomic import replacing
from LesionSuiteLib.io.findings import FLAT_IMAGE, ODD_VOXEL_SIZE
from LesionSuiteLib.io.limits import check_size
from LesionSuiteLib.io.mgh import read_mgh
from LesionSuiteLib.io.text_headers import (
    HEADER_BYTES,
    Geometry,
    header_text,
    metaimage_geometry,
    nrrd_geometry,
)

_READERS = {
    ".nii.gz": "NiftiImageIO",
    ".nii": "NiftiImageIO",
    ".hdr": "NiftiImageIO",
    ".img": "NiftiImageIO",
    ".img.gz": "NiftiImageIO",
    ".nrrd": "NrrdImageIO",
    ".nhdr": "NrrdImageIO",
    ".mha": "MetaImageIO",
    ".mhd": "MetaImageIO",
}
# zlib's number for its largest window, with gzip's header.
_GZIP_WINDOW = 31
_MGH = (".mgz", ".mgh", ".mgh.gz")
# Among a header's fields, these say that the file does not tell where its voxels lie, or even their size.
UNPLACED, UNSIZED = "LesionSuite_Unplaced", "LesionSuite_Unsized"
_SELF_CONTAINED = (".nii.gz", ".nii", ".nrrd", ".mha")
_DATA_FILE = re.compile(rb"^((?:data ?file:|ElementDataFile *=) *)(.+?)[ \r]*$", re.MULTILINE)


def image_suffix(path: Path) -> str | None:
    suffix = next((suffix for suffix in (*_READERS, *_MGH) if path.name.lower().endswith(suffix)), None)
    # Some scanners name their DICOM files .img.
    return None if suffix in (".img", ".img.gz") and _beside(path, suffix, ".hdr") is None else suffix


def _beside(path: Path, suffix: str, *endings: str) -> Path | None:
    """The file of the same name with one of these endings, in small letters or in capitals."""
    spellings = [spelling for ending in endings for spelling in (ending, ending.upper(), ending.title())]
    others = (path.with_name(path.name[: -len(suffix)] + ending) for ending in spellings)
    return next((other for other in others if other.is_file()), None)


def itk_reason(error: Exception) -> str:
    """The last line of an ITK error, without source paths and addresses."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or ["no reason given"]
    return re.sub(r"^(ITK |sitk::)ERROR: (\w+\(\w+\): )?", "", lines[-1]).rstrip(".")


def data_file(path: Path) -> Path | None:
    """The other file of a pair: the voxels of a detached header, or the header of an `.img`."""
    suffix = image_suffix(path)
    if suffix in (".hdr", ".img", ".img.gz"):
        return _beside(path, suffix, ".img", ".img.gz") if suffix == ".hdr" else _beside(path, suffix, ".hdr")
    if suffix in (".nhdr", ".mhd"):
        with path.open("rb") as file:
            named = _DATA_FILE.search(file.read(HEADER_BYTES))
        voxels = path.parent / _text(named[2].decode(errors="surrogateescape")) if named else None
        return voxels if voxels and voxels.is_file() else None
    return None


def read_image_file(path: Path) -> tuple[list[Volume], dict[str, str]]:
    """A file's frames (time points, echoes or layers) in their own number type, and its header's fields."""
    suffix = image_suffix(path) or ""
    if suffix in (".img", ".img.gz"):
        return read_image_file(data_file(path) or path)
    if suffix in _MGH:
        frames, is_placed = read_mgh(path)
        fields, geometry = dict[str, str](), Geometry(is_placed)
    else:
        frames, fields, geometry = _through_itk(path, suffix)
    gaps = {UNPLACED: not geometry.is_placed, UNSIZED: not geometry.is_sized}
    fields |= {key: "" for key, is_missing in gaps.items() if is_missing}
    if not 0.01 <= frames[0].spacing.min() <= frames[0].spacing.max() <= 50:
        sizes = " x ".join(f"{size:g}" for size in frames[0].spacing[::-1])
        ODD_VOXEL_SIZE.notify(sizes=sizes)
    return frames, fields


def _through_itk(path: Path, suffix: str) -> tuple[list[Volume], dict[str, str], Geometry]:
    header = None
    if _READERS[suffix] == "NiftiImageIO":
        header = nifti.Header(path)
        check_size(header.size)
        if suffix == ".hdr" and data_file(path) is None:
            raise InputError("its voxels are missing. Put the .img file of the same name beside it.")
        header.check_length(data_file(path) or path)
        geometry = Geometry(header.is_placed)
    elif _READERS[suffix] == "MetaImageIO":
        geometry = metaimage_geometry(path, data_file(path))
    else:
        geometry = nrrd_geometry(path)
    with _name_for_itk(path, suffix, header) as name, nullcontext() if geometry.is_placed else _itk_silent():
        frames, fields = _read(name, suffix, geometry.mm_per_unit)
    if header is not None:
        header.check_placement(frames[0])
    return frames, fields, geometry


@contextmanager
def _itk_silent() -> Iterator[None]:
    """ITK prints a warning of its own about each Analyze file."""
    shown = sitk.ProcessObject.GetGlobalWarningDisplay()
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        yield
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(shown)


def _read(name: str, suffix: str, mm_per_unit: tuple[float, ...]) -> tuple[list[Volume], dict[str, str]]:
    reader = sitk.ImageFileReader()
    reader.SetImageIO(_READERS[suffix])
    reader.SetFileName(name)
    try:
        reader.ReadImageInformation()
        components = reader.GetNumberOfComponents()
        check_size(reader.GetSize() + ((components,) if components > 1 else ()))
        if reader.GetDimension() < 3:
            FLAT_IMAGE.notify()
        fields = {key: _text(reader.GetMetaData(key)) for key in reader.GetMetaDataKeys() if key.isascii()}
        return _frames_of(reader.Execute(), mm_per_unit), fields
    except RuntimeError as error:
        raise InputError(
            f"the file cannot be read as {suffix}: it is damaged, cut short or of another kind"
            f" ({itk_reason(error)}). Copy or export it again."
        ) from error


def _text(field: str) -> str:
    """SimpleITK escapes bytes that are not UTF-8."""
    return header_text(field.encode(errors="surrogateescape"))


def _frames_of(image: Any, mm_per_unit: tuple[float, ...]) -> list[Volume]:
    data = sitk.GetArrayFromImage(image)
    if data.dtype.kind == "c":
        raise InputError("the voxels are complex numbers. Save magnitude and phase as separate images.")
    if image.GetNumberOfComponentsPerPixel() > 1:
        data = np.moveaxis(data, -1, 0)
    # The third axis of a 2D file is 1 mm, whatever its unit.
    matrix = np.diag(
        [*mm_per_unit[:2], mm_per_unit[2] if image.GetDimension() > 2 else 1, 1]
    ) @ ijk_to_ras_of(image)
    shape = (*image.GetSize(), 1)[:3][::-1]
    frames = [Volume.from_ijk(np.ascontiguousarray(frame), matrix) for frame in data.reshape(-1, *shape)]
    _check_unsheared(frames[0])
    return frames


@checked
def write_volume(path: str | Path, volume: Volume, header: dict[str, str] | None = None) -> None:
    """Write an image, mask or label map to a file.

    Parameters
    ----------
    path : str or Path
        Ending in `.nii.gz`, `.nii`, `.nrrd` or `.mha`, which chooses the format. The folder must exist,
        and a file that is there is replaced.
    volume : Volume
        Written in its own data type; booleans become uint8.
    header : dict of str to str, optional
        Further header fields, as far as the format stores them.

    Raises
    ------
    InputError
        If the ending is none of these, or the grid is sheared.
    OSError
        If the file cannot be written.
    """
    path = Path(path)
    suffix = image_suffix(path)
    if suffix not in _SELF_CONTAINED:
        raise InputError(f"{path}: the name must end in one of {', '.join(_SELF_CONTAINED)}.")
    _check_unsheared(volume)
    image = to_itk(volume)
    for key, value in (header or {}).items():
        image.SetMetaData(key, value)
    with replacing(path) as file:
        content = _encode_image(image, suffix)
        if suffix.startswith(".nii") and len(content) < volume.data.nbytes:
            raise OSError("the temporary folder has no room")
        file.write(_pack(content, volume.data.dtype) if suffix == ".nii.gz" else content)


def _pack(content: bytes, dtype: np.dtype[Any]) -> bytes:
    """As gzip. Measured values repeat only where they are blank, so a search for other repeats is wasted."""
    strategy = zlib.Z_RLE if dtype.kind == "f" else zlib.Z_DEFAULT_STRATEGY
    packer = zlib.compressobj(1, zlib.DEFLATED, _GZIP_WINDOW, zlib.DEF_MEM_LEVEL, strategy)
    return packer.compress(content) + packer.flush()


def _encode_image(image: Any, suffix: str) -> bytes:
    """ITK does not notice a full disk in every format, and Python's own writing does."""
    with ascii_folder() as folder:
        written = folder / f"image{suffix.removesuffix('.gz')}"
        try:
            sitk.WriteImage(image, str(written), suffix in (".nrrd", ".mha"), compressionLevel=1)
        except RuntimeError as error:
            raise OSError(f"in the temporary folder: {itk_reason(error)}") from error
        return written.read_bytes()


def _check_unsheared(volume: Volume) -> None:
    if nifti.shear(volume.index_to_world) > nifti.MOST_SHEAR:
        raise InputError(nifti.SHEARED)


@contextmanager
def _name_for_itk(path: Path, suffix: str, header: nifti.Header | None) -> Iterator[str]:
    """A name that ITK opens correctly: a private copy's, where the file's own would not do.

    ITK fails on names outside ASCII on Windows and on endings in mixed case, and it reads the
    voxels of `x.nii` when asked for `x.nii.gz` beside it.
    """
    voxels = data_file(path)
    twin = suffix == ".nii.gz" and path.with_suffix("").exists()
    mended = header is not None and header.mended != header.stored
    plain = f"{path}{voxels}".isascii() and path.name.endswith(suffix) and suffix != ".hdr"
    # A header that lists several files of voxels has to stay beside them.
    if (plain and not twin and not mended) or (voxels is None and suffix not in _SELF_CONTAINED):
        yield str(path)
        return
    with ascii_folder() as folder:
        copy = folder / f"image{suffix.removesuffix('.gz')}"
        if voxels and not header:
            shutil.copyfile(voxels, folder / "voxels")
            copy.write_bytes(_DATA_FILE.sub(rb"\1voxels", path.read_bytes()))
        else:
            _unpack(path, copy, header.mended if header else b"")
            if voxels:
                _unpack(voxels, copy.with_suffix(".img"), b"")
        yield str(copy)


def _unpack(path: Path, copy: Path, opening: bytes | bytearray) -> None:
    with nifti.opened(path) as source, copy.open("wb") as target:
        shutil.copyfileobj(source, target)
        target.seek(0)
        target.write(opening)
