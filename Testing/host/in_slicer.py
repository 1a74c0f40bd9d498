"""The reader in the application itself. Keys and the mouse arrive as Qt's events."""

import functools
import sys
from types import SimpleNamespace

import ctk
import qt
import slicer

from host import reader
from LesionSuiteLib.tools import MODULES

# A laptop's screen.
WINDOW = (1366, 768)
# Views draw at most 60 times a second.
_FRAMES_S = 0.1
_LEVEL_COLUMN = 2


@functools.cache
def start():
    return Session()


class Session(reader.Reader):
    def __init__(self):
        super().__init__()
        self.window, self.log = slicer.util.mainWindow(), slicer.app.errorLogModel()
        self.window.showNormal()
        self.window.resize(*WINDOW)
        qt.QApplication.setActiveWindow(self.window)
        qt.QCursor.setPos(self.window.mapToGlobal(qt.QPoint(2, 2)))  # The real mouse must be over no view.
        qt.QDesktopServices = SimpleNamespace(openUrl=lambda url: self.opened.append(url.toLocalFile()))
        self._stale = set()
        slicer.util.selectModule = functools.partial(self._select, slicer.util.selectModule)
        self.reset()
        self.take_problems()  # What Slicer logged as it started is not the extension's.

    def widget(self, name):
        return None if name in self._stale else getattr(slicer.modules, f"{name}Widget", None)

    def unload_panels(self):
        slicer.util.selectModule("Data")
        for name in MODULES:
            if (widget := self.widget(name)) is not None:
                widget.cleanup()
                for child in widget.parent.children():
                    if child.isWidgetType():
                        child.delete()
                widget.panel = None
                self._stale.add(name)

    def reload(self, name):
        old = self.widget(name)
        slicer.util.reloadScriptedModule(name)
        old.panel = None
        slicer.app.processEvents()
        return self.widget(name).panel

    def choose(self, selector, choice, wait=True):
        self.reach(selector)
        if isinstance(selector, slicer.qMRMLNodeComboBox):
            offered = [None, *map(selector.nodeFromIndex, range(selector.nodeCount()))]
            assert choice in offered, f"{choice!r} is not on offer"
            selector.setCurrentNode(choice)
        else:
            selector.currentIndex = index = selector.findText(choice)
            assert index >= 0, f"{choice!r} is not on offer"
            selector.activated(index)
        self.settle(wait)

    def enter(self, field, value, wait=True):
        self.reach(field)
        if isinstance(field, ctk.ctkPathLineEdit):
            field.currentPath = str(value)
        elif isinstance(field, qt.QLineEdit):
            field.text = value
            field.editingFinished()
        else:
            box = field.findChild("QDoubleSpinBox") or field
            box.setFocus()
            box.setValue(value)
            self.key("Return", wait=False)
        self.settle(wait)

    def click_row(self, table, row):
        self.reach(table)
        assert 0 <= row < table.rowCount, f"the table has no row {row}"
        table.scrollToItem(table.item(row, 0))
        slicer.app.processEvents()
        place = qt.QPointF(table.visualItemRect(table.item(row, 0)).center())
        for kind, held in ((qt.QEvent.MouseButtonPress, qt.Qt.LeftButton), (qt.QEvent.MouseButtonRelease, 0)):
            qt.QApplication.sendEvent(
                table.viewport(), qt.QMouseEvent(kind, place, qt.Qt.LeftButton, held, 0)
            )
        self.wait()

    def key(self, keys, wait=True):
        modifier, _, name = keys.rpartition("+")
        held = qt.Qt.ControlModifier if modifier else qt.Qt.NoModifier
        text = name.lower() if len(name) == 1 and not modifier else ""
        target = qt.QApplication.focusWidget() or self.window
        for kind in (qt.QEvent.KeyPress, qt.QEvent.KeyRelease):
            qt.QApplication.sendEvent(target, qt.QKeyEvent(kind, getattr(qt.Qt, f"Key_{name}"), held, text))
        self.settle(wait)

    def shown_views(self):
        manager = slicer.app.layoutManager()
        return {name for name in manager.sliceViewNames() if manager.sliceWidget(name).isVisible()}

    def mouse_over(self, widget):
        return Mouse(widget, self)

    def finish_drawing(self, view):
        self.pause(_FRAMES_S)

    def picture(self, path):
        """Save the main window."""
        self.pause(_FRAMES_S)
        assert self.window.grab().save(str(path))

    def read_log(self):
        """The warnings and errors in Slicer's error log since the last call."""
        slicer.app.processEvents()
        entries = range(self.log.logEntryCount())
        grave = [
            n for n in entries if self.log.data(self.log.index(n, _LEVEL_COLUMN)) not in ("Debug", "Info")
        ]
        found = [line for n in grave for line in self.log.logEntryDescription(n).splitlines() if line.strip()]
        self.log.clear()
        return found

    def reach(self, widget):
        place = widget
        while place := place.parentWidget():
            if isinstance(place, ctk.ctkCollapsibleButton) and place.collapsed:
                place.collapsed = False
        slicer.app.processEvents()
        assert widget.isVisible(), "a person cannot see this widget"
        assert widget.isEnabled(), "this widget is disabled"
        return widget

    def _select(self, select, name):
        """A panel may open another module too."""
        if name in self._stale:
            self._stale.remove(name)
            self._set_up(name)
        select(name)

    def _set_up(self, name):
        """Slicer makes a module's widget once; the next test needs a new one."""
        frame = getattr(slicer.modules, f"{name}Widget").parent
        widget = getattr(sys.modules[name], f"{name}Widget")(frame)
        setattr(slicer.modules, f"{name}Widget", widget)
        widget.setup()
        # Slicer keeps calling the first widget.
        first = slicer.util.getModule(name).widgetRepresentation().self()
        first.__dict__ = vars(widget)


class Mouse(reader.Mouse):
    held = qt.Qt.NoButton

    def drag(self, path, button="Left", **keys):
        # The data probe widens the side panel when the mouse first enters a view, which moves the picture.
        self.move(path[0], **keys)
        self.reader.wait()
        super().drag(path, button, **keys)

    def send(self, event, pixel, shift=False, control=False):
        ratio = self.view.devicePixelRatioF()
        place = qt.QPointF(float(pixel[0]) / ratio, float(self.size[1] - 1 - pixel[1]) / ratio)
        keys = qt.Qt.ShiftModifier * shift | qt.Qt.ControlModifier * control
        if event.startswith("MouseWheel"):
            turn = qt.QPoint(0, 120 if "Forward" in event else -120)
            made = qt.QWheelEvent(place, place, qt.QPoint(), turn, turn.y(), qt.Qt.Vertical, self.held, keys)
        elif event == "LeaveEvent":
            made = qt.QEvent(qt.QEvent.Leave)
        elif event == "MouseMoveEvent":
            made = qt.QMouseEvent(qt.QEvent.MouseMove, place, qt.Qt.NoButton, self.held, keys)
        else:
            name, action = event.removesuffix("Event").split("Button")
            button = getattr(qt.Qt, f"{name}Button")
            self.held = qt.Qt.NoButton if action == "Release" else button
            kind = getattr(qt.QEvent, f"MouseButton{action.replace('Double', 'Dbl')}")
            made = qt.QMouseEvent(kind, place, button, self.held, keys)
        qt.QApplication.sendEvent(self.view.findChild("QOpenGLWidget"), made)
        slicer.app.processEvents()
