"""Points from `.mrk.json`, `.fcsv` and tables."""

import csv
import re
from pathlib import Path

import numpy as np

from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.points import Points, check_on_image
from LesionSuiteLib.core.volume import RAS_LPS, Image
from LesionSuiteLib.io.findings import POINTS_READ_AS_RAS, TOTAL_ROW_OF_POINTS, UNPLACED_POINTS
from LesionSuiteLib.io.markups import read_markups
from LesionSuiteLib.io.tables import TableRow, column_key, read_table, without_totals
from LesionSuiteLib.io.text import read_text

# Column names of the three coordinates, and whether they are LPS.
_AXES = {
    ("r", "a", "s"): False,
    ("l", "p", "s"): True,
    ("centre_r", "centre_a", "centre_s"): False,
    ("x_ras", "y_ras", "z_ras"): False,
    ("x_lps", "y_lps", "z_lps"): True,
    ("x", "y", "z"): False,
}
_FCSV_SYSTEMS = {"0": False, "RAS": False, "1": True, "LPS": True}
# A spreadsheet saves a total as it shows it, often to two decimals.
_ROUNDING_MM = 0.006


@checked
def read_points(path: str | Path, image: Image | None = None) -> Points:
    """Read points from a Slicer point list or a table.

    Parameters
    ----------
    path : str or Path
        A `.mrk.json`, an `.fcsv`, or a table with the columns r, a, s (or l, p, s; or x, y, z, which are
        read as RAS), in mm.
    image : Volume, optional
        The scan that the points should lie in.

    Returns
    -------
    Points
        In RAS mm, whatever the file's coordinate system. Points outside the image are kept.

    Raises
    ------
    InputError
        If the file cannot be read as points, or they miss the image, or mostly do and would fit with RAS
        and LPS exchanged.

    Warns
    -----
    Notice
        If, for example, some points lie outside the image or the coordinate system was assumed.
    """
    with concerning(path):
        path = Path(path)
        reader = {".json": _from_markups, ".fcsv": _from_fcsv}.get(path.suffix.lower(), _from_table)
        points = reader(path)
        if image is not None:
            check_on_image(points.positions, image, "points")
        return points


def _from_markups(path: Path) -> Points:
    markups = read_markups(path)
    lists = [markup.points for markup in markups if markup.kind == "Fiducial"]
    if markups and not lists:
        raise InputError(f"it holds a {markups[0].kind} markup but no point list. Give a point list.")
    positions = np.concatenate([np.zeros((0, 3)), *(one.positions for one in lists)])
    return Points(positions, tuple(name for one in lists for name in one.names))


def _points(rows: list[TableRow], axes: tuple[str, ...], lps: bool) -> Points:
    positions = np.array([[row.number(axis) for axis in axes] for row in rows]).reshape(-1, 3)
    return Points(positions * (RAS_LPS if lps else 1), tuple(map(_name, rows)))


def _name(row: TableRow) -> str:
    return row.cells.get("label") or row.cells.get("name", "")


def _from_fcsv(path: Path) -> Points:
    lines = [(number, line.strip()) for number, line in enumerate(read_text(path).split("\n"), 1)]
    header = {
        column_key(found[1]): found[2].strip(' ,"')
        for _, line in lines
        if (found := re.match(r"\"?#([^=]+)=(.*)", line))
    }
    versioned = "markups_fiducial_file_version" in header
    system = header.get("coordinatesystem", "LPS" if versioned else "RAS").upper()
    if system not in _FCSV_SYSTEMS:
        raise InputError(f"the coordinate system {system!r} is not supported. Save the points in RAS or LPS.")
    usual = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label" if versioned else "label,x,y,z"
    columns = [column_key(name) for name in header.get("columns", usual).split(",")]
    rows = []
    for number, line in lines:
        if line.strip(",") and not line.lstrip('"').startswith("#"):
            try:
                cells = [cell.strip() for cell in next(csv.reader([line]))]
            except csv.Error:
                cells = []
            row = TableRow(number, dict(zip(columns, cells, strict=False)), "".join(cells[:1]))
            if not {"x", "y", "z"} <= row.cells.keys() or len(cells) < min(len(columns), 5):
                raise InputError(
                    f"row {number} is cut short or not separated by commas. Save the points again."
                )
            # Slicer appends a status to the declared columns; 2 stands for a placed point.
            if versioned and len(cells) > 14 and cells[14] in ("0", "1", "3"):
                UNPLACED_POINTS.notify()
            else:
                rows.append(row)
    # Slicer's own rows start with an id, so a point that is called "Mean" stays.
    rows = without_totals(rows, lambda row: not versioned or row.cells.get("id", "")[-1:].isdigit())
    if not header and not rows:
        raise InputError("the file is empty. Save the points again.")
    return _points(rows, ("x", "y", "z"), _FCSV_SYSTEMS[system])


def _coordinate_columns(keys: set[str]) -> tuple[tuple[str, ...], bool] | None:
    for axes, lps in _AXES.items():
        for unit in ("", "_mm"):
            if {axis + unit for axis in axes} <= keys:
                return tuple(axis + unit for axis in axes), lps
    return None


def _from_table(path: Path) -> Points:
    expected = "the columns r, a, s (or l, p, s; or x, y, z in RAS), in mm"
    table = read_table(path, lambda keys: _coordinate_columns(keys) is not None, expected)
    axes, lps = _coordinate_columns(set(table.headings)) or ((), False)
    if axes[0] in ("x", "x_mm"):
        POINTS_READ_AS_RAS.notify()
    rows = [row for row in table.rows if row.cells.get("defined", "1").lower() not in ("0", "false")]
    rows = without_totals(rows)
    points = _points(rows, axes, lps)
    if _ends_in_unnamed_total(rows, points):
        TOTAL_ROW_OF_POINTS.notify(line=rows[-1].line)
        return _points(rows[:-1], axes, lps)
    return points


def _ends_in_unnamed_total(rows: list[TableRow], points: Points) -> bool:
    if len(rows) < 3 or _name(rows[-1]) or not all(map(_name, rows[:-1])):
        return False
    others, last = points.positions[:-1], points.positions[-1]
    return any(np.allclose(last, total, atol=_ROUNDING_MM) for total in (others.sum(0), others.mean(0)))
