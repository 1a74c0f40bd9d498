"""Sub-pixel outlines as a model node: a wall around each ring, one slice high.

A slice view draws where its plane cuts the walls, which is the ring itself. One node holds any
number of rings, and gives them back exactly after the scene has been saved.
"""

from collections.abc import Sequence

import numpy as np
import vtk
from vtk.util import numpy_support

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.lesions import Colour
from LesionSuiteLib.core.outlines import Outline, plane_of
from LesionSuiteLib.core.volume import Volume, apply_transform
from LesionSuiteLib.scene.nodes import Node, follow, new_node, to_world

_RING, _LABEL = "LesionSuiteRing", "LesionSuiteLabel"


def write_outlines(
    outlines: Sequence[Outline],
    grid: Volume,
    name: str,
    *,
    colour: Colour = (1.0, 0.85, 0.1),
    width: int = 2,
    image: Node | None = None,
    node: Node | None = None,
    plane: str = "",
) -> Node:
    """Draw outlines that lie in slices of `grid`, in a new model or in `node`. `width` is in pixels.

    With a `plane` of the grid, they may lie somewhat off its slices.
    """
    node = node or new_node("vtkMRMLModelNode", name)
    if node.GetDisplayNode() is None:
        node.SetAndObservePolyData(vtk.vtkPolyData())
        node.SetSelectable(False)
        node.SetAttribute("LesionSuite.Outlines", "1")
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetVisibility2D(True)
        node.GetDisplayNode().SetVisibility3D(False)
    node.GetDisplayNode().SetColor(*colour)
    node.GetDisplayNode().SetSliceIntersectionThickness(width)
    from_world, walls = follow(node, image), vtk.vtkPolyData()
    if outlines:
        _build(walls, outlines, _slice_step(outlines, grid, plane) / 2, from_world)
    node.SetAndObservePolyData(walls)
    return node


def read_outlines(node: Node, *, moving_with: Node | None = None) -> list[Outline]:
    """The outlines that `write_outlines` drew, under their own parent transform or another node's."""
    walls = node.GetPolyData()
    arrays = [walls.GetPointData().GetArray(name) for name in (_RING, _LABEL)] if walls else [None]
    if None in arrays:
        return []
    rings, labels = (numpy_support.vtk_to_numpy(array)[::2] for array in arrays)
    pairs = numpy_support.vtk_to_numpy(walls.GetPoints().GetData()).reshape(-1, 2, 3)
    points = apply_transform(to_world(moving_with or node), pairs.mean(axis=1, dtype=float))
    starts = np.flatnonzero(np.diff(rings, prepend=-1))
    return [
        Outline(int(label), ring)
        for label, ring in zip(labels[starts], np.split(points, starts[1:]), strict=True)
    ]


def _slice_step(outlines: Sequence[Outline], grid: Volume, plane: str) -> Array:
    blank = Volume(np.zeros((1, 1, 1), bool), grid.index_to_world)
    return blank.as_slices(plane or plane_of(outlines, blank)).index_to_world[:3, 0]


def _build(walls: vtk.vtkPolyData, outlines: Sequence[Outline], half: Array, from_world: Array) -> None:
    counts = np.array([len(outline.points) for outline in outlines])
    centres = np.concatenate([outline.points for outline in outlines])
    corners = apply_transform(from_world, np.stack([centres - half, centres + half], axis=1)).reshape(-1, 3)
    here = np.arange(len(centres))
    following = here + 1
    following[np.cumsum(counts) - 1] -= counts
    quads = np.column_stack([2 * here, 2 * following, 2 * following + 1, 2 * here + 1])
    points, cells = vtk.vtkPoints(), vtk.vtkCellArray()
    points.SetData(numpy_support.numpy_to_vtk(corners, deep=True))
    cells.SetData(4, numpy_support.numpy_to_vtkIdTypeArray(quads.ravel().astype(np.int64), deep=True))
    walls.SetPoints(points)
    walls.SetPolys(cells)
    for name, values in ((_RING, range(len(outlines))), (_LABEL, [outline.label for outline in outlines])):
        array = numpy_support.numpy_to_vtk(np.repeat(values, 2 * counts).astype(np.int32), deep=True)
        array.SetName(name)
        walls.GetPointData().AddArray(array)
