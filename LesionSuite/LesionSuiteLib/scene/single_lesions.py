"""One lesion of a segmentation that LesionSuite wrote, without the cost of reading all."""

import slicer

from LesionSuiteLib.core.arrays import Positions
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.segments import own_label, segment_id
from LesionSuiteLib.scene.labelmaps import LABELMAP, voxels_of
from LesionSuiteLib.scene.nodes import Node, to_world


def label_at(node: Node | None, position: Positions) -> int:
    """The lesion at a RAS position; 0 if there is none."""
    segmentation = None if node is None else node.GetSegmentation()
    values: dict[object, int] = {}
    for identifier in () if segmentation is None else segmentation.GetSegmentIDs():
        segment = node.GetSegmentation().GetSegment(identifier)  # type: ignore[union-attr]
        if (layer := segment.GetRepresentation(LABELMAP)) not in values:
            voxels = layer and voxels_of(layer, to_world(node))
            values[layer] = voxels.values_at(voxels.voxel_at(position[None]))[0] if voxels else 0
        if values[layer] == segment.GetLabelValue():
            return own_label(identifier)
    return 0


def ensure_segment(node: Node, lesions: Lesions, label: int) -> str:
    """The ID of a lesion's segment, which is added empty if the lesion has no voxels."""
    segmentation, identifier = node.GetSegmentation(), segment_id(label)
    if segmentation.GetSegment(identifier) is None:
        segmentation.AddEmptySegment(identifier, lesions.name(label), list(lesions.colour(label)))
    return identifier


def remove_empty_lesion(node: Node, label: int) -> None:
    """Slicer would search a shared layer for the segment's voxels, so it first gets a layer of its own."""
    segmentation, identifier = node.GetSegmentation(), segment_id(label)
    if (segment := segmentation.GetSegment(identifier)) is not None:
        segment.RemoveAllObservers()
        segment.AddRepresentation(LABELMAP, slicer.vtkOrientedImageData())
        segmentation.RemoveSegment(identifier)
