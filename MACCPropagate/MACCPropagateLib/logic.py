"""MACC from nodes to nodes."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesion_choice import Choice, LabelList
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.lesions import read_chosen, read_mask
from LesionSuiteLib.scene.nodes import Node, transform_matrix
from LesionSuiteLib.scene.outlines import write_outlines
from LesionSuiteLib.scene.segmentations import write_segmentation
from LesionSuiteLib.scene.volumes import copy_window, live_volume, read_volume, show_subtraction, write_volume
from MACCPropagateLib.method.propagate import propagate
from MACCPropagateLib.method.propagation import Propagation
from MACCPropagateLib.method.recontour import Contouring, recontour
from MACCPropagateLib.parameters import PropagateParameters, RecontourParameters
from MACCPropagateLib.results import voxel_outlines
from MACCPropagateLib.review import Found, Review

_GIVEN, _FLAG, _CANDIDATE = (0.27, 0.72, 1.0), (1.0, 0.44, 0.71), (0.18, 0.88, 0.63)


@dataclass(frozen=True)
class Prepared:
    """Inputs that have been read from the scene. `find` runs the method, on any thread."""

    find: Callable[[], Found]
    image: Node
    nodes: tuple[Node | None, ...]
    baseline: Node | None = None


class MACCPropagateLogic:
    """MACC on the scene's nodes, without a window. `recontour` and `propagate` are public."""

    def recontour(
        self,
        image: Node,
        lesions: Node,
        parameters: RecontourParameters | None = None,
        *,
        segment: str | None = None,
        labels: LabelList | None = None,
        threshold: float | None = None,
    ) -> Output:
        """Redraw lesions as iso-contours of the image, and add the result to the scene.

        Parameters
        ----------
        image : Node
            A scalar volume in which lesions are bright: FLAIR, T2 or PD.
        lesions : Node
            A segmentation, a mask volume, or a closed curve, which brings the others of its folder.
        parameters : RecontourParameters, optional
            None takes the defaults.
        segment : str, optional
            The ID of the one segment to take from a segmentation. By default all are taken.
        labels : int, iterable of int or str, optional
            The labels of a label map that are lesion, as for `LesionSuiteLib.api.read_lesions`.
        threshold : float, optional
            The value from which a probability map's voxel is lesion.

        Returns
        -------
        Output
            The new `segmentation` and `table`, and the `result`. `others` has the models "given" (the
            outlines that MACC started from) and "flags" (a rectangle for each failed ROI, if
            `on_failure` is "rectangle").

        Raises
        ------
        InputError
            If a node cannot be read, or as `MACCPropagateLib.api.recontour` does, which has the reference.
        """
        choice = Choice.of(segment, labels, threshold)
        return self.job(self.prepare_recontour(image, lesions, parameters, choice=choice)).run()[0]

    def propagate(
        self,
        baseline: Node,
        lesions: Node,
        followup: Node,
        parameters: PropagateParameters | None = None,
        *,
        segment: str | None = None,
        labels: LabelList | None = None,
        threshold: float | None = None,
        transform: Node | None = None,
        brain: Node | None = None,
        lesion_model: LesionModel | None = None,
    ) -> Output:
        """Carry a baseline's lesions to a follow-up scan, and add the result to the scene.

        Parameters
        ----------
        baseline : Node
            The earlier scan: a scalar volume in which lesions are bright.
        lesions : Node
            The baseline's lesions, in any form that `recontour` takes.
        followup : Node
            The later scan, of the same contrast.
        parameters : PropagateParameters, optional
            None takes the defaults.
        segment : str, optional
            The ID of the one segment to take from a segmentation. By default all are taken.
        labels : int, iterable of int or str, optional
            The labels of a label map that are lesion, as for `LesionSuiteLib.api.read_lesions`.
        threshold : float, optional
            The value from which a probability map's voxel is lesion.
        transform : Node, optional
            A linear transform that moves the baseline onto the follow-up, in place of registration.
            It is not applied again if the baseline is under it already.
        brain : Node, optional
            A segmentation or mask volume of the follow-up's brain, in which candidates are sought.
        lesion_model : LesionModel, optional
            A centre's own model, in place of the shipped one.

        Returns
        -------
        Output
            As from `recontour`. `others` also has the aligned "baseline", the segmentation "candidates",
            which may be empty, and the resampled follow-up "halfway" if that space was used.

        Raises
        ------
        InputError
            If a node cannot be read, the transform is not linear or comes with `parameters.aligned`,
            or as `MACCPropagateLib.api.propagate` does, which has the reference.
        """
        choice = Choice.of(segment, labels, threshold)
        prepared = self.prepare_propagate(
            baseline,
            lesions,
            followup,
            parameters,
            choice=choice,
            transform=transform,
            brain=brain,
            lesion_model=lesion_model,
        )
        return self.job(prepared).run()[0]

    def prepare_recontour(
        self, image: Node, lesions: Node, parameters: RecontourParameters | None, *, choice: Choice
    ) -> Prepared:
        scan = read_volume(image)
        given = read_chosen(lesions, scan, choice)
        return Prepared(lambda: recontour(scan, given, parameters), image, (image, lesions))

    def prepare_propagate(
        self,
        baseline: Node,
        lesions: Node,
        followup: Node,
        parameters: PropagateParameters | None,
        *,
        choice: Choice,
        transform: Node | None,
        brain: Node | None,
        brain_segment: str | None = None,
        lesion_model: LesionModel | None = None,
    ) -> Prepared:
        first, second = read_volume(baseline), read_volume(followup)
        given = read_chosen(lesions, first, choice)
        mask = None if brain is None else read_mask(brain, second, segment=brain_segment)
        matrix = _alignment(transform, baseline, parameters)
        return Prepared(
            lambda: propagate(
                first, given, second, parameters, transform=matrix, brain=mask, lesion_model=lesion_model
            ),
            followup,
            (baseline, lesions, followup, transform, brain),
            baseline,
        )

    def job(self, prepared: Prepared) -> Job[tuple[Output, Review]]:
        image, name = prepared.image, f"{prepared.image.GetName()} MACC"

        def compute() -> tuple[Review, Result, dict[str, Volume]]:
            review = Review(prepared.find())
            return review, review.result(review.begin()), _extra_images(review.found)

        def finish(computed: tuple[Review, Result, dict[str, Volume]]) -> tuple[Output, Review]:
            review, result, images = computed
            output, found = publish(result, name, image), review.contouring
            others = {role: write_volume(one, f"{name} {role}", image=image) for role, one in images.items()}
            for role, copy in others.items():
                _set_window(copy, role, image, review.found)
            if isinstance(review.found, Propagation) and (then := review.found.unchanged) is not None:
                given = voxel_outlines(then, then.ids, found.plane)
            else:
                given = [ring for fit in found.fits for ring in found.outlines(fit.roi.region, fit.roi)]
            others["given"] = write_outlines(given, found.stack, f"{name} given", colour=_GIVEN, image=image)
            others["flags"] = write_flags(found, f"{name} flags", image)
            if review.candidates is not None:
                candidates = only(review.candidates, review.undecided(review.begin()))
                others["candidates"] = write_segmentation(candidates, f"{name} candidates", image=image)
                others["candidates"].GetDisplayNode().SetVisibility2DFill(False)
            return Output(result, output.segmentation, output.table, others), review

        return Job(compute, finish, prepared.nodes, name)


