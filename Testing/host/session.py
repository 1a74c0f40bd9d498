"""A person in front of the host: opens modules, presses what can be pressed, moves the mouse."""

import functools
import time
from pathlib import Path

import numpy as np
import slicer
from PySide6 import QtGui, QtWidgets
from PySide6.QtTest import QTest

from host import pictures, problems, widgets
from host.application import qSlicerApplication
from host.pythonqt import unwrap

_REPOSITORY = Path(__file__).resolve().parents[2]
_PATIENCE_S, _DIALOG_MS = 300, 400


@functools.cache
def start(*folders, main_window=True):
    """Start the host, once in a process, with the modules in `folders` or else those of the checkout."""
    folders = folders or [path.parent for path in _REPOSITORY.glob("*/*.py") if path.stem == path.parent.name]
    return Session(qSlicerApplication(folders, main_window))


class Session:
    def __init__(self, application):
        self.application, self.modules = application, application.modules
        self.answers, self.dialogs, self.opened = application.answers, application.dialogs, application.opened

    def open(self, name, tab=None):
        """Switch to a module, and to one of its tabs. Returns the panel; None for Slicer's own modules."""
        slicer.util.selectModule(name)
        self.application.processEvents()
        panel = self.modules[name].widget.panel if name in self.modules else None
        if tab is not None:
            panel.widget.currentIndex = list(panel.panels).index(tab)
            return panel.panels[tab]
        return panel

    def reload(self, name):
        """The developer's Reload button: a new widget in the old one's place, which is not entered."""
        module = self.modules[name]
        module.widget.cleanup()
        module.widget.panel.widget.hide()
        module.set_up_widget()
        self.application.processEvents()
        return module.widget.panel

    def click(self, button, wait=True):
        self._reach(button).click()
        self._settle(wait)

    def choose(self, selector, choice, wait=True):
        """Pick a node (or None) in a node selector, or a text in a combo box."""
        target = self._reach(selector)
        if isinstance(target, widgets.qMRMLNodeComboBox):
            target, index = target.box, target.box.findData(choice.GetID() if choice else "")
        else:
            index = target.findText(choice)
        assert index >= 0, f"{choice!r} is not on offer"
        target.setCurrentIndex(index)
        target.activated.emit(index)
        self._settle(wait)

    def enter(self, field, value, wait=True):
        """Type a number, a text or a path."""
        target = self._reach(field)
        if isinstance(target, widgets.ctkPathLineEdit):
            target.currentPath = str(value)
        elif isinstance(target, QtWidgets.QLineEdit):
            target.setText(value)
            target.editingFinished.emit()
        else:
            target.setValue(value)
        self._settle(wait)

    def click_row(self, table, row):
        target = self._reach(table)
        assert 0 <= row < target.rowCount(), f"the table has no row {row}"
        target.scrollToItem(target.item(row, 0))
        self.application.processEvents()
        place = target.visualItemRect(target.item(row, 0)).center()
        QTest.mouseClick(target.viewport(), QtGui.Qt.LeftButton, pos=place)
        self.wait()

    def key(self, keys, wait=True):
        """Press a key such as "A" or "Ctrl+Z" in the main window."""
        QTest.keySequence(self.application.window, QtGui.QKeySequence(keys))
        self._settle(wait)

    def view(self, name="Red"):
        """The mouse over a slice view of the present layout."""
        widget = self.application.layouts.sliceWidget(name)
        assert widget and widget.mrmlSliceNode() in self.application.layouts.places, f"{name} is not shown"
        return Mouse(widget.view, self)

    def wait(self):
        """Let the event loop run until no panel is at work."""
        deadline = time.monotonic() + _PATIENCE_S
        self.application.processEvents()
        panels = [one.widget.panel for one in self.modules.values() if one.widget and one.widget.panel]
        while any(not panel.settled for panel in panels):
            assert time.monotonic() < deadline, "the work does not end"
            time.sleep(0.01)
            self.application.processEvents()

    def close_scene(self):
        slicer.mrmlScene.Clear(False)
        self.application.processEvents()

    def save_scene(self, path):
        """Timers run while a person is in the Save dialog."""
        QTest.qWait(_DIALOG_MS)
        self.wait()
        assert slicer.mrmlScene.WriteToMRB(str(path))

    def load_scene(self, path):
        assert slicer.mrmlScene.ReadFromMRB(str(path), False)
        # Slicer says this of any scene saved with an oblique slice view, and then reads it correctly.
        problems.excuse("invalid orientation preset name: Reformat")
        self.wait()

    def save_and_reopen(self, path):
        """Save to an .mrb file, close the scene, and load the file. Earlier nodes are then stale."""
        self.save_scene(path)
        self.close_scene()
        self.load_scene(path)

    def picture(self, path):
        """Save the open panel beside the views."""
        self.application.processEvents()
        pictures.save(self.application, path)

    def take_problems(self):
        """What went wrong unseen since the last call. Whatever a test leaves here fails it."""
        return problems.take()

    def reset(self):
        """Drop every panel, the scene and the layout."""
        self.application.window.selector.unload_widgets()
        self.close_scene()
        self.application.layouts.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUpRedSliceView)
        for kept in (self.answers, self.dialogs, self.opened):
            kept.clear()

    def _settle(self, wait):
        if wait:
            self.wait()

    def _reach(self, widget):
        target = place = unwrap(widget)
        while place := place.parentWidget():
            if isinstance(place, widgets.ctkCollapsibleButton) and place.collapsed:
                place.collapsed = False
        assert target.isVisible(), "a person cannot see this widget"
        assert target.isEnabled(), "this widget is disabled"
        return target


class Mouse:
    """Sends events through a view's interactor. A place is a RAS point on the slice that is shown."""

    def __init__(self, view, session):
        self._view, self._session, self.node = view, session, view.logic.GetSliceNode()

    def pixel(self, ras):
        x, y, depth = self._view.convertRASToXYZ(ras)
        width, height = self._view.render_window.GetSize()
        assert 0 <= x < width and 0 <= y < height and abs(depth) <= 0.51, f"{ras} is not in view"
        return round(x), round(y)

    def send(self, event, pixel, shift=False, control=False):
        """One VTK event, such as "LeftButtonPressEvent", at a pixel counted from the lower left."""
        self._view.events.SetEventInformation(*map(int, pixel), control, shift)
        self._view.events.InvokeEvent(event)
        self._session.application.processEvents()

    def move(self, ras, **keys):
        self.send("MouseMoveEvent", self.pixel(ras), **keys)

    def click(self, ras, button="Left", **keys):
        self.drag([ras], button, **keys)

    def drag(self, path, button="Left", **keys):
        self.drag_pixels([self.pixel(ras) for ras in path], button, **keys)

    def drag_pixels(self, pixels, button="Left", **keys):
        self.send("MouseMoveEvent", pixels[0], **keys)
        self.send(f"{button}ButtonPressEvent", pixels[0], **keys)
        for pixel in pixels[1:]:
            self.send("MouseMoveEvent", pixel, **keys)
        self.send(f"{button}ButtonReleaseEvent", pixels[-1], **keys)
        self._session.wait()

    def scroll(self, slices):
        middle = np.array(self._view.render_window.GetSize()) // 2
        for _ in range(abs(slices)):
            self.send("MouseWheelForwardEvent" if slices > 0 else "MouseWheelBackwardEvent", middle)
        self._session.wait()

    def rendered(self):
        """What the view shows, as RGB indexed [y, x] like `pixel`."""
        return pictures.rendered(self._view)
