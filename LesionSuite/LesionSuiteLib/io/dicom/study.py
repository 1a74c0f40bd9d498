"""The series that a file, or a folder and a selector, stands for. No patient's details are kept."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.selector import MARK
from LesionSuiteLib.io.dicom.files import damaged
from LesionSuiteLib.io.dicom.headers import Frame, read_header
from LesionSuiteLib.io.dicom.index import Entry, entries, entry_of, files_in, grouped_by_series
from LesionSuiteLib.io.dicom.neighbours import neighbours
from LesionSuiteLib.io.dicom.stacks import series_parts, slot
from LesionSuiteLib.io.findings import SINGLE_SLICE, SLICES_IN_ANOTHER_FOLDER
from LesionSuiteLib.io.image_file import image_suffix
from LesionSuiteLib.io.parts import COMPONENTS, Part, folded, names_a_part, selected, terms_of

_Series = list[Entry]
_MOST_IMAGES_LISTED = 20


@dataclass(frozen=True)
class _Choice:
    """One series, or several that are the components of one scan, and the selector's terms that are left."""

    series: list[_Series]
    terms: list[str]


def dicom_parts(path: Path, selector: str) -> list[Part]:
    """The 3D images of the chosen series that fit the selector."""
    choice = _choose(path, selector)
    parts = []
    for series in choice.series:
        frames = _frames(series)
        parts += series_parts(frames)
        if path.is_dir():
            _mention_slices_outside(path, series, frames)
        elif len(frames) == 1 and _has_namesakes(series[0]):
            SINGLE_SLICE.notify()
    return selected(parts, choice.terms)


def series_files(path: Path, selector: str = "") -> list[Path]:
    return [one.path for series in _choose(path, selector).series for one in series]


def _frames(series: _Series) -> list[Frame]:
    return [frame for one in series for frame in read_header(one.path)]


def _choose(path: Path, selector: str) -> _Choice:
    member = None
    if path.name.upper() == "DICOMDIR" and path.is_file():
        path = path.parent
    elif path.is_file():
        member = _member(path)
    files = files_in(path.parent, "*") if member else files_in(path, "**/*")
    found = list(entries(files))
    grouped = grouped_by_series(found)
    if not grouped:
        raise _no_images(files, found)
    candidates = [series for series in grouped if not member or path in (one.path for one in series)]
    choice = _by_terms(candidates, terms_of(selector))
    for series in choice.series:
        _check_none_lost(series, files, found, is_alone=len(grouped) == 1)
    if member:
        further = _further(path.parent, choice.series[0], thorough=True)
        beside = [file for folder in {one.path.parent for one in further} for file in files_in(folder, "*")]
        _check_none_lost(further, beside, list(entries(beside)), is_alone=False)
        choice.series[0].extend(further)
    return choice


def _member(path: Path) -> Entry:
    member = entry_of(path)
    if member is None:
        raise InputError("this is not a NIfTI, NRRD, MetaImage or DICOM image. Convert it to one of them.")
    if member.broken:
        raise damaged(path)
    if member.other:
        raise InputError(
            f"this is a DICOM {member.other} object, not an image. Give a file of the MR series."
        )
    return member


def _no_images(files: list[Path], found: list[Entry]) -> InputError:
    if broken := [one.path for one in found if one.broken]:
        return damaged(broken[0])
    if images := [path for path in files if image_suffix(path) and not path.name.startswith(".")]:
        more = len(images) - _MOST_IMAGES_LISTED
        lines = [*map(str, images[:_MOST_IMAGES_LISTED]), *([f"and {more} more"] if more > 0 else [])]
        return InputError("\n  ".join(["the folder holds no DICOM images. Give one of its files:", *lines]))
    kinds = ", ".join(sorted({one.other for one in found}))
    return InputError(
        f"the folder holds no DICOM images{f', only other objects ({kinds})' if kinds else ''}."
        " Give an image file or a series' folder."
    )


