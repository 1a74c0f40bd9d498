"""SeedParzen from nodes to nodes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.segments import segment_id
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.labelmaps import LABELMAP, reference_grid
from LesionSuiteLib.scene.lesions import read_lesions
from LesionSuiteLib.scene.markups import read_points
from LesionSuiteLib.scene.nodes import Node, to_world
from LesionSuiteLib.scene.segmentations import paint, read_segments_on, segment_names
from LesionSuiteLib.scene.volumes import live_volume, read_volume
from SeedParzenLib.hand_edits import apply_change
from SeedParzenLib.method.outliner import NO_POINTS, Outliner, Outlining
from SeedParzenLib.method.preprocessing import prepare_scan
from SeedParzenLib.parameters import ParzenParameters
from SeedParzenLib.results import parzen_result
from SeedParzenLib.saved_outlines import SavedOutlines


class SeedParzenLogic:
    """Images are one to three volumes of a visit, points a point list, and `brain` a mask or segmentation."""

    def outline(
        self,
        images: Sequence[Node],
        points: Node,
        parameters: ParzenParameters | None = None,
        *,
        brain: Node | None = None,
    ) -> Output:
        """Outline the lesion at each point, and add the result to the scene.

        Parameters
        ----------
        images : sequence of vtkMRMLScalarVolumeNode
            One to three of a visit's FLAIR, T2, PD and T1. The outlines lie on the first.
        points : vtkMRMLMarkupsFiducialNode
            Points on the lesions.
        parameters : ParzenParameters, optional
            How the images are prepared and the lesions outlined.
        brain : volume or segmentation node, optional
            A brain mask. By default the brain is found on the first image.

        Returns
        -------
        Output
            A new `segmentation` with a segment for each lesion, their `table`, and the `result`.

        Raises
        ------
        InputError
            If a node cannot be read, or `prepare_scan` refuses the images or the mask.

        References
        ----------
        McAusland J, Tam RC, Wong E, Riddehough A, Li DKB. Optimizing the use of radiologist seed points for
        improved multiple sclerosis lesion segmentation. IEEE Trans Biomed Eng 2010.
        doi:10.1109/TBME.2010.2055865
        """
        return self.outline_job(images, points, parameters, brain=brain).run()[0]

    def outline_job(
        self,
        images: Sequence[Node],
        points: Node | None,
        parameters: ParzenParameters | None = None,
        *,
        brain: Node | None = None,
        brain_segment: str | None = None,
    ) -> "Job[tuple[Output, LiveOutlines]]":
        """The result, and the means to keep it in step with the points."""
        prepare = self.preparation(images, parameters, brain=brain, brain_segment=brain_segment)
        placed, name = points_in(points), f"{images[0].GetName()} Parzen"

        def compute() -> tuple[Outliner, Outlining, Result]:
            outliner = prepare()
            outlining = outliner.outline(placed)
            return outliner, outlining, parzen_result(outlining)

        def finish(computed: tuple[Outliner, Outlining, Result]) -> tuple[Output, LiveOutlines]:
            outliner, outlining, result = computed
            output = publish(result, name, images[0])
            return output, LiveOutlines(outliner, outlining, images[0], output.segmentation)

        return Job(compute, finish, (*images, points, brain), name)

    def preparation(
        self,
        images: Sequence[Node],
        parameters: ParzenParameters | None,
        *,
        brain: Node | None = None,
        brain_segment: str | None = None,
    ) -> Callable[[], Outliner]:
        """Read the scene. The function that is returned does the slow work, on any thread."""
        volumes, names = [read_volume(node) for node in images], [node.GetName() for node in images]
        mask = None if brain is None else read_lesions(brain, volumes[0], segment=brain_segment).mask

        def prepare() -> Outliner:
            return Outliner(
                prepare_scan(volumes, parameters, brain=mask, names=names), parameters
            ).warmed_up()

        return prepare


def points_in(node: Node | None) -> Points:
    return NO_POINTS if node is None else read_points(node)


class LiveOutlines:
    """Keeps a segmentation in step with the points, and leaves the user's own edits in it alone.

    `drawn` holds the flat indices, in the image's `as_slices` order, of the automatic outlines
    that the segmentation was last given, and `placed` the points and corrections that they came from.
    """

    def __init__(
        self,
        outliner: Outliner,
        outlining: Outlining,
        image: Node,
        segmentation: Node,
    ) -> None:
        self.outliner, self.outlining, self.image, self.segmentation = (
            outliner,
            outlining,
            image,
            segmentation,
        )
        self._labels = outliner.scan.blank_stack(np.int32)
        self._read_at: object = None
        self._filled: set[int] = set()
        self._names: Mapping[int, str] = {}
        self._saved: SavedOutlines | None = None
        self.placed = outlining.points, NO_POINTS
        self.drawn = outliner.scan.in_stack(outlining.voxels, self._labels)

    def resume(self, placed: tuple[Points, Points], drawn: Array, failed: Collection[str]) -> None:
        """Take the outlines of a saved scene for those of its points, which `outlining` must be of."""
        if not np.array_equal(drawn, self.drawn):
            self._saved = SavedOutlines(self.outlining, len(placed[0]), drawn, failed, self._labels)
        self.placed, self.drawn = placed, drawn

    def update(self, points: Points, corrections: Points = NO_POINTS) -> None:
        """Outline these points in place of the last ones."""
        labels = self._current_labels()
        self.outlining = self.outliner.outline(points, corrections)
        self.placed = points, corrections
        if self._saved is None:
            drawn = self.outliner.scan.in_stack(self.outlining.voxels, labels)
        else:
            self.outlining, drawn = self._saved.applied(self.outlining, len(points), labels)
        box = apply_change(labels.data, self.drawn, drawn)
        self.drawn = drawn
        if box is not None:
            earlier = self._filled
            paint(self.segmentation, labels.cropped(box))
            self._note_labels()
            for label in earlier - self._filled:
                self.segmentation.GetSegmentation().RemoveSegment(segment_id(label))
            self._read_at = self._stamp()

    def lesions(self) -> Lesions:
        """What the segmentation holds now, in `as_slices` order. Valid until the next change."""
        labels, names = self._current_labels(), segment_names(self.segmentation)
        known = {label: names.get(segment_id(label)) or self._names.get(label, "") for label in self._filled}
        return Lesions(labels, names=known)

    def edited_by_hand(self) -> bool:
        return not np.array_equal(np.flatnonzero(self._current_labels().data), np.unique(self.drawn))

    def result(self) -> Callable[[], Result]:
        """Read the scene for an export. The function that is returned may run on any thread."""
        outlining, lesions = self.outlining, read_segments_on(self.segmentation, self.outlining.scan.image)
        return lambda: parzen_result(outlining, lesions)

    def _current_labels(self) -> Volume:
        self._follow_image()
        if self._read_at != self._stamp():
            lesions = read_segments_on(self.segmentation, self._labels)
            self._labels = self._labels.like(np.ascontiguousarray(lesions.labels.data, np.int32))
            self._names, self._read_at = lesions.names, self._stamp()
            self._note_labels()
        return self._labels

    def _note_labels(self) -> None:
        data = self._labels.data
        self._filled = set(np.unique(data[data > 0]).tolist())

    def _follow_image(self) -> None:
        """The prepared scan lies in world space, where a transform may since have moved the image."""
        scan, image = self.outliner.scan, live_volume(self.image)
        grid = reference_grid(self.segmentation.GetSegmentation(), to_world(self.segmentation))
        if grid is not None and not grid.same_grid(image):
            raise InputError(
                "the outlines no longer lie on their image. Give both the same transform, or press Apply."
            )
        motion = image.index_to_world @ np.linalg.inv(scan.image.index_to_world)
        if not np.allclose(motion, np.eye(4), atol=1e-5):
            # The anatomy stays behind, once the outliner has all that it needs of it.
            self.outliner.warmed_up().scan = replace(
                scan, image=scan.image.moved(motion), brain=scan.brain.moved(motion), anatomy=None
            )
            self._labels = self._labels.moved(motion)

    def _stamp(self) -> object:
        """Differs after any edit of the segmentation's voxels."""
        segmentation = self.segmentation.GetSegmentation()
        ids = tuple(segmentation.GetSegmentIDs())
        layers = [segmentation.GetSegment(one).GetRepresentation(LABELMAP) for one in ids]
        return ids, [layer.GetMTime() for layer in layers if layer is not None]
