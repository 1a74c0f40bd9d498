"""Measuring, from nodes to nodes."""

from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.measure.results import measure
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.lesions import read_lesions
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
    ) -> Output:
        """A new segmentation with a segment for each lesion, and their table."""
        return self.measure_job(lesions, image, parameters, segment=segment).run()

    def measure_job(
        self, lesions: Node, image: Node | None, parameters: MeasureParameters | None, *, segment: str | None
    ) -> Job[Output]:
        scan = None if image is None else read_volume(image)
        found, name = read_lesions(lesions, scan, segment=segment), f"{lesions.GetName()} measured"
        return Job(
            lambda: measure(found, scan, parameters),
            lambda result: publish(result, name, image or lesions),
            (lesions, image),
            name,
        )
