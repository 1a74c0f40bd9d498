import json
from types import SimpleNamespace

import pytest

from LesionSuiteLib.cli.main import main


@pytest.fixture(scope="session")
def phantom_files(tmp_path_factory):
    """A folder like the demo patient's, with the quick head. Shared by all tests: never write to it."""
    from LesionSuiteLib.phantom.anatomy import QUICK_HEAD
    from LesionSuiteLib.phantom.files import write_patient

    folder = tmp_path_factory.mktemp("phantom") / "patient"
    write_patient(folder, QUICK_HEAD)
    return folder


@pytest.fixture
def cli(capfd, tmp_path):
    """Run a command's words in this process, into a new folder unless `output` names one."""
    runs = []

    def run(*words, output=None):
        folder = output or tmp_path / f"result{len(runs)}"
        runs.append(folder)
        code = main([*map(str, words), "-o", str(folder), "--quiet"])
        printed = capfd.readouterr()
        stored = folder / "summary.json"
        summary = json.loads(stored.read_text(encoding="utf-8")) if code == 0 and stored.exists() else None
        return SimpleNamespace(code=code, out=printed.out, err=printed.err, folder=folder, summary=summary)

    return run


@pytest.fixture
def fits(monkeypatch):
    """An item for each fit of an anatomy from now on: whether it was given a brain mask."""
    from LesionSuiteLib.anatomy import survey

    made, fit_head = [], survey.fit_head

    def note_fit(stack, given):
        made.append(given is not None)
        return fit_head(stack, given)

    monkeypatch.setattr(survey, "fit_head", note_fit)
    return made
