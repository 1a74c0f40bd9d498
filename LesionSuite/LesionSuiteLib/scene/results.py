"""Taking a result out of the scene, when another takes its place."""

from collections.abc import Collection

import slicer

from LesionSuiteLib.scene.nodes import Node, remove, set_visible
from LesionSuiteLib.scene.state import SceneState


def remove_result(segmentation: Node, state: SceneState, inputs: Collection[Node | None]) -> None:
    """What `state` refers to in the segmentation's folder, but for its `inputs`.

    A result that was renamed or moved to another folder, or that is any panel's input, is only hidden.
    """
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    folder, items = hierarchy.GetItemParent(hierarchy.GetItemByDataNode(segmentation)), list[int]()
    hierarchy.GetItemChildren(folder, items)
    nodes = [node for node in map(hierarchy.GetItemDataNode, items) if node and node not in inputs]
    own = [node for node in nodes if state.refers_to(node)]
    is_as_made = segmentation.GetName().startswith(hierarchy.GetItemName(folder).rsplit("_", 1)[0])
    if not is_as_made or any(map(_is_an_input, own)):
        for node in own:
            set_visible(node if node.IsA("vtkMRMLDisplayableNode") else None, False)
            state.let_go(node)
        return
    for node in own:
        state.let_go(node)
    remove(*own)
    if not hierarchy.GetNumberOfItemChildren(folder):
        hierarchy.RemoveItem(folder)


def _is_an_input(node: Node) -> bool:
    return any(
        role.startswith(("input.", "used_")) and other.GetNodeReferenceID(role) == node.GetID()
        for other in slicer.util.getNodesByClass("vtkMRMLScriptedModuleNode")
        for role in map(other.GetNthNodeReferenceRole, range(other.GetNumberOfNodeReferenceRoles()))
    )
