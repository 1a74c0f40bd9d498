"""Writing a panel's result folder, and opening its report."""

import itertools
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import ctk
import numpy as np
import qt
import slicer

from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import Found, InputError, collect_notices
from LesionSuiteLib.core.finding import as_found
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.selector import split_selector
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.folders import check_destination, contents
from LesionSuiteLib.io.summary import REPORT_FILE, SUMMARY_FILE
from LesionSuiteLib.panel import controls
from LesionSuiteLib.panel.findings import NO_DICOM
from LesionSuiteLib.report.changes import lasting_findings
from LesionSuiteLib.report.dicom_objects import check_packages, sources_of, with_dicom
from LesionSuiteLib.report.folder import write_result
from LesionSuiteLib.report.privacy import without_paths
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.sources import source_file


def describe_input(node: Node) -> dict[str, str]:
    """A node's name, and its file if the node is still as it was read."""
    path = source_file(node)
    return {"node": node.GetName()} | ({"path": str(path)} if path else {})


def typed_path(field: Any) -> Path:
    path = Path(field.currentPath.strip().strip('"')).expanduser()
    if not path.is_absolute():
        raise InputError("Choose a folder for the result.")
    return path


class Exporter:
    """The row in which a folder is chosen, and the job that fills it.

    `shown` gives values, the cheapest first, that change with the panel's result. Report opens an export only
    while those, and the exported page, are as the export left them.
    """

    def __init__(self, export: Callable[[], object], shown: Callable[[], Iterable[object]]) -> None:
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
        self.dicom = qt.QCheckBox("DICOM")
        self.dicom.toolTip = "Also write a SEG and an SR for the scan's study. They hold the patient's name."
        self.dicom.checked, self.dicom.visible = True, False
        self.widget = controls.row(self.path, self.dicom, self.button, self.report_button)
        self._shown = shown
        self._inputs: set[Node] = set()
        self._report: Path | None = None
        self._exported: list[object] = []

    def update(self, inputs: Iterable[Node], *, busy: bool) -> None:
        """`inputs` are those of the result. Once one is gone, the patient may be another: the folder goes."""
        earlier, self._inputs = self._inputs, set(inputs)
        if not earlier <= self._inputs:
            self.path.currentPath = ""
            self._report = None
        self.button.enabled = not busy
        self.report_button.enabled = not busy and self._report_is_current()

    def offer_report(self, folder: Path, *, is_current: bool) -> None:
        """That of a folder which has been opened."""
        if is_current:
            self._note_written(folder, list(self._shown()))

    def job(
        self,
        build: Callable[[], Result],
        name: str,
        command: str,
        parameters: Parameters,
        run: Mapping[str, Any],
        *,
        is_own: Callable[[Path], bool],
        afterwards: Callable[[Path], None],
    ) -> Job[Path] | None:
        """None if the user would rather keep another result that is there.

        `afterwards` runs off the main thread.
        """
        folder = typed_path(self.path)
        if folder.is_dir() and contents(folder) and not (folder / SUMMARY_FILE).exists():
            folder = _new_folder_in(folder, name)
        inputs = run.get("inputs", {})
        files = [split_selector(Path(one["path"]))[0] for one in inputs.values() if "path" in one]
        check_destination(folder, overwrite=True, inputs=files)
        replacing = (folder / SUMMARY_FILE).exists()
        question = "The folder holds a result. Replace it?"
        if replacing and not is_own(folder) and not slicer.util.confirmOkCancelDisplay(question):
            return None

        def write() -> None:
            with collect_notices() as notices:
                result = build()
            # Some notices name the result's node, which is no input and may be called after the patient.
            private = partial(without_paths, inputs={"the result": {"node": name}})
            warnings = [*lasting_findings(run), *(as_found(one).reword(private) for one in notices)]
            write_result(
                replace(result, dates=result.dates or [run.get("date", "")]),
                folder,
                command=command,
                parameters=parameters,
                inputs={role: _with_checksum(one) for role, one in inputs.items()},
                warnings=[Found(one.panel, **vars(one)) for one in warnings],
                overwrite=replacing,
            )
            afterwards(folder)

        shown = list(self._shown())
        return Job(write, lambda _: self._note_written(folder, shown))

    def _note_written(self, folder: Path, shown: list[object]) -> Path:
        self._report = folder / REPORT_FILE
        self._exported = [_file_stamp(self._report), *shown]
        return folder

    def _report_is_current(self) -> bool:
        if self._report is None:
            return False
        return all(
            map(operator.eq, self._exported, itertools.chain([_file_stamp(self._report)], self._shown()))
        )

    def _open_report(self) -> None:
        if self._report_is_current():
            qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(self._report)))
        else:
            self.report_button.enabled = False


def filed_as_dicom(result: Result, scan: Path, motion: Matrix, command: str, *, by_hand: bool) -> Result:
    """With the objects for a scan's study. `motion` is what a transform has done to the scan in the scene."""
    try:
        check_packages()
    except InputError as error:
        NO_DICOM.notify(error=error)
        return result
    from LesionSuiteLib.io.dicom.export import MAKER
    from LesionSuiteLib.io.dicom.origins import AUTOMATIC, SEMIAUTOMATIC, Origin

    if result.lesions is None:
        return result
    lesions = replace(result.lesions, labels=result.lesions.labels.moved(np.linalg.inv(motion)), outlines=())
    origin = Origin(SEMIAUTOMATIC if by_hand else AUTOMATIC, f"{MAKER} {command}")
    return with_dicom(result, lesions, sources_of(scan), dict.fromkeys([0, *lesions.ids], origin))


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
    if "sha256" in described:
        return described
    if "path" in described and split_selector(path)[0].exists():
        return described | {"sha256": checksum(path)}
    return {key: value for key, value in described.items() if key != "path"}
