"""What all nodes share: their making, removal and parent transforms."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import slicer
import vtk

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.scene.folders import new_folder, top_items

Node = Any  # a vtkMRMLNode


def new_node(kind: str, name: str) -> Node:
    return slicer.mrmlScene.AddNewNodeByClass(kind, slicer.mrmlScene.GenerateUniqueName(name))


def transient_node(kind: str, name: str) -> Node:
    """A node that is neither saved nor listed. Slicer's Data module looks at this only as a node is added."""
    node = getattr(slicer, kind)()
    node.SetName(name)
    node.SetHideFromEditors(True)
    node.SetSaveWithScene(False)
    return slicer.mrmlScene.AddNode(node)


def in_scene(node: Node | None) -> bool:
    return node is not None and bool(slicer.mrmlScene.IsNodePresent(node))


def remove(*nodes: Node | None) -> None:
    """Remove those of the nodes that are still in the scene."""
    for node in nodes:
        if in_scene(node):
            slicer.mrmlScene.RemoveNode(node)


def set_visible(node: Node | None, visible: bool) -> None:
    if node is not None and node.GetDisplayNode() is not None:
        node.GetDisplayNode().SetVisibility(visible)


@contextmanager
def modifying(node: Node) -> Iterator[None]:
    """Tell a node's observers once, at the end, of all changes in the block."""
    earlier = node.StartModify()
    try:
        yield
    finally:
        node.EndModify(earlier)


@contextmanager
def batch() -> Iterator[None]:
    """Have Slicer's widgets and views catch up once, at the end of the block."""
    slicer.mrmlScene.StartState(slicer.mrmlScene.BatchProcessState)
    try:
        yield
    finally:
        slicer.mrmlScene.EndState(slicer.mrmlScene.BatchProcessState)


@contextmanager
def all_or_nothing(folder: str = "") -> Iterator[None]:
    """Remove the nodes that the block added if it fails, or else put them in a new folder."""
    before = set(slicer.mrmlScene.GetNodes())
    try:
        yield
    except BaseException:
        remove(*_added_since(before))
        raise
    if folder:
        new_folder(folder, _added_since(before))


@contextmanager
def temporary_nodes() -> Iterator[None]:
    """Remove the nodes that the block added, so that a self-test leaves a user's scene as it was."""
    before, items = set(slicer.mrmlScene.GetNodes()), top_items()
    try:
        yield
    finally:
        remove(*_added_since(before))
        for folder in top_items() - items:
            slicer.mrmlScene.GetSubjectHierarchyNode().RemoveItem(folder)


def _added_since(before: set[Node]) -> list[Node]:
    added = [node for node in slicer.mrmlScene.GetNodes() if node not in before]
    return [node for node in added if not node.IsSingleton() and not node.IsA("vtkMRMLSubjectHierarchyNode")]


def to_world(node: Node) -> Array:
    """The matrix from a node's own space to the world, through all its parent transforms."""
    parent = node.GetParentTransformNode()
    if parent is not None and not parent.IsTransformToWorldLinear():
        raise InputError(
            f"{node.GetName()} lies under a non-linear transform, so its voxels have no one size."
            " Harden the transform in the Data module, or take the node out of it."
        )
    return np.eye(4) if parent is None else transform_matrix(parent)


def transform_matrix(transform: Node) -> Array:
    """What a linear transform node, with its own parents, does to the nodes under it."""
    if not transform.IsTransformToWorldLinear():
        raise InputError(f"{transform.GetName()} is not linear. Choose a rigid or affine transform.")
    matrix = vtk.vtkMatrix4x4()
    transform.GetMatrixTransformToWorld(matrix)
    return from_vtk_matrix(matrix)


def follow(node: Node, image: Node | None) -> Array:
    """Put a node under an image's parent transform. Returns the matrix from the world to the node's space."""
    if image is not None:
        node.SetAndObserveTransformNodeID(image.GetTransformNodeID())
    return np.linalg.inv(to_world(node))


def from_vtk_matrix(matrix: Any) -> Array:
    return np.asarray(slicer.util.arrayFromVTKMatrix(matrix))


def to_vtk_matrix(matrix: Array) -> Any:
    return slicer.util.vtkMatrixFromArray(matrix)
