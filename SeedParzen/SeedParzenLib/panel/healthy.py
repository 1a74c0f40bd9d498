"""The healthy samples of the slice in view, as three point lists that the user can edit."""

from collections.abc import Callable

import numpy as np
import qt

from LesionSuiteLib.automatic.click.point import voxels_at
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.panel.frame import Frame
from LesionSuiteLib.scene.folders import put_beside
from LesionSuiteLib.scene.markups import read_points, write_points
from LesionSuiteLib.scene.nodes import remove
from SeedParzenLib.logic import LiveOutlines
from SeedParzenLib.method.healthy_samples import Samples
from SeedParzenLib.method.tissue_masks import CLASSES, LESION
from SeedParzenLib.panel.placing import Placer, new_point_list
from SeedParzenLib.results import CLASS_COLOURS

_TISSUES = CLASSES[:LESION]


class HealthyLists:
    """A scan has thousands of samples, too many for markups, so the lists hold one slice at a time."""

    def __init__(self, panel: Frame, edited: Callable[[], object]) -> None:
        self._state, self._edited = panel.state, edited
        self._live: LiveOutlines | None = None
        self._slice: int | None = None
        self.placers = [
            Placer(panel, name, f"Add {name} samples. Right-click one to delete it.", self._read)
            for name in _TISSUES
        ]
        self.widget = qt.QWidget()
        form = qt.QFormLayout(self.widget)
        form.setContentsMargins(0, 0, 0, 0)
        for name, placer in zip(_TISSUES, self.placers, strict=True):
            form.addRow(f"{name} samples:", placer.widget)

    def show(self, live: LiveOutlines, position: Array) -> None:
        """Fill the lists with the samples of the slice through a RAS position."""
        scan, healthy = live.outliner.scan, live.outliner.healthy
        index = int(scan.brain.voxel_at(position)[0])
        nodes = [self._state.node(name) for name in _TISSUES]
        if live is self._live and index == self._slice and None not in nodes:
            return
        self._live = None
        for tissue, (name, placer, node) in enumerate(zip(_TISSUES, self.placers, nodes, strict=True)):
            if node is None:
                node = new_point_list(f"{name} samples", CLASS_COLOURS[tissue], live.image)
                self._state.set_node(name, node)
                put_beside(live.segmentation, node)
            here = healthy.voxels[(healthy.voxels[:, 0] == index) & (healthy.classes == tissue)]
            placer.stop()
            write_points(Points(scan.brain.to_world(here)), "", node=node)
            placer.attach(node)
        self._live, self._slice = live, index

    def release(self) -> None:
        self._live = None
        for placer in self.placers:
            placer.attach(None)

    def hide(self) -> None:
        self.release()
        nodes = [self._state.node(name) for name in _TISSUES]
        for name, node in zip(_TISSUES, nodes, strict=True):
            if node is not None:
                self._state.set_node(name, None)
        remove(*nodes)

    def _read(self) -> None:
        if self._live is None:
            return
        outliner = self._live.outliner
        before = outliner.healthy.as_table()
        listed = [
            (*voxel, tissue)
            for tissue, placer in enumerate(self.placers)
            for voxel in voxels_at(outliner.scan, read_points(placer.node).positions)
            if voxel
        ]
        shown = before[:, 0] == self._slice
        if set(listed) != set(map(tuple, before[shown].tolist())):
            # A sample placed on another slice joins that slice's, and leaves the list.
            strays = any(row[0] != self._slice for row in listed)
            table = np.unique(np.concatenate([before[~shown], np.array(listed, int).reshape(-1, 4)]), axis=0)
            outliner.healthy = Samples.from_table(table)
            self._state.set_array("samples", table)
            if strays:
                self._live = None
            self._edited()
