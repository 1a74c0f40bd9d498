"""Point lists that the user places into with Slicer's own markups."""

from collections.abc import Callable
from typing import Any

import slicer

from LesionSuiteLib.core.lesions import Colour
from LesionSuiteLib.panel.frame import Frame
from LesionSuiteLib.scene.markups import write_points
from LesionSuiteLib.scene.nodes import Node, follow
from SeedParzenLib.method.outliner import NO_POINTS


def new_point_list(name: str, colour: Colour, image: Node) -> Node:
    """An empty list that moves with the image."""
    # Slicer sends the next clicks to the newest list, even amid placing into another.
    markups = slicer.modules.markups.logic()
    active = slicer.mrmlScene.GetNodeByID(markups.GetActiveListID())
    node = write_points(NO_POINTS, name, colour=colour)
    if active is not None:
        markups.SetActiveList(active)
    follow(node, image)
    return node


class Placer:
    """The place button of one point list. `edited` hears when a point was put down, let go or deleted."""

    def __init__(self, panel: Frame, key: str, tip: str, edited: Callable[[], object]) -> None:
        self._panel, self._key, self._edited = panel, key, edited
        self._dragging = False
        self.node: Node | None = None
        self.widget: Any = slicer.qSlicerMarkupsPlaceWidget()
        self.widget.setMRMLScene(slicer.mrmlScene)
        self.widget.placeMultipleMarkups = slicer.qSlicerMarkupsPlaceWidget.ForcePlaceMultipleMarkups
        self.widget.buttonsVisible = False
        self.widget.placeButton().show()
        self.widget.deleteButton().show()
        self.widget.toolTip = tip

    def attach(self, node: Node | None) -> None:
        if node is self.node:
            return
        self.stop()
        self.node, self._dragging = node, False
        self.widget.setCurrentNode(node)
        kind, observe = slicer.vtkMRMLMarkupsNode, self._panel.observe
        edits = (kind.PointPositionDefinedEvent, kind.PointModifiedEvent, kind.PointRemovedEvent)
        observe(self._key, node, *edits, action=self._changed)
        observe(f"{self._key} grab", node, kind.PointStartInteractionEvent, action=lambda: self._drag(True))
        observe(f"{self._key} drop", node, kind.PointEndInteractionEvent, action=lambda: self._drag(False))

    def stop(self) -> None:
        if self.widget.placeModeEnabled:
            self.widget.setPlaceModeEnabled(False)

    def _drag(self, dragging: bool) -> None:
        # Outlines that followed a dragged point would wipe out the hand corrections along its way.
        self._dragging = dragging
        self._changed()

    def _changed(self) -> None:
        if not self._dragging and not slicer.mrmlScene.IsBatchProcessing():
            self._edited()
