"""Taking up the review that a saved scene holds."""

import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from LesionSuiteLib.core.arrays import Labels
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.outlines import Outline, rasterise
from LesionSuiteLib.core.resample import resample
from LesionSuiteLib.panel.base import Panel
from LesionSuiteLib.panel.inputs import input_role
from LesionSuiteLib.record.journal import REJECTED
from LesionSuiteLib.scene.lesions import read_lesions
from LesionSuiteLib.scene.outlines import read_outlines
from LesionSuiteLib.scene.segmentations import read_segments_on
from LesionSuiteLib.scene.volumes import read_volume
from MACCPropagateLib.method.paper import propagate_by_contours
from MACCPropagateLib.method.recontour import Contouring, fit_rois
from MACCPropagateLib.method.rois import Roi
from MACCPropagateLib.parameters import PropagateParameters
from MACCPropagateLib.review import Review
from MACCPropagateLib.saved_review import CHANGED, unpack_review

_ALIGNED_COPY = re.compile(r".* MACC baseline(_\d+)?")


def saved_review(panel: Panel, image_role: str) -> Callable[[], Review]:
    """Read the scene. The function that is returned does the slow work, on any thread."""
    panel.check_used("lesions", "transform", "brain")
    stored, image = panel.state.array("items"), read_volume(panel.used(image_role))
    baseline = None if panel.used("baseline") is None else read_volume(panel.used("baseline"))
    if stored is not None:
        brain = panel.used_mask("brain", image)
        return lambda: unpack_review(stored, image, baseline, brain)

    # Format 1 kept the verdicts alone. Its contours are found again, and its candidates read from the scene.
    panel.check_used("transform", "brain")
    facts, totals, parameters = panel.state.get("review"), panel.state.get("totals"), panel.used_parameters
    segment = panel.state.get("run")["segments"]["lesions"]
    given = read_lesions(panel.used("lesions"), baseline or image, segment=segment)
    decisions = panel.state.get("verdicts")["decisions"]
    nodes = filter(None, map(panel.state.node, ("segmentation", "candidates")))
    drawn = [read_segments_on(node, image).labels.data for node in nodes]

    rois, flags = (
        read_outlines(node) if (node := panel.state.node(one)) else [] for one in ("given", "flags")
    )

    def find() -> Review:
        if baseline is None:
            review = Review(fit_rois(image, given, parameters, plain=True))
        else:
            matrix = (
                image.index_to_world
                @ np.array(facts["voxel_to_voxel"])
                @ np.linalg.inv(baseline.index_to_world)
            )
            found = propagate_by_contours(
                finite_image(baseline),
                given,
                finite_image(image),
                matrix,
                totals["alignment_quality"],
                parameters,
            )
            if parameters.method != "paper":
                contouring = _stored_contours(found.contouring, rois, flags, drawn[0], decisions, parameters)
                found = replace(found, contouring=contouring)
            labels = max(given.ids, default=0) + 1 + np.arange(totals["candidate_count"])
            candidates = Lesions(image.like(np.max([one * np.isin(one, labels) for one in drawn], axis=0)))
            lost = [label for label in labels.tolist() if label not in candidates.voxels]
            review = Review(replace(found, candidates=candidates), lost)
        # The fingerprint counts the candidates' voxels, which a verdict on one may have changed.
        judged = any(item >= len(review.fits) for item, *_ in decisions)
        checkable = not (judged or review.lost)
        if len(review.fits) != totals["roi_count"] or (
            checkable and _fingerprint(review) != facts["fingerprint"]
        ):
            raise InputError(CHANGED)
        return review

    return find


def _stored_contours(
    found: Contouring,
    rois: Sequence[Outline],
    flags: Sequence[Outline],
    drawn: Labels,
    decisions: Sequence[Sequence[Any]],
    parameters: PropagateParameters,
) -> Contouring:
    """The contours of the ROIs that format 1's default method started from. It also failed faded ones.

    The scene tells those by their rectangles, or by its having no lesion there.
    """
    given = Lesions(resample(rasterise(rois, found.stack), found.image), names=found.given.names)
    again = fit_rois(found.image, given, replace(parameters, slice_axis=found.plane), plain=True)
    flagged, stored = rasterise(flags, found.stack).data, resample(found.image.like(drawn), found.stack).data
    rejected = {item for item, verdict, _ in decisions if verdict == REJECTED}

    def has_failed(item: int, roi: Roi) -> bool:
        is_empty = item not in rejected and roi.label not in roi.cut(stored)
        return is_empty or bool((roi.cut(flagged)[1:-1, 1:-1] == roi.label).all())

    failed = {
        item: replace(fit, chosen=None) for item, fit in enumerate(again.fits) if has_failed(item, fit.roi)
    }
    return again.with_fits(failed)


def mend_baseline(panel: Panel) -> None:
    """In format 1, Apply put its aligned copy of the baseline in the place of that input."""
    used, held = panel.used("baseline"), panel.state.node(input_role("baseline"))
    if used is None and not (held is not None and _ALIGNED_COPY.fullmatch(held.GetName())):
        return
    applied_twice = used is not None and _ALIGNED_COPY.fullmatch(used.GetName())
    panel.state.set_node("baseline", None if held is used else held)
    panel.state.set_node(input_role("baseline"), None if applied_twice else used)
    if applied_twice:
        warning = (
            "this result is wrong: it was made from an aligned copy of the baseline, on which the lesions"
            " were not drawn. Choose the baseline scan, and apply again."
        )
        run = panel.state.get("run")
        panel.state.set("run", run | {"warnings": [*run.get("warnings", []), warning]})
        panel.warn(warning)


def _fingerprint(review: Review) -> int:
    rois = [(fit.roi.label, fit.roi.slice_index, int(fit.roi.pixels.sum())) for fit in review.fits]
    candidates = [row["voxels"] for row in review.rows[len(review.fits) :]]
    return zlib.crc32(review.grid.data.tobytes(), zlib.crc32(repr((rois, candidates)).encode()))
