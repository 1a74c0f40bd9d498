"""SeedParzen from nodes to nodes."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesion_choice import Choice
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.points import Points
from LesionSuiteLib.core.result import Result, Row, lesion_rows
from LesionSuiteLib.core.segments import segment_id
from LesionSuiteLib.core.volume import MaskImage, Volume, bounding_box
from LesionSuiteLib.record.voxels import Voxels, differences, voxels_of
from LesionSuiteLib.report.regions import placed_rows
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.labelmaps import reference_grid
from LesionSuiteLib.scene.lesions import read_chosen, read_mask
from LesionSuiteLib.scene.markups import read_points
from LesionSuiteLib.scene.nodes import Node, to_world
from LesionSuiteLib.scene.segmentations import (
    edit_stamp,
    paint,
    read_segments_on,
    segment_names,
    write_segmentation,
)
from LesionSuiteLib.scene.single_lesions import remove_empty_lesion
from LesionSuiteLib.scene.volumes import live_volume, read_volume
from SeedParzenLib.hand_edits import Box, Corners, apply_change, corners_of
from SeedParzenLib.method.outliner import NO_POINTS, OUTLINED, Outliner, Outlining
from SeedParzenLib.method.preprocessing import prepare_scan
from SeedParzenLib.method.seed_points import NOTHING
from SeedParzenLib.parameters import ParzenParameters
from SeedParzenLib.results import parzen_result, point_rows
from SeedParzenLib.saved_outlines import SavedOutlines
from SeedParzenLib.starting_lesions import still_standing, with_outlines_added


class SeedParzenLogic:
    """Images are one to three volumes of a visit, points a point list, and `brain` a mask or segmentation."""

    def outline(
        self,
        images: Sequence[Node],
        points: Node,
        parameters: ParzenParameters | None = None,
        *,
        brain: Node | None = None,
        start: Node | None = None,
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
        start : volume or segmentation node, optional
            Lesions that the points add to, such as an automatic first pass. The node is not changed.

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
        return self.outline_job(images, points, parameters, brain=brain, start=start).run()[0]

    def outline_job(
        self,
        images: Sequence[Node],
        points: Node | None,
        parameters: ParzenParameters | None = None,
        *,
        brain: Node | None = None,
        brain_segment: str | None = None,
        start: Node | None = None,
        start_choice: Choice | None = None,
    ) -> "Job[tuple[Output, LiveOutlines]]":
        """The result, and the means to keep it in step with the points."""
        prepare = self.preparation(images, parameters, brain=brain, brain_segment=brain_segment)
        placed, name = points_in(points), f"{images[0].GetName()} Parzen"
        given = (
            None if start is None else read_chosen(start, live_volume(images[0]), start_choice or Choice())
        )

        def compute() -> tuple[Outliner, Outlining, Result, Array]:
            outliner = prepare()
            outlining = outliner.outline(placed)
            lesions, voxels = (None, NOTHING) if given is None else with_outlines_added(given, outlining)
            return outliner, outlining, parzen_result(outlining, lesions), voxels

        def finish(computed: tuple[Outliner, Outlining, Result, Array]) -> tuple[Output, LiveOutlines]:
            outliner, outlining, result, voxels = computed
            output = publish(result, name, images[0])
            return output, LiveOutlines(outliner, outlining, images[0], output.segmentation, voxels)

        return Job(compute, finish, (*images, points, brain, start), name)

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
        mask = None if brain is None else read_mask(brain, volumes[0], segment=brain_segment)

        def prepare() -> Outliner:
            return Outliner(
                prepare_scan(volumes, parameters, brain=mask, names=names), parameters
            ).warmed_up()

        return prepare


def points_in(node: Node | None) -> Points:
    return NO_POINTS if node is None else read_points(node)


class SingleClicks:
    """Outlines one lesion at a time on a volume node, for the Segment Editor effect."""

    def __init__(self) -> None:
        self._outliner: Outliner | None = None
        self._prepared: object = None

    def ready_for(self, image: Node, parameters: ParzenParameters) -> bool:
        return self._prepared == self._stamp(image, parameters)

    def preparation_job(self, image: Node, parameters: ParzenParameters) -> Job[str]:
        """Its outcome is the contrast that the image was taken for."""
        stamp = self._stamp(image, parameters)

        def finish(outliner: Outliner) -> str:
            self._outliner, self._prepared = outliner, stamp
            return outliner.scan.contrasts[0]

        return Job(SeedParzenLogic().preparation([image], parameters), finish, (image,))

    def lesion_at(self, position: Array, parameters: ParzenParameters) -> MaskImage | str:
        """The lesion at a RAS position, within its bounding box, or else the point's status."""
        assert self._outliner is not None
        self._outliner.parameters = parameters
        outlining = self._outliner.outline(Points(np.array([position])))
        if outlining.statuses[0] != OUTLINED:
            return outlining.statuses[0]
        brain = outlining.scan.brain
        voxels = np.array(np.unravel_index(outlining.voxels, brain.shape))
        first = voxels.min(axis=1)
        box = brain.cropped(tuple(map(slice, first, voxels.max(axis=1) + 1)))
        mask = np.zeros(box.shape, bool)
        mask[tuple(voxels - first[:, None])] = True
        return box.like(mask)

    @staticmethod
    def _stamp(image: Node, parameters: ParzenParameters) -> object:
        """Differs once the preparation would."""
        place = live_volume(image).index_to_world.tobytes()
        return image.GetID(), image.GetImageData().GetMTime(), place, parameters.contrasts


