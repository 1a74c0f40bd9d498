"""A panel's inputs and parameters: those that are chosen now, and those of the last Apply."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import qt

from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.finding import findings_to_store
from LesionSuiteLib.core.lesion_choice import Choice
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.belonging import describe_series
from LesionSuiteLib.panel import controls
from LesionSuiteLib.panel.export import describe_input
from LesionSuiteLib.panel.form import ParameterForm
from LesionSuiteLib.panel.frame import Frame
from LesionSuiteLib.panel.inputs import LESION_FORMS, SEGMENTATION, NodeInput, input_role
from LesionSuiteLib.panel.lesion_input import LesionInput
from LesionSuiteLib.panel.lesion_model import LesionModelField
from LesionSuiteLib.scene.lesions import read_mask
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.segmentations import segments_checksum


class InputPanel(Frame):
    """In `state`, "run" describes the last Apply, and each input that it used has the role "used_" + the
    input's role. The inputs that are chosen now lie apart from these, under their `input_role`."""

    parameter_class: type[Parameters] = Parameters
    main_parameters: tuple[str, ...] = ()
    hidden_parameters: tuple[str, ...] = ()
    # The input on which the result's lesions lie.
    image_role = "image"

    def __init__(self) -> None:
        super().__init__()
        self.inputs: dict[str, NodeInput] = {}
        self.lesion_model: LesionModelField | None = None
        # The inputs' checksums at Apply, and the names of those that no longer have them.
        self._edited_inputs: tuple[object, list[str]] = None, []
        self.layout = qt.QVBoxLayout(self.widget)
        self.layout.setContentsMargins(0, 4, 0, 0)
        self.layout.setSpacing(3)
        self.input_section, self.top_form = controls.section("Inputs", self.layout)
        self.input_form, self._below_inputs = qt.QFormLayout(), controls.column()
        self.advanced, self.advanced_form = controls.section("Advanced", self._below_inputs, collapsed=True)

    # For subclasses.

    def input_roles(self) -> Iterable[str]:
        """The role of every input that the panel can have."""
        return self.inputs

    def scan_role(self) -> str:
        return self.image_role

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

    def follow_inputs(self) -> None:
        """An input or a parameter has changed."""
        self.update()

    # For use by subclasses.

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
        if form is None:
            form = self.advanced_form if advanced else self.input_form
        return self._add_row(role, one, tip, form)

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
        return self._add_row(role, one, tip, self.input_form)

    def add_parameters(self) -> None:
        """Their fields follow those of the inputs."""
        self.form = ParameterForm(
            self.parameter_class,
            self.input_form,
            self.advanced_form,
            self._parameters_edited,
            main=self.main_parameters,
            hidden=self.hidden_parameters,
        )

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

    def other_inputs(self) -> bool:
        """Whether a scan or other input that is chosen now is not the one that the result was made from."""
        roles = [
            role for role, one in self.inputs.items() if one.node is not None or self.used(role) is not None
        ]
        return self.state.has("run") and any(self.inputs[role].node is not self.used(role) for role in roles)

    def why_outdated(self, *, compare: bool = False) -> str:
        """Why the inputs are no longer those of the last Apply, or nothing.

        To `compare` their content is slow, and only another module changes that.
        """
        then = (self.state.get("run") or {}).get("checksums", {})
        if compare or self._edited_inputs[0] != then:
            nodes = {role: node for role in then if compare and (node := self.used(role))}
            edited = [
                node.GetName() for role, node in nodes.items() if segments_checksum_of(node) != then[role]
            ]
            self._edited_inputs = then, edited
        if self.other_inputs():
            return "Other inputs are chosen now. Apply, or choose these again."
        return next((f"{name} has been edited since. Apply again." for name in self._edited_inputs[1]), "")

    def describe_run(self) -> dict[str, Any]:
        """What is chosen now."""
        chosen = {role: one for role, one in self.inputs.items() if one.node is not None}
        return {
            "parameters": self.form.values,
            "inputs": {
                role: describe_input(one.node) | {key: text for key, text in one.part.items() if text}
                for role, one in chosen.items()
            }
            | (self.lesion_model.describe_input() if self.lesion_model else {}),
            "segments": {role: one.segment for role, one in self.inputs.items()},
            "parts": {role: one.part for role, one in self.inputs.items()},
            "checksums": {role: segments_checksum_of(one.node) for role, one in chosen.items()},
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

    # What `Frame` asks for.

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
                spec.name: spec.validate(stored[spec.name]) if spec.name in stored else spec.default
                for spec in self.parameter_class.specs()
            }
        )

    def removing(self, node: Node) -> None:
        for one in self.inputs.values():
            one.release(node)

    def _add_row(self, role: str, one: NodeInput, tip: str, form: controls.Widget) -> NodeInput:
        self.inputs[role] = one
        one.selector.toolTip = tip
        form.addRow(f"{one.title}:", one.widget)
        return one

    def _changed(self) -> None:
        self.attempt(self.follow_inputs)

    def _parameters_edited(self) -> None:
        self.state.set("parameters", self.form.values)
        self._changed()


def segments_checksum_of(node: Node | None) -> int | None:
    """None for any other node than a segmentation."""
    return segments_checksum(node) if node is not None and node.IsA(SEGMENTATION) else None
