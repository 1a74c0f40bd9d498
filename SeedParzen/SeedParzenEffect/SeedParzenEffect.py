"""The Segment Editor effect, as Slicer looks for it.

Slicer loads this file under its folder's name, so it has a folder of its own. It does so at start-up, perhaps
before the packages are installed: the work is in `SeedParzenLib.panel.effect`, which waits for first use.
"""

# ruff: noqa: N802
from pathlib import Path
from typing import Any

import qt
from SegmentEditorEffects import AbstractScriptedSegmentEditorEffect  # type: ignore[import-not-found]

from LesionSuiteLib.panel import controls, dependencies, startup


class SeedParzenEffect(AbstractScriptedSegmentEditorEffect):  # type: ignore[misc]
    def __init__(self, effect: Any) -> None:
        effect.name = effect.title = "Lesion"
        super().__init__(effect)
        self.tool: Any = None

    def clone(self) -> Any:
        return startup.scripted_effect(Path(__file__))

    def icon(self) -> Any:
        return qt.QIcon(str(Path(__file__).parents[1] / "Resources" / "Icons" / "SeedParzen.png"))

    def helpText(self) -> str:
        return (
            "<html>Click a white-matter lesion to add it to the selected segment<br>. The source volume is a"
            " FLAIR, T2 or PD scan of the brain. The outline is SeedParzen's. Masking and Undo apply as for"
            " any effect.<p>"
        )

    def setupOptionsFrame(self) -> None:
        tip = "This effect needs Python packages that Slicer lacks."
        self.install_button = controls.button("Install packages…", self._install, tip)
        self.scriptedEffect.addOptionsWidget(self.install_button)

    def activate(self) -> None:
        if self.tool is None and not dependencies.blocking():
            from SeedParzenLib.panel.effect import ClickTool

            self.tool = ClickTool(self.scriptedEffect)
            self.scriptedEffect.addOptionsWidget(self.tool.widget)
            self.install_button.visible = False
        if self.tool is not None:
            self.tool.enter()

    def deactivate(self) -> None:
        if self.tool is not None:
            self.tool.exit()

    def cleanup(self) -> None:
        if self.tool is not None:
            self.tool.cleanup()

    def sourceVolumeNodeChanged(self) -> None:
        if self.tool is not None:
            self.tool.prepare()

    def updateGUIFromMRML(self) -> None:
        if self.tool is not None:
            self.tool.show_parameters()

    def processInteractionEvents(self, interactor: Any, event: int, view: Any) -> bool:
        return self.tool is not None and self.tool.heard(interactor, event, view)

    def _install(self) -> None:
        if startup.offer_installation():
            self.activate()