def _by_terms(candidates: list[_Series], terms: list[str]) -> _Choice:
    left = []
    for term in terms:
        is_settled = len(candidates) == 1
        fitting = [] if is_settled and names_a_part(term) else _fitting(candidates, term)
        if fitting:
            candidates = fitting
        elif names_a_part(term) or (is_settled and _is_component(term, candidates[0])):
            left.append(term)
        else:
            raise InputError(f"no series fits {MARK}{term}. There are:{_listing(candidates)}")
    candidates = [one for one in candidates if not one[0].is_picture] or candidates
    if len(candidates) > 1 and not _are_one_scan(candidates):
        first = min(candidates, key=_order)[0]
        count = len(candidates)
        raise InputError(
            (f"{count} series fit." if terms else f"the folder holds {count} series.")
            + f" Which one? Add {MARK} and its number or description to the folder, as in"
            f" FOLDER{MARK}{first.number or 'flair'}, or give one of its files:{_listing(candidates)}"
        )
    return _Choice(candidates, left)


def _fitting(candidates: list[_Series], term: str) -> list[_Series]:
    """By number; else by the whole description; else by a part of it."""
    word = folded(term)
    if term.strip().isdecimal():
        return [one for one in candidates if one[0].number.lstrip("0") == word.lstrip("0")]
    return (
        [one for one in candidates if one[0].description.casefold() == term.strip().casefold()]
        or [one for one in candidates if folded(one[0].description) == word]
        or [one for one in candidates if word in folded(one[0].description)]
    )


def _is_component(term: str, series: _Series) -> bool:
    return folded(term) in {folded(frame.component) for frame in _frames(series)}


def _are_one_scan(candidates: list[_Series]) -> bool:
    """Siemens saves the magnitude and the phase of one scan as two series, of the same slices and echoes."""
    if len(candidates) > len(COMPONENTS) or len({one[0].study for one in candidates}) > 1:
        return False
    with suppress(InputError):
        frames = [_frames(series) for series in candidates]
        components = [name for some in frames for name in {one.component for one in some}]
        places = {frozenset((one.position, one.echo_time_ms) for one in some) for some in frames}
        return len(set(components)) == len(components) and len(places) == 1
    return False


def _order(series: _Series) -> tuple[int, Path]:
    return int(series[0].number) if series[0].number.isdecimal() else 0, series[0].path


def _listing(candidates: Sequence[_Series]) -> str:
    return "".join(
        f"\n  series {one[0].number} {one[0].description!r}, {len(one)} files: {one[0].path}"
        for one in sorted(candidates, key=_order)
    )


def _check_none_lost(series: _Series, files: list[Path], found: list[Entry], *, is_alone: bool) -> None:
    """A file too damaged to name its series may be the first or last slice, whose loss leaves no gap."""
    folders = {one.path.parent for one in series}
    for one in found:
        if one.broken and (is_alone or one.path.parent in folders):
            raise damaged(one.path)
    known, patterns = {one.path for one in found}, {_pattern(one.path) for one in series}
    for path in files:
        # It is not DICOM at all, yet named like the slices.
        if path not in known and _pattern(path) in patterns and path.is_file():
            raise damaged(path)


def _pattern(path: Path) -> tuple[Path, str]:
    return path.parent, re.sub(r"\d+", "0", path.name)


def _further(folder: Path, series: _Series, *, thorough: bool) -> _Series:
    """The series' files outside a folder, but no copies: those may have been defaced or otherwise changed."""
    own = {one.path.resolve() for one in series}
    outside = [one for one in neighbours(folder, series[0], thorough=thorough) if one.path not in own]
    frames = _frames(series) if outside else []
    # A repeat in time has a slot that is taken, but a later time point.
    slots = {(slot(one), one.time[0]) for one in frames}
    return [
        one for one in outside if any((slot(new), new.time[0]) not in slots for new in read_header(one.path))
    ]


def _has_namesakes(member: Entry) -> bool:
    others = entries(files_in(member.path.parent, "*"))
    return any(
        one.description == member.description and one.position not in ((), member.position) for one in others
    )


def _mention_slices_outside(folder: Path, series: _Series, frames: list[Frame]) -> None:
    """A folder that was given is read as it is, since users sort echoes and components into folders."""
    places = {one.position for one in frames}
    with suppress(InputError):
        if any(one.position not in places for one in _frames(_further(folder, series, thorough=False))):
            SLICES_IN_ANOTHER_FOLDER.notify()
