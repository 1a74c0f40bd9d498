"""The wheel, installed from a git URL and used far from the checkout, with neither Slicer nor Qt."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from LesionSuiteLib.report.dictionary import column_named
from LesionSuiteLib.tools import COMMANDS, MODULES, load_command
from support import contract
from support.data import REPOSITORY

BLOCKER = "import sys; sys.modules.update(dict.fromkeys(['slicer', 'qt', 'ctk', 'PySide6', 'vtk', 'dask']))"


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Borrows this environment's third-party packages, but not its development install."""
    folder = tmp_path_factory.mktemp("install")
    source = folder / "source"
    for name in MODULES:
        shutil.copytree(
            REPOSITORY / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE.txt"):
        shutil.copy(REPOSITORY / name, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "test", "--no-gpg-sign"]):
        subprocess.run([*git, *words], check=True)
    venv.create(folder / "venv")
    python = folder / "venv" / "bin" / "python"
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", folder, f"git+{source.as_uri()}"], check=True)
    subprocess.run([*pip, "--python", python, "install", "--no-deps", *folder.glob("*.whl")], check=True)
    shutil.rmtree(source)
    (packages,) = (folder / "venv").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(f"{sysconfig.get_path('purelib')}\n{BLOCKER}\n")
    return folder, packages


def test_the_wheel_holds_every_file_of_the_packages(environment):
    _, packages = environment
    for name in MODULES:
        files = (path for path in (REPOSITORY / name / f"{name}Lib").rglob("*") if path.is_file())
        wanted = [path.relative_to(REPOSITORY / name) for path in files if "__pycache__" not in path.parts]
        assert [path for path in wanted if not (packages / path).is_file()] == []


def test_the_installed_command_runs_the_demo_and_writes_all_that_was_released(environment):
    folder, _ = environment
    command = [folder / "venv" / "bin" / "lesionsuite", "demo", "-o", "Démo 1"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    summaries = {
        name: json.loads((folder / "Démo 1" / name / "summary.json").read_text(encoding="utf-8"))
        for words in COMMANDS
        for name in load_command(words).examples
    }
    assert {summary["command"] for summary in summaries.values()} == set(COMMANDS)
    for name, summary in summaries.items():
        assert f"{name}/report.html" in run.stdout
        assert "simulated" in summary["notes"][0]
    assert summaries["compare"]["dice"] > 0.9
    written = contract.results(folder / "Démo 1")
    totals = {
        key for one in summaries.values() for key, value in one.items() if not isinstance(value, dict | list)
    }
    tables = (one["columns"].items() for one in written.values())
    headings = {key for items in tables for name, keys in items if name != "features.csv" for key in keys}
    assert [key for key in (totals | headings) - {"format_version", "command"} if not column_named(key)] == []
    for name, then in contract.released("results"):
        for part in ("files", "keys", "parameters"):
            assert set(then[part]) <= set(written[name][part]), (name, part)
        for table, columns in then["columns"].items():
            assert written[name]["columns"][table][: len(columns)] == columns, (name, table)
