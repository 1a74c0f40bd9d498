"""The automatic first pass, from nodes to nodes."""

from collections.abc import Callable

from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.core.intensity import robust_range
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.lesions import read_mask
from LesionSuiteLib.scene.nodes import Node
from LesionSuiteLib.scene.volumes import read_volume, set_window, write_volume
from LesionSuiteLib.segment.method import Findings, find_lesions
from LesionSuiteLib.segment.parameters import SegmentParameters
from LesionSuiteLib.segment.results import segmentation_result


class SegmentLogic:
    """The part of `LesionSuiteLogic` that finds lesions."""

    def segment(
        self,
        flair: Node,
        t1: Node | None = None,
        parameters: SegmentParameters | None = None,
        *,
        brain: Node | None = None,
        lesion_model: LesionModel | None = None,
    ) -> Output:
        """A new segmentation with a segment for each lesion that is found, and their table.

        `brain` is a mask or segmentation in place of the automatic brain mask. A `t1` that was used is among
        the others as "t1", registered to the FLAIR. `lesion_model`, from `read_lesion_model`, takes the
        place of the shipped one.
        """
        return self.segment_job(flair, t1, parameters, brain=brain, lesion_model=lesion_model).run()[0]

    def segment_job(
        self,
        flair: Node,
        t1: Node | None,
        parameters: SegmentParameters | None,
        *,
        brain: Node | None,
        brain_segment: str | None = None,
        lesion_model: LesionModel | None = None,
    ) -> Job[tuple[Output, Findings]]:
        find = self.lesion_search(
            flair, t1, parameters, brain=brain, brain_segment=brain_segment, lesion_model=lesion_model
        )
        name = f"{flair.GetName()} lesions"

        def compute() -> tuple[Result, Findings]:
            findings = find()
            return segmentation_result(findings), findings

        def finish(computed: tuple[Result, Findings]) -> tuple[Output, Findings]:
            result, findings = computed
            output, others = publish(result, name, flair), {}
            if t1 is not None and findings.scans.t1 is not None:
                others["t1"] = write_volume(findings.scans.t1, f"{t1.GetName()} aligned", image=flair)
                brain = resample(findings.scans.anatomy.brain, findings.scans.t1)
                # Left to itself, Slicer sets the window by the scalp's fat.
                set_window(others["t1"], *robust_range(findings.scans.t1.data[brain.data], low=0))
            return Output(result, output.segmentation, output.table, others), findings

        return Job(compute, finish, (flair, t1, brain), name)

    def lesion_search(
        self,
        flair: Node,
        t1: Node | None,
        parameters: SegmentParameters | None,
        *,
        brain: Node | None,
        brain_segment: str | None,
        lesion_model: LesionModel | None,
    ) -> Callable[[], Findings]:
        """Read the scene. The function that is returned does the slow work, on any thread."""
        image, second = read_volume(flair), None if t1 is None else read_volume(t1)
        mask = None if brain is None else read_mask(brain, image, segment=brain_segment)
        return lambda: find_lesions(image, second, mask, parameters or SegmentParameters(), lesion_model)
