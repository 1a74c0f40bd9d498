"""Keys that work anywhere in the main window while a panel wants them."""

from collections.abc import Callable
from typing import Any

import qt
import slicer


class Shortcuts:
    """Off until `enable`; Slicer's own meaning of a key returns when they are off."""

    def __init__(self) -> None:
        self._shortcuts: list[Any] = []

    def add(self, keys: str, action: Callable[[], object]) -> None:
        window = slicer.util.mainWindow()
        if window is None:
            return
        shortcut = qt.QShortcut(window)
        shortcut.key = qt.QKeySequence(keys)
        shortcut.enabled = False
        shortcut.connect("activated()", lambda: action())
        self._shortcuts.append(shortcut)

    def enable(self, enabled: bool) -> None:
        for shortcut in self._shortcuts:
            shortcut.enabled = enabled

    def remove(self) -> None:
        for shortcut in self._shortcuts:
            shortcut.enabled = False
            shortcut.deleteLater()
        self._shortcuts = []
