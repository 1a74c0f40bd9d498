"""Slicer as it is installed: without the packages that LesionSuite adds."""

import os
import re
import subprocess
import sys
from importlib import metadata

import pytest

from LesionSuiteLib.panel import dependencies
from LesionSuiteLib.tools import MODULES
from support import contract
from support.data import REPOSITORY

pytestmark = [pytest.mark.application, pytest.mark.host_only]

BARE_START = """
import sys
from LesionSuiteLib.panel.dependencies import REQUIREMENTS
sys.modules.update(dict.fromkeys([*REQUIREMENTS, "contourpy", "dask", "nibabel", "pandas"]))
from host.session import start
app = start()
assert not {"scipy", "SimpleITK"} & set(sys.modules), "too heavy for start-up"
for name, module in app.modules.items():
    assert app.open(name) is None and module.widget.install_button.visible
    print(name)
app.reset()
assert app.take_problems() == []
"""


def test_every_module_loads_and_opens_with_the_packages_blocked():
    environment = os.environ | {"PYTHONPATH": str(REPOSITORY / "Testing")}
    run = subprocess.run([sys.executable, "-c", BARE_START], capture_output=True, text=True, env=environment)
    assert run.returncode == 0, run.stderr
    assert run.stdout.split() == sorted(MODULES)


def test_the_offer_is_what_the_project_needs_beyond_slicers_own():
    listed = re.search(
        r"^dependencies = \[(.*?)^\]", (REPOSITORY / "pyproject.toml").read_text(), re.S | re.M
    )
    needed = set(re.findall(r'"(.+)"', listed[1]))
    assert {one.split(">")[0] for one in needed ^ set(dependencies.REQUIREMENTS.values())} == {
        "numpy",
        "scipy",
        "SimpleITK",
    }
    assert dependencies.missing() == []


@pytest.fixture
def outdated(app, monkeypatch):
    """LesionSuite's widget where tqdm is too old, and the arguments of each call of a stand-in for pip."""
    import slicer

    calls = []
    monkeypatch.setitem(dependencies.REQUIREMENTS, "tqdm", "tqdm>=999.1")

    def install(arguments):
        calls.append(arguments)
        monkeypatch.setitem(dependencies.REQUIREMENTS, "tqdm", "tqdm>=1")

    monkeypatch.setattr(slicer.util, "pip_install", install)
    assert app.open("LesionSuite") is None
    return app.modules["LesionSuite"].widget, calls


def test_nothing_is_installed_without_consent(app, outdated):
    widget, calls = outdated
    app.answers.append(False)
    app.click(widget.install_button)
    assert "tqdm" in app.dialogs[0]
    assert (calls, widget.panel) == ([], None)


def test_with_consent_slicers_own_versions_are_pinned_and_the_panel_opens(app, outdated):
    widget, calls = outdated
    app.answers.append(True)
    app.click(widget.install_button)
    (arguments,) = calls
    assert [one for one in arguments if ">=" in one] == ["tqdm>=999.1"]
    assert {f"{name}=={metadata.version(name)}" for name in ("numpy", "scipy", "SimpleITK", "vtk")} < {
        *arguments
    }
    assert widget.panel.current.entered
    assert widget.panel.current.example_button.visible
    assert not widget.install_button.visible


def test_a_failed_installation_is_explained(app, outdated, monkeypatch):
    import slicer

    def fail(arguments):
        raise subprocess.CalledProcessError(1, arguments)

    monkeypatch.setattr(slicer.util, "pip_install", fail)
    app.answers += [True, True]
    app.click(outdated[0].install_button)
    assert "could not be installed" in app.dialogs[1]
    assert outdated[0].install_button.visible


@pytest.mark.parametrize("name", MODULES)
def test_a_module_file_offers_its_logic_and_has_an_icon(app, name):
    assert getattr(sys.modules[name], f"{name}Logic")()
    assert not hasattr(sys.modules[name], f"{name}FileReader")
    assert (REPOSITORY / name / "Resources" / "Icons" / f"{name}.png").is_file()


def test_released_logic_methods_take_the_same_calls(app):
    now = contract.logic_methods()
    for name, then in contract.released("logic"):
        assert contract.broken_calls(then, now[name]) == [], name


@pytest.fixture
def without_runtime(app, monkeypatch):
    """The arguments of each call of a stand-in for pip, in a Slicer that lacks only ONNX Runtime."""
    import slicer

    calls = []
    monkeypatch.setitem(sys.modules, "onnxruntime", None)

    def install(arguments):
        calls.append(arguments)
        monkeypatch.setattr(dependencies, "missing", list)

    monkeypatch.setattr(slicer.util, "pip_install", install)
    return calls


def test_without_the_runtime_every_module_opens_and_measures(app, without_runtime):
    assert dependencies.missing() == [dependencies.REQUIREMENTS["onnxruntime"]]
    assert all(app.open(name) is not None for name in MODULES)
    panel = app.open("LesionSuite", "Measure")
    app.click(panel.example_button)
    app.click(panel.apply_button)
    assert len(panel.table.rows) == 14 and (app.dialogs, without_runtime) == ([], [])


@pytest.mark.parametrize(("consent", "said"), [(True, "is installed"), (False, "needs the Python package")])
def test_the_runtime_is_offered_when_lesions_are_to_be_found(app, without_runtime, consent, said):
    panel = app.open("LesionSuite", "Segment")
    app.click(panel.example_button)
    app.answers.append(consent)
    app.click(panel.apply_button)
    assert "onnxruntime" in app.dialogs[0] and said in panel.message.text
    assert len(without_runtime) == consent


def test_the_runtime_is_installed_apart_so_that_its_failure_stops_nothing_else(without_runtime, monkeypatch):
    monkeypatch.setitem(dependencies.REQUIREMENTS, "tqdm", "tqdm>=999.1")
    wanted = [[one.split(">=")[0] for one in call if ">=" in one] for call in dependencies.pip_calls()]
    assert wanted == [["tqdm"], ["onnxruntime"]]
