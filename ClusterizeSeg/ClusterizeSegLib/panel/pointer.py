"""What the mouse does in selection mode."""

from collections.abc import Callable
from dataclasses import dataclass

from ClusterizeSegLib.method.selection import Selection, Target, Voxel
from ClusterizeSegLib.panel.display import Display
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.panel.layouts import VIEW_NAMES
from LesionSuiteLib.panel.mouse import MouseEvent

LESIONS, VENTRICLES, ADD, REMOVE = TOOLS = ("Lesions", "Ventricles", "Add", "Remove")
_PIXELS_PER_LEVEL = 5


@dataclass
class Options:
    tool: str = LESIONS
    automatic: bool = True
    through_slices: bool = False


class Pointer:
    """Edits a selection, and calls `changed` after each edit. `handle` keeps the events that it uses."""

    def __init__(
        self, selection: Selection, display: Display, options: Options, changed: Callable[[], None]
    ) -> None:
        self._selection, self._display, self._options, self._changed = selection, display, options, changed
        self._hovered: tuple[object, ...] = ()
        self._stroke: list[Array] = []
        # The height on the screen and the level at which a right drag began.
        self._walk: tuple[int, int] | None = None
        self._clicked = False

    @property
    def is_walking(self) -> bool:
        """Whether a level is being dragged."""
        return self._walk is not None

    def handle(self, event: MouseEvent) -> bool:
        if event.view.GetLayoutName() not in VIEW_NAMES[:2]:
            return False
        kept: bool = getattr(self, f"_{event.kind}")(event)
        return kept

    def _move(self, event: MouseEvent) -> bool:
        if self._stroke:
            self._extend_stroke(event)
        elif self._walk is not None:
            height, level = self._walk
            before = self._selection.marks
            self._selection.set_level(level - round((event.pixel[1] - height) / _PIXELS_PER_LEVEL))
            if self._selection.marks is not before:
                self._changed()
        else:
            self._hover(self._target(event))
            return False
        return True

    def _leave(self, _: MouseEvent) -> bool:
        self._hover(None)
        return False

    def _left_press(self, event: MouseEvent) -> bool:
        # Shift and the left button pan the view.
        self._clicked = not event.shift
        if self._clicked and self._options.tool in (ADD, REMOVE):
            self._stroke = [event.position]
        elif self._clicked and (target := self._target(event)) is not None:
            self._toggle(target, alone=event.control)
        return self._clicked

    def _left_release(self, _: MouseEvent) -> bool:
        kept, self._clicked = self._clicked, False
        if self._stroke:
            stroke, self._stroke = self._stroke, []
            self._display.show_stroke([])
            ring = self._display.grid.to_index(stroke)[:, 1:]
            self._selection.draw(self._voxel(stroke[0])[0], ring, add=self._options.tool == ADD)
            self._changed()
        return kept

    def _right_press(self, event: MouseEvent) -> bool:
        """Anywhere but on a selected cluster, the right button zooms as it always does."""
        target = self._target(event)
        pick = self._selection.pick_of(target)
        if pick is None:
            return False
        self._selection.active, self._walk = target, (event.pixel[1], pick.level)
        self._changed()
        return True

    def _right_release(self, _: MouseEvent) -> bool:
        kept, self._walk = self._walk is not None, None
        if kept:
            self._changed()
        return kept

    def _toggle(self, target: Target, *, alone: bool) -> None:
        selection, options = self._selection, self._options
        if selection.pick_of(target) is not None:
            selection.deselect(target, through_slices=options.through_slices, alone=alone)
        else:
            selection.select(target, automatic=options.automatic, alone=alone)
            if options.through_slices and not alone:
                selection.follow()
        self._changed()
        # The outcome stays in sight until the mouse moves on to another cluster.
        self._hovered = (target, selection.marks[target.slice])

    def _hover(self, target: Target | None) -> None:
        selection = self._selection
        if target is None or self._options.tool in (ADD, REMOVE):
            self._hovered = ()
            self._display.redraw()
        elif self._hovered != (hovered := (target, selection.marks[target.slice])):
            self._hovered = hovered
            pixels = selection.preview(target, automatic=self._options.automatic)
            self._display.highlight(target.slice, pixels, selected=selection.pick_of(target) is not None)

    def _extend_stroke(self, event: MouseEvent) -> None:
        if self._voxel(event.position)[0] != self._voxel(self._stroke[0])[0]:
            self._stroke = []
            self._display.show_stroke([])
            raise InputError(
                "the scissors work within one slice. Switch selection mode off and on to turn the views to"
                " the slices."
            )
        self._stroke.append(event.position)
        self._display.show_stroke(self._stroke)

    def _target(self, event: MouseEvent) -> Target | None:
        return self._selection.target_at(
            self._voxel(event.position), ventricle=self._options.tool == VENTRICLES
        )

    def _voxel(self, position: Array) -> Voxel:
        index, row, column = self._display.grid.voxel_at(position).tolist()
        return index, row, column
