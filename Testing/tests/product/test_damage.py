"""Seeded damage to each kind of file ends in a value or a refusal that names the file, and in nothing else.

Prepared clusters have the same test beside their others.
"""

import json
import random
import shutil

import openpyxl
import pytest

from LesionSuiteLib.api import InputError, collect_notices, read_lesions, read_points, read_transform
from RimDetectLib.api import read_model, read_samples
from support.damage import damaged_bytes
from support.data import FORMAT_1

STORED = FORMAT_1
TEXTS = {
    "points.csv": "label,r,a,s\na,1.5,-2,3\nb,4,5,6e1\n",
    "points.fcsv": "# Markups fiducial file version = 5.6\n# CoordinateSystem = LPS\n"
    "1,1,2,3,0,0,0,1,1,1,0,a,,\n",
    "points.mrk.json": json.dumps(
        {
            "markups": [
                {"type": "Fiducial", "coordinateUnits": "mm", "controlPoints": [{"position": [1, 2, 3]}]}
            ]
        }
    ),
    "pose.tfm": "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_double_3_3\n"
    "Parameters: 1 0 0 0 1 0 0 0 1 4 5 6\nFixedParameters: 0 0 0\n",
}
GRID = read_lesions(STORED / "result").labels
READERS = {
    "points.csv": read_points,
    "points.fcsv": read_points,
    "points.mrk.json": read_points,
    "points.xlsx": read_points,
    "pose.tfm": read_transform,
    "result/lesions.nii.gz": read_lesions,
    "result/lesions.seg.nrrd": read_lesions,
    "result/outlines.mrk.json": lambda path: read_lesions(path, GRID),
    "result/summary.json": lambda path: read_lesions(path.parent),
    "rim-forest.json": read_model,
    "rim-logistic.json": read_model,
    "rim-features.csv": lambda path: read_samples([path]),
}
ODD_VALUES = [None, True, -1, 1e308, 10**30, float("nan"), "", "x", [], [[]], {}, [1, 2]]


def damaged_value(value, dice):
    """With one part, at any depth, replaced by something of another kind."""
    if not isinstance(value, dict | list) or not value or dice.random() < 0.15:
        return dice.choice(ODD_VALUES)
    key = dice.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = damaged_value(value[key], dice)
    return value


@pytest.mark.parametrize("name", READERS)
def test_damage_is_refused_or_harmless(tmp_path, name):
    path, dice = shutil.copytree(STORED, tmp_path / "files") / name, random.Random(0)
    if name in TEXTS:
        path.write_text(TEXTS[name])
    elif name.endswith(".xlsx"):
        book = openpyxl.Workbook()
        for row in ("ras", (1, 2, 3)):
            book.active.append(list(row))
        book.save(path)
    READERS[name](path)
    whole, messages = path.read_bytes(), []
    for trial in range(150):
        if name.endswith(".json") and trial % 2:
            path.write_text(json.dumps(damaged_value(json.loads(whole), dice)))
        else:
            path.write_bytes(damaged_bytes(whole, dice))
        try:
            with collect_notices():
                READERS[name](path)
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 30
    assert all(str(path.parent) in message for message in messages)
