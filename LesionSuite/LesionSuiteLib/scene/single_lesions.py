"""One lesion of a segmentation that LesionSuite wrote, without the cost of reading all."""

import numpy as np
import slicer

from LesionSuiteLib.core.lesions import Colour, Lesions
from LesionSuiteLib.core.segments import segment_id
from LesionSuiteLib.core.volume import MaskImage, bounding_box
from LesionSuiteLib.scene.labelmaps import LABELMAP, voxels_of, window
from LesionSuiteLib.scene.nodes import Node, to_world
from LesionSuiteLib.scene.segmentations import editing, paint


def read_lesion(node: Node | None, label: int) -> MaskImage | None:
    """The lesion within its bounding box; None if it has no voxels."""
    segment = None if node is None else node.GetSegmentation().GetSegment(segment_id(label))
    layer = None if segment is None else segment.GetRepresentation(LABELMAP)
    if segment is None or layer is None or (voxels := voxels_of(layer, to_world(node))) is None:
        return None
    mask = voxels.like(voxels.data == segment.GetLabelValue())
    mask = mask.cropped(bounding_box(mask.data))
    return mask.like(mask.data.copy()) if mask.data.any() else None


def move_lesion(source: Node, target: Node, label: int, colour: Colour | None = None) -> None:
    """Hand a lesion, with its name, to a segmentation on the same grid. The default colour is its label's."""
    mask, identifier = read_lesion(source, label), segment_id(label)
    if mask is None:
        return
    patch = mask.like(mask.data * np.int32(label))
    paint(target, patch, erase=False)
    segment = target.GetSegmentation().GetSegment(identifier)
    segment.SetName(source.GetSegmentation().GetSegment(identifier).GetName())
    segment.SetColor(*(colour or Lesions(patch).colour(label)))
    with editing(source):
        layer = source.GetSegmentation().GetSegment(identifier).GetRepresentation(LABELMAP)
        if (voxels := voxels_of(layer, to_world(source))) is not None:
            window(voxels, mask).data[mask.data] = 0
        remove_empty_lesion(source, label)
        layer.GetPointData().GetScalars().Modified()
        layer.Modified()


def remove_empty_lesion(node: Node, label: int) -> None:
    """Slicer would search a shared layer for the segment's voxels, so it first gets a layer of its own."""
    segmentation, identifier = node.GetSegmentation(), segment_id(label)
    if (segment := segmentation.GetSegment(identifier)) is not None:
        segment.RemoveAllObservers()
        segment.AddRepresentation(LABELMAP, slicer.vtkOrientedImageData())
        segmentation.RemoveSegment(identifier)
