"""The panels whose result folder opens again, alone or as a case of a cohort's worklist."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import ctk
import slicer

from LesionSuiteLib.batch.worklist import read_worklist, update_cohort
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.result import Row
from LesionSuiteLib.io.summary import read_summary
from LesionSuiteLib.panel import controls
from LesionSuiteLib.panel.export import typed_path
from LesionSuiteLib.panel.reviewing import ReviewingPanel
from LesionSuiteLib.panel.table import RowTable
from LesionSuiteLib.record.journal import Journal
from LesionSuiteLib.record.locating import MissingInput
from LesionSuiteLib.report.changes import lasting_findings
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.nodes import Node, remove
from LesionSuiteLib.tools import REVIEW_PANELS


class FolderPanel(ReviewingPanel):
    """In `state`, "cohort" is the worklist's folder, "saved" the length of the journal when the tables were
    last written, and "loaded" the roles of the inputs that opening a folder has added to the scene."""

    _continued: Path | None = None

    # For subclasses.

    def open_job(self, folder: Path, offered: Sequence[Path]) -> Job[Any]:
        """Its `finish` calls `adopt_folder`. A `MissingInput` has the reader point to that file."""
        raise NotImplementedError

    # For use by subclasses.

    def adopt_folder(
        self, folder: Path, summary: Mapping[str, Any], inputs: Mapping[str, tuple[Node, Path | None]]
    ) -> None:
        """Make these new nodes the inputs, and the folder's parameters the panel's, as if after Apply."""
        earlier = [self.used(role) for role in self.state.get("loaded", [])]
        self.drop_result()
        self.clear_inputs()
        for role, (node, _) in inputs.items():
            self.set_input(role, node)
        remove(*earlier)
        self.parameters = self.parameter_class.from_dict(summary.get("parameters", {}))
        run = self.describe_run()
        for role, (_, path) in inputs.items():
            run["inputs"][role] |= {"path": str(path.absolute())} if path else {}
        run["inputs"] |= {key: one for key, one in summary.get("inputs", {}).items() if key == "lesion_model"}
        self.record_run(run, lasting_findings(summary))
        self.state.set("active_time_s", summary.get("active_time_s") or 0)
        self.state.set("loaded", list(inputs))

    def attach_folder(self, folder: Path, summary: Mapping[str, Any], stored: Journal) -> None:
        self.log.attach(folder, stored)
        self.state.set("saved", summary.get("review", {}).get("journal_bytes", len(self.journal.text)))
        self.worklist.select("folder", str(folder))
        self.update()
        self.exporter.path.currentPath = str(folder)
        self.exporter.offer_report(folder, is_current=not self.is_unsaved)

    def clear_inputs(self) -> None:
        for one in list(self.inputs.values()):
            one.node = None

    def save_to(self, folder: Path, then: Callable[[], object] = tuple) -> None:
        """In place of the result that this one goes on from."""
        self.exporter.path.currentPath, self._continued = str(folder), folder
        self.export(then)
        self._continued = None

    def set_input(self, role: str, node: Node) -> None:
        self.inputs[role].node = node

    @property
    def is_unsaved(self) -> bool:
        return self.log.folder is not None and self.state.get("saved") != len(self.journal.text)

    def open_folder(self, folder: Path, offered: Sequence[Path] = ()) -> None:
        """A result, or a cohort at its first case. Another command's goes to the panel that reviews it."""
        with concerning(folder):
            command = str(read_summary(folder).get("command"))
            if (place := REVIEW_PANELS.get(command.removeprefix("batch "))) is None:
                raise InputError(
                    f"this is a result of {command!r}. Only {', '.join(REVIEW_PANELS)} can be opened."
                )
        if place != REVIEW_PANELS[self.command]:
            slicer.util.selectModule(place[0])
            other = getattr(slicer.modules, f"{place[0]}Widget").panel
            other = other.bring_forward(place[1]) if place[1] else other
            other.attempt(lambda: other.open_folder(folder, offered))
        elif command.startswith("batch "):
            self.state.set("cohort", str(folder))
            self._show_worklist()
            if not self.worklist.rows:
                raise InputError("no case of this cohort needs a look.")
            self._open_case(Path(self.worklist.rows[0]["folder"]), offered)
        else:
            self._open_case(folder, offered)

    # What `ReviewingPanel` asks for.

    def build_shared(self) -> None:
        super().build_shared()
        self._wanted: tuple[Path, list[Path]] | None = None
        self.open_path, self.moved_path = ctk.ctkPathLineEdit(), ctk.ctkPathLineEdit()
        self.open_path.filters, self.moved_path.filters = ctk.ctkPathLineEdit.Dirs, ctk.ctkPathLineEdit.Files
        self.open_path.toolTip = "A result folder to go on with, or a cohort's output folder to work through."
        self.moved_path.toolTip = "The scan's file, or one file of its DICOM series."
        self.open_button = self.button("Open", lambda: self.open_folder(typed_path(self.open_path)))
        self.find_button = self.button("Use this", self._open_with_offer)
        self.top_form.addRow("Or open:", controls.row(self.open_path, self.open_button))
        self._finding = controls.row(controls.label("It is now at:"), self.moved_path, self.find_button)
        self._finding.visible = False
        self.tools.addWidget(self._finding)
        self.worklist_section, form = controls.section("Worklist", self.tools, collapsed=True)
        self.worklist = RowTable(lambda row: self.attempt(lambda: self._open_case(Path(row["folder"]))))
        # Three cases, which leaves Save in sight on a laptop.
        self.worklist.widget.minimumHeight = 92
        form.addRow(self.worklist.frame)
        self.sign_row.layout().addWidget(
            self.step("Next case", self._next_case, "Save, and open the next case.")
        )

    def is_possible(self, step: str) -> bool:
        return (
            not self.busy and self._following_case() is not None
            if step == "Next case"
            else super().is_possible(step)
        )

    def restore(self) -> None:
        super().restore()
        self._guard(self._show_worklist)

    def update(self) -> None:
        super().update()
        self.open_button.enabled = self.find_button.enabled = not self.busy
        self.buttons["Next case"].visible = self.worklist_section.visible = bool(self.worklist.rows)
        self.buttons["Next case"].enabled = self.is_possible("Next case")
        self.exporter.button.text = "Save" if self.log.folder else "Export"

    def is_own_folder(self, folder: Path) -> bool:
        return folder.resolve() in [one.resolve() for one in (self.log.folder, self._continued) if one]

    def result_to_export(self) -> Callable[[], Any]:
        compute = super().result_to_export()
        self.log.flush()
        self._exporting = Journal(self.journal.entries)
        return compute

    def after_writing(self, folder: Path) -> None:
        update_cohort(folder)

    def note_export(self, folder: Path) -> None:
        self.log.attach(folder, self._exporting)
        self.state.set("saved", len(self._exporting.text))
        self.exporter.path.currentPath = str(folder)
        self._show_worklist(keep_order=True)

    def show_error(self, error: Exception) -> None:
        self._finding.visible = isinstance(error, MissingInput)
        super().show_error(
            InputError(f"{error} Choose it below, or load it.") if self._finding.visible else error
        )

    def _open_case(self, folder: Path, offered: Sequence[Path] = ()) -> None:
        if self.is_unsaved and self.has_review():
            self.save_to(self.log.folder or folder, lambda: self._open_case(folder, offered))
        elif self.may_start_again():
            self._wanted, self._finding.visible = (folder, list(offered)), False
            self.worklist.select("folder", str(folder))
            self.start(lambda: self.open_job(folder, offered), lambda adopt: adopt())

    def _open_with_offer(self) -> None:
        if self._wanted:
            self._open_case(self._wanted[0], [*self._wanted[1], typed_path(self.moved_path)])

    def _following_case(self) -> Row | None:
        """After the last one that was asked for, which may have failed to open."""
        folders, last = (
            [row["folder"] for row in self.worklist.rows],
            self._wanted[0] if self._wanted else self.log.folder,
        )
        index = folders.index(str(last)) + 1 if str(last) in folders else 0
        return self.worklist.rows[index] if index < len(folders) else None

    def _next_case(self) -> None:
        if row := self._following_case():
            self._open_case(Path(row["folder"]), self._wanted[1] if self._wanted else ())

    def _show_worklist(self, *, keep_order: bool = False) -> None:
        """A case that has been dealt with keeps its row until the cohort is opened again."""
        cohort = self.state.get("cohort")
        rows = read_worklist(Path(cohort)) if cohort else []
        by_folder = {row["folder"]: row for row in rows}
        kept = [by_folder.get(row["folder"], row) for row in self.worklist.rows]
        self.worklist.show(
            kept if keep_order else [row for row in rows if row["why"]], ("case", "review", "why")
        )
        self.worklist.select("folder", str(self.log.folder))
        self.update()
