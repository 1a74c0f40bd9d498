"""Measuring, from nodes to nodes."""

from collections.abc import Callable

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.lesion_choice import Choice, LabelList
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.measure.results import measure
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.lesions import read_chosen
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.volumes import read_volume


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
    ) -> Output:
        """A new segmentation with a segment for each lesion, and their table.

        `segment` is the ID of one segment to take. `labels` and `threshold` say which voxels of a volume
        are lesion, as for `LesionSuiteLib.api.read_lesions`.
        """
        return self.measure_job(
            lesions, image, parameters, choice=Choice.of(segment, labels, threshold)
        ).run()

    def measure_job(
        self,
        lesions: Node,
        image: Node | None,
        parameters: MeasureParameters | None,
        *,
        choice: Choice,
        survey_of: Callable[[Volume], Survey] = Survey,
    ) -> Job[Output]:
        scan = None if image is None else read_volume(image)
        found, name = read_chosen(lesions, scan, choice), f"{lesions.GetName()} measured"
        survey = None if scan is None else survey_of(scan)
        return Job(
            lambda: measure(found, scan, parameters, survey=survey),
            lambda result: publish(result, name, image or lesions),
            (lesions, image),
            name,
        )
