"""Lesions from any node that can hold them, and into a segmentation with its outlines."""

from dataclasses import replace

import slicer

from LesionSuiteLib.core.edits import with_outlines
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.lesion_choice import Choice
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_outlines, lesions_from_voxels, lesions_on
from LesionSuiteLib.core.volume import Volume, apply_transform
from LesionSuiteLib.io.segmentation import compact_labels
from LesionSuiteLib.scene import labelmaps
from LesionSuiteLib.scene.folders import put_beside
from LesionSuiteLib.scene.markups import CLOSED_CURVE, curves_beside, read_curves
from LesionSuiteLib.scene.nodes import Node, follow, new_node, remove, to_world
from LesionSuiteLib.scene.outlines import read_outlines, write_outlines
from LesionSuiteLib.scene.segmentations import (
    read_segmentation,
    warn_of_undescribed_voxels,
    write_segmentation,
)
from LesionSuiteLib.scene.volumes import live_volume

_OUTLINES = "LesionSuiteOutlines"


def read_lesions(node: Node, image: Volume | None = None, *, segment: str | None = None) -> Lesions:
    """Lesions from a segmentation, a mask volume, or a closed curve with the others of its folder.

    With an image they come on its grid; curves need one. `segment` is the ID of one segment to take.
    """
    return read_chosen(node, image, Choice(segment))


def read_mask(node: Node, image: Volume | None = None, *, segment: str | None = None) -> Volume:
    """A region such as the brain, as booleans. The node may also be a scan that is 0 outside it."""
    return read_chosen(node, image, Choice(segment, region=True)).mask


def read_chosen(node: Node, image: Volume | None, choice: Choice) -> Lesions:
    """As `read_lesions`, where a volume may also be a label map to choose from, or a probability map."""
    with concerning(node.GetName()):
        if node.IsA(CLOSED_CURVE):
            choice.pass_over("curves have", labels=True)
            if image is None:
                raise InputError(
                    "curves have no voxel grid of their own. Choose the image they were drawn on."
                )
            lesions = lesions_from_outlines(read_curves(curves_beside(node)), image)
        elif node.IsA("vtkMRMLSegmentationNode"):
            choice.pass_over("a segmentation has", labels=True)
            warn_of_undescribed_voxels(node)
            lesions = read_segmentation(node, choice.segment, whole=choice.region)
            if outlines_node(node) is not None:
                # A user who puts the segmentation under a transform leaves the model behind.
                lesions = with_outlines(lesions, read_outlines(outlines_node(node), moving_with=node))
        else:
            lesions = lesions_from_voxels(live_volume(node), choice)
        return lesions if image is None else lesions_on(lesions, image)


def write_lesions(
    lesions: Lesions, name: str, *, image: Node | None = None, node: Node | None = None
) -> Node:
    """A segmentation, new unless `node` is given, with the sub-pixel outlines drawn over it."""
    node = write_segmentation(lesions, name, image=image, node=node)
    if lesions.outlines:
        title = f"{node.GetName()} outlines"
        model = write_outlines(lesions.outlines, lesions.labels, title, image=node, node=outlines_node(node))
        node.SetNodeReferenceID(_OUTLINES, model.GetID())
        put_beside(node, model)
    else:
        remove(outlines_node(node))
    node.GetDisplayNode().SetVisibility2DOutline(not lesions.outlines)
    return node


def import_lesions(lesions: Lesions, name: str, image: Node | None) -> Node:
    """A new segmentation for the lesions of a file, under the parent transform of their `image`."""
    if image is not None:
        matrix = to_world(image)
        outlines = (replace(one, points=apply_transform(matrix, one.points)) for one in lesions.outlines)
        lesions = replace(lesions, labels=lesions.labels.moved(matrix), outlines=tuple(outlines))
    if len(lesions) < 2 or all(lesions.name(label) == f"Lesion {label}" for label in lesions.ids):
        return write_lesions(lesions, name, image=image)
    # Named segments may be kinds of lesion. Without LesionSuite's IDs, a chosen one is split into its parts.
    node = new_node("vtkMRMLSegmentationNode", name)
    layer = labelmaps.to_labelmap(compact_labels(lesions), follow(node, image))
    labelmaps.set_reference_grid(node.GetSegmentation(), layer)
    for label in lesions.ids:
        segment = slicer.vtkSegment()
        segment.SetName(lesions.name(label))
        segment.SetColor(*lesions.colour(label))
        segment.SetLabelValue(label)
        segment.AddRepresentation(labelmaps.LABELMAP, layer)
        node.GetSegmentation().AddSegment(segment, f"Segment_{label}")
    node.CreateDefaultDisplayNodes()
    return node


def outlines_node(segmentation: Node) -> Node | None:
    """The model that draws a segmentation's sub-pixel outlines."""
    return segmentation.GetNodeReference(_OUTLINES)
