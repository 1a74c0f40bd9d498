"""The nodes that show work in progress. They follow from a workspace, and are never saved."""

import colorsys

import numpy as np
import slicer

from ClusterizeSegLib.method.threshold_sweep import NEVER
from ClusterizeSegLib.workspace import Workspace
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.scene.nodes import Node, in_scene, remove, transient_node
from LesionSuiteLib.scene.outlines import write_outlines
from LesionSuiteLib.scene.volumes import write_volume

# The values of the label map: 1 to HUES for clusters, then these.
HUES = 37
SELECTED, HOVERED, HOVERED_SELECTED, REMOVED = range(HUES + 1, HUES + 5)
_GREEN = (0.1, 1.0, 0.3)
_MEANINGS = {
    SELECTED: ("Selected", (*_GREEN, 0.9)),
    HOVERED: ("Click to select", (1.0, 1.0, 0.2, 0.9)),
    HOVERED_SELECTED: ("Click to deselect", (0.75, 1.0, 0.8, 0.95)),
    REMOVED: ("Removed as CSF", (0.1, 0.45, 1.0, 0.65)),
}


class LabelLayer:
    """A label map in the module's colours, on a grid that follows an image node."""

    def __init__(self, codes: Volume, name: str, image: Node) -> None:
        node = transient_node("vtkMRMLLabelMapVolumeNode", name)
        self.node = _unsaved(write_volume(codes, "", image=image, node=node))
        self.colours = _colour_table()
        self.node.GetDisplayNode().SetAndObserveColorNodeID(self.colours.GetID())

    def put(self, where: int | slice, codes: Array) -> None:
        slicer.util.arrayFromVolume(self.node)[where] = codes
        slicer.util.arrayFromVolumeModified(self.node)

    def close(self) -> None:
        # A view's own selector would put some other label map in its place.
        for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
            if in_scene(self.node) and layers.GetLabelVolumeID() == self.node.GetID():
                layers.SetLabelVolumeID(None)
        remove(self.node, self.colours)


class Display:
    """The coloured `clusters`, the selection's `outline`, and the scissors' `stroke`.

    `grid` is the clusters' grid where the image lay when this was made.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._selection, self._image = workspace.selection, workspace.node
        self.grid = self._selection.clusters.heights.moved(workspace.pose())
        self._drawn = self._selection.marks
        self._lit: int | None = None
        codes = np.stack([self._codes(index) for index in range(len(self._drawn))])
        self.clusters = LabelLayer(self.grid.like(codes), "Clusters", self._image)
        self.outline = LabelLayer(self.grid.like(self._selected(slice(None))), "Selection", self._image)
        self.outline.node.GetDisplayNode().SetSliceIntersectionThickness(2)
        stroke = transient_node("vtkMRMLModelNode", "Scissors")
        self.stroke = _unsaved(write_outlines([], self.grid, "", image=self._image, node=stroke))

    @property
    def intact(self) -> bool:
        layers = (self.clusters, self.outline)
        return in_scene(self.stroke) and all(in_scene(one.node) and in_scene(one.colours) for one in layers)

    def redraw(self) -> None:
        """Bring the slices that have changed up to date, and drop the highlight."""
        changed = self._selection.changed_since(self._drawn)
        for index in {*changed, *([] if self._lit is None else [self._lit])}:
            self.clusters.put(index, self._codes(index))
        for index in changed:
            self.outline.put(index, self._selected(index))
        self._drawn, self._lit = self._selection.marks, None

    def highlight(self, index: int, pixels: Array, *, selected: bool) -> None:
        """Show which pixels of a slice a click would select, or deselect."""
        if self._lit != index:
            self.redraw()
        codes = self._codes(index)
        codes[pixels] = HOVERED_SELECTED if selected else HOVERED
        self.clusters.put(index, codes)
        self._lit = index

    def show_stroke(self, points: list[Array]) -> None:
        """Draw a closed line through RAS points of one slice; none clears it."""
        rings = [Outline(1, np.array(points))] if len(points) > 1 else []
        write_outlines(rings, self.grid, "", image=self._image, node=self.stroke)

    def close(self) -> None:
        self.clusters.close()
        self.outline.close()
        remove(self.stroke)

    def _codes(self, index: int) -> Array:
        marks = self._selection.marks[index]
        hues = (np.arange(marks.sheet.count + 1) % HUES + 1).astype(np.uint8)
        hues[0] = 0
        codes: Array = hues.take(marks.sheet.labels)
        if marks.ventricles:
            codes[(marks.sheet.heights == NEVER) & (marks.original.heights != NEVER)] = REMOVED
        codes[self._selection.mask[index]] = SELECTED
        return codes

    def _selected(self, where: int | slice) -> Array:
        return np.asarray(self._selection.mask[where] * np.uint8(SELECTED))


def _unsaved(node: Node) -> Node:
    node.GetDisplayNode().SetSaveWithScene(False)
    return node


def _colour_table() -> Node:
    node = transient_node("vtkMRMLColorTableNode", "Cluster colours")
    node.SetTypeToUser()
    node.SetNumberOfColors(REMOVED + 1)
    node.SetColor(0, "No cluster", 0, 0, 0, 0)
    for code in range(1, HUES + 1):
        # From cyan round to orange: green and yellow are kept for the selection and the highlight.
        hue = (0.5 + 0.6 * (code * 0.618034 % 1)) % 1
        node.SetColor(code, "Cluster", *colorsys.hsv_to_rgb(hue, 0.85, 1.0), 0.3)
    for code, (name, colour) in _MEANINGS.items():
        node.SetColor(code, name, *colour)
    return node
