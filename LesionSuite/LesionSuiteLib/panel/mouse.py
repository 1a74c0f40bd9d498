"""The mouse in slice views."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.panel.views import slice_widgets

# Qt reports the second of two quick presses as a double click, on which Slicer maximises the view.
_KINDS = {
    "MouseMoveEvent": "move",
    "LeaveEvent": "leave",
    "LeftButtonPressEvent": "left_press",
    "LeftButtonDoubleClickEvent": "left_press",
    "LeftButtonReleaseEvent": "left_release",
    "RightButtonPressEvent": "right_press",
    "RightButtonDoubleClickEvent": "right_press",
    "RightButtonReleaseEvent": "right_release",
}
# The views listen at 0, and Segment Editor at 1.
_PRIORITY = 2.0


@dataclass(frozen=True)
class MouseEvent:
    """`kind` is move, leave, left_press, left_release, right_press or right_release.

    `position` is in RAS, `pixel` counts from the view's lower left, and `view` is its slice node.
    """

    kind: str
    position: Array
    pixel: tuple[int, int]
    view: Any
    shift: bool
    control: bool


def position_in(widget: Any, pixel: tuple[int, int]) -> Array:
    """The RAS position under a pixel of a slice widget."""
    view = widget.sliceView()
    return np.array(view.convertXYZToRAS(view.convertDeviceToXYZ(list(pixel))))


class MouseCapture:
    """Between `start` and `stop`, `handler` sees each mouse event first, and keeps it by returning True."""

    def __init__(self, handler: Callable[[MouseEvent], bool | None], *, first: bool = False) -> None:
        """One that comes `first` can keep an event from the others."""
        self._handler, self._priority = handler, _PRIORITY + first
        self._tags: dict[tuple[Any, str], int] = {}
        self._layout: tuple[Any, int] | None = None

    @property
    def active(self) -> bool:
        return self._layout is not None

    def start(self) -> None:
        manager = slicer.app.layoutManager()
        if manager is not None and not self.active:
            # A new layout may bring new views. The layout manager, which makes them, listens at 0.
            node = manager.layoutLogic().GetLayoutNode()
            self._layout = node, node.AddObserver("ModifiedEvent", lambda *_: self._attach(), -1.0)
            self._attach()

    def stop(self) -> None:
        for (interactor, _), tag in self._tags.items():
            interactor.RemoveObserver(tag)
        if self._layout is not None:
            self._layout[0].RemoveObserver(self._layout[1])
        self._tags, self._layout = {}, None

    def _attach(self) -> None:
        for widget in slice_widgets():
            interactor = widget.sliceView().interactor()
            for event in _KINDS:
                if (interactor, event) not in self._tags:
                    listener = functools.partial(self._heard, widget)
                    self._tags[interactor, event] = interactor.AddObserver(event, listener, self._priority)

    def _heard(self, widget: Any, interactor: Any, event: str) -> None:
        mode = slicer.app.applicationLogic().GetInteractionNode()
        if mode.GetCurrentInteractionMode() != mode.ViewTransform:
            return  # The mouse is adjusting window and level, or placing points.
        pixel = interactor.GetEventPosition()
        position = position_in(widget, pixel)
        keys = bool(interactor.GetShiftKey()), bool(interactor.GetControlKey())
        # The handler may stop the capture, and with it remove the command.
        command = interactor.GetCommand(self._tags[interactor, event])
        if self._handler(MouseEvent(_KINDS[event], position, pixel, widget.mrmlSliceNode(), *keys)):
            command.SetAbortFlag(1)
