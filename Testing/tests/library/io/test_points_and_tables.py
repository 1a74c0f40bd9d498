import csv
import json

import numpy as np
import openpyxl
import pytest

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.points import read_points
from LesionSuiteLib.io.tables import read_table, write_table
from support.data import DATA, needs_data

RAS = [[1.5, -2.0, 3.0]]
FCSV = "# Markups fiducial file version = 5.6\n{}"
FCSV += "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
FCSV_ROW = '1,{},3,0,0,0,1,1,1,0,"a, b",,,2,0\n2,9,9,9,0,0,0,1,1,1,0,unplaced,,,0,0\n'


def markups(position, **extra):
    points = [{"position": position}, {"position": [0, 0, 0], "positionStatus": "undefined"}]
    return json.dumps({"markups": [{"type": "Fiducial", "controlPoints": points, **extra}]})


FILES = {
    "default.mrk.json": markups([-1.5, 2, 3]),
    "ras.mrk.json": markups([1.5, -2, 3], coordinateSystem="RAS"),
    "microns.mrk.json": markups([-1500, 2000, 3000], coordinateUnits="um"),
    "ras.fcsv": FCSV.format("# CoordinateSystem = 0\n") + FCSV_ROW.format("1.5,-2"),
    "lps.fcsv": FCSV.format("# CoordinateSystem = LPS\n") + FCSV_ROW.format("-1.5,2"),
    "unstated.fcsv": FCSV.format("") + FCSV_ROW.format("-1.5,2"),
    "old.fcsv": "# columns = label,x,y,z,sel,vis\na,1.5,-2,3,1,1\n",
    "slicer.csv": "label,l,p,s,defined\na,-1.5,2,3,1\nb,0,0,0,0\n",
    "german.csv": "Punkte, Visite 1\r\n\r\n R (mm) ; A (mm) ; S (mm)\r\n1,5;−2;3\r\n;;\r\n",
    "plain.tsv": "X\tY\tZ\n1.5\t-2\t3\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", FILES)
def test_points_come_in_ras_however_they_were_saved(tmp_path, name, encoding):
    (tmp_path / name).write_bytes(FILES[name].encode(encoding))
    with collect_notices():
        assert read_points(tmp_path / name).positions.tolist() == RAS


@needs_data
def test_point_lists_that_old_slicers_saved():
    assert read_points(DATA / "slicer-files" / "L1.fcsv").positions[0].tolist() == [43.3769, 23.1343, 0]
    midsagittal = read_points(DATA / "slicer-files" / "midsag.fcsv")
    assert (len(midsagittal), midsagittal.names[0]) == (56, "midsag2")
    assert midsagittal.positions[0].tolist() == [12.5, -93.5, 7.5]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "r,a,s\n1,2,3\n1,x,3\n", "row 3, column a"),
        ("a.csv", "r,a,s\n1,nan,3\n", "a number is needed"),
        ("a.csv", "r,a,s\n1,5,2,5,3,5\n", "more cells than the header"),
        ("a.csv", "i,j,k\n1,2,3\n", "no header row"),
        ("a.mrk.json", markups([1, 2]), "not a whole Slicer markups file"),
        ("a.mrk.json", markups([1, 2, 3])[:-9], "cut short"),
        ("a.mrk.json", markups([1, 2, 3], coordinateSystem="IJK"), "coordinate system"),
        ("a.fcsv", FCSV.format("") + "1,2,3", "row 3 is cut short"),
    ],
)
def test_damaged_points_are_refused_with_the_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause), collect_notices():
        read_points(tmp_path / name)


def test_points_in_the_wrong_system_are_recognised(tmp_path):
    (tmp_path / "a.csv").write_text("l,p,s\n5,6,7\n")
    with pytest.raises(InputError, match="RAS and LPS"):
        read_points(tmp_path / "a.csv", Volume(np.zeros((10, 10, 10)), np.eye(4)))


def test_a_workbook_shows_its_leading_zeros(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Trial"], [], [" Case ID ", "Dose"], [7, 1.5]):
        book.active.append(row)
    book.active["A4"].number_format = "000"
    book.save(tmp_path / "a.xlsx")
    (row,) = read_table(tmp_path / "a.xlsx", lambda keys: "dose" in keys, "").rows
    assert (row.line, row.cells) == (4, {"case_id": "007", "dose": "1.5"})


def test_text_stays_text_in_a_spreadsheet_and_comes_back(tmp_path):
    write_table(tmp_path / "a.csv", [{"name": "=1+1", "value": -2.5}], ["name", "value"])
    assert list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))[1] == ["'=1+1", "-2.5"]
    assert read_table(tmp_path / "a.csv", lambda keys: "name" in keys, "").rows[0].cells["name"] == "=1+1"


@pytest.mark.parametrize(
    "text",
    [
        "label,r,a,s\nmax,1,2,3\nSD,3,4,5\nTotal,4,6,8\n",
        "r,a,s\n1,2,3\n3,4,5\n\nTOTAL:,,\n",
        ";r;a;s\n;1;2;3\n;3;4;5\nMittelwert;2;3;4\nSD;1,4;1,4;1,4\nMax;3;4;5\n",
        "visit,r,a,s,name\nv1,1,2,3,a\nv1,4,6,8,Subtotal\nv2,3,4,5,b\nGrand Total,4,6,8,\n",
        "label,r,a,s\na,1,2,3\nb,3,4,5\n,4,6,8\n",
    ],
)
def test_rows_of_totals_are_no_points(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with collect_notices() as notices:
        assert read_points(tmp_path / "a.csv").positions.tolist() == [[1, 2, 3], [3, 4, 5]]
    assert "was left out" in notices[0]


def test_a_spreadsheets_total_below_an_fcsv_is_no_point(tmp_path):
    rows = [
        "# Markups fiducial file version = 5.6",
        "1,1,2,3,0,0,0,1,1,1,0,Mean",
        "Total,1,2,3,0,0,0,1,1,1,0,",
    ]
    (tmp_path / "a.fcsv").write_text("\n".join(rows))
    with pytest.warns(UserWarning, match="row 3 sums up"):
        assert read_points(tmp_path / "a.fcsv").names == ("Mean",)
