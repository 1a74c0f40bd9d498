"""Lesions from any node that can hold them, and into a segmentation with its outlines."""

from LesionSuiteLib.core.edits import with_outlines
from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_labels, lesions_from_outlines, lesions_on
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.scene.folders import put_beside
from LesionSuiteLib.scene.markups import CLOSED_CURVE, curves_beside, read_curves
from LesionSuiteLib.scene.nodes import Node, remove
from LesionSuiteLib.scene.outlines import read_outlines, write_outlines
from LesionSuiteLib.scene.segmentations import read_segmentation, write_segmentation
from LesionSuiteLib.scene.volumes import live_volume

_OUTLINES = "LesionSuiteOutlines"


def read_lesions(node: Node, image: Volume | None = None, *, segment: str | None = None) -> Lesions:
    """Lesions from a segmentation, a mask volume, or a closed curve with the others of its folder.

    With an image they come on its grid; curves need one. `segment` is the ID of one segment to take.
    """
    with concerning(node.GetName()):
        if node.IsA(CLOSED_CURVE):
            if image is None:
                raise InputError(
                    "curves have no voxel grid of their own. Choose the image they were drawn on."
                )
            lesions = lesions_from_outlines(read_curves(curves_beside(node)), image)
        elif node.IsA("vtkMRMLSegmentationNode"):
            lesions = read_segmentation(node, segment)
            if outlines_node(node) is not None:
                # A user who puts the segmentation under a transform leaves the model behind.
                lesions = with_outlines(lesions, read_outlines(outlines_node(node), moving_with=node))
        else:
            lesions = lesions_from_labels(live_volume(node))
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


def outlines_node(segmentation: Node) -> Node | None:
    """The model that draws a segmentation's sub-pixel outlines."""
    return segmentation.GetNodeReference(_OUTLINES)
