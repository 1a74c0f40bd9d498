"""The panel that every module fills in: inputs, Apply, results."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import qt

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.core.volume import Array, apply_transform
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.export import Exporter, describe_input
from LesionSuiteLib.panel.form import ParameterForm
from LesionSuiteLib.panel.frame import Frame
from LesionSuiteLib.panel.inputs import NodeInput
from LesionSuiteLib.panel.table import RowTable
from LesionSuiteLib.report.wording import headline
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.lesions import outlines_node
from LesionSuiteLib.scene.nodes import Node, set_visible, to_world
from LesionSuiteLib.scene.tables import read_table


class Panel(Frame):
    """A subclass sets the class attributes and writes `build`, `job`, `example` and `result`.

    In `state`, the last Apply leaves its nodes in the roles "segmentation", "table" and those of
    `Output.others`, and each input that it used in the role "used_" + the input's role.
    """

    command = ""
    parameter_class: type[Parameters] = Parameters
    main_parameters: tuple[str, ...] = ()
    hidden_parameters: tuple[str, ...] = ()
    apply_text = "Apply"

    def __init__(self, logic: Any) -> None:
        super().__init__()
        self.logic = logic
        self.inputs: dict[str, NodeInput] = {}
        self.layout = qt.QVBoxLayout(self.widget)
        self.layout.setContentsMargins(0, 4, 0, 0)
        self._lay_out_inputs()
        self.tools = qt.QVBoxLayout()
        self.layout.addLayout(self.tools)
        self._lay_out_results()
        self.layout.addStretch(1)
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

    # For subclasses.

    def build(self) -> None:
        """Call `add_input`, and put further widgets in `input_form`, `advanced_form` or `tools`."""
        raise NotImplementedError

    def job(self) -> Job[Any]:
        """What Apply does."""
        raise NotImplementedError

    def example(self) -> Job[Any]:
        """What Load example does; its `finish` also sets the inputs."""
        raise NotImplementedError

    def result(self) -> Callable[[], Result]:
        """Read the scene for an export. The function that is returned runs off the main thread."""
        raise NotImplementedError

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

    def refresh(self) -> None:
        """Show the results that `state` holds: after Apply, on entering, and when the scene has changed."""
        self.show_results()

    def show_results(self) -> None:
        """The table and the line above it."""
        table = self.state.node("table")
        self.results.visible = table is not None
        rows = [] if table is None else read_table(table)
        self.table.show(rows, self.columns() if rows else ())
        controls.say(self.summary, "" if table is None else self.describe(self.state.get("totals", {})))

    def columns(self) -> list[str]:
        """The table's columns that are shown; all if none is named."""
        return []

    def describe(self, totals: Mapping[str, Any]) -> str:
        """The line above the table."""
        return headline(totals).strip()

    def row_chosen(self, row: Row) -> None:
        position = [row.get(f"centre_{axis}") for axis in "ras"]
        if None not in position:
            views.jump_to(apply_transform(self._moved_since(), np.array(position, float)))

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

    def add_input(
        self,
        role: str,
        title: str,
        kinds: Sequence[str],
        tip: str = "",
        *,
        required: bool = True,
        advanced: bool = False,
    ) -> NodeInput:
        one = self.inputs[role] = NodeInput(self.state, role, title, kinds, required, self._changed)
        one.selector.toolTip = tip
        (self.advanced_form if advanced else self.input_form).addRow(f"{title}:", one.widget)
        return one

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

    def keep_totals(self, result: Result) -> None:
        """Call this whenever the table node is rewritten."""
        node = self.state.node("segmentation")
        self.state.set("totals", dict(result.totals))
        self.state.set("to_world", None if node is None else to_world(node))

    def as_shown(self, compute: Callable[[], Result]) -> Callable[[], Result]:
        """Refuse to export other figures than those on screen."""
        before = {
            key: value for key, value in self.state.get("totals").items() if isinstance(value, int | float)
        }

        def checked() -> Result:
            result = compute()
            now = [result.totals.get(key, np.nan) for key in before]
            if not np.allclose(np.array(now, float), list(before.values()), rtol=1e-5):
                raise InputError("an input has been changed since Apply. Apply again, and then export.")
            return result

        return checked

    def apply(self) -> None:
        nodes = {role: one.node for role, one in self.inputs.items()}
        run = {
            "parameters": self.form.values,
            "inputs": {role: describe_input(node) for role, node in nodes.items() if node is not None},
            "segments": {role: one.segment for role, one in self.inputs.items()},
        }

        def done(output: Any) -> None:
            self.state.set("run", run | {"warnings": self.notices})
            for role, node in nodes.items():
                self.state.set_node(f"used_{role}", node)
            self.finished(output)

        self.start(self.job, done)

    # What `Frame` asks for.

    def restore(self) -> None:
        for one in self.inputs.values():
            one.restore()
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
        self.example_button.enabled = self.exporter.button.enabled = not self.busy

    def removing(self, node: Node) -> None:
        for one in self.inputs.values():
            one.release(node)

    def _moved_since(self) -> Array:
        """What a change of its parent transform has done to the result since its table was written."""
        node, then = self.state.node("segmentation"), self.state.get("to_world")
        return np.eye(4) if node is None or then is None else to_world(node) @ np.linalg.inv(then)

    def _changed(self) -> None:
        self.attempt(self.changed)

    def _parameters_edited(self) -> None:
        self.state.set("parameters", self.form.values)
        self._changed()

    def _export(self) -> None:
        self.start(
            lambda: self.exporter.job(
                self.result(), self.command, self.used_parameters, self.state.get("run", {})
            ),
            lambda folder: self.tell("\n".join([f"Exported to {folder}", *self.notices])),
        )

    def _lay_out_inputs(self) -> None:
        self.example_button = self.button(
            "Load example",
            lambda: self.start(self.example),
            "Add a simulated patient, and fill in the inputs.",
        )
        self.layout.addWidget(self.example_button)
        self.input_section, self.input_form = controls.section("Inputs", self.layout)
        self.advanced, self.advanced_form = controls.section("Advanced", self.layout, collapsed=True)
        self.apply_button = self.button(self.apply_text, self.apply)
        self.apply_button.minimumHeight = 30
        self.reason_label = controls.label(style="font-style: italic")
        for widget in (self.apply_button, self.reason_label, self.worker.widget, self.message):
            self.layout.addWidget(widget)

    def _lay_out_results(self) -> None:
        self.results, self.result_form = controls.section("Results", self.layout)
        self.summary = controls.label(style="font-weight: bold")
        self.table = RowTable(lambda row: self.attempt(lambda: self.row_chosen(row)))
        self.exporter = Exporter(self._export)
        self.result_form.addRow(self.summary)
        self.result_form.addRow(self.table.widget)
        self.result_form.addRow("Folder:", self.exporter.widget)
