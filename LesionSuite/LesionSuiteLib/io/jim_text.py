"""The text of Jim's `.roi` files (Xinapse Systems): closed outlines, each on one slice of an image."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.outlines import Region, closed_spline, polygons, region_from_rings
from LesionSuiteLib.io.findings import NO_ROIS, OPEN_ROIS, ROI_AREAS
from LesionSuiteLib.io.tables import parse_number

# White space, line ends included, only parts the elements. Quoted text may hold any keyword.
_ELEMENT = re.compile(
    r"\b(?P<edge>begin|end)\s+(?P<kind>\w+)\s+roi\b"
    r'|\b(?P<event>created|modified|deleted|undeleted|restored)\s+"[^"\n]*"'
    r'|\b(?P<key>[a-z]+)\s*=\s*(?:"(?P<text>[^"\n]*)"|(?P<number>[^\s;"]*))|"[^"\n]*"',
    re.IGNORECASE,
)
_WITHOUT_AREA = ("marker", "text", "line", "curvedline", "openspline")
_POLYGONS = ("irregular", "spline", "hollow")
_ELLIPSE_POINTS = 90
# No scan reaches this far from its centre.
_FARTHEST_MM = 10_000
# A judgement: Jim's area and ours differ this much for a spline or a small ellipse.
_AREA_SHARE = 0.15
_DAMAGED = "the Jim ROI file is damaged or cut short: {}. Save it from Jim again."
# Jim asks for the version whose format a file has.
_FORMAT_VERSION = "8.0_1"

# Each key of one ROI in small letters, with its value, in the file's order.
_Fields = list[tuple[str, str]]


@dataclass(frozen=True)
class Roi:
    """`region` is in mm from the middle of the slice, with x to the right and y down. Slices count from 1."""

    slice_number: int
    region: Region
    annotation: str = ""


def parse_rois(text: str) -> list[Roi]:
    """The ROIs that enclose an area, and have not been deleted."""
    rois, without_area, misfits = [], 0, 0
    for number, (kind, fields) in enumerate(_blocks(text), 1):
        values = dict(fields)
        if values.get("event") == "deleted":
            continue
        if kind in _WITHOUT_AREA:
            without_area += 1
            continue
        with concerning(f"ROI {number}"):
            region, (depth,) = _region(kind, fields), _numbers(fields, "slice")
            if depth < 1 or not depth.is_integer():
                raise InputError(_DAMAGED.format(f"its slice is {depth:g}"))
        rois.append(Roi(int(depth), region, values.get("annotation", "").strip()))
        misfits += _differs_in_area(region, values.get("area", ""))
    if without_area:
        OPEN_ROIS.notify(without_area=without_area)
    if not rois:
        NO_ROIS.notify()
    if misfits:
        ROI_AREAS.notify(misfits=misfits)
    return rois


def _blocks(text: str) -> Iterator[tuple[str, _Fields]]:
    """Each ROI's kind and fields. The audit trail stands among them as "event"."""
    kind, fields, end = "", _Fields(), 0
    for found in _ELEMENT.finditer(text):
        edge = (found["edge"] or "").lower()
        if (edge == "begin") == bool(kind) or (edge == "end" and found["kind"].lower() != kind):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(_DAMAGED.format(f"line {line} stands where an ROI should begin or end"))
        if edge == "begin":
            kind, fields = found["kind"].lower(), []
        elif edge == "end":
            yield kind, fields
            kind, end = "", found.end()
        elif found["event"]:
            fields.append(("event", found["event"].lower()))
        elif found["key"]:
            fields.append((found["key"].lower(), found["text"] or found["number"] or ""))
    if text[end:].strip():
        raise InputError(_DAMAGED.format("its last ROI is not whole"))


def _numbers(fields: _Fields, *keys: str) -> list[float]:
    values = dict(fields)
    return [_number(key, values.get(key, "")) for key in keys]