class LiveOutlines:
    """Keeps a segmentation in step with the points, and leaves the user's own edits in it alone.

    `drawn` holds the flat indices, in the image's `as_slices` order, of the automatic outlines
    that the segmentation was last given, and `placed` the points and corrections that they came from.
    `start` holds those of the lesions that the points add to.
    """

    def __init__(
        self,
        outliner: Outliner,
        outlining: Outlining,
        image: Node,
        segmentation: Node,
        start: Array = NOTHING,
    ) -> None:
        self.outliner, self.outlining, self.image, self.segmentation = (
            outliner,
            outlining,
            image,
            segmentation,
        )
        self._labels = outliner.scan.blank_stack(np.int32)
        self._read_at: object = None
        self._rows: dict[int, Row] = {}
        self._corners: dict[int, Corners] = {}
        self._names: Mapping[int, str] = {}
        self._saved: SavedOutlines | None = None
        self.placed = outlining.points, NO_POINTS
        self.drawn = outliner.scan.in_stack(outlining.voxels, self._labels)
        self.start = start

    def resume(self, placed: tuple[Points, Points], drawn: Array, failed: Collection[str]) -> None:
        """Take the outlines of a saved scene for those of its points, which `outlining` must be of."""
        if not np.array_equal(drawn, self.drawn):
            self._saved = SavedOutlines(self.outlining, len(placed[0]), drawn, failed, self._labels)
        self.placed, self.drawn = placed, drawn

    def update(self, points: Points, corrections: Points = NO_POINTS) -> None:
        """Outline these points in place of the last ones."""
        labels, before = self._current_labels(), self._automatic()
        self.outlining = self.outliner.outline(points, corrections)
        self.placed = points, corrections
        if self._saved is None:
            self.drawn = self.outliner.scan.in_stack(self.outlining.voxels, labels)
        else:
            self.outlining, self.drawn = self._saved.applied(self.outlining, len(points), labels)
        change = apply_change(labels.data, before, self._automatic(), self._corners)
        if change is not None:
            box, changed = change
            paint(self.segmentation, labels.cropped(box))
            self._measure(box, changed)
            for label in changed - self._rows.keys():
                remove_empty_lesion(self.segmentation, label)
            self._read_at = self._stamp()

    def table(self) -> tuple[list[Row], list[Row]]:
        """A row for each lesion that the segmentation holds now, and one for each point."""
        points = point_rows(self.outlining, Lesions(self._current_labels()))
        names, counts = segment_names(self.segmentation), Counter(row["label"] for row in points)
        return [
            row | {"name": names.get(segment_id(label)) or row["name"], "points": counts[label]}
            for label, row in sorted(self._rows.items())
        ], points

    def take_stroke(self) -> tuple[Voxels, Voxels] | None:
        """The labels that hand edits have given to voxels since the last look, and those that they had."""
        if self._read_at is None or self._read_at == self._stamp():
            return None
        before, after = voxels_of(Lesions(self._labels)), voxels_of(Lesions(self._current_labels()))
        return (drawn, differences(after, before)) if (drawn := differences(before, after)) else None

    def draw(self, voxels: Voxels) -> None:
        labels = self._current_labels()
        for label, flat in voxels.items():
            labels.data.flat[flat] = label
        write_segmentation(Lesions(labels, names=self._names), "", node=self.segmentation)

    def edited_by_hand(self) -> bool:
        return not np.array_equal(np.flatnonzero(self._current_labels().data), np.sort(self._automatic()))

    def result(self) -> Callable[[], Result]:
        """Read the scene for an export. The function that is returned may run on any thread."""
        outlining, lesions = self.outlining, read_segments_on(self.segmentation, self.outlining.scan.image)
        return lambda: parzen_result(outlining, lesions)

    def _automatic(self) -> Array:
        """The voxels that the segmentation would hold without hand edits."""
        start = still_standing(self.start, self.outlining, len(self.placed[0]), self._labels)
        return np.concatenate([start, np.setdiff1d(self.drawn, start, assume_unique=True)])

    def _current_labels(self) -> Volume:
        self._follow_image()
        if self._read_at != self._stamp():
            lesions = read_segments_on(self.segmentation, self._labels)
            self._labels = self._labels.like(np.ascontiguousarray(lesions.labels.data, np.int32))
            self._names, self._read_at = lesions.names, self._stamp()
            self._rows, self._corners = {}, {}
            self._measure(bounding_box(self._labels.data > 0))
        return self._labels

    def _measure(self, box: Box, changed: set[int] | None = None) -> None:
        """Make the rows of the `changed` lesions anew, or of all. They lie wholly within the box."""
        scan, lesions = self.outliner.scan, Lesions(self._labels.cropped(box), names=self._names)
        for label in changed or ():
            self._rows.pop(label, None)
            self._corners.pop(label, None)
        rows = [row for row in lesion_rows(lesions) if changed is None or row["label"] in changed]
        corners = corners_of(lesions, box)
        for row in placed_rows(rows, lesions, scan.anatomy):
            self._rows[row["label"]], self._corners[row["label"]] = row, corners[row["label"]]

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
            self._labels, self._read_at = self._labels.moved(motion), None

    def _stamp(self) -> object:
        return edit_stamp(self.segmentation)
