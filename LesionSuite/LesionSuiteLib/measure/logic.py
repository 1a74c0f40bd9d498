"""Measuring, from nodes to nodes."""

from collections.abc import Callable

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.lesion_choice import Choice, LabelList
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.fill.results import fill
from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.measure.results import measure
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.lesions import read_chosen
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.volumes import copy_window, live_volume, read_volume, write_volume


class MeasureLogic:
    def measure(
        self,
        lesions: Node,
        image: Node | None = None,
        parameters: MeasureParameters | None = None,
        *,
        segment: str | None = None,
        labels: LabelList | None = None,
        threshold: float | None = None,
        t1: Node | None = None,
    ) -> Output:
        """A new segmentation with a segment for each lesion, and their table.

        `segment` is the ID of one segment to take. `labels` and `threshold` say which voxels of a volume
        are lesion, as for `LesionSuiteLib.api.read_lesions`. A `t1` adds the lesions' signal on it.
        """
        return self.measure_job(
            lesions, image, t1, parameters, choice=Choice.of(segment, labels, threshold)
        ).run()

    def measure_job(
        self,
        lesions: Node,
        image: Node | None,
        t1: Node | None,
        parameters: MeasureParameters | None,
        *,
        choice: Choice,
        survey_of: Callable[[Volume], Survey] = Survey,
    ) -> Job[Output]:
        scan, second = (None if node is None else read_volume(node) for node in (image, t1))
        scan = scan or second
        found, name = read_chosen(lesions, scan, choice), f"{lesions.GetName()} measured"
        survey = None if scan is None else survey_of(scan)
        return Job(
            lambda: measure(found, scan, parameters, t1=second, survey=survey),
            lambda result: publish(result, name, image or t1 or lesions),
            (lesions, image, t1),
            name,
        )

    def fill(self, t1: Node, lesions: Node, flair: Node | None = None) -> Node:
        """A new volume: the T1 with its lesions painted as white matter.

        `flair` is the scan that they lie on.
        """
        return self.fill_job(t1, lesions, flair, Choice()).run()

    def fill_job(self, t1: Node, lesions: Node, flair: Node | None, choice: Choice) -> Job[Node]:
        scan, drawn_on = read_volume(t1), None if flair is None or flair is t1 else read_volume(flair)
        found = read_chosen(lesions, drawn_on or scan, choice)
        stored = scan.like(live_volume(t1).data.copy())

        def finish(filled: Volume) -> Node:
            node = write_volume(filled, f"{t1.GetName()} filled", image=t1)
            copy_window(t1, node)
            return node

        return Job(lambda: fill(stored, found, flair=drawn_on), finish, (t1, lesions, flair))