def _number(key: str, text: str) -> float:
    try:
        value = parse_number(text.rstrip(","))
    except ValueError:
        value = np.inf
    if abs(value) > (_FARTHEST_MM if len(key) == 1 else 10**6):
        raise InputError(_DAMAGED.format(f"{key.capitalize()} is {repr(text[:20]) if text else 'missing'}"))
    return value


def _region(kind: str, fields: _Fields) -> Region:
    if kind == "rectangular":
        left, top, width, height = _numbers(fields, "x", "y", "width", "height")
        return shapely.box(left, top, left + width, top + height)
    if kind == "elliptical":
        x, y, long, short, degrees = _numbers(fields, "x", "y", "a", "b", "theta")
        angles = np.linspace(0, 2 * np.pi, _ELLIPSE_POINTS, endpoint=False)
        ring = (long * np.cos(angles) + 1j * short * np.sin(angles)) * np.exp(1j * np.radians(degrees))
        return region_from_rings([np.column_stack([x + ring.real, y + ring.imag])])
    if kind not in _POLYGONS:
        raise InputError(f"its kind {kind[:20]!r} is not known. Make it an irregular ROI in Jim.")
    outer, *holes = _rings(fields)
    region = region_from_rings([closed_spline(outer) if kind == "spline" and len(outer) > 2 else outer])
    for hole in holes:
        region = region.difference(region_from_rings([hole]))
    return region


def _rings(fields: _Fields) -> list[Array]:
    """Each follows the number of its points: Points, or for a hollow ROI OuterPoints and InnerPoints."""
    rings: list[tuple[float, _Fields]] = []
    for key, text in fields:
        if key.endswith("points"):
            rings.append((_number(key, text), []))
        elif key in ("x", "y") and rings:
            rings[-1][1].append((key, text))
    if not rings or any(
        len(ring) != 2 * count or "".join(key for key, _ in ring) != "xy" * int(count)
        for count, ring in rings
    ):
        raise InputError(_DAMAGED.format("it has not the points that it states"))
    return [np.reshape([_number(*field) for field in ring], (-1, 2)) for _, ring in rings]


def _differs_in_area(region: Region, stated: str) -> bool:
    """Other programs write 0, or no statistics."""
    try:
        area = parse_number(stated)
    except ValueError:
        return False
    return area > 0 and bool(abs(region.area - area) > _AREA_SHARE * area)


def format_rois(rois: Iterable[tuple[Roi, Array]]) -> str:
    """Each ROI comes with the image's values inside it. No file's name and no person's is written."""
    return "".join(_block(roi, part, values) for roi, values in rois for part in polygons(roi.region))


def _block(roi: Roi, polygon: Region, values: Array) -> str:
    kind, outer = ("Hollow", "OuterPoints") if polygon.interiors else ("Irregular", "Points")
    values = values.astype(float) if values.size else np.zeros(1)
    statistics = {"Mean": values.mean(), "Std Dev": values.std(), "Min": values.min(), "Max": values.max()}
    lines = [
        f'Build version="{_FORMAT_VERSION}"',
        f'Annotation="{roi.annotation}"',
        "Colour=0",
        'Image source=""',
        f"Slice={roi.slice_number}",
        'Created  "Unknown date/time" by Operator ID="LesionSuite"',
        f"Statistics: Area={polygon.area:.4f}; "
        + "; ".join(f"{key}={one:.4f}" for key, one in statistics.items()),
        "Begin Shape",
        *_point_lines(outer, polygon.exterior.coords[:-1]),
        *(line for hole in polygon.interiors for line in _point_lines("InnerPoints", hole.coords[:-1])),
        "End Shape",
    ]
    return "\n  ".join([f"Begin {kind} ROI", *lines]) + f"\nEnd {kind} ROI\n"


def _point_lines(key: str, points: Sequence[tuple[float, float]]) -> list[str]:
    return [f"  {key}={len(points)}", *(f"  X={x:.5f}; Y={y:.5f}" for x, y in points)]
