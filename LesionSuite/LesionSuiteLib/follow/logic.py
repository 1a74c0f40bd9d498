"""Following and tracking, from nodes to nodes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.command import VisitFiles
from LesionSuiteLib.core.lesion_choice import Choice, LabelList
from LesionSuiteLib.core.lesions import Colour, Lesions
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.follow.lineage_results import tracking_result
from LesionSuiteLib.follow.method import add_visits, begin_record, following_of, visit_names
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.follow.results import gather_visits, record_result
from LesionSuiteLib.io.belonging import check_belonging
from LesionSuiteLib.longitudinal.given_masks import check_visit_counts, track_lesions
from LesionSuiteLib.longitudinal.lineage import Tracking
from LesionSuiteLib.longitudinal.parameters import TrackParameters
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.record.review import Review
from LesionSuiteLib.report.changes import STATUS_COLOURS
from LesionSuiteLib.report.colours import to_rgb
from LesionSuiteLib.scene.jobs import Job, Output
from LesionSuiteLib.scene.lesions import read_chosen, read_mask
from LesionSuiteLib.scene.nodes import Node, follow, new_node, to_vtk_matrix
from LesionSuiteLib.scene.plots import Series, write_plot
from LesionSuiteLib.scene.segmentations import write_segmentation
from LesionSuiteLib.scene.sources import date_of, source_file
from LesionSuiteLib.scene.tables import write_table
from LesionSuiteLib.scene.volumes import copy_window, read_volume, write_volume


class Followed(NamedTuple):
    output: Output
    review: Review
    surveys: list[Survey]


class FollowLogic:
    """The part of `LesionSuiteLogic` that finds what changed between scans."""

    def follow(
        self,
        images: Sequence[Node],
        lesions: Node | None = None,
        parameters: FollowParameters | None = None,
        *,
        names: Sequence[str] = (),
        brain: Node | None = None,
        lesion_model: LesionModel | None = None,
        t1: Node | None = None,
    ) -> Output:
        """The last visit's lesions, coloured by status, and the table of all lesions.

        `images` are FLAIRs, earliest first, and `lesions` and `brain` are the first visit's, and `t1` is the
        last one's. The others hold a copy "scan<n>" of each visit's scan, aligned with the last, and each
        earlier one's lesions
        "visit<n>".
        """
        job = self.follow_job(
            images,
            lesions,
            parameters,
            names=names,
            choice=Choice(),
            brain=brain,
            lesion_model=lesion_model,
            t1=t1,
        )
        return job.run().output

    def follow_job(
        self,
        images: Sequence[Node],
        lesions: Node | None,
        parameters: FollowParameters | None,
        *,
        names: Sequence[str],
        choice: Choice,
        brain: Node | None,
        lesion_model: LesionModel | None,
        t1: Node | None,
        brain_segment: str | None = None,
        earlier: tuple[Review, list[Survey]] | None = None,
        reader: str = "",
    ) -> Job[Followed]:
        """With an `earlier` review of the first scans, only the others are computed."""
        known, settings = len(earlier[1]) if earlier else 0, parameters or FollowParameters()
        scans = [read_volume(node) for node in images[known:]]
        first = None if lesions is None else read_chosen(lesions, scans[0], choice)
        brains = [] if brain is None else [read_mask(brain, scans[0], segment=brain_segment)]
        visits = gather_visits(
            scans,
            brains,
            names[known:],
            list(map(date_of, images[known:])),
            [] if t1 is None else [read_volume(t1)],
        )
        check_belonging([VisitFiles({"image": [path] if path else []}) for path in map(source_file, images)])

        def compute() -> tuple[Review, list[Survey], Result]:
            if earlier:
                review, surveys = add_visits(*earlier, visits, settings, lesion_model, reader)
            else:
                review, surveys = begin_record(visits, first, settings, lesion_model)
            return review, surveys, record_result(review, surveys, settings)

        def finish(computed: tuple[Review, list[Survey], Result]) -> Followed:
            return self.show_record(computed[0], computed[1], images, computed[2], images[-1].GetName())

        return Job(compute, finish, (*images, lesions, brain, t1), f"{images[-1].GetName()} lesions")

    def show_record(
        self, review: Review, surveys: list[Survey], images: Sequence[Node], result: Result, name: str
    ) -> Followed:
        """The inputs stay where they are, so copies move beside the last visit, under plain titles."""
        found, others = following_of(review, FollowParameters()), {}
        colours = status_colours(found)
        for visit, title in enumerate(visit_names(review.record.scans)):
            motion, number = found.transform(visit, -1), visit + 1
            scan = others[f"scan{number}"] = write_volume(
                surveys[visit].scan.moved(motion), title, image=images[-1]
            )
            scan.SetName(title)
            copy_window(images[visit], scan)
            lesions = replace(
                found.visits[visit], labels=found.visits[visit].labels.moved(motion), colours=colours
            )
            node = others[f"visit{number}"] = write_segmentation(
                lesions, f"{name} lesions, {title}", image=scan
            )
            node.GetDisplayNode().SetVisibility2DFill(False)
        last = others.pop(f"visit{len(surveys)}")
        return Followed(
            Output(result, last, write_table(result.rows, f"{name} changes"), others), review, surveys
        )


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
                    scan = write_volume(scans[index], f"Visit {index + 1} aligned")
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


def status_colours(tracking: Tracking) -> dict[int, Colour]:
    return {label: to_rgb(STATUS_COLOURS[change.status]) for label, change in tracking.overall.items()}


def _by_status(tracking: Tracking, visit: int) -> Lesions:
    """These are drawn without their sub-pixel outlines, whose one colour would read as a status."""
    return replace(tracking.visits[visit], colours=status_colours(tracking))


def _transform_node(to_last: Array, index: int, last: Node) -> Node:
    node = new_node("vtkMRMLLinearTransformNode", f"Visit {index + 1} to the last visit")
    node.SetMatrixTransformToParent(to_vtk_matrix(follow(node, last) @ to_last))
    return node
