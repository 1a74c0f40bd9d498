"""Rim detection and its review, from nodes to nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.core.dipole import MAIN_FIELD
from LesionSuiteLib.core.errors import concerning
from LesionSuiteLib.core.lesion_choice import Choice, LabelList
from LesionSuiteLib.core.result import Result, Row
from LesionSuiteLib.core.segments import segment_id
from LesionSuiteLib.core.volume import Volume
from LesionSuiteLib.report.regions import PLACE_COLUMNS
from LesionSuiteLib.scene.jobs import Job, Output, publish
from LesionSuiteLib.scene.lesions import read_chosen, read_mask
from LesionSuiteLib.scene.markups import CLOSED_CURVE
from LesionSuiteLib.scene.nodes import Node, modifying, to_world
from LesionSuiteLib.scene.tables import read_table, write_table
from LesionSuiteLib.scene.volumes import read_frames, read_volume, set_window, write_volume
from RimDetectLib.figures import IMAGE_TITLES, grey_window
from RimDetectLib.findings import FRAMES_AS_ECHOES
from RimDetectLib.method.classifier import RimModel
from RimDetectLib.method.coregistration import Scans
from RimDetectLib.method.detection import Detection, detect_on, to_be_counted
from RimDetectLib.method.phase_unwrapping import interpret_phase
from RimDetectLib.parameters import DetectParameters
from RimDetectLib.results import Ratings, colour_of, detection_result, rim_rows


@dataclass(frozen=True, kw_only=True)
class RimOutput(Output):
    """`others` holds the volumes "susceptibility_map" and, where given, "phase_map" and "flair_map"."""

    detection: Detection


class RimDetectLogic:
    """Scans are scalar volumes. Lesions are a segmentation, a mask volume or a closed curve."""

    def detect(
        self,
        phase: Node | Sequence[Node] | None,
        flair: Node | None = None,
        lesions: Node | None = None,
        parameters: DetectParameters | None = None,
        **others: Any,
    ) -> RimOutput:
        """Score each lesion for a paramagnetic rim, and add the result to the scene.

        Parameters
        ----------
        phase : volume node, sequence of volume nodes, or None
            Gradient-echo phase in any range; several echoes earliest first. None needs `qsm`.
        flair : volume node, optional
            The FLAIR. It is needed if `lesions` is not given.
        lesions : segmentation, mask volume or closed curve node, optional
            The lesions. By default they are found on the FLAIR.
        parameters : DetectParameters, optional
            How the scans are read and the lesions scored.
        **others
            The volume nodes `t1`, `magnitude` and `qsm`, as in `Scans`; `brain`, a mask volume or
            segmentation; `segment` and `brain_segment`, the ID of the one segment to take from `lesions`
            and from `brain`; `labels` or `threshold`, for a label or probability map as `lesions`; and
            `model`, a `RimModel`, and `lesion_model`, a `LesionModel`, in place of the shipped ones.

        Returns
        -------
        RimOutput
            A new `segmentation` coloured by call, the `table` ranked by probability, the `result` and the
            `detection`. `others` holds the volumes "susceptibility_map" and, where their scan was given,
            "phase_map" and "flair_map".

        Raises
        ------
        InputError
            If a node cannot be read, or `Scans` or `detect_rims` refuses the input.

        References
        ----------
        Lou C, Sati P, Absinta M, et al. Fully automated detection of paramagnetic rims in multiple sclerosis
        lesions on 3T susceptibility-based MR imaging. NeuroImage: Clinical 2021;32:102796.
        doi:10.1016/j.nicl.2021.102796
        """
        return self.detect_job(phase, flair, lesions, parameters, **others).run()

    def rate(self, output: RimOutput, ratings: Ratings, *, threshold: float | None = None) -> RimOutput:
        """Apply a reader's ratings to an output, updating its segments' colours and its table in place.

        Parameters
        ----------
        output : RimOutput
            From `detect`, or from an earlier call of `rate`.
        ratings : mapping of int to Rating
            All ratings, by lesion label: those of an earlier call are not kept. A lesion without one
            takes the model's call.
        threshold : float, optional
            The probability, 0 to 1, from which the model calls a rim. By default that of `output`.

        Returns
        -------
        RimOutput
            The same nodes, with a `result` and `detection` that follow the ratings and the threshold.

        Raises
        ------
        InputError
            If the threshold is no number from 0 to 1.
        """
        threshold = DetectParameters(threshold=threshold).threshold
        detection = output.detection if threshold is None else replace(output.detection, threshold=threshold)
        self.show_rows(rim_rows(detection, ratings), output.segmentation, output.table)
        return replace(output, detection=detection, result=detection_result(detection, ratings))

    def show_rows(self, rows: Sequence[Row], segmentation: Node, table: Node) -> list[Row]:
        """Colour each segment by its row's status. Returns the rows as the table gets them, with regions."""
        with modifying(segmentation):
            for row in rows:
                segment = segmentation.GetSegmentation().GetSegment(segment_id(row["label"]))
                if segment is not None:
                    segment.SetColor(*colour_of(row["status"]))
        # A rating moves no lesion, and a review no longer has the scans to place them again.
        earlier = {row.get("label"): row for row in read_table(table)} if table is not None else {}
        placed = [
            row | {key: value for key, value in earlier.get(row["label"], {}).items() if key in PLACE_COLUMNS}
            for row in rows
        ]
        write_table(placed, "", node=table)
        return placed

    def detect_job(
        self,
        phase: Node | Sequence[Node] | None,
        flair: Node | None,
        lesions: Node | None,
        parameters: DetectParameters | None,
        *,
        t1: Node | None = None,
        magnitude: Node | None = None,
        qsm: Node | None = None,
        brain: Node | None = None,
        segment: str | None = None,
        labels: LabelList | None = None,
        threshold: float | None = None,
        brain_segment: str | None = None,
        model: RimModel | None = None,
        lesion_model: LesionModel | None = None,
    ) -> Job[RimOutput]:
        """`segment` and `brain_segment` are segments' IDs, and `model` replaces the shipped one."""
        parameters = parameters or DetectParameters()
        echoes = list(phase) if isinstance(phase, list | tuple) else [] if phase is None else [phase]
        read = [None if node is None else read_volume(node) for node in (qsm, flair, t1)]
        scans = Scans(
            phase=[echo for node in echoes for echo in _echoes(node)],
            qsm=read[0],
            magnitude=None if magnitude is None else _mean(read_frames(magnitude)),
            flair=read[1],
            t1=read[2],
            brain=None if brain is None else read_mask(brain, segment=brain_segment),
            # A transform that turns the scan turns the field that it was acquired in.
            field=tuple(to_world(echoes[0])[:3, :3] @ np.array(MAIN_FIELD)) if echoes else MAIN_FIELD,
        )
        choice = Choice.of(segment, labels, threshold)
        given = None
        if lesions is not None:
            image = scans.drawn_on(parameters.mask_space) if lesions.IsA(CLOSED_CURVE) else None
            given = to_be_counted(read_chosen(lesions, image, choice))
        grid: Node = echoes[0] if echoes else qsm
        name = grid.GetName()

        def compute() -> tuple[Detection, Result, dict[str, tuple[float, float]]]:
            with concerning(name):
                interpreted = interpret_phase(scans.phase, parameters.phase_kind) if echoes else None
            detection = detect_on(interpreted, scans, given, parameters, model, lesion_model)
            windows = {kind: grey_window(kind, image) for kind, image in detection.images.items()}
            return detection, detection_result(detection), windows

        nodes = (*echoes, flair, lesions, t1, magnitude, qsm, brain)
        return Job(compute, lambda computed: publish_detection(grid, *computed), nodes, f"{name} rims")


def _echoes(node: Node) -> list[Volume]:
    frames = read_frames(node)
    if len(frames) > 1:
        FRAMES_AS_ECHOES.notify(count=len(frames), name=node.GetName())
    return frames


def _mean(frames: Sequence[Volume]) -> Volume:
    return frames[0].like(np.mean([frame.data for frame in frames], axis=0))


def publish_detection(
    grid: Node, detection: Detection, result: Result, windows: dict[str, tuple[float, float]]
) -> RimOutput:
    output = publish(result, f"{grid.GetName()} rims", grid)
    if output.segmentation is not None:
        output.segmentation.GetDisplayNode().SetOpacity2DFill(0.1)
    maps = {}
    for kind, image in detection.images.items():
        node = maps[f"{kind}_map"] = write_volume(image, IMAGE_TITLES[kind], image=grid)
        set_window(node, *windows[kind])
    return RimOutput(result, output.segmentation, output.table, maps, detection=detection)
