"""The SeedParzen module: from a radiologist's points to lesion outlines."""

from pathlib import Path
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from LesionSuiteLib.panel import startup

__getattr__ = startup.lazy_attribute("SeedParzenLogic", "SeedParzenLib.logic")


class SeedParzen(ScriptedLoadableModule):  # type: ignore[misc]
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        startup.describe(
            parent,
            "SeedParzen",
            "Click each white-matter lesion on a FLAIR, T2 or PD scan, and get its outline at once.",
            citation="After McAusland, Tam, Wong, Riddehough and Li, IEEE Trans Biomed Eng 2010,"
            " doi 10.1109/TBME.2010.2055865.",
        )
        slicer.app.connect("startupCompleted()", self._started)

    def _started(self) -> None:
        # Slicer can be started without Segment Editor.
        if hasattr(slicer.modules, "segmenteditor"):
            source = Path(self.parent.path).parent / "SeedParzenEffect" / "SeedParzenEffect.py"
            startup.scripted_effect(source).self().register()


class SeedParzenWidget(startup.ModuleWidget):
    def create_panel(self) -> Any:
        from SeedParzenLib.logic import SeedParzenLogic
        from SeedParzenLib.panel.main import SeedParzenPanel

        return SeedParzenPanel(SeedParzenLogic())


class SeedParzenTest(ScriptedLoadableModuleTest):  # type: ignore[misc]
    def runTest(self) -> None:  # noqa: N802
        from SeedParzenLib import selftest

        selftest.run(self)
