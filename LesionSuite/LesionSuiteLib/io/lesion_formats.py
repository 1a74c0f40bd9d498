"""Telling a DICOM segmentation from other files, and naming the forms of lesions that are not read."""

import itertools
import re
from pathlib import Path

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.selector import MARK, split_selector
from LesionSuiteLib.io.dicom import MAX_FILES
from LesionSuiteLib.io.image_file import image_suffix
from LesionSuiteLib.io.summary import DICOM_SEGMENTATION_FILE, SUMMARY_FILE

# Enough for a DICOM file's own header.
_OPENING_BYTES = 2048
# The class of a DICOM object (PS3.4), as its file's header or else its first elements give it.
_DICOM_CLASS = re.compile(
    rb"(?:\x02\0\x02\0|\x08\0\x16\0)(?:UI.\0|.\0\0\0)(1\.2\.840\.10008[.\d]+)", re.DOTALL
)
_STORAGE = "1.2.840.10008.5.1.4.1.1."
_RTSTRUCT = _STORAGE + "481.3"
_SEGMENTATIONS = (_STORAGE + "66.4", _STORAGE + "66.7")

_NEVER_DICOM = (".json", ".csv", ".tsv", ".fcsv", ".xlsx", ".zip", ".roi")

_VIA_SLICER = "and save the segmentation as .seg.nrrd."
_UNREAD_CLASSES = {
    _RTSTRUCT: "a DICOM RT Structure Set (RTSTRUCT), whose contours are not read. Export it as DICOM"
    f" SEG, or load it in Slicer with the SlicerRT extension {_VIA_SLICER}",
    _STORAGE + "66.5": "a DICOM surface segmentation, which holds no voxels. Export it as a voxel DICOM SEG.",
    _STORAGE + "11.1": "a DICOM presentation state, whose drawings are not read. Export them as DICOM SEG.",
    **dict.fromkeys(
        (_STORAGE + "88.22", _STORAGE + "88.33", _STORAGE + "88.34"),
        "a DICOM structured report, which holds no voxels. Give the DICOM SEG that it refers to.",
    ),
}
_UNREAD_SUFFIXES = {
    **dict.fromkeys(
        (".mrb", ".mrml"), f"a Slicer scene, not one set of lesions. Open it in Slicer {_VIA_SLICER}"
    ),
    **dict.fromkeys(
        (".stl", ".obj", ".ply", ".vtp", ".vtm"),
        f"a surface, which holds no voxels. Load it in Slicer beside its scan, {_VIA_SLICER}",
    ),
    ".label": "a FreeSurfer label file. Turn it into a mask with mri_label2vol.",
    ".voi": "an MRIcron drawing. Save it as NIfTI.",
    ".zip": "a zip archive. Unpack it, and give the file of lesions in it.",
}


def may_be_dicom(path: Path) -> bool:
    """By its name alone, which spares other inputs the import of pydicom."""
    place = split_selector(path)[0]
    if place.is_dir():
        return not (place / SUMMARY_FILE).is_file()
    return not image_suffix(place) and place.suffix.lower() not in _NEVER_DICOM


def dicom_lesions(path: Path) -> Path | None:
    """The DICOM SEG that an input of lesions is, or that a result folder holds beside its other files."""
    if (path / SUMMARY_FILE).is_file() and (path / DICOM_SEGMENTATION_FILE).is_file():
        return path / DICOM_SEGMENTATION_FILE
    return dicom_segmentation(path) if may_be_dicom(path) else None


def dicom_segmentation(path: Path) -> Path | None:
    """The DICOM SEG that a file is, or a folder's only one, or the one that its selector names."""
    place, selector = split_selector(path)
    found = [file for file, kind in _classes(place).items() if kind in _SEGMENTATIONS]
    if not found or (len(found) == 1 and not selector):
        return found[0] if found else None
    from LesionSuiteLib.io.dicom.segmentation import series_of

    series = {file: series_of(file) for file in found}
    if selector:
        word = selector.removeprefix(MARK).casefold()
        exact = [file for file in found if word in (part.casefold() for part in series[file])]
        found = exact or [file for file in found if not word.isdigit() and word in series[file][1].casefold()]
    if len(found) > 1:
        listing = "".join("\n  series {} {!r}: {}".format(*series[file], file) for file in found)
        raise InputError(
            f"the folder holds {len(found)} DICOM segmentations. Give one's file, or add {MARK} and its"
            f" series' number to the folder:{listing}"
        )
    return found[0] if found else None


def refuse_unread(path: Path) -> None:
    """Say what a file is and what to export instead, if it is of a known form that is not read."""
    if path.is_dir():
        for file, kind in _classes(path).items():
            if kind == _RTSTRUCT:
                raise InputError(f"{file.relative_to(path)} is {_UNREAD_CLASSES[kind]}")
    elif path.is_file():
        known = _UNREAD_CLASSES.get(_dicom_class(path)) or _UNREAD_SUFFIXES.get(path.suffix.lower())
        if _opening(path).startswith(b"Iout"):
            known = "an ImageJ ROI, which has no place in the scan. Save a mask as NIfTI or NRRD."
        if known:
            raise InputError(f"this is {known}")


def _classes(path: Path) -> dict[Path, str]:
    """The DICOM class of a file, or of each file in a folder; "" for one that is not DICOM."""
    files = list(itertools.islice(path.rglob("*"), MAX_FILES + 1)) if path.is_dir() else [path]
    if len(files) > MAX_FILES:
        raise InputError(
            f"the folder holds more than the limit of {MAX_FILES} files. Give the lesions' file."
        )
    return {file: _dicom_class(file) for file in sorted(files) if file.is_file()}


def _opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_OPENING_BYTES)


def _dicom_class(path: Path) -> str:
    from LesionSuiteLib.io.dicom.files import is_dicom, opening

    found = _DICOM_CLASS.search(_opening(path)) if is_dicom(opening(path)) else None
    return found[1].decode() if found else ""
