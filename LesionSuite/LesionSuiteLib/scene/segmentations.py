"""Segmentation nodes: a segment for each lesion, all in one layer."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import slicer

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesion_choice import listed
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.segments import (
    add_layer,
    own_label,
    segment_id,
    segment_labels,
    segments_as_lesions,
    undescribed_values,
)
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.segmentation import compact_labels
from LesionSuiteLib.scene import labelmaps
from LesionSuiteLib.scene.findings import UNDESCRIBED_VOXELS_LEFT_OUT
from LesionSuiteLib.scene.labelmaps import LABELMAP
from LesionSuiteLib.scene.nodes import Node, batch, follow, modifying, new_node, to_world

_MANY = 20
_SURFACE = "Closed surface"


def segment_names(node: Node) -> dict[str, str]:
    """Each segment's name, by its ID."""
    segmentation = node.GetSegmentation()
    return {one: segmentation.GetSegment(one).GetName() for one in segmentation.GetSegmentIDs()}


def segments_checksum(node: Node) -> int:
    """Changes with a segment's name or voxels, but not when saving crops their layers."""
    segmentation, names = node.GetSegmentation(), segment_names(node)
    checksum = zlib.crc32(repr(names).encode())
    for layer in dict.fromkeys(segmentation.GetSegment(one).GetRepresentation(LABELMAP) for one in names):
        if layer is not None and (voxels := labelmaps.voxels_of(layer, np.eye(4))) is not None:
            drawn = np.unravel_index(np.flatnonzero(voxels.data != 0), voxels.shape)
            places = np.column_stack(drawn) + layer.GetExtent()[::2][::-1]
            checksum = zlib.crc32(np.column_stack([places, voxels.data[drawn]]).tobytes(), checksum)
    return checksum


def scan_under(node: Node) -> Node | None:
    """The image that a segmentation was drawn on, if it names one."""
    image = node.GetNodeReference(node.GetReferenceImageGeometryReferenceRole())
    return image if image is not None and image.IsA("vtkMRMLScalarVolumeNode") else None


def edit_stamp(node: Node) -> object:
    """Differs after any edit of a segmentation's voxels or names, and costs next to nothing."""
    segmentation, names = node.GetSegmentation(), segment_names(node)
    layers = dict.fromkeys(segmentation.GetSegment(one).GetRepresentation(LABELMAP) for one in names)
    return names, [layer.GetMTime() for layer in layers if layer is not None]


def write_segmentation(
    lesions: Lesions, name: str, *, image: Node | None = None, node: Node | None = None
) -> Node:
    """The lesions as a new segmentation, or in place of all that `node` holds.

    It moves with the parent transform of `image`.
    """
    if node is None:
        # Outside a batch, each new segment has the Data module go through all that came before it.
        with batch() if len(lesions) >= _MANY else nullcontext():
            return write_segmentation(
                lesions, "", image=image, node=new_node("vtkMRMLSegmentationNode", name)
            )
    first = node.GetDisplayNode() is None
    fresh = labelmaps.to_labelmap(compact_labels(lesions), follow(node, image))
    segmentation = node.GetSegmentation()
    with editing(node):
        # Told late of a removed segment, the Data module would first ask for its colour, and log errors.
        shared = _emptied(segmentation, keep={segment_id(label): label for label in lesions.ids})
        with modifying(node):
            if image is not None:
                node.SetNodeReferenceID(node.GetReferenceImageGeometryReferenceRole(), image.GetID())
            labelmaps.set_reference_grid(segmentation, fresh)
            shared.ShallowCopy(fresh)
            for label in lesions.ids:
                segment = segmentation.GetSegment(segment_id(label))
                if segment is None:
                    _add_segment(segmentation, shared, lesions, label)
                else:
                    segment.SetName(lesions.name(label))
                    segment.SetColor(*lesions.colour(label))
            shared.Modified()
    if first:
        node.CreateDefaultDisplayNodes()
        node.GetDisplayNode().SetOpacity2DFill(0.3)
    return node