def write_flags(found: Contouring, name: str, image: Node, node: Node | None = None) -> Node:
    return write_outlines(found.flags, found.stack, name, colour=_FLAG, width=1, image=image, node=node)


def only(candidates: Lesions, labels: Collection[int]) -> Lesions:
    """Some of the candidates, named and coloured as such."""
    data = candidates.labels.data
    return Lesions(
        candidates.labels.like(np.where(np.isin(data, list(labels)), data, 0)),
        names={label: f"Candidate {label}" for label in labels},
        colours=dict.fromkeys(labels, _CANDIDATE),
    )


def _alignment(
    transform: Node | None, baseline: Node, parameters: PropagateParameters | None
) -> Array | None:
    if transform is None:
        return None
    if parameters is not None and parameters.aligned:
        raise InputError("the scans are said to be aligned, and a transform is chosen. Keep one of the two.")
    # A registration module leaves the moving image under its result, which must not be applied again.
    return np.eye(4) if baseline.GetParentTransformNode() is transform else transform_matrix(transform)


def _extra_images(found: Found) -> dict[str, Volume]:
    """The aligned baseline and, in the halfway space, the follow-up: the views need them."""
    if not isinstance(found, Propagation):
        return {}
    image = found.contouring.image
    images = {"baseline": resample(found.before.image.moved(found.baseline_to_followup), image)}
    images |= {} if found.subtraction is None else {"subtraction": resample(found.subtraction, image)}
    return images if image.same_grid(found.followup) else images | {"halfway": image}


def _set_window(copy: Node, role: str, followup: Node, found: Found) -> None:
    """The follow-up's window, scaled so that brains look alike; for the subtraction, grey at no change."""
    copy_window(followup, copy)
    # A view has room for the first and the last few letters of a name.
    copy.SetName("Follow-up" if role == "halfway" else "Baseline")
    display = copy.GetDisplayNode()
    if role == "halfway" or display is None or not isinstance(found, Propagation):
        return
    display.SetAutoWindowLevel(False)
    if role == "subtraction":
        show_subtraction(copy)
        return
    now, then = (one.data[::2, ::2, ::2] for one in (found.contouring.image, live_volume(copy)))
    head = (now > now.mean()) & (then > then.mean())
    scale = float(np.median(then[head] / now[head])) if head.any() and now.mean() > 0 else 1.0
    display.SetWindowLevel(scale * display.GetWindow(), scale * display.GetLevel())
