"""A selection with the image node that it is made on."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ClusterizeSegLib.method.clusters import Clusters, swept
from ClusterizeSegLib.method.selection import Selection
from ClusterizeSegLib.method.threshold_sweep import NEVER, TOP_LEVEL
from ClusterizeSegLib.prepared_file import ClustersHeader, describe
from ClusterizeSegLib.results import selection_result
from ClusterizeSegLib.saved_selection import resume_selection, saved_marks, saved_slice
from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.io.text import check_format_version
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.segmentations import read_segments_on
from LesionSuiteLib.scene.state import SceneState
from LesionSuiteLib.scene.volumes import live_volume, read_volume

WORK_FORMAT = 1


class ImageChanged(InputError):
    """The image no longer fits the work, which is sound and can go on if the change is undone."""


@dataclass(frozen=True, eq=False)
class Workspace:
    """`image` is the node's content when the clusters were found. The node may have moved since."""

    node: Node
    image: Volume
    selection: Selection

    def pose(self) -> Array:
        """The matrix from where the image lay then to where it lies now."""
        now = live_volume(self.node)
        if now.shape != self.image.shape:
            raise _changed(self.node)
        return np.asarray(now.index_to_world @ np.linalg.inv(self.image.index_to_world))

    def scale(self) -> float:
        """By how much a transform has multiplied all volumes since; 1 where that has no answer."""
        try:
            return abs(float(np.linalg.det(self.pose())))
        except InputError:
            return 1.0

    def result(self, segmentation: Node | None = None) -> Callable[[], Result]:
        """The selection's result, or that of a segmentation that was made from it and may have been edited.

        Reads the scene. The function that is returned does not, and may run on another thread.
        """
        pose, clusters = self.pose(), self.selection.clusters
        image = self.image.moved(pose)
        if clusters.brain_mm3:
            clusters = replace(clusters, brain_mm3=clusters.brain_mm3 * self.scale())
        if segmentation is not None:
            drawn = read_segments_on(segmentation, image)
            return lambda: selection_result(drawn, image, clusters)
        return lambda: selection_result(
            Lesions(self.selection.lesions(self.image).labels.moved(pose)), image, clusters
        )

    def fingerprint(self) -> bytes:
        """The same for the same clusters with the same marks."""
        marks = json.dumps(list(map(saved_marks, self.selection.marks)))
        return self.selection.clusters.labels.tobytes() + marks.encode()

    def store(self, state: SceneState) -> None:
        """The heights are enough: they give the same clusters again, and need no second registration."""
        clusters = self.selection.clusters
        placed = {"format_version": WORK_FORMAT, "index_to_world": self.image.index_to_world}
        state.set("clusters", describe(clusters, self.image) | placed)
        state.set_array("heights", clusters.heights.data)
        self.store_slices(state, range(len(self.selection.marks)))

    def store_slices(self, state: SceneState, indices: Iterable[int]) -> None:
        """Call this after each edit: a scene can be written without any warning."""
        for index in indices:
            state.set(f"slice_{index}", saved_slice(self.selection, index))

    @classmethod
    def read(
        cls, node: Node, state: SceneState, brain_on: Callable[[Volume], Volume | None] = lambda _: None
    ) -> "Workspace":
        """From what was stored, and the brain mask that was given for the scan.

        Damage raises `KeyError`, `TypeError` or `ValueError`.
        """
        stored, heights = state.get("clusters"), state.array("heights")
        check_format_version(stored, WORK_FORMAT)
        facts, placed = ClustersHeader.read(stored), np.array(stored["index_to_world"], float)
        if heights is None or heights.dtype != np.int8 or heights.min() < NEVER or heights.max() > TOP_LEVEL:
            raise ValueError("the heights are not levels")
        try:
            now = read_volume(node)
        except InputError as error:
            raise ImageChanged(str(error)) from error
        image = Volume(now.data, placed)
        grid = facts.grid_of(image)
        if grid is None:
            raise _changed(node)
        grid = grid.like(heights)
        clusters = Clusters(
            grid,
            *swept(grid, facts.parameters),
            facts.parameters,
            facts.tissue,
            facts.brain_mm3,
            Survey(now, brain_on(now)),
        )
        slices = [state.get(f"slice_{index}") for index in range(len(heights))]
        return cls(node, image, resume_selection(clusters, slices))


def _changed(node: Node) -> ImageChanged:
    return ImageChanged(f"{node.GetName()} has changed since its clusters were found. Find them again.")
