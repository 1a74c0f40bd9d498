"""The Follow-up panel's rows of scans, which put themselves in order of date."""

import re
from collections.abc import Sequence

import qt
import slicer

from LesionSuiteLib.panel import controls, inputs
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.sources import date_of, loaded_scans

MAX_VISITS = 100


class ScanRows:
    """There is always a spare row for a further visit, and empty rows are skipped.

    In the panel's state, row n has the input "image<n>" and the user's "name<n>" for the visit.
    """

    def __init__(self, panel: Panel) -> None:
        self._panel, self._state = panel, panel.state
        self.scans: list[inputs.NodeInput] = []
        self.names: list[controls.Widget] = []
        self._dates: dict[tuple[str, str], str] = {}
        self._arranging = False
        self.form = qt.QFormLayout()
        panel.input_form.addRow(self.form)

    @property
    def chosen(self) -> list[tuple[Node, str]]:
        """Each scan with its name."""
        listed = zip(self.scans, self.names, strict=True)
        return [(one.node, name.text.strip()) for one, name in listed if one.node is not None]

    def date_of(self, node: Node) -> str:
        key = node.GetID(), node.GetName()
        if key not in self._dates:
            self._dates[key] = date_of(node)
        return self._dates[key]

    def forget(self) -> None:
        self._dates.clear()

    def restore(self) -> None:
        self._fit()
        for number, name in enumerate(self.names, 1):
            with controls.silent(name):
                name.text = str(self._state.get(f"name{number}", ""))

    def arrange(self) -> None:
        """Close any gap between the rows, and sort them if all scans have dates."""
        if not self._arranging:
            chosen = self.chosen
            is_dated = all(self.date_of(node) for node, _ in chosen)
            self.choose(sorted(chosen, key=lambda one: self.date_of(one[0])) if is_dated else chosen)

    def choose(self, chosen: Sequence[tuple[Node, str]]) -> None:
        self._arranging = True
        try:
            self._fit(len(chosen))
            for number, (scan, field) in enumerate(zip(self.scans, self.names, strict=True)):
                node, name = chosen[number] if number < len(chosen) else (None, "")
                if scan.node is not node:
                    scan.node, field.text = node, name
                field.placeholderText = (node and self.date_of(node)) or "Date or name"
            self._fit()
        finally:
            self._arranging = False

    def suggest(self) -> None:
        """Fill empty rows with the loaded FLAIRs, or with the only two scans, by date or else by name."""
        scans = loaded_scans()
        flairs = [node for node in scans if "flair" in node.GetName().casefold()]
        likely = flairs if len(flairs) > 1 else scans if len(scans) == 2 and not flairs else []
        seen = sorted(node.GetID() for node in likely)
        if likely and not self.chosen and self._state.get("suggested") != seen:
            self._state.set("suggested", seen)
            self.choose([(node, "") for node in sorted(likely, key=_natural_order)[: MAX_VISITS - 1]])
            self.arrange()

    def _fit(self, least: int = 0) -> None:
        filled = [n for n in range(1, MAX_VISITS) if self._state.node(inputs.input_role(f"image{n}"))]
        needed = max(2, least + 1, max(filled, default=0) + 1)
        while len(self.scans) < needed:
            self._add_row(len(self.scans) + 1)
        for number, scan in enumerate(self.scans, 1):
            controls.set_row_visible(self.form, scan.widget, number <= needed)

    def _add_row(self, number: int) -> None:
        tip = "A FLAIR as acquired. Scans with Study Dates sort themselves; give others earliest first."
        scan = self._panel.add_input(
            f"image{number}", f"Visit {number}", inputs.IMAGE, tip, required=number <= 2, form=self.form
        )
        name = qt.QLineEdit()
        name.placeholderText, name.maximumWidth = "Date or name", 100
        name.toolTip = "Optional. Dates (2024-05-31) or numbers space the visits in the plots."
        name.connect("textChanged(QString)", lambda text: self._name_typed(number, text))
        scan.widget.layout().addWidget(name)
        scan.restore()
        self.scans.append(scan)
        self.names.append(name)

    def _name_typed(self, number: int, text: str) -> None:
        self._state.set(f"name{number}", text)
        if not self._arranging and not slicer.mrmlScene.IsBatchProcessing():
            self._panel.update()


def _natural_order(node: Node) -> list[str]:
    """Puts "visit 2" before "visit 10"."""
    return [
        part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", node.GetName().casefold())
    ]
