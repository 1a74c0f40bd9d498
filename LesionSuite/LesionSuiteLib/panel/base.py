"""The panel that every module fills in: inputs, Apply, results."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import qt
import slicer

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.finding import UNUSABLE, stored_findings
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.core.volume import apply_transform
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.export import Exporter, filed_as_dicom
from LesionSuiteLib.panel.frame import word_notices
from LesionSuiteLib.panel.input_panel import InputPanel, segments_checksum_of
from LesionSuiteLib.panel.table import RowTable
from LesionSuiteLib.report.wording import cell, headline
from LesionSuiteLib.scene.folders import put_beside
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.lesions import outlines_node
from LesionSuiteLib.scene.nodes import Node, set_visible, to_world
from LesionSuiteLib.scene.results import remove_result
from LesionSuiteLib.scene.tables import read_table

# A longer heading would widen the side panel.
_LONGEST_TITLE = 45


class Panel(InputPanel):
    """A subclass sets the class attributes and writes `build`, `job`, `example`, `show_views` and `result`.

    In `state`, the last Apply leaves its nodes in the roles "segmentation", "table" and those of
    `Output.others`.
    """

    command = ""
    apply_text = "Apply"
    # Whether the user works on after Apply.
    interactive = False

    def __init__(self, logic: Any) -> None:
        super().__init__()
        self.logic = logic
        self._unseen = True
        self._lay_out_apply()
        self.tools = controls.column()
        self.layout.addLayout(self.tools)
        self._lay_out_results()
        self.below_results = controls.column()
        self.layout.addLayout(self.below_results)
        self.layout.addStretch(1)
        self.build_shared()
        self.build()
        if self.table.frame.parent() is None:
            self.table_box.addWidget(self.table.frame)
        self.add_parameters()
        self.watch_scene()
        if (manager := slicer.app.layoutManager()) is not None:
            self.observe(
                "layout", manager.layoutLogic().GetLayoutNode(), "ModifiedEvent", action=self._offer_views
            )

    # For subclasses.

    def build(self) -> None:
        """Call `add_input`, and put further widgets in `input_form`, `advanced_form` or `tools`.

        The table goes into `table_box`, unless this puts it elsewhere.
        """
        raise NotImplementedError

    def build_shared(self) -> None:
        """Comes before `build`, for what several panels share."""

    def job(self) -> Job[Any]:
        """What Apply does."""
        raise NotImplementedError

    def example(self) -> Job[Any]:
        """What Load example does; its `finish` also sets the inputs."""
        raise NotImplementedError

    def result(self) -> Callable[[], Result]:
        """Read the scene for an export. The function that is returned runs off the main thread."""
        raise NotImplementedError

    def show_views(self) -> None:
        """Lay out the views for the result, with its segmentation as their owner."""
        raise NotImplementedError

    def has_views(self) -> bool:
        """Whether there is anything for `present` to lay out."""
        return self.state.node("segmentation") is not None

    def name_unsaved_work(self) -> str:
        """The user's work that another Apply would drop, such as "the selection", or nothing."""
        return ""

    def decisions(self) -> object:
        """Those of the user's decisions that go into an export, and that the result's table does not show."""
        return None

    def result_to_export(self) -> Callable[[], Result]:
        return self.result()

    def export_totals(self) -> Mapping[str, Any]:
        return {}

    def is_own_folder(self, folder: Path) -> bool:
        """Whether an export may replace the result there without asking."""
        return False

    def after_writing(self, folder: Path) -> None:
        """Follows an export, off the main thread."""

    def note_export(self, folder: Path) -> None:
        """Follows that, on the main thread."""

    def is_automatic(self) -> bool:
        """Whether nobody had a hand in the lesions."""
        return False

    def take_output(self, output: Any) -> None:
        """Apply has ended well. An `Output` takes the place of the last one, whose nodes are hidden."""
        if isinstance(output, Output):
            self.keep(output)
        self.refresh()
        self.present()

    def refresh(self) -> None:
        """Show the results that `state` holds: after Apply, on entering, and when the scene has changed."""
        self.show_results()

    def show_results(self) -> None:
        """The table and the line above it."""
        table = self.state.node("table")
        self.results.visible = table is not None
        rows = [] if table is None else self.listed(read_table(table))
        self.table.show(rows, self.columns() if rows else ())
        controls.say(self.summary, "" if table is None else self.describe(self.state.get("totals", {})))

    def listed(self, rows: list[Row]) -> list[Row]:
        """The result's rows as the panel lists them."""
        return rows

    def columns(self) -> list[str]:
        """The table's columns that are shown; those for a reader if none is named."""
        return []

    def describe(self, totals: Mapping[str, Any]) -> str:
        """The line above the table."""
        return headline(totals).strip()

    def row_chosen(self, row: Row) -> None:
        if (position := self.position_of(row)) is not None:
            views.jump_to(position)

    # For use by subclasses.

    def position_of(self, row: Row) -> Array | None:
        """A lesion's centre, following any change of the result's transform since its table was written."""
        position = [row.get(f"centre_{axis}") for axis in "ras"]
        node, then = self.state.node("segmentation"), self.state.get("to_world")
        moved = np.eye(4) if node is None or then is None else to_world(node) @ np.linalg.inv(then)
        return None if None in position else apply_transform(moved, np.array(position, float))

    def present(self) -> None:
        """Show the result in the views: now, or when the user comes back from another module."""
        self._unseen = not self.entered
        if self.entered and (result := self.state.node("segmentation")) is not None:
            place = views.last_place(result)
            self.show_views()
            if place is not None:
                views.go_to_slice(place)

    def show_lesion_slice(self) -> None:
        """Take the views to the slice of the chosen lesion, or else of the largest."""
        rows = self.table.rows
        row = self.table.current or max(rows, key=lambda row: row.get("volume_mm3") or 0, default={})
        if (position := self.position_of(row)) is not None:
            views.go_to_slice(position)

    def keep(self, output: Output) -> None:
        earlier = self.state.node("segmentation")
        if earlier is not None and earlier is not output.segmentation:
            set_visible(earlier, False)
            set_visible(outlines_node(earlier), False)
        for role, node in output.others.items():
            if self.state.node(role) is not node and node.IsA("vtkMRMLDisplayableNode"):
                set_visible(self.state.node(role), False)
        for role, node in {
            "segmentation": output.segmentation,
            "table": output.table,
            **output.others,
        }.items():
            self.state.set_node(role, node)
        self.keep_totals(output.result)

    def keep_node(self, role: str, node: Node | None) -> None:
        """Keep a node that was made after Apply, and put it in the result's folder."""
        self.state.set_node(role, node)
        put_beside(self.state.node("segmentation"), node)

    def keep_totals(self, result: Result) -> None:
        """Call this whenever the table node is rewritten."""
        node = self.state.node("segmentation")
        self.state.set("totals", dict(result.totals))
        self.state.set("to_world", None if node is None else to_world(node))

    def drop_result(self) -> None:
        """Remove the last result's nodes, but for any that the user has renamed, or chosen as an input."""
        if (result := self.state.node("segmentation")) is not None:
            remove_result(result, self.state, [self.used(role) for role in self.input_roles()])

    def unusable_because(self) -> list[str]:
        return [one.panel for one in stored_findings(self.state.get("run") or {}) if one.severity == UNUSABLE]

    def may_start_again(self) -> bool:
        work = self.name_unsaved_work()
        return not work or bool(slicer.util.confirmOkCancelDisplay(f"Start again, without {work}?"))

    def apply(self) -> None:
        if not self.may_start_again():
            return
        nodes, run = {role: one.node for role, one in self.inputs.items()}, self.describe_run()

        def done(output: Any) -> None:
            self.record_run(run, self.notices, nodes)
            self.take_output(output)

        self.start(self.job, done)

    def export(self, then: Callable[[], object] = tuple) -> None:
        def make() -> Job[Any] | None:
            compute, totals, run = self.result_to_export(), self.export_totals(), self.state.get("run", {})
            node, scan, by_hand = (
                self.state.node("segmentation"),
                self.used(self.scan_role()),
                not self.is_automatic(),
            )
            motion = to_world(scan) if scan and run.get("is_dicom") and self.exporter.dicom.checked else None
            path = run.get("inputs", {}).get(self.scan_role(), {}).get("path")

            def build() -> Result:
                result = compute()
                if motion is not None:
                    result = filed_as_dicom(result, Path(path), motion, self.command, by_hand=by_hand)
                return replace(result, totals={**result.totals, **totals})

            return self.exporter.job(
                build,
                self.command if node is None else node.GetName(),
                self.command,
                self.used_parameters,
                run,
                is_own=self.is_own_folder,
                afterwards=self.after_writing,
            )

        def done(folder: Path) -> None:
            self.note_export(folder)
            self.tell(f"Exported to {folder}\n{word_notices(self.notices)}".strip())
            then()

        self.start(make, done)
        self._below_export.layout().addWidget(self.message)

    def tell(self, text: str = "", style: str = "") -> None:
        """A message about Export stands below that button, and any other above the result."""
        if not text and self.message.parent() is self._below_export:
            self._above_result.addWidget(self.message)
        super().tell(text, style)

    # What `Frame` asks for.

    def enter(self) -> None:
        super().enter()
        self._name_result(compare=True)
        result = self.state.node("segmentation")
        away = not views.on_screen() or views.show_another(result) or views.images_replaced()
        if result is not None and (self._unseen or away):
            self.attempt(self.present)

    def exit(self) -> None:
        super().exit()
        # Segment Editor, if it comes next, puts its source volume into every view.
        qt.QTimer.singleShot(0, views.restore_images)

    def is_reviewing(self) -> bool:
        return self.interactive and self.state.has("run")

    def resume_scene(self) -> None:
        self.present()

    def restore(self) -> None:
        super().restore()
        self.refresh()

    def update(self) -> None:
        reason = self.reason()
        controls.say(self.reason_label, reason)
        self.apply_button.enabled = not reason and not self.busy
        self.example_button.enabled = not self.busy
        self.update_quickly()
        self._offer_views()
        self._name_result()

    def update_quickly(self) -> None:
        self.exporter.update(filter(None, map(self.used, self.inputs)), busy=self.busy)

    def _offer_views(self) -> None:
        self.views_button.visible = self.has_views() and not views.on_screen()

    def _picked(self, row: Row) -> None:
        if views.show_another(self.state.node("segmentation")):
            self.present()
        self.row_chosen(row)

    def _load_example(self) -> None:
        self.input_section.collapsed = False
        self.start(self.example)

    def _name_result(self, *, compare: bool = False) -> None:
        """Whose result this is."""
        run, scan = self.state.get("run") or {}, self.used(self.scan_role())
        title = ", ".join(filter(None, [scan and scan.GetName(), run.get("date")]))
        self.results.text = f"Results: {title[-_LONGEST_TITLE:]}" if title else "Results"
        causes = self.unusable_because()
        refusal = f"These scans cannot answer: {' '.join(causes)}" if causes else ""
        controls.say(self.doubt, self.why_outdated(compare=compare) or refusal)
        self.summary.visible = bool(self.summary.text) and not causes
        self.exporter.dicom.visible = bool(run.get("is_dicom"))

    def _list_shown(self) -> Iterator[object]:
        """The result as the panel holds it, whatever the table's order and the place in the review."""
        yield self.decisions(), self.state.node("table"), self.state.get("run"), self.summary.text
        yield sorted([cell(*one) for one in row.items()] for row in self.listed_for_export())
        yield segments_checksum_of(self.state.node("segmentation"))

    def listed_for_export(self) -> list[Row]:
        return self.table.rows

    def _lay_out_apply(self) -> None:
        self.example_button = self.button(
            "Load example",
            self._load_example,
            "Add a simulated patient, and fill in the inputs.",
        )
        self.apply_button = self.button(self.apply_text, self.apply)
        self.apply_button.minimumHeight = 30
        self.reason_label = controls.label(style="font-style: italic")
        for part in (
            self.example_button,
            self.input_form,
            self._below_inputs,
            self.apply_button,
            self.reason_label,
        ):
            self.top_form.addRow(part)
        tip = "Go back from one of Slicer's layouts to the views of this result."
        self.views_button = self.button("Show the result's views", self.present, tip)
        self._above_result = controls.column()
        self.layout.addLayout(self._above_result)
        for widget in (self.worker.widget, self.views_button, self.message):
            self._above_result.addWidget(widget)

    def _lay_out_results(self) -> None:
        self.results, self.result_form = controls.section("Results", self.layout)
        # Spare height goes to the table, and to the stretch below only while there is none.
        self.layout.setStretchFactor(self.results, 100)
        self.doubt = controls.label(style="color: #d64541; font-weight: bold")
        self.summary = controls.label(style="font-weight: bold")
        self.review_box, self.table_box = controls.column(), controls.column()
        # A section would keep its say over a widget of its own that has moved out.
        self._below_export = controls.row()
        self.table = RowTable(lambda row: self.attempt(lambda: self._picked(row)))
        self.exporter = Exporter(self.export, self._list_shown)
        for widget in (self.doubt, self.summary):
            self.review_box.addWidget(widget)
        for part in (self.review_box, self.table_box, self.exporter.widget, self._below_export):
            self.result_form.addRow(part)
