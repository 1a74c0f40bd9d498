"""Point lists and closed curves."""

import numpy as np
import slicer
from vtk.util import numpy_support

from LesionSuiteLib.core.lesions import Colour
from LesionSuiteLib.core.outlines import Outline
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.scene.findings import SHORT_CURVES
from LesionSuiteLib.scene.nodes import Node, modifying, new_node

CLOSED_CURVE = "vtkMRMLMarkupsClosedCurveNode"


def placed_indices(node: Node) -> list[int]:
    """The control points that have been put down: neither skipped, nor following the mouse."""
    indices = range(node.GetNumberOfControlPoints())
    return [one for one in indices if node.GetNthControlPointPositionStatus(one) == node.PositionDefined]


def read_points(node: Node) -> Points:
    """The placed points in world space, in the order of `placed_indices`."""
    placed = placed_indices(node)
    positions = np.array([tuple(node.GetNthControlPointPositionWorld(one)) for one in placed])
    return Points(positions, tuple(node.GetNthControlPointLabel(one) for one in placed))


def write_points(
    points: Points, name: str, *, colour: Colour | None = None, node: Node | None = None
) -> Node:
    """A new point list, or these points in place of those of `node`."""
    if node is None:
        node = new_node("vtkMRMLMarkupsFiducialNode", name)
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetPointLabelsVisibility(False)
        node.GetDisplayNode().SetGlyphScale(1.5)
    if colour is not None:
        node.GetDisplayNode().SetSelectedColor(*colour)
    with modifying(node):
        node.RemoveAllControlPoints()
        for position, label in zip(points.positions, points.names, strict=True):
            node.AddControlPointWorld(position.tolist(), label)
    return node


def curves_beside(node: Node) -> list[Node]:
    """A closed curve and all others in the same folder of the Data module."""
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()

    def folder(curve: Node) -> int:
        item = hierarchy.GetItemByDataNode(curve)
        return int(hierarchy.GetItemParent(item) if item else hierarchy.GetSceneItemID())

    return [curve for curve in slicer.util.getNodesByClass(CLOSED_CURVE) if folder(curve) == folder(node)]


def read_curves(nodes: list[Node]) -> list[Outline]:
    """Closed curves as Slicer draws them, in world space and without labels."""
    usable = [node for node in nodes if len(placed_indices(node)) >= 3]
    if len(usable) < len(nodes):
        SHORT_CURVES.notify(count=len(nodes) - len(usable))
    rings = (numpy_support.vtk_to_numpy(node.GetCurvePointsWorld().GetData()) for node in usable)
    return [Outline(0, ring.astype(float)) for ring in rings]
