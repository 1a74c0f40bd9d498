"""The field in which a centre's own lesion model is chosen."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import ctk

from LesionSuiteLib.automatic.lesion_model import MODEL_FILE, LesionModel, lesion_model_for, read_lesion_model
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.panel import controls
from LesionSuiteLib.scene.state import SceneState

_KEY = "lesion_model"


class LesionModelField:
    """Its path is kept in the panel's state."""

    def __init__(self, state: SceneState, form: controls.Widget) -> None:
        self._state = state
        self.widget = ctk.ctkPathLineEdit()
        self.widget.filters = ctk.ctkPathLineEdit.Files
        self.widget.nameFilters = ["Lesion model (*.json)"]
        self.widget.toolTip = f"The {MODEL_FILE} from 'lesionsuite learn'; empty for the shipped one."
        self.widget.connect("currentPathChanged(QString)", lambda text: state.set(_KEY, text))
        form.addRow("Lesion model:", self.widget)

    @property
    def path(self) -> Path | None:
        text = self.widget.currentPath.strip().strip('"')
        return Path(text).expanduser() if text else None

    def read(self, given_lesions: object = None) -> LesionModel | None:
        return lesion_model_for(self.path, given_lesions)

    def restore(self) -> None:
        with controls.silent(self.widget):
            self.widget.currentPath = self._state.get(_KEY, "").strip()

    def describe_input(self) -> dict[str, dict[str, str]]:
        """As an input of the result."""
        return {} if self.path is None else {_KEY: {"path": str(self.path)}}


def model_of_run(run: Mapping[str, Any]) -> LesionModel | None:
    """The own model that an earlier Apply used, if its file is still there. A scene may have moved."""
    if _KEY in run["inputs"]:
        with suppress(InputError):
            return read_lesion_model(run["inputs"][_KEY]["path"])
    return None
