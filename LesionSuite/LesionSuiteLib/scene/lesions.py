"""Lesions from any node that can hold them, and into a segmentation with its outlines."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_from_labels, lesions_from_outlines, lesions_on
from LesionSuiteLib.core.outlines import Outline, outlines_of, plane_of, rasterise, region_from_mask
from LesionSuiteLib.core.volume import Volume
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
                lesions = _with_outlines(lesions, read_outlines(outlines_node(node)))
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
    else:
        remove(outlines_node(node))
    node.GetDisplayNode().SetVisibility2DOutline(not lesions.outlines)
    return node


def outlines_node(segmentation: Node) -> Node | None:
    """The model that draws a segmentation's sub-pixel outlines."""
    return segmentation.GetNodeReference(_OUTLINES)


def _with_outlines(lesions: Lesions, outlines: list[Outline]) -> Lesions:
    """Attach the outlines. Where a lesion has since been edited on a slice, its pixels' edge stands in."""
    if not outlines:
        return lesions
    try:
        stack = lesions.labels.as_slices(plane_of(outlines, lesions.labels))
    except InputError:
        return lesions  # One of the two nodes has been turned without the other.
    drawn = rasterise(outlines, stack).data
    differs = np.nonzero(drawn != stack.data)
    edited = {
        (int(index), int(label))
        for labels in (drawn, stack.data)
        for index, label in zip(differs[0], labels[differs], strict=True)
        if label
    }
    kept = [
        outline
        for outline in outlines
        if outline.label in lesions.voxels
        and (round(stack.to_index(outline.points[0])[0]), outline.label) not in edited
    ]
    for index, label in sorted(edited):
        kept += outlines_of(region_from_mask(stack.data[index] == label), label, index, stack)
    return replace(lesions, outlines=tuple(kept))
