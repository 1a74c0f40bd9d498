"""Tracking, from nodes to nodes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.lesion_choice import Choice, LabelList
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.follow.lineage_results import tracking_result
from LesionSuiteLib.longitudinal.given_masks import check_visit_counts, track_lesions
from LesionSuiteLib.longitudinal.lineage import Tracking
from LesionSuiteLib.longitudinal.parameters import TrackParameters
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.report.changes import STATUS_COLOURS
from LesionSuiteLib.report.colours import to_rgb
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.lesions import read_chosen
from LesionSuiteLib.scene.nodes import Node, follow, new_node, to_vtk_matrix
from LesionSuiteLib.scene.plots import Series, write_plot
from LesionSuiteLib.scene.segmentations import write_segmentation
from LesionSuiteLib.scene.tables import write_table
from LesionSuiteLib.scene.volumes import copy_window, read_volume, write_volume


class TrackLogic:
    """The part of `LesionSuiteLogic` that follows lesions over visits."""

    def track(
        self,
        lesions: Sequence[Node],
        images: Sequence[Node] = (),
        parameters: TrackParameters | None = None,
        *,
        segments: Sequence[str | None] = (),
        names: Sequence[str] = (),
        labels: LabelList | None = None,
        threshold: float | None = None,
    ) -> Output:
        """The last visit's lesions, coloured by status, the table of all lesions, and the load as "plot".

        `lesions`, and any of `images`, `segments` and `names`, have an item for each visit, earliest
        first. Each earlier visit n is among the others as "visit<n>". If the images were registered,
        it lies under "transform<n>", which carries it to the last visit, beside its scan's copy "scan<n>".
        `labels` and `threshold` are as in `measure`, and hold for every visit.
        """
        choices = [Choice.of(segment, labels, threshold) for segment in segments or [None] * len(lesions)]
        return self.track_job(lesions, images, parameters, choices=choices, names=names).run()

    def track_job(
        self,
        lesions: Sequence[Node],
        images: Sequence[Node],
        parameters: TrackParameters | None,
        *,
        choices: Sequence[Choice],
        names: Sequence[str],
        survey_of: Callable[[Volume], Survey] = Survey,
    ) -> Job[Output]:
        check_visit_counts(len(lesions), len(images))
        times = visit_times(names, len(lesions))
        scans = [read_volume(node) for node in images]
        visits = [
            read_chosen(node, scans[index] if scans else None, choices[index])
            for index, node in enumerate(lesions)
        ]
        survey = survey_of(scans[-1]) if scans else None
        anchors = images or lesions
        titles = [f"{node.GetName()} tracked" for node in lesions]

        def compute() -> tuple[Result, Tracking]:
            tracking = track_lesions(visits, scans, parameters, survey=survey)
            return tracking_result(tracking, scans, names), tracking

        def finish(computed: tuple[Result, Tracking]) -> Output:
            result, tracking = computed
            others = {}
            for index in range(len(visits) - 1):
                anchor = None if tracking.registered else anchors[index]
                node = write_segmentation(_by_status(tracking, index), titles[index], image=anchor)
                others[f"visit{index + 1}"] = node
                if tracking.registered:
                    # The input stays where it is, so a copy has to move beside the last visit.
                    scan = write_volume(scans[index], f"{images[index].GetName()} aligned")
                    copy_window(images[index], scan)
                    transform = _transform_node(tracking.transform(index, -1), index, anchors[-1])
                    for moved in (node, scan):
                        moved.SetAndObserveTransformNodeID(transform.GetID())
                    others |= {f"scan{index + 1}": scan, f"transform{index + 1}": transform}
            others["plot"] = course_plot("Lesion load", times, [one.volume_mm3() for one in tracking.visits])
            last = write_segmentation(_by_status(tracking, -1), titles[-1], image=anchors[-1])
            return Output(result, last, write_table(result.rows, f"{titles[-1]} table"), others)

        return Job(compute, finish, (*lesions, *images), titles[-1])


def course_plot(
    title: str, times: Sequence[float], volumes: Sequence[float], node: Node | None = None
) -> Node:
    """A chart of a volume in mm³ over the visits; a new one unless `node` is given."""
    numbered = list(times) == list(range(1, len(times) + 1))
    series = [Series("Course", times, volumes), Series("Visits", times, volumes, line=False)]
    chart = write_plot(series, title, "Visit" if numbered else "Time", "Volume (mm³)", node=node)
    chart.SetLegendVisibility(False)
    # On an axis that does not start at zero, a stable lesion would look dramatic.
    chart.SetYAxisRange(0, 1.15 * max(volumes) or 1)
    return chart


def _by_status(tracking: Tracking, visit: int) -> Lesions:
    """These are drawn without their sub-pixel outlines, whose one colour would read as a status."""
    colours = {label: to_rgb(STATUS_COLOURS[change.status]) for label, change in tracking.overall.items()}
    return replace(tracking.visits[visit], colours=colours)


def _transform_node(to_last: Array, index: int, last: Node) -> Node:
    node = new_node("vtkMRMLLinearTransformNode", f"Visit {index + 1} to the last visit")
    node.SetMatrixTransformToParent(to_vtk_matrix(follow(node, last) @ to_last))
    return node
