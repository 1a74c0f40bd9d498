"""A person in front of Slicer: opens modules, presses what can be pressed, moves the mouse.

Tests speak to a `Reader` alone, so that the same files run on the test host (`session.py`) and in the
application (`in_slicer.py`). Each of those supplies the widgets' events, the pixels and the error log.
"""

import importlib
import time
from contextlib import contextmanager

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import vtk_to_numpy

_PATIENCE_S, _DIALOG_S = 300, 0.4
# Slicer says this of any scene saved with an oblique slice view, and then reads it correctly.
_OBLIQUE_VIEW = "invalid orientation preset name: Reformat"
# Slicer's slice controls cause this as a scene closes, if it has any two segmentations of unlike segments.
_CLOSING = "so per-segment subject hierarchy node cannot be created"


class Reader:
    """`answers` holds the replies to coming questions; `dialogs` and `opened` what was shown."""

    def __init__(self):
        self.answers, self.dialogs, self.opened, self._problems = [], [], [], []
        slicer.util.messageBox = self._ask

    def open(self, name, tab=None):
        """Switch to a module, and to one of its tabs. Returns the panel; None for Slicer's own modules."""
        slicer.util.selectModule(name)
        slicer.app.processEvents()
        panel = self.widget(name).panel if name in _modules() else None
        if tab is not None:
            panel.widget.currentIndex = list(panel.panels).index(tab)
            return panel.panels[tab]
        return panel

    def click(self, button, wait=True):
        self.reach(button).click()
        self.settle(wait)

    def choose_layout(self, name):
        """As from the toolbar: "FourUp", "OneUpRedSlice", "ThreeOverThree" and so on."""
        slicer.app.layoutManager().setLayout(getattr(slicer.vtkMRMLLayoutNode, f"SlicerLayout{name}View"))
        self.wait()

    def view(self, name="Red"):
        """The mouse over a slice view of the present layout."""
        assert name in self.shown_views(), f"{name} is not shown"
        return self.mouse_over(slicer.app.layoutManager().sliceWidget(name))

    def wait(self):
        """Let the event loop run until no panel is at work."""
        deadline = time.monotonic() + _PATIENCE_S
        slicer.app.processEvents()
        panels = [widget.panel for widget in map(self.widget, _modules()) if widget and widget.panel]
        while any(not panel.is_idle for panel in panels):
            assert time.monotonic() < deadline, "the work does not end"
            self.pause(0.01)
        slicer.app.processEvents()

    def settle(self, wait):
        if wait:
            self.wait()

    def pause(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            time.sleep(0.005)
            slicer.app.processEvents()

    def close_scene(self):
        with self._excusing(_CLOSING):
            slicer.mrmlScene.Clear(False)
            slicer.app.processEvents()

    def save_scene(self, path):
        """Timers run while a person is in the Save dialog."""
        self.pause(_DIALOG_S)
        self.wait()
        assert slicer.mrmlScene.WriteToMRB(str(path))

    def load_scene(self, path):
        with self._excusing(_OBLIQUE_VIEW):
            assert slicer.mrmlScene.ReadFromMRB(str(path), False)
        self.wait()

    def save_and_reopen(self, path):
        """Save to an .mrb file, close the scene, and load the file. Earlier nodes are then stale."""
        self.save_scene(path)
        self.close_scene()
        self.load_scene(path)

    def reset(self):
        """As after a new start: no panel, an empty scene, and no slice or plot view but Red."""
        self.unload_panels()
        self.close_scene()
        self.choose_layout("OneUpRedSlice")
        for kind in ("vtkMRMLSliceNode", "vtkMRMLSliceCompositeNode", "vtkMRMLPlotViewNode"):
            for node in slicer.util.getNodesByClass(kind):
                if node.GetSingletonTag() not in ("Red", "Yellow", "Green"):
                    slicer.mrmlScene.RemoveNode(node)
        self.wait()
        for kept in (self.answers, self.dialogs, self.opened):
            kept.clear()

    def take_problems(self):
        """What went wrong unseen since the last call. Whatever a test leaves here fails it."""
        found, self._problems = [*self._problems, *self.read_log()], []
        return found

    @contextmanager
    def _excusing(self, ending):
        self._problems += self.read_log()
        yield
        self._problems += [one for one in self.read_log() if not one.endswith(ending)]

    def _ask(self, text, parent=None, **options):
        from qt import QMessageBox

        self.dialogs.append(text)
        if not self.answers:
            raise AssertionError(f"a dialog that the test did not expect: {text}")
        yes, no = QMessageBox.Yes, QMessageBox.No
        if not options.get("standardButtons", QMessageBox.Ok) & yes:
            yes, no = QMessageBox.Ok, QMessageBox.Cancel
        return yes if self.answers.pop(0) else no


class Mouse:
    """A place is a RAS point on the slice that is shown; a pixel counts from the view's lower left."""

    def __init__(self, widget, reader):
        self.view, self.reader, self.node = widget.sliceView(), reader, widget.mrmlSliceNode()

    @property
    def size(self):
        return self.view.renderWindow().GetSize()

    def pixel(self, ras):
        x, y, depth = self.view.convertRASToXYZ([float(one) for one in ras])
        width, height = self.size
        assert 0 <= x < width and 0 <= y < height and abs(depth) <= 0.51, f"{ras} is not in view"
        return round(x), round(y)

    def send(self, event, pixel, shift=False, control=False):
        """One event, by VTK's name for it, such as "LeftButtonPressEvent"."""
        raise NotImplementedError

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
        self.reader.wait()

    def scroll(self, slices):
        for _ in range(abs(slices)):
            self.send(f"MouseWheel{'Forward' if slices > 0 else 'Backward'}Event", np.array(self.size) // 2)
        self.reader.wait()

    def draws(self, node):
        """Whether the view draws a model, or all segments of a segmentation, where they meet its slice."""
        display = node.GetDisplayNode()
        drawer = self.view.displayableManagerByClassName("vtkMRMLSegmentationsDisplayableManager2D")
        segments = node.GetSegmentation().GetSegmentIDs() if node.IsA("vtkMRMLSegmentationNode") else ()
        passed_over = any(drawer.HasCustomSegmentRenderer(display.GetID(), one) for one in segments)
        return bool(display.GetVisibility(self.node.GetID())) and not passed_over

    def rendered(self):
        """What the view shows, as RGB indexed [y, x] like `pixel`. Nothing is drawn for the asking."""
        self.reader.finish_drawing(self.view)
        return screen_of(self.view.renderWindow())


def screen_of(window):
    grab = vtk.vtkWindowToImageFilter()
    grab.SetInput(window)
    grab.ReadFrontBufferOff()
    grab.ShouldRerenderOff()
    grab.Update()
    width, height = window.GetSize()
    return vtk_to_numpy(grab.GetOutput().GetPointData().GetScalars()).reshape(height, width, 3).copy()


def _modules():
    """The library is on the path only once the application has loaded the extension."""
    return importlib.import_module("LesionSuiteLib.tools").MODULES
