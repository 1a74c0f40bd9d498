"""Room in Slicer's side panel, a quarter of which the Data Probe takes on a small screen."""

from typing import Any

import slicer


class ProbeFolder:
    """Between `start` and `stop`, folds the Data Probe away as soon as the module's panel has to scroll.

    A user who unfolds it again keeps it.
    """

    def __init__(self) -> None:
        self._is_watching = self._has_folded = False
        self._probe = _find("DataProbeCollapsibleWidget", slicer.util.mainWindow())
        area = _find("ScrollArea", _find("ModulePanel", slicer.util.mainWindow()))
        self._bar = None if area is None or self._probe is None else area.verticalScrollBar()

    def start(self) -> None:
        if self._bar is not None and not self._is_watching:
            self._is_watching = True
            self._bar.connect("rangeChanged(int,int)", self._fold)

    def stop(self) -> None:
        if self._bar is not None and self._is_watching:
            self._bar.disconnect("rangeChanged(int,int)", self._fold)
            self._probe.collapsed &= not self._has_folded
        self._is_watching = self._has_folded = False

    def _fold(self, _top: int, bottom: int) -> None:
        if bottom and not (self._has_folded or self._probe.collapsed):
            self._has_folded = self._probe.collapsed = True


def _find(name: str, parent: Any) -> Any:
    return None if parent is None else parent.findChild("QWidget", name)
