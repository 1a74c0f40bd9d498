"""The LesionSuite module: follow a patient; find, measure, compare and track lesions."""

from pathlib import Path
from typing import Any

import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModule, ScriptedLoadableModuleTest

from LesionSuiteLib.panel import application, samples, startup

__getattr__ = startup.lazy_attribute("LesionSuiteLogic", "LesionSuiteLib.logic")


class LesionSuite(ScriptedLoadableModule):  # type: ignore[misc]
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        startup.describe(
            parent,
            "LesionSuite",
            "Find what changed between a patient's FLAIRs, and sign it off. Or find white-matter lesions on"
            " one scan, measure their load, and compare two sets of outlines.",
            citation="The networks learned from public scans that experts outlined: Lesjak et al.,"
            " Neuroinformatics 2017; Guarnera et al., Scientific Data 2025; and Bashiri Bawil et al., arXiv"
            " 2506.07123. The atlas is"
            " derived from ICBM152: Fonov et al., NeuroImage 2011;54:313.",
        )
        slicer.app.connect("startupCompleted()", self._started)

    def _started(self) -> None:
        application.watch()
        samples.register_sample(Path(self.parent.path).parent / "Resources" / "Icons" / "LesionSuite.png")


class LesionSuiteWidget(startup.ModuleWidget):
    def create_panel(self) -> Any:
        from LesionSuiteLib.compare.panel import ComparePanel
        from LesionSuiteLib.follow.panel.follow_up import FollowUpPanel
        from LesionSuiteLib.follow.panel.track import TrackPanel
        from LesionSuiteLib.logic import LesionSuiteLogic
        from LesionSuiteLib.measure.panel import MeasurePanel
        from LesionSuiteLib.panel.tabs import Tabs
        from LesionSuiteLib.segment.panel import SegmentPanel

        logic = LesionSuiteLogic()
        panels = {
            "Follow-up": FollowUpPanel,
            "Segment": SegmentPanel,
            "Measure": MeasurePanel,
            "Compare": ComparePanel,
            "Track": TrackPanel,
        }
        return Tabs(logic, {title: kind(logic) for title, kind in panels.items()})


class LesionSuiteTest(ScriptedLoadableModuleTest):  # type: ignore[misc]
    def runTest(self) -> None:  # noqa: N802
        from LesionSuiteLib import selftest

        selftest.run(self)
