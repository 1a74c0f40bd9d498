"""The Measure panel."""

from collections.abc import Callable, Mapping
from typing import Any

from LesionSuiteLib.core.result import Result
from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.panel import inputs, views
from LesionSuiteLib.panel.frame import word_notices
from LesionSuiteLib.panel.repeating import MeasuringPanel
from LesionSuiteLib.report.measures import describe_measures
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.nodes import Node


class MeasurePanel(MeasuringPanel):
    name, command, parameter_class = "LesionSuiteMeasure", "measure", MeasureParameters

    def build(self) -> None:
        self.add_lesions("lesions", "Lesions")
        self.add_image()
        tip = "A T1 of the same visit, to measure black holes or to fill."
        self.add_input("t1", "T1", inputs.IMAGE, tip, required=False)
        tip = "Add a copy of the T1 in which the lesions are normal white matter, for FreeSurfer or SIENA."
        self.fill_button = self.button("Fill the T1's lesions", self._fill, tip)
        self.tools.addWidget(self.fill_button)

    def update(self) -> None:
        super().update()
        self.fill_button.enabled = self.apply_button.enabled and self.inputs["t1"].node is not None

    def describe(self, totals: Mapping[str, Any]) -> str:
        return f"{super().describe(totals)} {describe_measures(totals)}".strip()

    def job(self) -> Job[Output]:
        lesions, image = self.inputs["lesions"], self.inputs["image"].node
        job: Job[Output] = self.logic.measure_job(
            lesions.node,
            image,
            self.inputs["t1"].node,
            self.parameters,
            choice=self.choice("lesions"),
            survey_of=self.survey_of,
        )
        return job

    def result(self) -> Callable[[], Result]:
        self.warn_of_edits()
        return self.as_shown(
            self.repeat_apply(self.logic.measure_job, "lesions", "image", "t1", choice="lesions")
        )

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            self.inputs["image"].node = examples.example_image()
            self.inputs["lesions"].node = examples.example_lesions()
            views.show_images([self.inputs["image"].node], [[self.inputs["lesions"].node]])

        return examples.example_job(add_nodes)

    def _fill(self) -> None:
        t1, lesions, image = (self.inputs[role].node for role in ("t1", "lesions", "image"))

        def done(filled: Node) -> None:
            views.show_images([t1, filled])
            self.tell(
                f"Added {filled.GetName()}. Save it with File > Save.\n{word_notices(self.notices)}".strip()
            )

        self.start(lambda: self.logic.fill_job(t1, lesions, image, self.choice("lesions")), done)
