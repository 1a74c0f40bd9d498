"""The RimDetect module: paramagnetic rim lesions from phase, FLAIR and T1."""

from typing import Any

from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from LesionSuiteLib.panel import startup

__getattr__ = startup.lazy_attribute("RimDetectLogic", "RimDetectLib.logic")


class RimDetect(ScriptedLoadableModule):  # type: ignore[misc]
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        startup.describe(
            parent,
            "RimDetect",
            "Rank white-matter lesions by the evidence for a paramagnetic rim on gradient-echo phase, and"
            " confirm or overrule each call. The default method has been tested on simulated rims only.",
            citation="Lou C, Sati P, Absinta M, et al. Fully automated detection of paramagnetic rims in"
            " multiple sclerosis lesions on 3T susceptibility-based MR imaging. NeuroImage: Clinical"
            " 2021;32:102796.",
        )


class RimDetectWidget(startup.ModuleWidget):
    def create_panel(self) -> Any:
        from RimDetectLib.logic import RimDetectLogic
        from RimDetectLib.panel.main import RimPanel

        return RimPanel(RimDetectLogic())


class RimDetectTest(ScriptedLoadableModuleTest):  # type: ignore[misc]
    def runTest(self) -> None:  # noqa: N802
        from RimDetectLib import selftest

        selftest.run(self)
