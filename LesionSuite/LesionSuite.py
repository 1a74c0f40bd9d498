"""The LesionSuite module: measure, compare and track lesions."""

from pathlib import Path
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from LesionSuiteLib.panel import application, samples, startup

__getattr__ = startup.lazy_attribute("LesionSuiteLogic", "LesionSuiteLib.module.logic")


class LesionSuite(ScriptedLoadableModule):  # type: ignore[misc]
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        startup.describe(
            parent,
            "LesionSuite",
            "Count white-matter lesions and measure their load, compare two sets of outlines, or follow"
            " lesions through a patient's visits.",
        )
        slicer.app.connect("startupCompleted()", self._started)

    def _started(self) -> None:
        application.watch()
        samples.register_sample(Path(self.parent.path).parent / "Resources" / "Icons" / "LesionSuite.png")


class LesionSuiteWidget(startup.ModuleWidget):
    def create_panel(self) -> Any:
        from LesionSuiteLib.module.logic import LesionSuiteLogic
        from LesionSuiteLib.module.panel import create_panel

        return create_panel(LesionSuiteLogic())


class LesionSuiteTest(ScriptedLoadableModuleTest):  # type: ignore[misc]
    def runTest(self) -> None:  # noqa: N802
        from LesionSuiteLib.module import selftest

        selftest.run(self)
