"""The MACCPropagate module: re-contour lesion outlines, or carry them to a follow-up scan."""

from typing import Any

from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from LesionSuiteLib.panel import startup

__getattr__ = startup.lazy_attribute("MACCPropagateLogic", "MACCPropagateLib.logic")


class MACCPropagate(ScriptedLoadableModule):  # type: ignore[misc]
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        startup.describe(
            parent,
            "MACCPropagate",
            "Redraw a rater's lesion outlines as contours of the image, or carry them to a follow-up scan."
            " Then review them one by one.",
            citation="Wack et al., Improved operator agreement and efficiency using the minimum area contour"
            " change method for delineation of hyperintense multiple sclerosis lesions on FLAIR MRI."
            " BMC Medical Imaging 2013;13:29.",
        )


class MACCPropagateWidget(startup.ModuleWidget):
    def create_panel(self) -> Any:
        from MACCPropagateLib.logic import MACCPropagateLogic
        from MACCPropagateLib.panel.main import create_panel

        return create_panel(MACCPropagateLogic())


class MACCPropagateTest(ScriptedLoadableModuleTest):  # type: ignore[misc]
    def runTest(self) -> None:  # noqa: N802
        from MACCPropagateLib import selftest

        selftest.run(self)
