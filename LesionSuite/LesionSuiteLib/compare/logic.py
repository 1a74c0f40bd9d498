"""Comparing, from nodes to nodes."""

from collections.abc import Callable

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.compare.parameters import CompareParameters
from LesionSuiteLib.compare.results import DISAGREEMENT_COLOURS, compare
from LesionSuiteLib.core.lesion_choice import Choice, LabelList
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import with_room_for
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.metrics.agreement import DISAGREEMENTS, disagreement
from LesionSuiteLib.report.colours import to_rgb
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.lesions import read_chosen
from LesionSuiteLib.scene.markups import CLOSED_CURVE
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.plots import Series, write_plot
from LesionSuiteLib.scene.segmentations import write_segmentation
from LesionSuiteLib.scene.tables import write_table
from LesionSuiteLib.scene.volumes import read_volume

_OED_BINS = np.linspace(-1, 1, 22)


class CompareLogic:
    def compare(
        self,
        reference: Node,
        other: Node,
        image: Node | None = None,
        parameters: CompareParameters | None = None,
        *,
        segment: str | None = None,
        other_segment: str | None = None,
        labels: LabelList | None = None,
        threshold: float | None = None,
        other_labels: LabelList | None = None,
        other_threshold: float | None = None,
    ) -> Output:
        """The disagreement as a segmentation, a table of both sets' lesions, and the OED as "plot".

        Each set has its own segment, labels or threshold, as in `measure`.
        """
        return self.compare_job(
            reference,
            other,
            image,
            parameters,
            choice=Choice.of(segment, labels, threshold),
            other_choice=Choice.of(other_segment, other_labels, other_threshold),
        ).run()

    def compare_job(
        self,
        reference: Node,
        other: Node,
        image: Node | None,
        parameters: CompareParameters | None,
        *,
        choice: Choice,
        other_choice: Choice,
        survey_of: Callable[[Volume], Survey] = Survey,
    ) -> Job[Output]:
        scan = None if image is None else read_volume(image)
        first = read_chosen(reference, scan, choice)
        if scan is None and not other.IsA(CLOSED_CURVE):
            first = with_room_for(first, read_chosen(other, None, other_choice))
        second = read_chosen(other, first.labels, other_choice)
        name = f"{other.GetName()} against {reference.GetName()}"
        survey = None if scan is None else survey_of(scan)

        def compute() -> tuple[Result, Volume]:
            axis = (parameters or CompareParameters()).slice_axis
            result = compare(first, second, scan, parameters, survey=survey)
            return result, disagreement(first, second, slice_axis=axis)

        def finish(computed: tuple[Result, Volume]) -> Output:
            result, kinds = computed
            colours = {kind: to_rgb(colour) for kind, colour in DISAGREEMENT_COLOURS.items()}
            overlay = Lesions(kinds, names=DISAGREEMENTS, colours=colours)
            segmentation = write_segmentation(overlay, name, image=image or reference)
            segmentation.GetDisplayNode().SetOpacity2DFill(0.7)
            segmentation.GetDisplayNode().SetVisibility2DOutline(False)
            rows = [{"set": "reference"} | row for row in result.tables[0].rows]
            rows += [{"set": "other"} | row for row in result.rows]
            table = write_table(rows, f"{name} table")
            return Output(result, segmentation, table, {"plot": _oed_plot(result.totals["oed"])})

        return Job(compute, finish, (reference, other, image), name)


def _oed_plot(differences: list[float]) -> Node:
    # The histogram's outline is drawn as a line, since Slicer's bar plots have no numeric x axis.
    counts = np.histogram(differences, _OED_BINS)[0]
    steps = Series("Regions", np.repeat(_OED_BINS, 2), np.pad(np.repeat(counts, 2), 1))
    return write_plot(
        [steps], "Outline error distribution", "(other - reference) / area of the region", "Regions"
    )
