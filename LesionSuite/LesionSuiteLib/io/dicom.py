"""One DICOM series from a folder. Only geometry and voxels are kept, never a patient's details."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk  # noqa: N813

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, notify
from LesionSuiteLib.core.itk import ijk_to_ras_of
from LesionSuiteLib.core.volume import RAS_LPS, Volume
from LesionSuiteLib.io.image_file import check_size, frames_of, itk_reason

MAX_FILES = 20_000
_SERIES, _NUMBER, _DESCRIPTION = "0020|000e", "0020|0011", "0008|103e"
_POSITION, _ECHO, _INSTANCE = "0020|0032", "0018|0086", "0020|0013"
_PIXEL_SPACING = "0028|0030"
_IMAGE_CLASSES = b"1.2.840.10008.5.1.4.1.1.4"  # MR and enhanced MR


@dataclass(frozen=True)
class _Slice:
    path: Path
    size: tuple[int, ...]
    ijk_to_ras: Array
    tags: dict[str, str]

    def count(self, tag: str) -> int:
        return int(self.tags[tag]) if self.tags[tag].isdigit() else 0


def series_files(path: Path) -> list[Path]:
    """The files of the only series in a folder, or of the series that a file belongs to."""
    return [one.path for one in _series(path)]


def read_dicom(path: Path) -> list[Volume]:
    """The frames (echoes or time points) of the series that `series_files` finds."""
    slices = _series(path)
    first = slices[0]
    check_size((*first.size[:2], sum(one.size[2] for one in slices)))
    if not first.tags[_PIXEL_SPACING] and first.size[2] == 1:
        notify("the slices give no pixel size, and 1 mm was assumed.")
    if len(slices) == 1:
        _check_one_stack(first)
        return frames_of(_voxels(first))
    if any(one.size[2] > 1 for one in slices):
        raise InputError("the series has several multi-frame files. Convert it to NIfTI first.")
    if any(
        one.size != first.size or not np.allclose(one.ijk_to_ras[:, :2], first.ijk_to_ras[:, :2], atol=1e-3)
        for one in slices
    ):
        raise InputError(
            "the series' slices differ in size or orientation, as a localiser's do. Give another series."
        )
    stacks = _by_position(slices)
    matrix = _geometry([stack[0] for stack in stacks])
    return [
        Volume.from_ijk(np.concatenate([frames_of(_voxels(one))[0].data for one in frame]), matrix)
        for frame in zip(*stacks, strict=True)
    ]


def _check_one_stack(one: _Slice) -> None:
    """GDCM takes the frames of any multi-frame file for one stack, with voxels of 1 mm if they are not."""
    content = one.path.read_bytes()
    positions = []
    for found in re.finditer(rb"\x20\x00\x32\x00(?:DS(.)\x00|(.)\x00\x00\x00)", content, re.DOTALL):
        text = content[found.end() : found.end() + ord(found[1] or found[2])]
        if re.fullmatch(rb"(?:[-+\d.eE ]+\\){2}[-+\d.eE \0]+", text):
            with suppress(ValueError):
                positions.append([float(number.strip(b" \0")) for number in text.split(b"\\")])
    steps, step = (
        np.diff(np.reshape(positions[-one.size[2] :], (-1, 3)), axis=0),
        one.ijk_to_ras[:3, 2] * RAS_LPS,
    )
    if one.size[2] > 1 and (
        len(positions) < one.size[2] or np.abs(steps - step).max() > 0.05 * np.linalg.norm(step)
    ):
        raise InputError(
            "its frames are not one even stack of slices; it may hold several echoes. Convert it to NIfTI."
        )


def _reader(path: Path) -> Any:
    reader = sitk.ImageFileReader()
    reader.SetImageIO("GDCMImageIO")
    reader.SetFileName(str(path))
    return reader


def _voxels(one: _Slice) -> Any:
    try:
        image = _reader(one.path).Execute()
    except RuntimeError as error:
        raise InputError(
            f"{one.path.name} is damaged ({itk_reason(error)}). Export the series again."
        ) from error
    if image.GetNumberOfComponentsPerPixel() > 1:
        raise InputError("the series holds colour pictures, not MR images. Give another series.")
    return image


def _header(path: Path) -> _Slice | None:
    """None for a file that is no DICOM image, such as a viewer, a report or a directory."""
    with path.open("rb") as file:
        opening = file.read(512)
    if opening[128:132] != b"DICM" and opening[:2] not in (b"\x08\x00", b"\x02\x00"):
        return None
    reader = _reader(path)
    try:
        reader.ReadImageInformation()
    except RuntimeError as error:
        if _IMAGE_CLASSES in opening:
            raise InputError(f"{path.name} is damaged or cut short. Export the series again.") from error
        return None
    wanted = (_SERIES, _NUMBER, _DESCRIPTION, _POSITION, _ECHO, _INSTANCE, _PIXEL_SPACING)
    tags = {tag: reader.GetMetaData(tag).strip(" \0") if reader.HasMetaDataKey(tag) else "" for tag in wanted}
    if _IMAGE_CLASSES in opening and not _holds_its_voxels(path, opening):
        raise InputError(f"{path.name} is cut short. Export the series again.")
    return _Slice(path, (*reader.GetSize(), 1)[:3], ijk_to_ras_of(reader), tags)


def _holds_its_voxels(path: Path, opening: bytes) -> bool:
    """GDCM pads uncompressed pixel data that end early, so compare the stated length with the file's."""
    if b"1.2.840.10008.1.2.4" in opening or b"1.2.840.10008.1.2.5" in opening:
        return True
    content = path.read_bytes()
    start = content.find(b"\xe0\x7f\x10\x00")
    fits = start < 0
    while start >= 0:  # An icon's pixel data may come first.
        field = start + (8 if content[start + 4 : start + 6] in (b"OB", b"OW") else 4)
        end = field + 4 + int.from_bytes(content[field : field + 4], "little")
        fits = end <= len(content)
        start = content.find(b"\xe0\x7f\x10\x00", end if fits else start + 1)
    return fits


