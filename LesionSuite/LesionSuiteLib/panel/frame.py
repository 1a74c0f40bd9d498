"""A panel's place in Slicer: the scene's events, keys, the mouse, messages and work in the background."""

import logging
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import qt
import slicer
import vtk

from LesionSuiteLib.core.errors import Cancelled, InputError, MissingPackage, collect_notices
from LesionSuiteLib.core.finding import UNUSABLE, as_found
from LesionSuiteLib.panel import controls, dependencies
from LesionSuiteLib.panel.active_time import ActiveTime
from LesionSuiteLib.panel.mouse import MouseCapture, MouseEvent
from LesionSuiteLib.panel.shortcuts import Shortcuts
from LesionSuiteLib.panel.startup import offer_installation
from LesionSuiteLib.panel.worker import Outcome, Worker
from LesionSuiteLib.scene.jobs import Job
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.state import SceneState

_Value = TypeVar("_Value")
_ERROR, _NOTICE = "color: #d64541", "color: #b9770e"
# Shorter than anyone takes to get through the Save dialog.
_PAUSE_MS = 300


class Frame:
    """The half of `Panel` that knows nothing of inputs and results. `name` names its state in the scene."""

    name = ""

    def __init__(self) -> None:
        self.state = SceneState(self.name)
        self.widget = qt.QWidget()
        self.message = controls.label()
        self.worker = Worker()
        self.entered = False
        self.notices: list[str] = []
        self.active_time = ActiveTime(self.state)
        self._job: Job[Any] | None = None
        self._shortcuts = Shortcuts()
        self._captures: list[MouseCapture] = []
        self._observed: dict[str, tuple[Any, list[int]]] = {}
        self._tags: list[int] = []
        self._stale = self._loading = False
        self._pause = qt.QTimer(self.widget)
        self._pause.setSingleShot(True)
        self._pause.interval = _PAUSE_MS
        self._pause.connect("timeout()", self._save)

    # For subclasses.

    def is_reviewing(self) -> bool:
        """Whether the user's actions count as work on a result."""
        return False

    def restore(self) -> None:
        """Show what `state` holds."""

    def update(self) -> None:
        """Enable what can be used now."""

    def update_quickly(self) -> None:
        """Follows each `attempt`, so it must be quick."""

    def forget(self) -> None:
        """The scene was closed, or another loaded: drop whatever is kept outside `state`."""

    def left_scene(self) -> None:
        """As `forget`, but never called for a scene that goes on."""

    def upgrade(self, version: int) -> None:
        """Bring `state` from an earlier format to the present one. It comes before `restore`."""

    def resume_scene(self) -> None:
        """A scene has been loaded, and `restore` has followed."""

    def saving(self) -> None:
        """Put into `state` what is too slow to keep there at each step.

        Slicer gives no notice before it saves a scene, so this is called whenever the user pauses.
        """

    def removing(self, node: Node) -> None:
        """A node is about to be deleted."""

    # Slicer's calls.

    def enter(self) -> None:
        self.entered = True
        self._shortcuts.enable(True)
        self._restore()
        self._note_action()

    def exit(self) -> None:
        self.entered = False
        self._shortcuts.enable(False)
        for capture in self._captures:
            capture.stop()
        self._note_action()
        self._save()

    def cleanup(self) -> None:
        self.exit()
        self.worker.abandon()
        self._shortcuts.remove()
        for key in list(self._observed):
            self.observe(key, None)
        for tag in self._tags:
            slicer.mrmlScene.RemoveObserver(tag)

    # For use by subclasses.

    @property
    def busy(self) -> bool:
        return self.worker.busy

    @property
    def is_idle(self) -> bool:
        """Whether the scene shows all that has been asked for."""
        return not self.busy

    def tell(self, text: str = "", style: str = "") -> None:
        self.message.styleSheet = style
        controls.say(self.message, text[:1].upper() + text[1:])

    def warn(self, text: str) -> None:
        self.tell(text, _NOTICE)

    def attempt(self, action: Callable[[], _Value]) -> _Value | None:
        """Do something for the user, and show its notices or why it failed."""
        self._pause.start()
        # A view that has waited for a frame's time draws at the next change, and would so draw each step.
        with slicer.util.RenderBlocker():
            value = self._guard(action)
        self._guard(self.update_quickly)
        self._note_action()
        return value

    def button(self, text: str, action: Callable[[], object], tip: str = "", *, key: str = "") -> Any:
        """A button whose errors are shown. `key` presses it while the panel is open."""
        title = f"{text} ({key})" if len(key) == 1 and key != text else text
        widget = controls.button(
            title, lambda: self._act(action), f"{tip} Key: {key}".strip() if key else tip
        )
        if key:
            self._shortcuts.add(key, lambda: widget.click())
        return widget

    def capture_mouse(
        self, handler: Callable[[MouseEvent], bool | None], *, first: bool = False
    ) -> MouseCapture:
        """Start it when you want it. Leaving the module or closing the scene stops it."""

        def guarded(event: MouseEvent) -> bool | None:
            run = self._guard if event.kind in ("move", "leave") else self.attempt
            return run(lambda: handler(event))

        capture = MouseCapture(guarded, first=first)
        self._captures.append(capture)
        return capture

    def observe(self, key: str, subject: Any, *events: Any, action: Callable[[], object] = tuple) -> None:
        """Call `action` on a VTK object's events, in place of what was observed under this key before."""
        earlier, tags = self._observed.pop(key, (None, []))
        for tag in tags:
            earlier.RemoveObserver(tag)
        if subject is not None:
            tags = [subject.AddObserver(event, lambda *_: self.attempt(action)) for event in events]
            self._observed[key] = subject, tags

    def start(
        self,
        make: Callable[[], Job[_Value] | None],
        done: Callable[[_Value], object] = lambda _: None,
        *,
        quietly: bool = False,
    ) -> None:
        """Make a job and run it in the background. `done` gets its outcome, and finds its `notices`.

        Work that the user did not ask for starts `quietly`, and leaves the panel's message standing.
        """
        if self.busy:
            return
        if not quietly:
            self.tell()
        with collect_notices() as early:
            try:
                job = make()
            except Exception as error:
                self.show_error(error)
                return
        if job is not None:
            self._job = job
            for index, node in enumerate(job.nodes):
                moved = slicer.vtkMRMLTransformableNode.TransformModifiedEvent
                self.observe(f"job {index}", node, moved, action=self._moved)
            self.worker.start(job.compute, lambda outcome: self._conclude(job, outcome, early, done))
            self.update()

    def watch_scene(self) -> None:
        """Called once, when the widgets are ready."""
        scene = slicer.mrmlScene

        @vtk.calldata_type(vtk.VTK_OBJECT)  # type: ignore[untyped-decorator]
        def removing(_scene: Any, _event: str, node: Node) -> None:
            self._removing(node)

        listeners = {
            scene.StartCloseEvent: lambda *_: self._leave_scene("Stopped: the scene was closed."),
            scene.EndCloseEvent: lambda *_: self._restore(),
            scene.StartImportEvent: lambda *_: self._importing(),
            # A loaded scene's views are made only now, after EndImportEvent.
            scene.EndBatchProcessEvent: lambda *_: self._imported(),
            scene.NodeAboutToBeRemovedEvent: removing,
            scene.NodeRemovedEvent: lambda *_: self._removed(),
        }
        # Ahead of the node selectors when a node goes, and after everything else otherwise.
        self._tags = [
            scene.AddObserver(event, listener, 100.0 if listener is removing else -100.0)
            for event, listener in listeners.items()
        ]
        # A field keeps the focus after Enter, and would take the keys from the shortcuts.
        for field in self.widget.findChildren("QLineEdit"):
            field.connect("returnPressed()", partial(_drop_focus, field))
        for box in self.widget.findChildren("QAbstractSpinBox"):
            box.connect("editingFinished()", partial(_drop_focus, box))
        self.worker.widget.visible = False
        self.tell()
        self._restore()

    def _guard(self, action: Callable[[], _Value]) -> _Value | None:
        try:
            with collect_notices() as notices:
                value = action()
        except Exception as error:
            self.show_error(error)
            return None
        if notices:
            self.tell(word_notices(notices), _NOTICE)
        return value

    def _note_action(self) -> None:
        self.active_time.note_action(working=self.entered and not self.busy and self.is_reviewing())

    def _save(self) -> None:
        self._pause.stop()
        if not slicer.mrmlScene.IsBatchProcessing():
            self._guard(self.saving)
            self._guard(self.active_time.save)

    def _act(self, action: Callable[[], object]) -> None:
        self.tell()
        self.attempt(action)

    def _conclude(
        self, job: Job[Any], outcome: Outcome, early: list[str], done: Callable[[Any], object]
    ) -> None:
        self._job = None
        for index in range(len(job.nodes)):
            self.observe(f"job {index}", None)
        try:
            if outcome.error is not None:
                raise outcome.error
            with collect_notices() as late:
                value = job.conclude(outcome.value)
            self.notices = list(dict.fromkeys([*early, *outcome.notices, *late]))
            if self.notices:
                self.tell(word_notices(self.notices), _NOTICE)
            self.attempt(lambda: done(value))
        except Exception as error:
            self.show_error(error)
        self.update()

    def show_error(self, error: Exception) -> None:
        """Say why, in the panel."""
        if isinstance(error, Cancelled):
            self.tell(str(error))
        elif isinstance(error, MissingPackage) and dependencies.missing() and offer_installation():
            self.tell("The package is installed. Please try again.")
        elif isinstance(error, InputError | OSError):
            self.tell(str(error), _ERROR)
        elif isinstance(error, MemoryError):
            self.tell("There is not enough memory. Close other scans, or crop this one.", _ERROR)
        else:
            logging.getLogger(__name__).error("%s failed", self.name, exc_info=error)
            self.tell(
                f"Something went wrong in LesionSuite: {error!r}. The error log has the details.", _ERROR
            )

    def _restore(self) -> None:
        self._stale = False
        try:
            self.state.upgrade(self.upgrade)
            self.restore()
        except (InputError, KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
            self.state.clear()
            self.forget()
            self.restore()
            cause = str(error) if isinstance(error, InputError) else f"it is damaged ({error!r})."
            self.tell(f"The work saved in this scene cannot be resumed: {cause}", _ERROR)
        self.update()

    def _importing(self) -> None:
        # The scene that is added may bring no state of its own, and then this one carries on.
        self._guard(self.saving)
        self._loading = True
        self._leave_scene("Stopped: another scene was loaded.")

    def _imported(self) -> None:
        if self._loading:
            self._loading = False
            self._restore()
            self.attempt(self.resume_scene)

    def _leave_scene(self, why: str) -> None:
        self.worker.cancel(why)
        self._pause.stop()
        for capture in self._captures:
            capture.stop()
        self.tell()
        self.active_time.forget()
        self.forget()
        self.left_scene()

    def _removing(self, node: Node) -> None:
        if slicer.mrmlScene.IsClosing():
            return
        if self._job is not None and any(node is one for one in self._job.nodes):
            self.worker.cancel(f"Stopped: {node.GetName()} was deleted.")
        self._stale |= self.state.refers_to(node)
        self.attempt(lambda: self.removing(node))

    def _moved(self) -> None:
        self.worker.cancel("Stopped: an input's transform was changed.")

    def _removed(self) -> None:
        if self._stale and not slicer.mrmlScene.IsClosing():
            self._restore()


def word_notices(notices: Iterable[str]) -> str:
    """For a panel, a line each. One that makes the result unusable stands above that instead."""
    return "\n".join(one.panel for one in map(as_found, notices) if one.severity != UNUSABLE)


def _drop_focus(box: Any) -> None:
    box.clearFocus()
