"""The voxels inside a segmentation node.

Slicer's own import and export are slow with hundreds of segments, renumber labels, and can apply
a parent transform twice, so the layers are read and written directly.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import slicer
from vtk.util import numpy_support

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.resample import resample_labels
from LesionSuiteLib.core.volume import MaskImage, Volume, blank_grid
from LesionSuiteLib.scene.nodes import from_vtk_matrix, to_vtk_matrix

LABELMAP = "Binary labelmap"
Labelmap = Any  # a vtkOrientedImageData


def grid_of(labelmap: Labelmap, to_world: Array) -> Volume | None:
    """A labelmap's grid, with voxels that take no memory; None if its extent is empty."""
    if min(labelmap.GetDimensions()) < 1:
        return None
    matrix, start = to_vtk_matrix(np.eye(4)), np.eye(4)
    labelmap.GetImageToWorldMatrix(matrix)
    start[:3, 3] = labelmap.GetExtent()[::2]
    blank = np.broadcast_to(np.uint8(0), labelmap.GetDimensions()[::-1])
    return Volume.from_ijk(blank, to_world @ from_vtk_matrix(matrix) @ start)


def voxels_of(labelmap: Labelmap, to_world: Array) -> Volume | None:
    """A live view of a labelmap's voxels; None if it has none."""
    grid, scalars = grid_of(labelmap, to_world), labelmap.GetPointData().GetScalars()
    if grid is None or scalars is None:
        return None
    return grid.like(numpy_support.vtk_to_numpy(scalars).reshape(grid.shape))


def reference_grid(segmentation: Any, to_world: Array) -> Volume | None:
    """The grid of the image that a segmentation was drawn on, if it names one."""
    converter, labelmap = slicer.vtkSegmentationConverter, slicer.vtkOrientedImageData()
    text = segmentation.GetConversionParameter(converter.GetReferenceImageGeometryParameterName())
    if not text or not converter.DeserializeImageGeometry(text, labelmap, False):
        return None
    return grid_of(labelmap, to_world)


def set_reference_grid(segmentation: Any, labelmap: Labelmap) -> None:
    converter = slicer.vtkSegmentationConverter
    segmentation.SetConversionParameter(
        converter.GetReferenceImageGeometryParameterName(), converter.SerializeImageGeometry(labelmap)
    )


def to_labelmap(labels: Volume, from_world: Array) -> Labelmap:
    labelmap = slicer.vtkOrientedImageData()
    labelmap.SetDimensions(labels.shape[::-1])
    labelmap.SetImageToWorldMatrix(to_vtk_matrix(from_world @ labels.ijk_to_ras))
    labelmap.GetPointData().SetScalars(numpy_support.numpy_to_vtk(labels.data.ravel(), deep=True))
    return labelmap


def box_in(grid: Volume, part: Volume) -> tuple[Array, Array]:
    """The first index, and the one past the last, that a part takes up in a grid."""
    corners = np.round(grid.to_index(part.corners())).astype(int)
    return corners.min(axis=0), corners.max(axis=0) + 1


def widen_to_hold(grid: Volume, parts: Sequence[Volume]) -> Volume:
    """An empty grid on the same lattice that also holds the parts."""
    firsts, ends = zip(*(box_in(grid, part) for part in [grid, *parts]), strict=True)
    first, shift = np.min(firsts, axis=0), np.eye(4)
    shift[:3, 3] = first
    return blank_grid(np.max(ends, axis=0) - first, grid.index_to_world @ shift)


def window(grid: Volume, part: Volume) -> Volume:
    """The view of a grid's voxels that a part inside it covers."""
    return grid.cropped(tuple(map(slice, *box_in(grid, part))))


def fill(labelmap: Labelmap, to_world: Array, mask: MaskImage) -> list[int] | None:
    """Write a mask, from any grid, into a blank labelmap. Returns its extent there; None if it misses."""
    voxels = voxels_of(labelmap, to_world)
    if voxels is None:
        return None
    first, end = box_in(voxels, mask)
    first, end = np.maximum(first, 0), np.minimum(end, voxels.shape)
    if (end <= first).any():
        return None
    target = voxels.cropped(tuple(map(slice, first, end)))
    target.data[...] = resample_labels(mask.like(mask.data.astype(np.uint8)), target).data
    labelmap.Modified()
    limits = np.column_stack([first, end - 1])[::-1] + np.array(labelmap.GetExtent()[::2])[:, None]
    return limits.ravel().tolist() if target.data.any() else None
