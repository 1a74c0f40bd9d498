"""One NIfTI, NRRD, MetaImage or MGH file, with the checks that SimpleITK leaves out."""

import gzip
import math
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
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.itk import ijk_to_ras_of, to_itk
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io import nifti
from LesionSuiteLib.io.ascii_folder import ascii_folder
from LesionSuiteLib.io.atomic import replacing
from LesionSuiteLib.io.mgh import read_mgh

MAX_VOXELS = 300_000_000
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
_MGH = (".mgz", ".mgh", ".mgh.gz")
# Among a header's fields, this one says that the file does not tell where its voxels lie.
UNPLACED = "LesionSuite_Unplaced"
_SELF_CONTAINED = (".nii.gz", ".nii", ".nrrd", ".mha")
_HEADER_BYTES = 1 << 20
_DATA_FILE = re.compile(rb"^((?:data ?file:|ElementDataFile *=) *)(.+?)[ \r]*$", re.MULTILINE)
_METAIMAGE_BYTES = {b"SHORT": 2, b"INT": 4, b"LONG": 4, b"FLOAT": 4, b"LONG_LONG": 8, b"DOUBLE": 8}


def image_suffix(path: Path) -> str | None:
    suffix = next((suffix for suffix in (*_READERS, *_MGH) if path.name.lower().endswith(suffix)), None)
    # Some scanners name their DICOM files .img.
    return None if suffix in (".img", ".img.gz") and _beside(path, suffix, ".hdr") is None else suffix


def _beside(path: Path, suffix: str, *endings: str) -> Path | None:
    """The file of the same name with one of these endings, in small letters or in capitals."""
    spellings = [spelling for ending in endings for spelling in (ending, ending.upper(), ending.title())]
    others = (path.with_name(path.name[: -len(suffix)] + ending) for ending in spellings)
    return next((other for other in others if other.is_file()), None)


def check_size(size: tuple[int, ...]) -> None:
    if math.prod(size) > MAX_VOXELS:
        raise InputError(
            f"the header claims {' x '.join(map(str, size))} voxels, above the limit of"
            f" {MAX_VOXELS // 10**6} million. Crop the image, or export it again if it is damaged."
        )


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
            named = _DATA_FILE.search(file.read(_HEADER_BYTES))
        voxels = path.parent / _text(named[2].decode(errors="surrogateescape")) if named else None
        return voxels if voxels and voxels.is_file() else None
    return None


def read_image_file(path: Path) -> tuple[list[Volume], dict[str, str]]:
    """A file's frames (time points, echoes or layers) in their own number type, and its header's fields."""
    suffix = image_suffix(path) or ""
    if suffix in (".img", ".img.gz"):
        return read_image_file(data_file(path) or path)
    if suffix in _MGH:
        frames, is_placed = read_mgh(path, check_size)
        fields = {} if is_placed else {UNPLACED: ""}
    else:
        frames, fields = _through_itk(path, suffix)
    if not 0.01 <= frames[0].spacing.min() <= frames[0].spacing.max() <= 50:
        sizes = " x ".join(f"{size:g}" for size in frames[0].spacing[::-1])
        notify(f"the header gives voxels of {sizes} mm. Check its units: every volume depends on them.")
    return frames, fields


def _through_itk(path: Path, suffix: str) -> tuple[list[Volume], dict[str, str]]:
    header, is_placed = None, True
    if _READERS[suffix] == "NiftiImageIO":
        header = nifti.Header(path)
        check_size(header.size)
        if suffix == ".hdr" and data_file(path) is None:
            raise InputError("its voxels are missing. Put the .img file of the same name beside it.")
        header.check_length(data_file(path) or path)
        is_placed = header.is_placed
    elif _READERS[suffix] == "MetaImageIO":
        _check_metaimage(path)
    else:
        is_placed = _check_nrrd(path)
    with _name_for_itk(path, suffix, header) as name, nullcontext() if is_placed else _itk_silent():
        frames, fields = _read(name, suffix)
    if header is not None:
        header.check_placement(frames[0])
    return frames, fields if is_placed else fields | {UNPLACED: ""}


