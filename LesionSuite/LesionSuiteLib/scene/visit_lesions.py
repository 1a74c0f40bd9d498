"""One visit's segmentation, kept in step with a record in both directions."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.lesions import Colour, Lesions
from LesionSuiteLib.core.segments import segment_id
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.record.voxels import Voxels, differences, mask_of, voxels_of
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.segmentations import (
    edit_stamp,
    paint,
    read_segments_on,
    segment_names,
    write_segmentation,
)
from LesionSuiteLib.scene.single_lesions import remove_empty_lesion
from LesionSuiteLib.scene.volumes import live_volume


class VisitLesions:
    """`node` lies on the voxels of `scan`, whose flat indices are the record's."""

    def __init__(self, node: Node, scan: Node) -> None:
        self.node, self.scan = node, scan
        self._written: Voxels | None = None
        self._stamp: object = None

    @property
    def grid(self) -> Volume:
        return live_volume(self.scan)

    def read_edits(
        self, expected: Voxels, names: Mapping[int, str], reserved: int
    ) -> tuple[Voxels, dict[int, str]]:
        """The voxels and names that differ from a record's.

        A user's own segments get labels above `reserved`.
        """
        if self._stamp == edit_stamp(self.node):
            return {}, {}
        drawn, self._written = read_segments_on(self.node, self.grid, reserved=reserved), None
        renamed = {
            label: drawn.name(label)
            for label in drawn.ids
            if drawn.name(label) != names.get(label, f"Lesion {label}")
        }
        changed = differences(expected, voxels_of(drawn))
        if not changed and list(segment_names(self.node)) == list(map(segment_id, drawn.ids)):
            self._written, self._stamp = expected, edit_stamp(self.node)
        return changed, renamed

    def write(self, voxels: Voxels, lesions: Lesions, colours: Mapping[int, Colour]) -> None:
        """`lesions` has the same `voxels`. Only those that have changed are written."""
        grid = self.grid
        shown = replace(lesions, labels=grid.like(lesions.labels.data), colours=colours)
        if self._written is None:
            write_segmentation(shown, "", image=self.scan, node=self.node)
        else:
            for flat in differences(self._written, voxels).values():
                part = mask_of(flat, grid)
                first = np.round(grid.to_index(part.to_world([0, 0, 0]))).astype(int)
                paint(self.node, shown.labels.cropped(tuple(map(slice, first, first + part.shape))))
            for label in self._written.keys() - voxels.keys():
                remove_empty_lesion(self.node, label)
        for label in voxels:
            segment = self.node.GetSegmentation().GetSegment(segment_id(label))
            segment.SetName(shown.name(label))
            # A saved scene rounds colours.
            if math.dist(segment.GetColor(), shown.colour(label)) > 1e-4:
                segment.SetColor(*shown.colour(label))
        self._written, self._stamp = voxels, edit_stamp(self.node)
