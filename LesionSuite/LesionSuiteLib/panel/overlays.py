"""What is drawn over the images in the extension's own views.

All panels share those views, and Slicer draws every node in every view. Left alone, one visit's
outlines would lie over another's scan.
"""

from collections.abc import Sequence

import slicer

from LesionSuiteLib.panel.layouts import VIEW_NAMES
from LesionSuiteLib.scene.lesions import outlines_node
from LesionSuiteLib.scene.markups import CLOSED_CURVE, curves_beside
from LesionSuiteLib.scene.nodes import Node, modifying

Overlays = Sequence[Sequence[Node | None]]
_MARKS = ("vtkMRMLSegmentationNode", "vtkMRMLMarkupsFiducialNode", CLOSED_CURVE)


def show_only(overlays: Overlays) -> None:
    """Draw in each own view the nodes listed for it, and no other lesions or points.

    A segmentation brings its sub-pixel outlines, and a curve its folder. Other views stay as they are.
    """
    views = {view.GetID(): view for view in slicer.util.getNodesByClass("vtkMRMLAbstractViewNode")}
    wanted = {name: _with_companions(nodes) for name, nodes in zip(VIEW_NAMES, overlays, strict=False)}
    own = {one: view.GetLayoutName() for one, view in views.items() if view.GetLayoutName() in VIEW_NAMES}
    for node in filter(_marks_lesions, slicer.util.getNodesByClass("vtkMRMLDisplayableNode")):
        display = node.GetDisplayNode()
        before = {one for one in views if display.IsDisplayableInView(one)}
        after = before - set(own) | {one for one, name in own.items() if node in wanted.get(name, ())}
        if after != before:
            with modifying(display):
                display.RemoveAllViewNodeIDs()
                # An empty list means every view, including those that are yet to be made.
                for one in sorted(after) if after != set(views) else ():
                    display.AddViewNodeID(one)


def _with_companions(nodes: Sequence[Node | None]) -> list[Node | None]:
    return [
        one
        for node in filter(None, nodes)
        for one in (curves_beside(node) if node.IsA(CLOSED_CURVE) else [node, outlines_node(node)])
    ]


def _marks_lesions(node: Node) -> bool:
    if node.GetDisplayNode() is None:
        return False
    if node.IsA("vtkMRMLModelNode"):
        # The slice planes are models too, hidden from editors.
        return bool(node.GetDisplayNode().GetVisibility2D() and not node.GetHideFromEditors())
    return any(map(node.IsA, _MARKS))
