"""Folders of the Data module, which keep the nodes of one result together."""

from collections.abc import Iterable
from typing import Any

import slicer

Node = Any  # a vtkMRMLNode


def new_folder(name: str, nodes: Iterable[Node]) -> None:
    """A folder at the top of the Data module, with those of the nodes that the module lists."""
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    folder = hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), hierarchy.GenerateUniqueItemName(name))
    for item in filter(None, map(hierarchy.GetItemByDataNode, nodes)):
        hierarchy.SetItemParent(item, folder)


def put_beside(anchor: Node | None, node: Node | None) -> None:
    """Move a node into the folder of another. A chart takes its series and their tables along."""
    if anchor is None or node is None:
        return
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    beside, item = hierarchy.GetItemByDataNode(anchor), hierarchy.GetItemByDataNode(node)
    if beside and item and hierarchy.GetItemParent(item) != hierarchy.GetItemParent(beside):
        hierarchy.SetItemParent(item, hierarchy.GetItemParent(beside))
    for index in range(node.GetNumberOfPlotSeriesNodes() if node.IsA("vtkMRMLPlotChartNode") else 0):
        if (series := node.GetNthPlotSeriesNode(index)) is not None:
            put_beside(anchor, series)
            put_beside(anchor, series.GetTableNode())


def top_items() -> set[int]:
    """The folders and nodes at the top of the Data module."""
    hierarchy, items = slicer.mrmlScene.GetSubjectHierarchyNode(), list[int]()
    hierarchy.GetItemChildren(hierarchy.GetSceneItemID(), items)
    return set(items)
