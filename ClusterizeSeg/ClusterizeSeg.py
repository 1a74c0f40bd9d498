"""The ClusterizeSeg module: select lesion clusters by clicking, and measure the load."""

from typing import Any

from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from LesionSuiteLib.panel import startup

__getattr__ = startup.lazy_attribute("ClusterizeSegLogic", "ClusterizeSegLib.logic")


class ClusterizeSeg(ScriptedLoadableModule):  # type: ignore[misc]
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        startup.describe(
            parent,
            "ClusterizeSeg",
            "Split a FLAIR or T2 scan into bright clusters, click those that are lesions, and read the lesion"
            " or demyelination load.",
            citation="Clas, Groeschel and Wilke, A semi-automatic algorithm for determining the demyelination"
            " load in metachromatic leukodystrophy. Academic Radiology 2012;19:26-34.",
        )


class ClusterizeSegWidget(startup.ModuleWidget):
    def create_panel(self) -> Any:
        from ClusterizeSegLib.logic import ClusterizeSegLogic
        from ClusterizeSegLib.panel.main import ClusterizePanel

        return ClusterizePanel(ClusterizeSegLogic())


class ClusterizeSegTest(ScriptedLoadableModuleTest):  # type: ignore[misc]
    def runTest(self) -> None:  # noqa: N802
        from ClusterizeSegLib import selftest

        selftest.run(self)
