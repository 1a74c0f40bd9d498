"""What the text headers of NRRD and MetaImage say, or leave out, that ITK passes over."""

import itertools
import math
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.findings import NO_ORIENTATION, NO_ORIGIN, NO_VOXEL_SIZE, UNKNOWN_UNIT
from LesionSuiteLib.io.limits import check_size
from LesionSuiteLib.io.nifti import CUT_SHORT

HEADER_BYTES = 1 << 20
_METAIMAGE_BYTES = {b"SHORT": 2, b"INT": 4, b"LONG": 4, b"FLOAT": 4, b"LONG_LONG": 8, b"DOUBLE": 8}
# Neither format prescribes how a unit is spelled. The two μ are the micro sign and the Greek letter.
_MILLIMETRES = {
    r"mm|millimet(er|re)s?|\?*|unknown": 1.0,
    r"cm|centimet(er|re)s?": 10.0,
    r"dm|decimet(er|re)s?": 100.0,
    r"m|met(er|re)s?": 1000.0,
    r"[uµμ]m|microns?|micromet(er|re)s?": 1e-3,
    r"nm|nanomet(er|re)s?": 1e-6,
    r"in|inch(es)?": 25.4,
}
_ANATOMICAL_SPACE = re.compile(r"right.?anterior|left.?(anterior|posterior)|ras|las|lps")


@dataclass(frozen=True)
class Geometry:
    """Whether a header places and sizes its voxels, and the mm in its unit along each axis of the world.

    Where it has no world, `mm_per_unit` goes by the array's axes.
    """

    is_placed: bool = True
    is_sized: bool = True
    mm_per_unit: tuple[float, ...] = (1.0, 1.0, 1.0)


def header_text(raw: bytes) -> str:
    """Older Windows programs wrote no UTF-8."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def nrrd_geometry(path: Path) -> Geometry:
    with path.open("rb") as file:
        text = header_text(re.split(rb"\n\r?\n", file.read(HEADER_BYTES), maxsplit=1)[0]).lower()
    if not text.startswith("nrrd"):
        return Geometry()  # ITK refuses it.
    # The names of fields may be written without their spaces.
    fields = {name.replace(" ", ""): value for name, value in re.findall(r"(?m)^([a-z ]+): +(.*)", text)}
    steps = re.findall(r"\([^)]*\)|\S+", fields.get("spacedirections") or fields.get("spacings", ""))
    # An axis of frames or layers has no length, and neither has one whose writer did not know it.
    has_length = [step != "none" and "nan" not in step for step in steps]
    is_placed = "spacedirections" in fields
    is_sized = bool(steps) and sum(has_length) >= min(len(steps), 3)
    _warn_of_gaps(
        is_sized,
        is_placed and bool(_ANATOMICAL_SPACE.match(fields.get("space", ""))),
        "spaceorigin" in fields,
    )
    stated = fields.get("spaceunits") or fields.get("units", "")
    units = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', stated)]
    if "spaceunits" not in fields:
        units = list(itertools.compress(units, has_length))  # These go by the array's axes.
    return Geometry(is_placed, is_sized, _millimetres(units[:3]))


def metaimage_geometry(path: Path, detached: Path | None) -> Geometry:
    """Checks the voxels too: ITK prints its complaints, and goes on after it fails to unpack them."""
    with path.open("rb") as file:
        opening = file.read(HEADER_BYTES)
    end = re.search(rb"^ElementDataFile *= *(\S+).*\n", opening, re.MULTILINE)
    fields = dict(re.findall(rb"(\w+) *= *(.*?)\s*\n", opening[: end.end()])) if end else {}
    sizes = [*fields.get(b"DimSize", b"?").split(), fields.get(b"ElementNumberOfChannels", b"1")]
    if end is None or not all(size.isdigit() for size in sizes):
        raise InputError(CUT_SHORT.format("its header is not whole"))
    check_size(tuple(int(size) for size in sizes if int(size) != 1))
    # Otherwise it lists several files, which ITK checks.
    if detached or end[1].upper() == b"LOCAL":
        content = detached.read_bytes() if detached else path.read_bytes()[end.end() :]
        _check_metaimage_voxels(content, fields, math.prod(map(int, sizes)))
    is_sized = bool(fields.keys() & {b"ElementSpacing", b"ElementSize"})
    is_oriented = bool(fields.keys() & {b"TransformMatrix", b"Rotation", b"Orientation"})
    has_origin = bool(fields.keys() & {b"Offset", b"Position", b"Origin"})
    _warn_of_gaps(is_sized, is_oriented, has_origin)
    unit = header_text(fields.get(b"DistanceUnits", b"")).lower()
    return Geometry(is_sized and (is_oriented or has_origin), is_sized, _millimetres([unit]))


def _check_metaimage_voxels(content: bytes, fields: dict[bytes, bytes], count: int) -> None:
    width = _METAIMAGE_BYTES.get(fields.get(b"ElementType", b"").removeprefix(b"MET_").removeprefix(b"U"), 1)
    needed = width * count
    if fields.get(b"CompressedData", b"")[:1] in (b"T", b"t", b"1"):
        try:
            content = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(content, needed + 1)
        except zlib.error as error:
            raise InputError(CUT_SHORT.format(error)) from error
    if len(content) < needed:
        raise InputError(CUT_SHORT.format(f"it holds {len(content)} of {needed} bytes"))


def _warn_of_gaps(is_sized: bool, is_oriented: bool, has_origin: bool) -> None:
    if not is_sized:
        NO_VOXEL_SIZE.notify(also="" if is_oriented else " or orientation")
    elif not is_oriented:
        NO_ORIENTATION.notify()
    elif not has_origin:
        NO_ORIGIN.notify()


def _millimetres(units: list[str]) -> tuple[float, ...]:
    """For three axes. One without a unit of its own takes the last that is given."""
    factors = []
    for unit in [*units, *(units[-1:] or [""]) * 3][:3]:
        known = [size for pattern, size in _MILLIMETRES.items() if re.fullmatch(pattern, unit.strip(" ."))]
        if not known:
            UNKNOWN_UNIT.notify(unit=unit[:20])
        factors.append(known[0] if known else 1.0)
    return tuple(factors)
