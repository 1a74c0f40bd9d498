"""The archive, the installed layout and the batch script."""

import json
import os
import re
import subprocess
import sys
import zipfile

import pytest

from LesionSuiteLib import __version__
from LesionSuiteLib.tools import MODULES
from support.data import REPOSITORY

pytestmark = [pytest.mark.application, pytest.mark.host_only]
SCRIPT = "Resources/Scripts/lesionsuite_batch.py"
HOST = {**os.environ, "PYTHONPATH": str(REPOSITORY / "Testing")}


def package(folder, *options):
    command = [sys.executable, REPOSITORY / "Utilities" / "package.py", "-o", folder, *options]
    return zipfile.ZipFile(subprocess.check_output(command, text=True).strip())


def cmake_lists(module):
    text = (REPOSITORY / module / "CMakeLists.txt").read_text()
    return set(re.findall(r"(?m)^  ([\w/]+\.[\w.]+|[\w/]+/[\w.-]+)$", text))


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with package(tmp_path_factory.mktemp("dist")) as opened:
        yield opened


@pytest.fixture(scope="module")
def installed(archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("extensions")
    archive.extractall(folder)
    return next(folder.glob("*/lib/Slicer-5.12/qt-scripted-modules"))


def slicer(modules, *words):
    command = [sys.executable, "-m", "support.headless", "--no-splash", "--no-main-window"]
    command += ["--additional-module-paths", modules, "--python-script", modules / SCRIPT, "--", *words]
    return subprocess.run(command, env=HOST, cwd=modules.parent, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize("module", MODULES)
def test_cmake_lists_every_file_of_a_module(module):
    files = (path for path in (REPOSITORY / module).rglob("*") if path.is_file())
    present = {path.relative_to(REPOSITORY / module).as_posix() for path in files}
    unshipped = re.compile(r"CMakeLists\.txt|py\.typed|__pycache__|\.egg-info")
    assert cmake_lists(module) == {name for name in present if not unshipped.search(name)}


def test_the_archive_holds_exactly_what_cmake_lists(archive):
    (top,) = {name.split("/")[0] for name in archive.namelist()}
    listed = set().union(*map(cmake_lists, MODULES))
    expected = set()
    for version in ("5.10", "5.12"):
        expected |= {f"{top}/share/Slicer-{version}/{name}" for name in ("LesionSuite.s4ext", "LICENSE.txt")}
        expected |= {f"{top}/lib/Slicer-{version}/qt-scripted-modules/{name}" for name in listed}
    assert sorted(archive.namelist()) == sorted(expected)
    lines = archive.read(f"{top}/share/Slicer-5.10/LesionSuite.s4ext").decode().splitlines()
    facts = dict(line.split(" ", 1) for line in lines)
    assert {"scm", "scmurl", "scmrevision", "category", "description", "homepage", "iconurl"} <= facts.keys()
    assert facts["depends"] == "NA"
    assert facts["category"] == json.loads((REPOSITORY / "LesionSuite.json").read_text())["category"]
    assert archive.filename.endswith(f"LesionSuite-{__version__}-Slicer-5.10-5.12-Windows-Linux.zip")


@pytest.mark.parametrize("module", MODULES)
def test_a_module_has_the_texts_that_slicers_generic_test_asks_for(app, module):
    import slicer

    facts = getattr(slicer.modules, module.lower())
    assert all(
        getattr(facts, name)
        for name in ("title", "categories", "contributors", "helpText", "acknowledgementText")
    )
    assert (
        "slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)"
        in (REPOSITORY / module / "CMakeLists.txt").read_text()
    )


def test_the_macos_archive_lies_under_its_revision(tmp_path):
    with package(tmp_path, "--revision", "34045", "--slicer", "5.10") as archive:
        inner = {name.split("/", 1)[1] for name in archive.namelist()}
        assert archive.filename.endswith("-Slicer-5.10-macOS-revision-34045.zip")
    bundle = "Slicer.app/Contents/Extensions-34045/LesionSuite/"
    assert all(name.startswith(bundle) for name in inner)
    assert bundle + "share/Slicer-5.10/LesionSuite.s4ext" in inner


def test_the_index_entry_has_only_keys_of_the_schema():
    entry = json.loads((REPOSITORY / "LesionSuite.json").read_text())
    optional = {"scm_revision", "scm_type", "build_dependencies", "build_subdirectory", "enabled", "tier"}
    assert entry.keys() - optional == {"$schema", "category", "scm_url"}


def test_every_self_test_passes_from_the_installed_layout_alone(installed):
    assert sorted(path.stem for path in installed.glob("*.py")) == sorted(MODULES)
    run = slicer(installed, "self-test")
    assert run.returncode == 0, run.stdout + run.stderr
    assert all(f"{name}: passed" in run.stdout for name in MODULES)


def test_the_batch_script_runs_commands_and_always_quits_with_their_code(installed, phantom_files, tmp_path):
    assert (installed / SCRIPT).read_bytes().isascii()
    good = slicer(installed, "measure", phantom_files / "visit1" / "lesions.nii.gz", "-o", tmp_path / "out")
    assert good.returncode == 0, good.stderr
    assert json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))["lesion_count"] == 14
    bad = slicer(installed, "measure", tmp_path / "absent.nii", "-o", tmp_path / "none")
    assert bad.returncode == 2
    assert "absent.nii" in bad.stderr


def test_a_file_missing_from_the_layout_fails_the_batch_script(archive, tmp_path):
    archive.extractall(tmp_path)
    modules = next(tmp_path.glob("*/lib/Slicer-5.10/qt-scripted-modules"))
    (modules / "LesionSuiteLib" / "core" / "lesions.py").unlink()
    run = slicer(modules, "self-test")
    assert run.returncode == 1
    assert f"0 passed, {len(MODULES)} failed" in run.stdout


def test_run_hands_the_batch_script_to_the_application_that_slicer_names(tmp_path):
    program = tmp_path / "Slicer"
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m support.headless "$@"\n')
    program.chmod(0o755)
    command = [REPOSITORY / "run", "slicer", "--version"]
    run = subprocess.run(command, env=HOST | {"SLICER": str(program)}, capture_output=True, text=True)
    assert (run.returncode, run.stdout.split()[0]) == (0, "lesionsuite"), run.stderr
