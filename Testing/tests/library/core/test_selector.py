from pathlib import Path

import pytest

from LesionSuiteLib.core.selector import split_selector, with_selector


@pytest.mark.parametrize(
    ("given", "place", "selector"),
    [
        ("study", "study", ""),
        ("study@5", "study", "@5"),
        ("study/@5", "study", "@5"),
        ("study@PD/T2@echo2", "study", "@PD/T2@echo2"),
        ("study@home", "study@home", ""),
        ("study@home@flair", "study@home", "@flair"),
        ("study@home/absent.nii", "study@home/absent.nii", ""),
        ("absent@5", "absent@5", ""),
        ("@5", "@5", ""),
    ],
)
def test_a_name_on_the_disk_comes_before_a_selector(tmp_path, monkeypatch, given, place, selector):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()
    Path("study@home").mkdir()
    assert split_selector(Path(given)) == (Path(place), selector)
    assert split_selector(with_selector(Path(place), selector)) == (Path(place), selector)
