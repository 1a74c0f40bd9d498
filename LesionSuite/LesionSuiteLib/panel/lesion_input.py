"""An input of lesions: a node with the part of it that is lesion, or a file that Slicer does not load."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ctk
import numpy as np
import qt

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.panel import controls
from LesionSuiteLib.panel.frame import Frame
from LesionSuiteLib.panel.inputs import IMAGE, LESIONS, NodeInput
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.lesions import import_lesions
from LesionSuiteLib.scene.nodes import Node, to_world
from LesionSuiteLib.scene.volumes import live_volume

# Each field's placeholder and tip, by its keyword of `Choice.of`.
_FIELDS = {
    "segment": ("Segment", "The name of the file's one segment to take. By default, all."),
    "labels": ("Labels", "The labels of a label map that are lesion, such as 99 or 1,3-5. By default, all."),
    "threshold": ("Threshold", "The value from which a probability map's voxel is lesion, such as 0.5."),
}
_OF_A_VOLUME = ("labels", "threshold")


class LesionInput(NodeInput):
    """`image` gives the scan that the lesions were drawn on, if one is chosen."""

    def __init__(
        self,
        panel: Frame,
        role: str,
        title: str,
        required: bool,
        changed: Callable[[], None],
        none: str,
        image: Callable[[], Node | None],
    ) -> None:
        super().__init__(panel.state, role, title, LESIONS, required, changed, none)
        self._image = image
        self.file_button = qt.QToolButton()
        self.file_button.text, self.file_button.checkable = "File", True
        self.file_button.toolTip = "Load lesions from a DICOM SEG, or from any other file of lesions."
        self.file_button.connect("toggled(bool)", lambda _: self._toggled())
        self.widget.layout().addWidget(self.file_button)
        self.path = ctk.ctkPathLineEdit()
        self.path.filters = ctk.ctkPathLineEdit.Files
        self.load_button = panel.button("Load", lambda: panel.start(self._loading, self._loaded))
        self._file_row = controls.row(self.path, self.load_button)
        self.fields = {keyword: self._field(*texts) for keyword, texts in _FIELDS.items()}
        self._field_row = controls.row(*self.fields.values())
        selectors, self.widget = self.widget, qt.QWidget()
        column = qt.QVBoxLayout(self.widget)
        column.setContentsMargins(0, 0, 0, 0)
        for row in (selectors, self._file_row, self._field_row):
            column.addWidget(row)

    @property
    def part(self) -> dict[str, Any]:
        return super().part | (self._state.get(f"{self._role}_part") or {})

    def restore(self) -> None:
        super().restore()
        from_file, node = self.file_button.checked, self.node
        self._file_row.visible = self.fields["segment"].visible = from_file
        self._field_row.visible = from_file or (node is not None and node.IsA(IMAGE[0]))
        if not from_file:
            for keyword in _OF_A_VOLUME:
                with controls.silent(self.fields[keyword]):
                    self.fields[keyword].text = str(self.part.get(keyword, ""))

    def forget_part(self) -> None:
        super().forget_part()
        self._state.set(f"{self._role}_part", None)

    def _field(self, placeholder: str, tip: str) -> Any:
        field = qt.QLineEdit()
        field.placeholderText, field.toolTip = placeholder, tip
        field.connect("textChanged(QString)", lambda _: self._typed())
        return field

    def _texts(self) -> dict[str, str]:
        return {keyword: text for keyword, field in self.fields.items() if (text := field.text.strip())}

    def _typed(self) -> None:
        if not self.file_button.checked:
            self._state.set(f"{self._role}_part", self._texts())
            self._changed()

    def _toggled(self) -> None:
        """The fields are the file's while its row is open, and the node's otherwise."""
        for field in self.fields.values():
            with controls.silent(field):
                field.text = ""
        self.restore()

    def _chosen(self, node: Node | None) -> None:
        earlier = self.node
        super()._chosen(node)
        if self.node is not earlier:
            self.file_button.checked = False

    def _loading(self) -> Job[Node]:
        path, texts, image = Path(self.path.currentPath.strip()).expanduser(), self._texts(), self._image()
        if not path.is_absolute():
            raise InputError("Choose the file of lesions.")
        # A file knows where its scan was acquired, and nothing of a transform in the scene.
        grid = None if image is None else live_volume(image).moved(np.linalg.inv(to_world(image)))
        name = re.sub(r"(?<=.)(\.[A-Za-z]\w*)+$", "", path.name)
        return Job(
            lambda: read_lesions(path, grid, **texts),
            lambda found: import_lesions(found, name, image),
            (image,),
        )

    def _loaded(self, node: Node) -> None:
        self.node = node
        self.file_button.checked = False
