"""A module with a panel for each of its jobs."""

from collections.abc import Mapping
from typing import Any

import qt
import slicer

from LesionSuiteLib.panel.base import Panel


class Tabs:
    """Stands where one panel would. Only the panel in front is entered."""

    def __init__(self, logic: Any, panels: Mapping[str, Panel]) -> None:
        self.logic, self.panels = logic, dict(panels)
        self._entered: Panel | None = None
        self.widget = qt.QTabWidget()
        for title, panel in self.panels.items():
            panel.layout.setContentsMargins(4, 6, 4, 4)
            self.widget.addTab(panel.widget, title)
        self.widget.connect("currentChanged(int)", self._switch)
        self._tag = slicer.mrmlScene.AddObserver(
            slicer.mrmlScene.EndImportEvent, lambda *_: self._show_work()
        )
        self._fit_to_current()
        self._show_work()

    @property
    def current(self) -> Panel:
        index: int = self.widget.currentIndex
        return list(self.panels.values())[index]

    @property
    def is_idle(self) -> bool:
        return all(panel.is_idle for panel in self.panels.values())

    def bring_forward(self, title: str) -> Panel:
        self.widget.currentIndex = list(self.panels).index(title)
        return self.current

    def enter(self) -> None:
        self._entered = self.current
        self._entered.enter()

    def exit(self) -> None:
        if self._entered is not None:
            self._entered.exit()
        self._entered = None

    def cleanup(self) -> None:
        slicer.mrmlScene.RemoveObserver(self._tag)
        for panel in self.panels.values():
            panel.cleanup()

    def _show_work(self) -> None:
        """Bring forward a panel that has results in this scene."""
        with_results = [panel for panel in self.panels.values() if panel.state.node("table") is not None]
        if with_results and self.current not in with_results:
            self.widget.currentIndex = list(self.panels.values()).index(with_results[0])

    def _fit_to_current(self) -> None:
        """Left alone, the tabs are as high as the highest, which pushes Export out of sight in the others."""
        for panel in self.panels.values():
            panel.widget.setSizePolicy(
                qt.QSizePolicy.Preferred,
                qt.QSizePolicy.Preferred if panel is self.current else qt.QSizePolicy.Ignored,
            )

    def _switch(self) -> None:
        self._fit_to_current()
        if self._entered is not None:
            self.exit()
            self.enter()
