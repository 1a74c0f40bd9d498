"""The panel that every module fills in: inputs, Apply, results."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import qt
import slicer

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.finding import UNUSABLE, findings_to_store, stored_findings
from LesionSuiteLib.core.lesion_choice import Choice
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.core.volume import Volume, apply_transform
from LesionSuiteLib.io.belonging import describe_series
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.export import Exporter, describe_input, filed_as_dicom
from LesionSuiteLib.panel.form import ParameterForm
from LesionSuiteLib.panel.frame import Frame, word_notices
from LesionSuiteLib.panel.inputs import LESION_FORMS, SEGMENTATION, NodeInput, input_role
from LesionSuiteLib.panel.lesion_input import LesionInput
from LesionSuiteLib.panel.lesion_model import LesionModelField
from LesionSuiteLib.panel.table import RowTable
from LesionSuiteLib.report.wording import cell, headline
from LesionSuiteLib.scene.folders import put_beside
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.lesions import outlines_node, read_mask
from LesionSuiteLib.scene.nodes import Node, set_visible, to_world
from LesionSuiteLib.scene.results import remove_result
from LesionSuiteLib.scene.segmentations import segments_checksum
from LesionSuiteLib.scene.tables import read_table

# A longer heading would widen the side panel.
_LONGEST_TITLE = 45


class Panel(Frame):
    """A subclass sets the class attributes and writes `build`, `job`, `example`, `show_views` and `result`.

    In `state`, the last Apply leaves its nodes in the roles "segmentation", "table" and those of
    `Output.others`, and each input that it used in the role "used_" + the input's role. The inputs that
    are chosen now lie apart from all these, under their `input_role`.
    """

    command = ""
    parameter_class: type[Parameters] = Parameters
    main_parameters: tuple[str, ...] = ()
    hidden_parameters: tuple[str, ...] = ()
    apply_text = "Apply"
    # The input on which the result's lesions lie.
    image_role = "image"
    # Whether the user works on after Apply.
    interactive = False

    def __init__(self, logic: Any) -> None:
        super().__init__()
        self.logic = logic
        self.inputs: dict[str, NodeInput] = {}
        self.lesion_model: LesionModelField | None = None
        self._unseen = True
        # The inputs' checksums at Apply, and the names of those that no longer have them.
        self._edited_inputs: tuple[object, list[str]] = None, []
        self.layout = qt.QVBoxLayout(self.widget)
        self.layout.setContentsMargins(0, 4, 0, 0)
        self.layout.setSpacing(3)
        self._lay_out_inputs()
        self.tools = controls.column()
        self.layout.addLayout(self.tools)
        self._lay_out_results()
        self.below_results = controls.column()
        self.layout.addLayout(self.below_results)
        self.layout.addStretch(1)
        self.build_shared()
        self.build()
        self.form = ParameterForm(
            self.parameter_class,
            self.input_form,
            self.advanced_form,
            self._parameters_edited,
            main=self.main_parameters,
            hidden=self.hidden_parameters,
        )
        self.watch_scene()
        if (manager := slicer.app.layoutManager()) is not None:
            self.observe(
                "layout", manager.layoutLogic().GetLayoutNode(), "ModifiedEvent", action=self._offer_views
            )

    # For subclasses.

    def build(self) -> None:
        """Call `add_input`, and put further widgets in `input_form`, `advanced_form` or `tools`."""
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

    def input_roles(self) -> Iterable[str]:
        """The role of every input that the panel can have."""
        return self.inputs

    def unfinished(self) -> str:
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

    def exported(self, folder: Path) -> None:
        """Follows that, on the main thread."""

    def is_automatic(self) -> bool:
        """Whether nobody had a hand in the lesions."""
        return False

    def reason(self) -> str:
        """Why Apply cannot be pressed, or nothing."""
        absent = [one.title for one in self.inputs.values() if one.required and one.node is None]
        if absent:
            return f"Still to choose: {', '.join(absent)}."
        try:
            self.parameter_class.from_dict(self.form.values)
        except InputError as error:
            return str(error)
        return ""

    def changed(self) -> None:
        """An input or a parameter has changed."""
        self.update()

    def finished(self, output: Any) -> None:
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

    @property
    def parameters(self) -> Any:
        return self.parameter_class.from_dict(self.form.values)

    @parameters.setter
    def parameters(self, parameters: Parameters) -> None:
        self.form.show(parameters.to_dict())
        self._parameters_edited()

    @property
    def used_parameters(self) -> Any:
        """Those of the last Apply."""
        return self.parameter_class.from_dict(self.state.get("run", {}).get("parameters", {}))

    def used(self, role: str) -> Node | None:
        """The node that an input held at the last Apply."""
        return self.state.node(f"used_{role}")

    def choice(self, role: str) -> Choice:
        """The part of an input that is lesion."""
        with concerning(self.inputs[role].title):
            return Choice.of(**self.inputs[role].part)

    def used_choice(self, role: str) -> Choice:
        """That of the last Apply. Earlier releases kept the segment alone."""
        run = self.state.get("run")
        return Choice.of(**run.get("parts", {}).get(role, {"segment": run["segments"][role]}))

    def used_mask(self, role: str, image: Volume) -> Volume | None:
        """The mask that an input held at the last Apply, unless it has been deleted or emptied since."""
        if (node := self.used(role)) is None:
            return None
        try:
            return read_mask(node, image, segment=self.used_choice(role).segment)
        except InputError:
            return None

    def check_used(self, *optional: str) -> None:
        """Refuse to go on from the last Apply if one of its inputs, other than these roles, is gone."""
        roles = [role for role, one in self.state.get("run")["inputs"].items() if "node" in one]
        if any(self.used(role) is None for role in roles if role not in optional):
            raise InputError("an input of this result has been deleted. Choose the inputs and apply again.")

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

    def add_input(
        self,
        role: str,
        title: str,
        kinds: Sequence[str],
        tip: str = "",
        *,
        required: bool = True,
        advanced: bool = False,
        none: str = "",
        form: controls.Widget = None,
    ) -> NodeInput:
        """`none` is what the selector says while nothing is chosen."""
        one = NodeInput(self.state, role, title, kinds, required, self._changed, none)
        return self._added(role, one, tip, form or (self.advanced_form if advanced else self.input_form))

    def add_lesions(
        self,
        role: str,
        title: str,
        tip: str = LESION_FORMS,
        *,
        image: str = "image",
        required: bool = True,
        none: str = "",
    ) -> NodeInput:
        """An input to be read with its `choice`. `image` is the role of the scan that it was drawn on."""
        one = LesionInput(
            self, role, title, required, self._changed, none, lambda: self.state.node(input_role(image))
        )
        return self._added(role, one, tip, self.input_form)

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

    def other_inputs(self) -> bool:
        """Whether a scan or other input that is chosen now is not the one that the result was made from."""
        roles = [
            role for role, one in self.inputs.items() if one.node is not None or self.used(role) is not None
        ]
        return self.state.has("run") and any(self.inputs[role].node is not self.used(role) for role in roles)

    def unusable_because(self) -> list[str]:
        return [one.panel for one in stored_findings(self.state.get("run") or {}) if one.severity == UNUSABLE]

    def may_start_again(self) -> bool:
        work = self.unfinished()
        return not work or bool(slicer.util.confirmOkCancelDisplay(f"Start again, without {work}?"))

    def describe_run(self) -> dict[str, Any]:
        """What is chosen now."""
        chosen = {role: one for role, one in self.inputs.items() if one.node is not None}
        return {
            "parameters": self.form.values,
            "inputs": {
                role: describe_input(one.node) | {key: text for key, text in one.part.items() if text}
                for role, one in chosen.items()
            }
            | (self.lesion_model.described() if self.lesion_model else {}),
            "segments": {role: one.segment for role, one in self.inputs.items()},
            "parts": {role: one.part for role, one in self.inputs.items()},
            "checksums": {role: _checksum(one.node) for role, one in chosen.items()},
        }

    def record_run(
        self, run: Mapping[str, Any], warnings: Sequence[str], nodes: Mapping[str, Node | None] | None = None
    ) -> None:
        """The inputs fold away, to leave room for the result."""
        for role, node in (nodes or {role: one.node for role, one in self.inputs.items()}).items():
            self.state.set_node(f"used_{role}", node)
        path = run["inputs"].get(self.scan_role(), {}).get("path")
        self.state.set(
            "run", {**run, **findings_to_store(warnings), **describe_series(Path(path) if path else None)}
        )
        self.state.set("loaded", [])
        self.active_time.restart()
        self.input_section.collapsed = self.advanced.collapsed = True

    def scan_role(self) -> str:
        return self.image_role

    def apply(self) -> None:
        if not self.may_start_again():
            return
        nodes, run = {role: one.node for role, one in self.inputs.items()}, self.describe_run()

        def done(output: Any) -> None:
            self.record_run(run, self.notices, nodes)
            self.finished(output)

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
            self.exported(folder)
            self.tell(f"Exported to {folder}\n{word_notices(self.notices)}".strip())
            then()

        self.start(make, done)
        self._below_export.addWidget(self.message)

    def tell(self, text: str = "", style: str = "") -> None:
        """A message about Export stands below that button, and any other above the result."""
        if not text and self.message.parent() is self.results:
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

    def loaded(self) -> None:
        self.present()

    def upgrade(self, version: int) -> None:
        """Format 1 kept an input under its bare role."""
        for role in self.input_roles() if version < 2 else ():
            if (node := self.state.node(role)) is not None:
                self.state.set_node(input_role(role), node)
                self.state.set_node(role, None)

    def restore(self) -> None:
        if self.state.get("run") is None:
            self.input_section.collapsed = False
        for one in self.inputs.values():
            one.restore()
        if self.lesion_model:
            self.lesion_model.restore()
        stored = self.state.get("parameters", {})
        self.form.show(
            {
                spec.name: spec.checked(stored[spec.name]) if spec.name in stored else spec.default
                for spec in self.parameter_class.specs()
            }
        )
        self.refresh()

    def update(self) -> None:
        reason = self.reason()
        controls.say(self.reason_label, reason)
        self.apply_button.enabled = not reason and not self.busy
        self.example_button.enabled = not self.busy
        self.acted()
        self._offer_views()
        self._name_result()

    def acted(self) -> None:
        self.exporter.update(filter(None, map(self.used, self.inputs)), busy=self.busy)

    def removing(self, node: Node) -> None:
        for one in self.inputs.values():
            one.release(node)

    def _added(self, role: str, one: NodeInput, tip: str, form: controls.Widget) -> NodeInput:
        self.inputs[role] = one
        one.selector.toolTip = tip
        form.addRow(f"{one.title}:", one.widget)
        return one

    def _offer_views(self) -> None:
        self.views_button.visible = self.has_views() and not views.on_screen()

    def _picked(self, row: Row) -> None:
        if views.show_another(self.state.node("segmentation")):
            self.present()
        self.row_chosen(row)

    def _load_example(self) -> None:
        self.input_section.collapsed = False
        self.start(self.example)

    def _changed(self) -> None:
        self.attempt(self.changed)

    def _parameters_edited(self) -> None:
        self.state.set("parameters", self.form.values)
        self._changed()

    def _name_result(self, *, compare: bool = False) -> None:
        """Whose result this is. Comparing the inputs' content is slow, and only another module changes it."""
        run, scan = self.state.get("run") or {}, self.used(self.scan_role())
        if compare or self._edited_inputs[0] != run.get("checksums"):
            then = run.get("checksums", {}) if compare else {}
            edited = [
                node.GetName() for role in then if (node := self.used(role)) and _checksum(node) != then[role]
            ]
            self._edited_inputs = run.get("checksums"), edited
        doubt = (
            f"{self._edited_inputs[1][0]} has been edited since. Apply again."
            if self._edited_inputs[1]
            else ""
        )
        doubt = "Other inputs are chosen now. Apply, or choose these again." if self.other_inputs() else doubt
        title = ", ".join(filter(None, [scan and scan.GetName(), run.get("date")]))
        self.results.text = f"Results: {title[-_LONGEST_TITLE:]}" if title else "Results"
        causes = self.unusable_because()
        refusal = f"These scans cannot answer: {' '.join(causes)}" if causes else ""
        controls.say(self.doubt, doubt or refusal)
        self.summary.visible = bool(self.summary.text) and not causes
        self.exporter.dicom.visible = bool(run.get("is_dicom"))

    def _shown(self) -> Iterator[object]:
        """The result as the panel holds it, whatever the table's order and the place in the review."""
        yield self.decisions(), self.state.node("table"), self.state.get("run"), self.summary.text
        yield sorted([cell(*one) for one in row.items()] for row in self.listed_for_export())
        yield _checksum(self.state.node("segmentation"))

    def listed_for_export(self) -> list[Row]:
        return self.table.rows

    def _lay_out_inputs(self) -> None:
        self.example_button = self.button(
            "Load example",
            self._load_example,
            "Add a simulated patient, and fill in the inputs.",
        )
        self.input_section, self.top_form = controls.section("Inputs", self.layout)
        self.input_form, below = qt.QFormLayout(), controls.column()
        self.advanced, self.advanced_form = controls.section("Advanced", below, collapsed=True)
        self.apply_button = self.button(self.apply_text, self.apply)
        self.apply_button.minimumHeight = 30
        self.reason_label = controls.label(style="font-style: italic")
        for part in (self.example_button, self.input_form, below, self.apply_button, self.reason_label):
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
        self.review_box, self._below_export = controls.column(), controls.column()
        self.table = RowTable(lambda row: self.attempt(lambda: self._picked(row)))
        self.exporter = Exporter(self.export, self._shown)
        for widget in (self.doubt, self.summary):
            self.review_box.addWidget(widget)
        for part in (self.review_box, self.table.widget, self.exporter.widget, self._below_export):
            self.result_form.addRow(part)


def _checksum(node: Node | None) -> int | None:
    return segments_checksum(node) if node is not None and node.IsA(SEGMENTATION) else None
