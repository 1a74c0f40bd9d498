"""A result of format 1, which every later release must open. Never write these files again."""

import json
import shutil

import pytest

from LesionSuiteLib.api import InputError, read_lesions, read_summary
from LesionSuiteLib.core.result import outline_volumes
from support.data import FORMAT_1

STORED = FORMAT_1 / "result"


@pytest.mark.parametrize("name", ["", "lesions.nii.gz", "lesions.seg.nrrd", "outlines.mrk.json"])
def test_format_1_opens_whole(name):
    lesions = read_lesions(STORED / name, read_lesions(STORED).labels)
    assert [(lesions.volume_mm3(n), *lesions.centre(n).round(3)) for n in lesions.ids] == [
        (111, 1, -10, 8),
        (39, -11, -6, 8),
    ]
    if name in ("", "outlines.mrk.json"):
        assert outline_volumes(lesions) == pytest.approx({1: 93.548, 2: 45.200}, abs=0.01)
    assert read_summary(STORED)["parameters"]["size_ratio"] == 2


@pytest.mark.parametrize("name", ["summary.json", "outlines.mrk.json"])
def test_a_later_format_is_refused(tmp_path, name):
    folder = shutil.copytree(STORED, tmp_path / "result")
    (folder / name).write_text(json.dumps(json.loads((STORED / name).read_bytes()) | {"format_version": 2}))
    with pytest.raises(InputError, match=rf"{name}: .*Update LesionSuite"):
        read_lesions(folder)
