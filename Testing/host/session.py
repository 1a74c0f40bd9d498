"""The reader at the test host."""

import functools
from pathlib import Path

import slicer
from PySide6 import QtGui, QtWidgets
from PySide6.QtTest import QTest

from host import problems, reader, widgets
from host.application import qSlicerApplication
from host.pythonqt import unwrap

_REPOSITORY = Path(__file__).resolve().parents[2]


@functools.cache
def start(*folders, main_window=True):
    """Start the host, once in a process, with the modules in `folders` or else those of the checkout."""
    folders = folders or [path.parent for path in _REPOSITORY.glob("*/*.py") if path.stem == path.parent.name]
    return Session(qSlicerApplication(folders, main_window))


class Session(reader.Reader):
    read_log = staticmethod(problems.take)

    def __init__(self, application):
        super().__init__()
        self.application, self.modules, self.opened = application, application.modules, application.opened

    def widget(self, name):
        return self.modules[name].widget

    def unload_panels(self):
        self.application.window.selector.unload_widgets()

    def reload(self, name):
        """The developer's Reload button: a new widget in the old one's place, which is not entered."""
        module = self.modules[name]
        module.widget.cleanup()
        module.widget.panel.widget.hide()
        module.set_up_widget()
        self.application.processEvents()
        return module.widget.panel

    def choose(self, selector, choice, wait=True):
        """Pick a node (or None) in a node selector, or a text in a combo box."""
        target = self.reach(selector)
        if isinstance(target, widgets.qMRMLNodeComboBox):
            target, index = target.box, target.box.findData(choice.GetID() if choice else "")
        else:
            index = target.findText(choice)
        assert index >= 0, f"{choice!r} is not on offer"
        target.setCurrentIndex(index)
        target.activated.emit(index)
        self.settle(wait)

    def enter(self, field, value, wait=True):
        """Type a number, a text or a path, and press Enter."""
        target = self.reach(field)
        if isinstance(target, widgets.ctkPathLineEdit):
            target.currentPath = str(value)
        elif isinstance(target, QtWidgets.QLineEdit):
            target.setText(value)
            target.editingFinished.emit()
        else:
            box = target.box if isinstance(target, widgets.ctkSliderWidget) else target
            box.setFocus()
            box.setValue(value)
            QTest.keyClick(box, QtGui.Qt.Key_Return)
        self.settle(wait)

    def click_row(self, table, row):
        target = self.reach(table)
        assert 0 <= row < target.rowCount(), f"the table has no row {row}"
        target.scrollToItem(target.item(row, 0))
        self.application.processEvents()
        place = target.visualItemRect(target.item(row, 0)).center()
        QTest.mouseClick(target.viewport(), QtGui.Qt.LeftButton, pos=place)
        self.wait()

    def key(self, keys, wait=True):
        """Press a key such as "A" or "Ctrl+Z", wherever the focus is."""
        target = QtWidgets.QApplication.focusWidget() or self.application.window
        QTest.keySequence(target, QtGui.QKeySequence(keys))
        self.settle(wait)

    def shown_views(self):
        places = self.application.layouts.places
        return {node.GetLayoutName() for node in places if node.IsA("vtkMRMLSliceNode")}

    def mouse_over(self, widget):
        return Mouse(widget, self)

    def finish_drawing(self, view):
        slicer.app.processEvents()
        assert not self.application.pauses, "rendering was left paused"
        unwrap(view).draw_if_asked()

    def reach(self, widget):
        target = place = unwrap(widget)
        while place := place.parentWidget():
            if isinstance(place, widgets.ctkCollapsibleButton) and place.collapsed:
                place.collapsed = False
        assert target.isVisible(), "a person cannot see this widget"
        assert target.isEnabled(), "this widget is disabled"
        return target


class Mouse(reader.Mouse):
    def send(self, event, pixel, shift=False, control=False):
        events = self.view.interactor()
        events.SetEventInformation(*map(int, pixel), control, shift)
        events.InvokeEvent(event)
        slicer.app.processEvents()
