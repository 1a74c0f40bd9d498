"""The mouse as a tool for correcting lesions: a click that marks one, and loops that draw and erase."""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely

from LesionSuiteLib.core.arrays import Indices, Positions
from LesionSuiteLib.core.outlines import Outline, region_from_rings
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.panel import controls
from LesionSuiteLib.panel.layouts import VIEW_NAMES
from LesionSuiteLib.panel.mouse import MouseEvent
from LesionSuiteLib.panel.reviewing import ReviewingPanel
from LesionSuiteLib.scene.nodes import from_vtk_matrix

MARK, DRAW, ERASE = "Mark", "Draw", "Erase"
_TOOLS = {
    MARK: ("Missed", "Click a lesion that has no outline, in any view."),
    DRAW: ("Draw", "Draw a loop around what to add to the lesions."),
    ERASE: ("Erase", "Draw a loop around what to take out of the lesions."),
}
# A tool's name, the number of the view, the RAS points of the gesture, and the normal of the view's slice.
Used = Callable[[str, int, Positions, Positions], None]


class DrawingTools:
    """`tracing` hears of a loop while it is being drawn, and `used` of each finished gesture."""

    def __init__(self, panel: ReviewingPanel, tracing: Callable[[list[Outline]], None], used: Used) -> None:
        self._panel, self._tracing, self._used = panel, tracing, used
        self._path: list[Positions] = []
        self._capture = panel.capture_mouse(self._handle, first=True)
        self.tool = ""
        for name, (text, tip) in _TOOLS.items():
            panel.step(
                name, partial(self._switch, name), f"{tip} Press again to stop.", text=text
            ).checkable = True

    def choose(self, tool: str) -> None:
        self.tool, self._path = tool, []
        (self._capture.start if tool else self._capture.stop)()
        for name in _TOOLS:
            with controls.silent(self._panel.buttons[name]):
                self._panel.buttons[name].checked = name == tool

    def _switch(self, tool: str) -> None:
        self.choose("" if tool == self.tool else tool)
        self._panel.tell(_TOOLS[tool][1] if self.tool else "")

    def _handle(self, event: MouseEvent) -> bool:
        name = event.view.GetLayoutName()
        if (
            name not in VIEW_NAMES
            or not self._panel.can_review
            or not (self._path or event.kind == "left_press")
        ):
            return False
        if event.kind in ("left_press", "move"):
            self._path.append(event.position)
            if self.tool != MARK and len(self._path) > 2:
                self._tracing([Outline(0, np.array(self._path))])
        elif event.kind == "left_release":
            path, self._path = np.array(self._path), []
            self._panel.tell()
            self._tracing([])
            self._used(
                self.tool, VIEW_NAMES.index(name), path, from_vtk_matrix(event.view.GetSliceToRAS())[:3, 2]
            )
        return True


def voxels_in_loop(loop: Positions, normal: Positions, grid: Volume) -> Indices:
    """The flat indices of the voxels that a view shows within a loop, also where it cuts them obliquely."""
    across = np.linalg.svd(normal[None])[2][1:]
    region = region_from_rings([loop @ across.T])
    ends = grid.voxel_at(loop)
    low, high = np.maximum(ends.min(axis=0) - 1, 0), np.minimum(ends.max(axis=0) + 2, grid.shape)
    voxels = np.argwhere(np.ones(np.maximum(high - low, 0), bool)) + low
    centres, half = grid.to_world(voxels), np.abs(normal @ grid.index_to_world[:3, :3]).max() / 2
    depth = (centres - loop[0]) @ normal
    inside = (-half <= depth) & (depth < half) & shapely.contains_xy(region, *(centres @ across.T).T)
    return np.asarray(np.ravel_multi_index(tuple(voxels[inside].T), grid.shape))
