"""The Compare panel."""

from collections.abc import Callable, Mapping
from typing import Any

from LesionSuiteLib.compare.parameters import CompareParameters
from LesionSuiteLib.compare.results import DISAGREEMENT_COLOURS
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.metrics.agreement import DISAGREEMENTS
from LesionSuiteLib.panel import controls, views
from LesionSuiteLib.panel.repeating import MeasuringPanel
from LesionSuiteLib.panel.table import RowTable
from LesionSuiteLib.report.regions import REGION_TOTALS
from LesionSuiteLib.report.wording import heading, shown
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job, Output


class ComparePanel(MeasuringPanel):
    name, command, parameter_class = "LesionSuiteCompare", "compare", CompareParameters

    def build(self) -> None:
        self.add_lesions("reference", "Reference")
        self.add_lesions("other", "Other", "The lesions to score against the reference.")
        self.add_image()
        self.scores = RowTable(lambda _: None)
        colours = {name: DISAGREEMENT_COLOURS[kind] for kind, name in DISAGREEMENTS.items()}
        self.result_form.insertRow(1, controls.colour_key(colours))
        self.result_form.insertRow(2, self.scores.frame)

    def job(self) -> Job[Output]:
        reference, other = self.inputs["reference"], self.inputs["other"]
        job: Job[Output] = self.logic.compare_job(
            reference.node,
            other.node,
            self.inputs["image"].node,
            self.parameters,
            choice=self.choice("reference"),
            other_choice=self.choice("other"),
            survey_of=self.survey_of,
        )
        return job

    def refresh(self) -> None:
        super().refresh()
        totals = self.state.get("totals", {})
        self.scores.show(
            [
                {"score": heading(key), "value": totals[key]}
                for key in totals
                if key not in ("oed", *REGION_TOTALS)
            ]
        )

    def columns(self) -> list[str]:
        """The reference's lesions have no regions."""
        return ["name", "set", "status", "volume_mm3", "overlap_percent"]

    def describe(self, totals: Mapping[str, Any]) -> str:
        return ", ".join(f"{heading(key)} {shown(totals[key])}" for key in ("dice", "oer", "lesion_f1"))

    def result(self) -> Callable[[], Result]:
        compute = self.repeat_apply(
            self.logic.compare_job, "reference", "other", "image", choice="reference", other_choice="other"
        )
        return self.as_shown(lambda: compute()[0])

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            self.inputs["image"].node = examples.example_image()
            self.inputs["reference"].node = examples.example_lesions()
            self.inputs["other"].node = examples.example_lesions(rater=True)
            both = [self.inputs[role].node for role in ("reference", "other")]
            views.show_images([self.inputs["image"].node], [both])

        return examples.example_job(add_nodes)