def _series(path: Path) -> list[_Slice]:
    chosen = None
    path = path.parent if path.name.upper() == "DICOMDIR" else path
    if path.is_file():
        chosen = _header(path)
        if chosen is None:
            raise InputError(
                "this is not a NIfTI, NRRD, MetaImage or DICOM image. Convert it to one of them."
            )
    files = []
    for file in path.parent.iterdir() if chosen else path.rglob("*"):
        files.append(file)
        if len(files) > MAX_FILES:
            raise InputError(
                f"the folder holds more than the limit of {MAX_FILES} files. Give the series' own folder."
            )
    series: dict[str, list[_Slice]] = defaultdict(list)
    for file in sorted(files):
        if file.is_file() and (header := _header(file)):
            series[header.tags[_SERIES]].append(header)
    if chosen:
        return series[chosen.tags[_SERIES]]
    if not series:
        raise InputError("the folder holds no DICOM images. Give an image file or a series' folder.")
    if len(series) > 1:
        listing = "".join(
            f"\n  series {one[0].tags[_NUMBER]} {one[0].tags[_DESCRIPTION]!r},"
            f" {len(one)} files: {one[0].path}"
            for one in sorted(series.values(), key=lambda one: one[0].count(_NUMBER))
        )
        raise InputError(
            f"the folder holds {len(series)} series. Which one? Give one of its files instead:{listing}"
        )
    return next(iter(series.values()))


def _by_position(slices: list[_Slice]) -> list[list[_Slice]]:
    """The slices at each position along the normal, in order of echo and instance."""
    if not all(one.tags[_POSITION] for one in slices):
        raise InputError("the slices do not record their positions. Export the original series.")
    normal = np.cross(*slices[0].ijk_to_ras[:3, :2].T)
    depths = np.array([one.ijk_to_ras[:3, 3] @ normal / np.linalg.norm(normal) for one in slices])
    order = np.argsort(depths)
    groups = np.split(order, np.flatnonzero(np.diff(depths[order]) > 0.01) + 1)
    if len({len(group) for group in groups}) > 1:
        raise InputError("some slices are repeated or missing. Export the series again into an empty folder.")
    return [
        sorted((slices[n] for n in group), key=lambda one: (one.count(_ECHO), one.count(_INSTANCE)))
        for group in groups
    ]


def _geometry(slices: list[_Slice]) -> Array:
    """The step between slices comes from their positions: thickness leaves out any gap."""
    matrix = slices[0].ijk_to_ras.copy()
    if len(slices) > 1:
        steps = np.diff([one.ijk_to_ras[:3, 3] for one in slices], axis=0)
        normal = np.cross(*matrix[:3, :2].T)
        matrix[:3, 2] = normal * (steps.mean(axis=0) @ normal) / (normal @ normal)
        # Some scanners round positions to 0.1 mm.
        if np.linalg.norm(steps - steps.mean(axis=0), axis=1).max() > max(
            0.05 * np.linalg.norm(matrix[:3, 2]), 0.15
        ):
            raise InputError(
                "the slices are unevenly spaced: some may be missing. Export the whole series again."
            )
        if np.linalg.norm((steps - matrix[:3, 2]).sum(axis=0)) > 0.25:
            raise InputError("the slices are stacked at a slant. Resample the series onto a regular grid.")
    return matrix