def paint(node: Node, patch: Volume, *, erase: bool = True) -> None:
    """Overwrite some voxels of a segmentation, quickly, and add a segment for each new label.

    `patch` holds labels on a part of the segmentation's grid, in any storage order: one slice of
    `Volume.as_slices`, say. A segment that loses all its voxels stays, empty. Unless `erase`, the patch's
    zeros change nothing.
    """
    segmentation = node.GetSegmentation()
    shared = _shared_labelmap(segmentation)
    voxels = None if shared is None else labelmaps.voxels_of(shared, to_world(node))
    if voxels is None or not _holds(voxels, patch):
        # Saving and Segment Editor crop and split layers; this makes one whole layer again.
        lesions = read_segmentation(node, whole=True)
        grid = labelmaps.widen_to_hold(lesions.labels, [patch])
        labels = grid.like(resample(lesions.labels, grid, "nearest").data.astype(np.int32))
        _overwrite(labels, patch, erase)
        write_segmentation(replace(lesions, labels=labels), "", node=node)
        return
    _overwrite(voxels, patch, erase)
    with editing(node):
        for label in map(int, np.unique(patch.data[patch.data > 0])):
            if segmentation.GetSegment(segment_id(label)) is None:
                _add_segment(segmentation, shared, Lesions(patch), label)
        shared.GetPointData().GetScalars().Modified()
        shared.Modified()


def read_segmentation(
    node: Node, segment: str | None = None, *, whole: bool = False, reserved: int = 0
) -> Lesions:
    """A lesion for each segment, on the segmentation's own grid.

    A lone segment that LesionSuite did not write, or the one whose ID is `segment`, is split into
    its connected parts, unless `whole`. Segments that a user added get labels above `reserved`.
    """
    segmentation, matrix = _with_labelmaps(node.GetSegmentation()), to_world(node)
    ids = [segment] if segment else list(segmentation.GetSegmentIDs())
    if segment and segmentation.GetSegment(segment) is None:
        raise InputError("the chosen segment is gone. Choose another.")
    chosen = [segmentation.GetSegment(one) for one in ids]
    labels = segment_labels(ids, [one.GetLabelValue() for one in chosen], reserved=reserved)
    segments = dict(zip(labels, chosen, strict=True))
    lesions = Lesions(
        _merged(segments, labelmaps.reference_grid(segmentation, matrix), matrix),
        names={label: one.GetName() for label, one in segments.items()},
        colours={label: one.GetColor() for label, one in segments.items()},
    )
    return lesions if whole else segments_as_lesions(lesions, ids)


def warn_of_undescribed_voxels(node: Node) -> None:
    """Slicer loads all of a file's voxels, and shows only those that a segment describes."""
    segmentation = node.GetSegmentation()
    described: dict[Any, set[int]] = {}
    for segment in map(segmentation.GetSegment, segmentation.GetSegmentIDs()):
        described.setdefault(segment.GetRepresentation(LABELMAP), set()).add(segment.GetLabelValue())
    for layer, values in described.items():
        voxels = None if layer is None else labelmaps.voxels_of(layer, np.eye(4))
        if voxels is not None and (others := undescribed_values(voxels.data, values)):
            UNDESCRIBED_VOXELS_LEFT_OUT.notify(values=listed(others))


def read_segments_on(node: Node, grid: Volume, *, reserved: int = 0) -> Lesions:
    """Each segment as one lesion, even a lone one in several pieces, on another grid."""
    lesions = read_segmentation(node, whole=True, reserved=reserved)
    return replace(lesions, labels=resample(lesions.labels, grid, "nearest"))


