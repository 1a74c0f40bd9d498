"""The Select section: selection mode, its tools, the level and the load."""

import functools
from collections.abc import Callable

import ctk
import qt
import slicer

from ClusterizeSegLib.method.selection import Selection
from ClusterizeSegLib.method.slice_marks import Marks
from ClusterizeSegLib.panel.display import Display
from ClusterizeSegLib.panel.pointer import ADD, LESIONS, REMOVE, VENTRICLES, Options, Pointer
from ClusterizeSegLib.selection_steps import replay_slices, selection_entry, touched_slices
from ClusterizeSegLib.workspace import Workspace
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.keys import KEYS
from LesionSuiteLib.panel.mouse import MouseEvent
from LesionSuiteLib.panel.reviewing import ReviewingPanel
from LesionSuiteLib.record.journal import Entry

_LEVEL_HINT = " Drag with the right button, up to grow it and down to shrink it."
# Each tool's key, and the hint shown while it is in use.
_TOOLS = {
    LESIONS: (
        KEYS["Mark"],
        "Click a cluster to select or deselect it; with Ctrl, without its neighbours." + _LEVEL_HINT,
    ),
    VENTRICLES: (KEYS["Ventricles"], "Click a ventricle to remove it or to bring it back." + _LEVEL_HINT),
    ADD: (KEYS["Draw"], "Draw around what to add."),
    REMOVE: (KEYS["Erase"], "Draw around what to take out."),
}


