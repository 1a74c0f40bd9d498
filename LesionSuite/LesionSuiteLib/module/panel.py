"""The Measure and Compare panels."""

from collections.abc import Callable, Mapping
from typing import Any

from LesionSuiteLib.core.result import Result
from LesionSuiteLib.metrics.agreement import DISAGREEMENTS
from LesionSuiteLib.metrics.parameters import CompareParameters, MeasureParameters
from LesionSuiteLib.module.logic import LesionSuiteLogic
from LesionSuiteLib.module.repeating import RepeatingPanel
from LesionSuiteLib.module.track_panel import TrackPanel
from LesionSuiteLib.panel import controls, inputs, views
from LesionSuiteLib.panel.layouts import VIEW_NAMES
from LesionSuiteLib.panel.table import RowTable
from LesionSuiteLib.panel.tabs import Tabs
from LesionSuiteLib.report.measurements import DISAGREEMENT_COLOURS
from LesionSuiteLib.report.wording import heading, shown
from LesionSuiteLib.scene import examples
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.markups import CLOSED_CURVE


def create_panel(logic: LesionSuiteLogic) -> Tabs:
    return Tabs(
        logic, {"Measure": MeasurePanel(logic), "Compare": ComparePanel(logic), "Track": TrackPanel(logic)}
    )


class _Measuring(RepeatingPanel):
    """What both panels do with their optional image."""

    def add_image(self) -> None:
        tip = "The scan, to show the lesions on. Closed curves need it."
        self.add_input("image", "Image", inputs.IMAGE, tip, required=False)

    def reason(self) -> str:
        curves = any(one.node is not None and one.node.IsA(CLOSED_CURVE) for one in self.inputs.values())
        if curves and self.inputs["image"].node is None:
            return "Choose the image that the curves were drawn on."
        return super().reason()

    def has_views(self) -> bool:
        return super().has_views() and not (self.used("image") is None and self.state.node("plot") is None)

    def show_views(self) -> None:
        result, axis = self.state.node("segmentation"), self.used_parameters.slice_axis
        image, plot = self.used("image"), self.state.node("plot")
        if not self.has_views():
            # Whatever the user has in the views is better than none.
            views.lay_over([[result]] * len(VIEW_NAMES), result)
            return
        views.show_images([image], [[result]], owner=result, slice_axis=axis, plot=plot)
        self.show_lesion_slice()

    def repeated(self, make: Callable[..., Job[Output]], *roles: str, **segments: str) -> Callable[[], Any]:
        """The last Apply's computation again."""
        self.check_used()
        run = self.state.get("run")
        chosen = {keyword: run["segments"][role] for keyword, role in segments.items()}
        return make(*map(self.used, roles), self.used_parameters, **chosen).compute


class MeasurePanel(_Measuring):
    name, command, parameter_class = "LesionSuiteMeasure", "measure", MeasureParameters

    def build(self) -> None:
        self.add_input("lesions", "Lesions", inputs.LESIONS, inputs.LESION_FORMS)
        self.add_image()

    def job(self) -> Job[Output]:
        lesions, image = self.inputs["lesions"], self.inputs["image"].node
        job: Job[Output] = self.logic.measure_job(
            lesions.node, image, self.parameters, segment=lesions.segment
        )
        return job

    def result(self) -> Callable[[], Result]:
        self.warn_of_edits()
        return self.as_shown(self.repeated(self.logic.measure_job, "lesions", "image", segment="lesions"))

    def example(self) -> Job[None]:
        def add_nodes() -> None:
            self.inputs["image"].node = examples.example_image()
            self.inputs["lesions"].node = examples.example_lesions()
            views.show_images([self.inputs["image"].node], [[self.inputs["lesions"].node]])

        return examples.example_job(add_nodes)


class ComparePanel(_Measuring):
    name, command, parameter_class = "LesionSuiteCompare", "compare", CompareParameters

    def build(self) -> None:
        self.add_input("reference", "Reference", inputs.LESIONS, inputs.LESION_FORMS)
        self.add_input("other", "Other", inputs.LESIONS, "The lesions to score against the reference.")
        self.add_image()
        self.scores = RowTable(lambda _: None)
        colours = {name: DISAGREEMENT_COLOURS[kind] for kind, name in DISAGREEMENTS.items()}
        self.result_form.insertRow(1, controls.colour_key(colours))
        self.result_form.insertRow(2, self.scores.widget)

    def job(self) -> Job[Output]:
        reference, other = self.inputs["reference"], self.inputs["other"]
        job: Job[Output] = self.logic.compare_job(
            reference.node,
            other.node,
            self.inputs["image"].node,
            self.parameters,
            segment=reference.segment,
            other_segment=other.segment,
        )
        return job

    def refresh(self) -> None:
        super().refresh()
        totals = self.state.get("totals", {})
        self.scores.show([{"score": heading(key), "value": totals[key]} for key in totals if key != "oed"])

    def describe(self, totals: Mapping[str, Any]) -> str:
        return ", ".join(f"{heading(key)} {shown(totals[key])}" for key in ("dice", "oer", "lesion_f1"))

    def result(self) -> Callable[[], Result]:
        compute = self.repeated(
            self.logic.compare_job, "reference", "other", "image", segment="reference", other_segment="other"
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