@contextmanager
def editing(node: Node) -> Iterator[None]:
    """A change of the voxels drops the surfaces of Show 3D, so they are made again. Then views redraw."""
    segmentation = node.GetSegmentation()
    in_3d = segmentation.ContainsRepresentation(_SURFACE)
    yield
    if in_3d:
        segmentation.CreateRepresentation(_SURFACE)
    # Slice views heed this event, and not the labelmap's own.
    node.InvokeEvent(slicer.vtkSegmentation.RepresentationModified)


def _with_labelmaps(segmentation: Any) -> Any:
    """The segmentation, or a converted copy of one that holds only surfaces."""
    if segmentation.GetNumberOfSegments() == 0 or segmentation.ContainsRepresentation(LABELMAP):
        return segmentation
    copy = slicer.vtkSegmentation()
    copy.DeepCopy(segmentation)
    if not copy.CreateRepresentation(LABELMAP):
        raise InputError("its segments cannot be turned into voxels. Convert it in the Segmentations module.")
    return copy


def _merged(segments: dict[int, Any], reference: Volume | None, matrix: Array) -> Volume:
    by_layer: dict[Any, dict[int, int]] = {}
    for label, segment in segments.items():
        by_layer.setdefault(segment.GetRepresentation(LABELMAP), {})[segment.GetLabelValue()] = label
    views = [(labelmaps.voxels_of(layer, matrix), labels) for layer, labels in by_layer.items()]
    layers = [(voxels, labels) for voxels, labels in views if voxels is not None]
    extents = [voxels for voxels, _ in layers] + ([reference] if reference else [])
    if not extents:
        raise InputError("nothing has been drawn in it yet.")
    grid = labelmaps.widen_to_hold(extents[0], extents)
    merged = grid.like(np.zeros(grid.shape, np.int32))
    for voxels, labels in layers:
        target = labelmaps.window(merged, voxels)
        add_layer(target.data, resample(voxels, target, "nearest").data, labels)
    return merged


def _shared_labelmap(segmentation: Any) -> Any:
    """The one layer of a segmentation that is still as `write_segmentation` left it, or None."""
    segments = {one: segmentation.GetSegment(one) for one in segmentation.GetSegmentIDs()}
    layers = {segment.GetRepresentation(LABELMAP) for segment in segments.values()}
    labelled = all(own_label(one) == segment.GetLabelValue() for one, segment in segments.items())
    return layers.pop() if len(layers) == 1 and labelled else None


def _emptied(segmentation: Any, keep: dict[str, int]) -> Any:
    """Remove the segments that cannot stay, and return the layer that the rest share."""
    shared = _shared_labelmap(segmentation)
    leaving = [one for one in segmentation.GetSegmentIDs() if shared is None or one not in keep]
    # Removing a segment searches its whole layer for voxels to clear, so the layer is emptied first.
    for layer in {segmentation.GetSegment(one).GetRepresentation(LABELMAP) for one in leaving} - {None}:
        layer.Initialize()
    for one in leaving:
        segmentation.RemoveSegment(one)
    return shared if segmentation.GetNumberOfSegments() else slicer.vtkOrientedImageData()


def _add_segment(segmentation: Any, labelmap: Any, lesions: Lesions, label: int) -> None:
    segment = slicer.vtkSegment()
    segment.SetName(lesions.name(label))
    segment.SetColor(*lesions.colour(label))
    segment.SetLabelValue(label)
    segment.AddRepresentation(LABELMAP, labelmap)
    segmentation.AddSegment(segment, segment_id(label))


def _overwrite(voxels: Volume, patch: Volume, erase: bool) -> None:
    target = labelmaps.window(voxels, patch)
    labels = resample(patch, target, "nearest").data
    np.copyto(target.data, labels, casting="unsafe", where=erase or labels > 0)


def _holds(voxels: Volume, patch: Volume) -> bool:
    first, end = labelmaps.box_in(voxels, patch)
    fits = voxels.data.dtype.kind in "iu" and patch.data.max() <= np.iinfo(voxels.data.dtype).max
    return bool(fits and (first >= 0).all() and (end <= voxels.shape).all())
