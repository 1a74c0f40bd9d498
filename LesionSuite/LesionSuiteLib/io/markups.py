"""Slicer's `.mrk.json`: points, lines and closed curves."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.masks import MAX_LABEL
from LesionSuiteLib.core.outlines import Outline, closed_spline
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.volume import RAS_LPS
from LesionSuiteLib.io.findings import OTHER_MARKUPS, UNPLACED_POINTS
from LesionSuiteLib.io.text import check_format_version, read_json, write_json

OUTLINES_FORMAT = 1
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
_MILLIMETRES = {"mm": 1.0, "um": 1e-3}


@dataclass(frozen=True)
class Markup:
    """`kind` is Slicer's: Fiducial, Line, Curve, ClosedCurve. `label` is 0 unless LesionSuite wrote it."""

    kind: str
    points: Points
    label: int


def read_markups(path: Path) -> list[Markup]:
    content = read_json(path)
    if "format_version" in content:
        check_format_version(content, OUTLINES_FORMAT)
    try:
        return [_markup(entry) for entry in content["markups"]]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(
            f"this is not a whole Slicer markups file (at {error}). Save it from Slicer as .mrk.json."
        ) from None


def _markup(entry: dict[str, Any]) -> Markup:
    system = entry.get("coordinateSystem", "LPS")
    if system not in ("LPS", "RAS"):
        raise InputError(f"the coordinate system {system!r} is unknown. It must be LPS or RAS.")
    unit = entry.get("coordinateUnits", "mm")
    unit = unit[0] if isinstance(unit, list) else unit
    if unit not in _MILLIMETRES:
        raise InputError(f"the coordinates are in {unit!r}. Save them in mm.")
    listed = entry.get("controlPoints", [])
    placed = [point for point in listed if point.get("positionStatus", "defined") == "defined"]
    if len(placed) < len(listed):
        UNPLACED_POINTS.notify()
    positions = np.array([point["position"] for point in placed], dtype=float).reshape(len(placed), 3)
    positions *= _MILLIMETRES[unit] * (RAS_LPS if system == "LPS" else 1)
    label = int(entry.get("lesionLabel", 0))
    if not 0 <= label <= MAX_LABEL:
        raise ValueError(f"lesionLabel {label}")
    return Markup(
        str(entry["type"]), Points(positions, tuple(str(point.get("label", "")) for point in placed)), label
    )


def read_outlines(path: Path) -> list[Outline]:
    """The closed curves of a file, as Slicer draws them; LesionSuite's own stay polygons."""
    markups = read_markups(path)
    curves = [markup for markup in markups if markup.kind == "ClosedCurve"]
    if markups and not curves:
        raise InputError(
            f"it holds a {markups[0].kind} markup but no closed curve. Give closed curves or a mask."
        )
    usable = [curve for curve in curves if len(curve.points) >= 3]
    if len(usable) < len(markups):
        OTHER_MARKUPS.notify(count=len(markups) - len(usable))
    return [
        Outline(curve.label, curve.points.positions if curve.label else closed_spline(curve.points.positions))
        for curve in usable
    ]


def _entry(kind: str, positions: Array, names: Iterable[str]) -> dict[str, Any]:
    stored = np.round(positions * RAS_LPS, 5).tolist()
    points = [{"label": name, "position": position} for name, position in zip(names, stored, strict=True)]
    return {"type": kind, "coordinateSystem": "LPS", "controlPoints": points}


def _write(path: Path, entries: list[dict[str, Any]]) -> None:
    write_json(path, {"@schema": _SCHEMA, "format_version": OUTLINES_FORMAT, "markups": entries}, indent=None)


def write_points(path: Path, points: Points) -> None:
    _write(path, [_entry("Fiducial", points.positions, points.names)])


def write_outlines(path: Path, outlines: Iterable[Outline]) -> None:
    """A closed curve for each ring, carrying its lesion's label."""
    _write(
        path,
        [
            _entry("ClosedCurve", outline.points, [""] * len(outline.points))
            | {"name": f"Lesion {outline.label}", "lesionLabel": outline.label}
            for outline in outlines
        ],
    )