class Editor:
    """In selection mode there is a `display`, and the mouse edits the `workspace`; otherwise neither."""

    def __init__(
        self, panel: ReviewingPanel, started: Callable[[], None], finish: Callable[[], None]
    ) -> None:
        self._panel, self._started = panel, started
        self.workspace: Workspace | None = None
        self.display: Display | None = None
        self.options = Options()
        self._pointer: Pointer | None = None
        self._slice: int | None = None
        # The marks that the scene has, and those that the journal has heard of.
        self._stored: tuple[Marks, ...] = ()
        self._logged: tuple[Marks, ...] = ()
        self._capture = panel.capture_mouse(self._mouse, first=True)
        self.section, form = controls.section("Select", panel.tools)
        self.load = controls.label(style="font-weight: bold; font-size: 15px")
        self.mode = panel.button("Selection mode", self._switch, "Click clusters in the two linked views.")
        self.mode.checkable = True
        self.finish = panel.button("Finish", finish, "Make the segmentation and the lesion table.")
        self.tools = {tool: self._tool_button(tool) for tool in _TOOLS}
        self.hint = controls.label(style="font-style: italic")
        self.level = ctk.ctkSliderWidget()
        self.level.decimals, self.level.singleStep, self.level.suffix = 0, 1, " %"
        self.level.toolTip = "The threshold of the cluster that was clicked last, on its slice."
        self.level.connect("valueChanged(double)", lambda level: panel.attempt(lambda: self._walk_to(level)))
        self.raise_level = panel.button(
            "Tighter", lambda: self._step(1), "Raise the level.", key=KEYS["Raise level"]
        )
        self.lower_level = panel.button(
            "Wider", lambda: self._step(-1), "Lower the level.", key=KEYS["Lower level"]
        )
        self.undo, self.redo = panel.buttons["Undo"], panel.buttons["Redo"]
        self.preselect = self._option(
            "Preselect on the next slice", "Clusters that overlap by more than half."
        )
        self.through_slices = self._option(
            "Click through slices", "A click takes the lesion in all its slices."
        )
        form.addRow(self.load)
        form.addRow(controls.row(self.mode, self.finish))
        form.addRow(controls.row(self.tools[LESIONS], self.tools[VENTRICLES]))
        form.addRow(controls.row(self.tools[ADD], self.tools[REMOVE]))
        form.addRow(self.hint)
        form.addRow("Level:", self.level)
        form.addRow(controls.row(self.lower_level, self.raise_level))
        form.addRow(controls.row(self.undo, self.redo, panel.buttons["Outlines"]))
        form.addRow(controls.row(self.preselect, self.through_slices))

    def take_up(self, workspace: Workspace | None) -> None:
        """Work on this one from now on. The scene and the journal have its selection already."""
        self.workspace = workspace
        self._stored = self._logged = () if workspace is None else workspace.selection.marks
        self.stop()

    def log_step(self) -> None:
        """Put into the journal what has changed. A drag through the levels is one step, at its end."""
        if self.workspace is not None and not (self._pointer and self._pointer.is_walking):
            selection = self.workspace.selection
            entry = selection_entry(self._logged, selection, self._panel.journal)
            self._logged = selection.marks
            if entry is not None:
                self._panel.decide(entry)

    def replay(self, entry: Entry | None) -> None:
        """Follow the journal, and show a slice on which that has changed something."""
        if self.workspace is None:
            return
        selection, journal = self.workspace.selection, self._panel.journal
        before = selection.marks
        replay_slices(selection, journal, touched_slices([entry] if entry else journal.entries))
        self._logged = selection.marks
        if changed := selection.changed_since(before):
            if self._slice not in changed:
                self._go_to(changed[len(changed) // 2])
            self._show_marks()

    def restore_options(self) -> None:
        stored = self._panel.state.get("options", {})
        for box, key, default in (
            (self.preselect, "preselect", True),
            (self.through_slices, "through", False),
        ):
            with controls.silent(box):
                box.checked = bool(stored.get(key, default))
        self.options.through_slices = self.through_slices.checked

    def start(self, position: Array | None = None) -> None:
        """Switch selection mode on, at a RAS position or else where the views were."""
        self.stop()
        if self.workspace is None:
            return
        image, selection = self.workspace.node, self.workspace.selection
        if position is None:
            position = views.last_place(self._panel.state.node("segmentation"))
        self.display = display = Display(self.workspace)
        self._panel.state.set("selecting", True)
        self._started()
        self._pointer = Pointer(selection, display, self.options, self._finish_step)
        axis = selection.clusters.parameters.slice_axis
        views.show_images([image, image], [[display.stroke]] * 2, slice_axis=axis)
        views.show_labels(display.clusters.node, 0)
        views.show_labels(display.outline.node, 1, outlined=True)
        if position is not None and display.grid.contains(position):
            self._go_to(int(display.grid.voxel_at(position)[0]))
        self._slice = self._shown_slice()
        view = views.own_view(0)
        self._panel.observe(
            "slice", view and view.mrmlSliceNode(), "ModifiedEvent", action=self._follow_scrolling
        )
        self._panel.observe(
            "image", image, slicer.vtkMRMLTransformableNode.TransformModifiedEvent, action=self._stop_for_move
        )
        self._capture.start()
        self.update()

    def leave(self) -> None:
        """Switch selection mode off."""
        self._panel.state.set("selecting", False)
        self.stop()

    def stop(self) -> None:
        """Give the mouse back to Slicer. Selection mode returns with the module or the scene."""
        self._capture.stop()
        for key in ("slice", "image"):
            self._panel.observe(key, None)
        display, self.display, self._pointer = self.display, None, None
        self.log_step()
        if display is not None:
            display.close()
        self.update()

    def update(self) -> None:
        self.section.visible = self.workspace is not None
        selecting = self.display is not None
        usable = selecting and self._panel.can_review
        self.mode.checked = selecting
        self.mode.enabled = self.finish.enabled = not self._panel.busy
        for tool, button in self.tools.items():
            button.checked, button.enabled = tool == self.options.tool, usable
        controls.say(self.hint, _TOOLS[self.options.tool][1] if selecting else "")
        if self.workspace is not None:
            self._show_load(self.workspace)
            self._show_level(self.workspace.selection, usable)

    def _show_load(self, workspace: Workspace) -> None:
        volume, brain = workspace.selection.volume_mm3, workspace.selection.clusters.brain_mm3
        share = f", {100 * volume / brain:.2f}% of the brain" if brain else ""
        self.load.text = f"Load: {volume * workspace.scale() / 1000:.3f} mL{share}"

    def _show_level(self, selection: Selection, usable: bool) -> None:
        active, pick, limits = selection.active, selection.pick_of(selection.active), selection.level_range()
        # A cluster on a slice that is out of sight must not change unseen.
        usable = usable and pick is not None and active is not None and active.slice == self._slice
        self.level.enabled = self.raise_level.enabled = self.lower_level.enabled = usable
        if pick is not None and limits is not None:
            with controls.silent(self.level):
                self.level.minimum, self.level.maximum = limits
                self.level.value = pick.level

    def _tool_button(self, tool: str) -> controls.Widget:
        key, hint = _TOOLS[tool]
        button = self._panel.button(tool, functools.partial(self._choose, tool), hint, key=key)
        button.checkable = True
        return button

    def _option(self, text: str, tip: str) -> controls.Widget:
        box = qt.QCheckBox(text)
        box.toolTip = tip
        box.connect("toggled(bool)", lambda: self._options_edited())
        return box

    def _options_edited(self) -> None:
        self._panel.state.set(
            "options", {"preselect": self.preselect.checked, "through": self.through_slices.checked}
        )
        self.options.through_slices = self.through_slices.checked

    def _switch(self) -> None:
        if self.display is None:
            self.start()
        else:
            self.leave()

    def _choose(self, tool: str) -> None:
        self.options.tool = tool
        self._finish_step()

    def _mouse(self, event: MouseEvent) -> bool:
        if self.display is not None and not self.display.intact:
            self.start()
        if event.kind.endswith("press"):
            self._panel.tell()
            self.log_step()
        return self._pointer is not None and self._panel.can_review and self._pointer.handle(event)

    def _finish_step(self) -> None:
        self._show_marks()
        self.log_step()

    def _show_marks(self) -> None:
        if self.workspace is not None:
            selection = self.workspace.selection
            self.workspace.store_slices(self._panel.state, selection.changed_since(self._stored))
            self._stored = selection.marks
        if self.display is not None and self.display.intact:
            self.display.redraw()
        self.update()

    def _walk_to(self, level: float) -> None:
        """The slider's way becomes one step, when the reader pauses or does something else."""
        if self.workspace is not None:
            self.workspace.selection.set_level(round(level))
            self._show_marks()

    def _step(self, levels: int) -> None:
        self.log_step()
        self._walk_to(self.level.value + levels)
        self.log_step()

    def _go_to(self, index: int) -> None:
        if self.display is not None:
            self._slice = index
            views.go_to_slice(self.display.grid.to_world([index, 0, 0]))

    def _shown_slice(self) -> int | None:
        centre = views.view_centre()
        if centre is None or self.display is None:
            return None
        index = int(self.display.grid.voxel_at(centre)[0])
        return index if 0 <= index < self.display.grid.shape[0] else None

    def _follow_scrolling(self) -> None:
        before, now = self._slice, self._shown_slice()
        if now == before or self.workspace is None:
            return
        self._slice, selection = now, self.workspace.selection
        wanted = self.preselect.checked and not self.options.through_slices and self._panel.can_review
        self.log_step()
        if wanted and before is not None and now is not None and abs(now - before) == 1:
            done = selection.preselect(before, now)
            self._panel.tell("Overlapping clusters were preselected. Check them, or undo." if done else "")
        self._finish_step()

    def _stop_for_move(self) -> None:
        self.leave()
        self._panel.tell(
            "Selection mode was switched off, because the image has moved. The selection is kept."
        )
