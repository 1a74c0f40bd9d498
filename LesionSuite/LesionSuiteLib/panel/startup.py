"""What a module file needs. Slicer runs these at start-up, so nothing heavy is imported here."""

import importlib
import logging
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleWidget

from LesionSuiteLib.panel import controls, dependencies
from LesionSuiteLib.panel.side_panel import ProbeFolder

_RESEARCH = "This is research software. It has not been validated for clinical decisions."


def describe(parent: Any, title: str, summary: str, *, citation: str) -> None:
    """Fill in what Slicer shows of a module."""
    parent.title = title
    parent.categories = ["LesionSuite"]
    parent.dependencies = [] if title == "LesionSuite" else ["LesionSuite"]
    parent.contributors = ["The LesionSuite developers"]
    parent.helpText = f"<p>{summary}</p><p>Press <i>Load example</i> to try it. {_RESEARCH}</p>"
    parent.acknowledgementText = citation


def lazy_attribute(name: str, source: str) -> Callable[[str], Any]:
    """A module file's `__getattr__`, by which it offers its Logic class without importing it at start-up."""

    def find(wanted: str) -> Any:
        if wanted != name:
            raise AttributeError(wanted)
        return getattr(importlib.import_module(source), name)

    return find


def scripted_effect(source: Path) -> Any:
    """A new Segment Editor effect, of the class that is named as its file."""
    effects = importlib.import_module("qSlicerSegmentationsEditorEffectsPythonQt")
    effect = effects.qSlicerSegmentEditorScriptedEffect(None)
    effect.setPythonSource(source.as_posix())
    return effect


def offer_installation() -> bool:
    """Install what is missing if the user agrees. Returns whether everything is now there."""
    wanted = dependencies.missing()
    if not wanted:
        return True
    question = (
        f"LesionSuite needs these Python packages: {', '.join(one.split('>')[0] for one in wanted)}.\n\n"
        "Download them from the Python Package Index and install them now? Slicer's own packages stay as"
        " they are."
    )
    # In testing mode Slicer answers every question with yes, and that is nobody's consent.
    if slicer.app.testingEnabled() or not slicer.util.confirmOkCancelDisplay(question):
        return False
    try:
        for arguments in dependencies.pip_calls():
            slicer.util.pip_install(arguments)
    except (subprocess.CalledProcessError, OSError, RuntimeError) as error:
        logging.getLogger(__name__).warning("pip failed: %s", error)
        slicer.util.errorDisplay(
            "The packages could not be installed. Check the network connection, and that Slicer's folder can"
            " be written to. The Python console shows pip's own message."
        )
    return not dependencies.missing()


class ModuleWidget(ScriptedLoadableModuleWidget):  # type: ignore[misc]
    """Shows the panel that `create_panel` makes, once the packages that it needs are installed."""

    panel: Any = None
    _entered = False

    def create_panel(self) -> Any:
        raise NotImplementedError

    @property
    def logic(self) -> Any:
        """What `slicer.util.getModuleLogic` returns."""
        return self.panel.logic

    def setup(self) -> None:
        super().setup()
        # Reload sets up a new widget in the open module, and never enters it.
        self._entered = getattr(self.parent, "isEntered", False)
        self._probe_folder = ProbeFolder()
        self._offer = qt.QWidget()
        self.install_button = controls.button("Install…", self._install)
        layout = qt.QVBoxLayout(self._offer)
        wanted = ", ".join(dependencies.missing())
        layout.addWidget(controls.label(f"This module needs Python packages that Slicer lacks: {wanted}."))
        layout.addWidget(self.install_button)
        layout.addStretch(1)
        self.layout.addWidget(self._offer)
        self._open_panel()

    def enter(self) -> None:
        self._entered = True
        self._probe_folder.start()
        if self.panel is None:
            self._open_panel()
        else:
            self.panel.enter()

    def exit(self) -> None:
        self._entered = False
        self._probe_folder.stop()
        if self.panel is not None:
            self.panel.exit()

    def cleanup(self) -> None:
        self._probe_folder.stop()
        if self.panel is not None:
            self.panel.cleanup()

    def _install(self) -> None:
        offer_installation()
        self._open_panel()

    def _open_panel(self) -> None:
        if dependencies.blocking():
            return
        self.panel = self.create_panel()
        self._offer.visible = False
        self.layout.addWidget(self.panel.widget)
        if self._entered:
            self.panel.enter()
