"""Write the archive that Slicer's Extensions Manager takes under "Install from file".

The extension has no compiled code, so the archive is made from the CMake files' lists, without
a build of Slicer. Only the standard library is needed.
"""

import argparse
import json
import re
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NAME = "LesionSuite"
SLICER_VERSIONS = ("5.10", "5.12")


def cmake_text(folder: Path) -> str:
    return re.sub(r"(?m)^\s*#.*$", "", (folder / "CMakeLists.txt").read_text(encoding="utf-8"))


def listed_files() -> dict[str, Path]:
    """Each shipped file, by its path in the one folder that all modules are installed into."""
    files: dict[str, Path] = {}
    for module in re.findall(r"add_subdirectory\((\w+)\)", cmake_text(ROOT)):
        lists = re.findall(r"set\(MODULE_PYTHON_(?:SCRIPTS|RESOURCES)\s([^)]*)\)", cmake_text(ROOT / module))
        for name in " ".join(lists).replace("${MODULE_NAME}", module).split():
            if name in files or not (ROOT / module / name).is_file():
                raise SystemExit(f"{module}/CMakeLists.txt lists {name}, which is missing or listed twice.")
            files[name] = ROOT / module / name
    return files


def description() -> str:
    """The `.s4ext` file, by whose name Slicer knows the extension."""
    facts = dict(re.findall(r'set\(EXTENSION_(\w+) "([^"]*)"\)', cmake_text(ROOT)))
    entry = json.loads((ROOT / f"{NAME}.json").read_text(encoding="utf-8"))
    lines = {
        "scm": entry["scm_type"],
        "scmurl": entry["scm_url"],
        "scmrevision": release(),
        **{key.lower(): value for key, value in facts.items()},
        "enabled": "1",
    }
    return "".join(f"{key} {value}\n" for key, value in lines.items())


def release() -> str:
    source = (ROOT / NAME / f"{NAME}Lib" / "__init__.py").read_text(encoding="utf-8")
    return str(re.findall(r'__version__ = "(.+)"', source)[0])


def write_archive(folder: Path, versions: list[str], revision: int | None) -> Path:
    """With `revision`, for the macOS application of exactly that revision."""
    system = f"macOS-revision-{revision}" if revision else "Windows-Linux"
    stem = f"{NAME}-{release()}-Slicer-{'-'.join(versions)}-{system}"
    top = f"{stem}/Slicer.app/Contents/Extensions-{revision}/{NAME}" if revision else stem
    files = listed_files()
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f"{stem}.partial"
    with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for version in versions:
            share = f"{top}/share/Slicer-{version}"
            entry = zipfile.ZipInfo(f"{share}/{NAME}.s4ext")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, description())
            archive.write(ROOT / "LICENSE.txt", f"{share}/LICENSE.txt")
            for name, source in files.items():
                archive.write(source, f"{top}/lib/Slicer-{version}/qt-scripted-modules/{name}")
    return partial.replace(folder / f"{stem}.zip")


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run package", description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "dist", help="folder (default: dist)")
    parser.add_argument("--revision", type=int, help="for macOS: the revision in Slicer's About box")
    parser.add_argument("--slicer", nargs="+", default=SLICER_VERSIONS, metavar="X.Y", help="Slicer versions")
    given = parser.parse_args()
    if not all(re.fullmatch(r"\d+\.\d+", version) for version in given.slicer):
        parser.error("--slicer takes versions of two numbers, such as 5.12")
    print(write_archive(given.output, sorted(set(given.slicer)), given.revision))


if __name__ == "__main__":
    main()
