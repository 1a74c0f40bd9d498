"""Writing a panel's result folder, and opening its report."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import ctk
import qt
import slicer

from LesionSuiteLib.core.errors import InputError, collect_notices
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.folders import check_destination, contents
from LesionSuiteLib.io.summary import REPORT_FILE, SUMMARY_FILE
from LesionSuiteLib.panel import controls
from LesionSuiteLib.report.folder import write_result
from LesionSuiteLib.report.privacy import without_paths
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.nodes import Node


def describe_input(node: Node) -> dict[str, str]:
    """A node's name, and its file if the node is still as it was read."""
    storage = node.GetStorageNode()
    path = None if storage is None or node.GetModifiedSinceRead() else storage.GetFileName()
    return {"node": node.GetName()} | ({"path": path} if path else {})


class Exporter:
    """The row in which a folder is chosen, and the job that fills it.

    `shown` gives a value that changes whenever the panel's result does. Report opens an export only while
    that value, and the exported page, are as the export left them.
    """

    def __init__(self, export: Callable[[], object], shown: Callable[[], object]) -> None:
        self.path = ctk.ctkPathLineEdit()
        self.path.filters = ctk.ctkPathLineEdit.Dirs
        self.path.toolTip = (
            "For the lesions, their table and the report. Among other files they get a subfolder."
        )
        self.button = controls.button("Export", export, "Write the result folder, as the command line does.")
        self.report_button = controls.button(
            "Report", self._open_report, "Open the report of this result, once it is exported."
        )
        self.report_button.enabled = False
        self.widget = controls.row(self.path, self.button, self.report_button)
        self._shown = shown
        self._inputs: set[Node] = set()
        self._report: Path | None = None
        self._exported: object = None

    def update(self, inputs: Iterable[Node], *, busy: bool) -> None:
        """`inputs` are those of the result. Once one is gone, the patient may be another: the folder goes."""
        earlier, self._inputs = self._inputs, set(inputs)
        if not earlier <= self._inputs:
            self.path.currentPath = ""
            self._report = self._exported = None
        self.button.enabled = not busy
        self.report_button.enabled = not busy and self._report_is_current()

    def job(
        self,
        build: Callable[[], Result],
        name: str,
        command: str,
        parameters: Parameters,
        run: Mapping[str, Any],
        totals: Mapping[str, Any],
    ) -> Job[Path] | None:
        """None if the user would rather keep the result that is already there. `totals` are added."""
        folder = Path(self.path.currentPath.strip().strip('"')).expanduser()
        if not folder.is_absolute():
            raise InputError("Choose a folder for the result.")
        if folder.is_dir() and contents(folder) and not (folder / SUMMARY_FILE).exists():
            folder = _new_folder_in(folder, name)
        inputs = run.get("inputs", {})
        files = [Path(one["path"]) for one in inputs.values() if "path" in one]
        check_destination(folder, overwrite=True, inputs=files)
        replacing = (folder / SUMMARY_FILE).exists()
        if replacing and not slicer.util.confirmOkCancelDisplay("The folder holds a result. Replace it?"):
            return None

        def write() -> None:
            with collect_notices() as notices:
                result = build()
            # Some notices name the result's node, which is no input and may be called after the patient.
            notices = [without_paths(text, {"the result": {"node": name}}) for text in notices]
            write_result(
                replace(result, totals={**result.totals, **totals}),
                folder,
                command=command,
                parameters=parameters,
                inputs={role: _with_checksum(one) for role, one in inputs.items()},
                warnings=list(dict.fromkeys([*run.get("warnings", []), *notices])),
                overwrite=replacing,
            )

        shown = self._shown()
        return Job(write, lambda _: self._written(folder, shown))

    def _written(self, folder: Path, shown: object) -> Path:
        self._report = folder / REPORT_FILE
        self._exported = _file_stamp(self._report), shown
        return folder

    def _report_is_current(self) -> bool:
        return self._report is not None and self._exported == (_file_stamp(self._report), self._shown())

    def _open_report(self) -> None:
        if self._report_is_current():
            qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(self._report)))
        else:
            self.report_button.enabled = False


def _file_stamp(path: Path) -> tuple[int, int] | None:
    """Another panel or a command may put its own result in the same folder."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _new_folder_in(parent: Path, name: str) -> Path:
    stem = re.sub(r"\W+", "-", name)[:60].strip("-") or "result"
    names = (f"{stem}-{number}" if number > 1 else stem for number in itertools.count(1))
    return next(parent / one for one in names if not (parent / one).exists())


def _with_checksum(described: dict[str, str]) -> dict[str, str]:
    path = Path(described.get("path", ""))
    if path.is_file():
        return described | {"sha256": checksum(path)}
    return {key: value for key, value in described.items() if key != "path"}
