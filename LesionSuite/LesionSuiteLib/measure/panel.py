"""The Measure panel."""

from collections.abc import Callable

from LesionSuiteLib.core.result import Result
from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.panel import views
from LesionSuiteLib.panel.repeating import MeasuringPanel
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job, Output


class MeasurePanel(MeasuringPanel):
    name, command, parameter_class = "LesionSuiteMeasure", "measure", MeasureParameters

    def build(self) -> None:
        self.add_lesions("lesions", "Lesions")
        self.add_image()

    def job(self) -> Job[Output]:
        lesions, image = self.inputs["lesions"], self.inputs["image"].node
        job: Job[Output] = self.logic.measure_job(
            lesions.node, image, self.parameters, choice=self.choice("lesions"), survey_of=self.survey_of
        )
        return job

    def result(self) -> Callable[[], Result]:
        self.warn_of_edits()
        return self.as_shown(self.repeated(self.logic.measure_job, "lesions", "image", choice="lesions"))

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            self.inputs["image"].node = examples.example_image()
            self.inputs["lesions"].node = examples.example_lesions()
            views.show_images([self.inputs["image"].node], [[self.inputs["lesions"].node]])

        return examples.example_job(add_nodes)