@contextmanager
def _itk_silent() -> Iterator[None]:
    """ITK prints a warning of its own about each Analyze file."""
    shown = sitk.ProcessObject.GetGlobalWarningDisplay()
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    try:
        yield
    finally:
        sitk.ProcessObject.SetGlobalWarningDisplay(shown)


def _read(name: str, suffix: str) -> tuple[list[Volume], dict[str, str]]:
    reader = sitk.ImageFileReader()
    reader.SetImageIO(_READERS[suffix])
    reader.SetFileName(name)
    try:
        reader.ReadImageInformation()
        components = reader.GetNumberOfComponents()
        check_size(reader.GetSize() + ((components,) if components > 1 else ()))
        if reader.GetDimension() < 3:
            notify("a 2D file has no slice thickness, and 1 mm was assumed.")
        fields = {key: _text(reader.GetMetaData(key)) for key in reader.GetMetaDataKeys() if key.isascii()}
        return frames_of(reader.Execute()), fields
    except RuntimeError as error:
        raise InputError(
            f"the file cannot be read as {suffix}: it is damaged, cut short or of another kind"
            f" ({itk_reason(error)}). Copy or export it again."
        ) from error


def _text(field: str) -> str:
    """SimpleITK escapes bytes that are not UTF-8, such as older Windows programs wrote."""
    raw = field.encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def frames_of(image: Any) -> list[Volume]:
    data = sitk.GetArrayFromImage(image)
    if data.dtype.kind == "c":
        raise InputError("the voxels are complex numbers. Save magnitude and phase as separate images.")
    if image.GetNumberOfComponentsPerPixel() > 1:
        data = np.moveaxis(data, -1, 0)
    matrix = ijk_to_ras_of(image)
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
        content = _encoded(image, suffix)
        if suffix.startswith(".nii") and len(content) < volume.data.nbytes:
            raise OSError("the temporary folder has no room")
        file.write(gzip.compress(content, compresslevel=1, mtime=0) if suffix == ".nii.gz" else content)


def _encoded(image: Any, suffix: str) -> bytes:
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


def _check_nrrd(path: Path) -> bool:
    """Whether the header places the voxels."""
    with path.open("rb") as file:
        fields = re.split(rb"\n\r?\n", file.read(_HEADER_BYTES), maxsplit=1)[0].lower()
    if fields.startswith(b"nrrd") and b"\nspace directions:" not in fields and b"\nspacings:" not in fields:
        notify("the header gives no voxel size or orientation, and 1 mm was assumed.")
    elif fields.startswith(b"nrrd") and b"\nspace:" not in fields:
        notify(nifti.NO_ORIENTATION)
    return b"\nspace directions:" in fields


def _check_metaimage(path: Path) -> None:
    """ITK prints its complaints about a MetaImage, and goes on after it fails to unpack the voxels."""
    with path.open("rb") as file:
        opening = file.read(_HEADER_BYTES)
    end = re.search(rb"^ElementDataFile *= *(\S+).*\n", opening, re.MULTILINE)
    fields = dict(re.findall(rb"(\w+) *= *(.*?)\s*\n", opening[: end.end()])) if end else {}
    sizes = [*fields.get(b"DimSize", b"?").split(), fields.get(b"ElementNumberOfChannels", b"1")]
    if end is None or not all(size.isdigit() for size in sizes):
        raise InputError(nifti.CUT_SHORT.format("its header is not whole"))
    check_size(tuple(int(size) for size in sizes if int(size) != 1))
    width = _METAIMAGE_BYTES.get(fields.get(b"ElementType", b"").removeprefix(b"MET_").removeprefix(b"U"), 1)
    needed = width * math.prod(map(int, sizes))
    detached = data_file(path)
    if detached is None and end[1].upper() != b"LOCAL":
        return  # A list of files, which ITK checks.
    content = detached.read_bytes() if detached else path.read_bytes()[end.end() :]
    if fields.get(b"CompressedData", b"")[:1] in (b"T", b"t", b"1"):
        try:
            content = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(content, needed + 1)
        except zlib.error as error:
            raise InputError(nifti.CUT_SHORT.format(error)) from error
    if len(content) < needed:
        raise InputError(nifti.CUT_SHORT.format(f"it holds {len(content)} of {needed} bytes"))
