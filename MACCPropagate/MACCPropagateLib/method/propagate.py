"""Carrying lesions from a baseline scan to a follow-up."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from LesionSuiteLib.anatomy.registration import alignment_quality, halfway, register
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Array
from LesionSuiteLib.core.errors import InputError, concerning, notify
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, resample_labels
from LesionSuiteLib.core.volume import Volume
from MACCPropagateLib.method.faded_and_grown import grown_lesions, without_faded
from MACCPropagateLib.method.new_lesions import find_candidates, with_candidates
from MACCPropagateLib.method.recontour import Contouring, recontour
from MACCPropagateLib.parameters import PropagateParameters

_SLIVER_PIXELS = 4


@dataclass(frozen=True, eq=False)
class Propagation:
    """`contouring` is the follow-up's, and `before` the baseline's by the same rules, to measure change by.

    `candidates` lie on the follow-up's grid under labels of their own. Only the `accepted` ones
    count as lesion.
    """

    before: Contouring
    contouring: Contouring
    followup: Volume
    baseline_to_followup: Array
    alignment: float
    candidates: Lesions
    accepted: frozenset[int] = frozenset()

    @cached_property
    def carried(self) -> Lesions:
        """The baseline's lesions as they are at the follow-up, on its grid."""
        found = self.contouring.lesions
        if found.labels.same_grid(self.followup):
            return found
        return replace(found, labels=resample_labels(found.labels, self.followup), outlines=())

    @cached_property
    def lesions(self) -> Lesions:
        """The carried lesions and the accepted candidates."""
        return with_candidates(self.carried, self.candidates, self.accepted, self.contouring.plane)


@checked
def propagate(
    baseline: Volume,
    lesions: Lesions,
    followup: Volume,
    parameters: PropagateParameters | None = None,
    *,
    transform: Array | None = None,
    brain: Volume | None = None,
) -> Propagation:
    """Re-contour the baseline's lesions on the follow-up, and propose new ones.

    `transform` carries RAS points of the baseline to the follow-up, and replaces registration.
    `brain` is a mask of the follow-up's brain, for the candidates.
    """
    parameters = parameters or PropagateParameters()
    baseline, followup = finite_image(baseline), finite_image(followup)
    with concerning("baseline"):
        before = recontour(baseline, lesions, parameters)
    transform, alignment = _align(baseline, followup, parameters, transform)
    image = followup
    if parameters.halfway and not np.allclose(transform, np.eye(4)):
        # A grid turned half as far as the baseline's is the halfway space, in the follow-up's coordinates.
        image = resample(followup, followup.moved(halfway(transform)))
    carried = _moved(before.given, transform, image)
    with concerning("follow-up"):
        contouring = _contoured(image, carried, baseline.moved(transform), parameters)
    nothing = Lesions(followup.like(np.zeros(followup.shape, np.int32)))
    found = Propagation(before, contouring, followup, transform, alignment, nothing)
    if not parameters.candidates:
        return found
    candidates = find_candidates(
        baseline.moved(transform),
        followup,
        found.carried,
        brain=brain,
        rise=parameters.candidate_rise / 100,
        least_mm3=parameters.candidate_volume,
        first_label=max(before.given.ids, default=0) + 1,
    )
    return replace(found, candidates=candidates)


def _contoured(
    image: Volume, lesions: Lesions, baseline: Volume, parameters: PropagateParameters
) -> Contouring:
    found = recontour(image, lesions, parameters)
    if parameters.method != "paper":
        before = resample(baseline, found.stack).data
        found = without_faded(found, before)
        if (grown := grown_lesions(found, before)) is not None:
            again = recontour(image, grown, replace(parameters, slice_axis=found.plane))
            found = replace(without_faded(again, before), given=found.given)
    return _without_slivers(found) if parameters.on_failure == "rectangle" else found


def _align(
    baseline: Volume, followup: Volume, parameters: PropagateParameters, transform: Array | None
) -> tuple[Array, float]:
    if transform is None and not parameters.aligned:
        found = register(
            followup, baseline, model="affine" if parameters.registration == "affine" else "rigid"
        )
        return found.moving_to_fixed, found.quality
    transform = np.eye(4) if transform is None else transform
    return transform, alignment_quality(followup, baseline.moved(transform))


def _moved(lesions: Lesions, transform: Array, image: Volume) -> Lesions:
    """The lesions on the follow-up's grid. One too thin to fill a voxel there keeps the voxels it touches."""
    source = lesions.labels.moved(transform)
    if np.allclose(transform, np.eye(4)) and (exact := source.rearranged_as(image)) is not None:
        return replace(lesions, labels=exact)
    moved = resample_labels(source, image)
    labels, present = moved.data.copy(), set(Lesions(moved).ids)
    cut_off = []
    for label, voxels in lesions.voxels.items():
        points = source.to_world(voxels)
        inside = image.contains(points)
        if not inside.all():
            cut_off.append(label)
        if label not in present:
            touched = tuple(image.voxel_at(points[inside]).T)
            labels[touched] = np.where(labels[touched] > 0, labels[touched], label)
    if len(lesions) and not labels.any():
        raise InputError(
            "the lesions lie outside the follow-up scan. Check the transform, or let it be registered."
        )
    if cut_off:
        notify(f"{len(cut_off)} lesion(s), such as {cut_off[0]}, are cut off by the follow-up's edge.")
    return replace(lesions, labels=image.like(labels), outlines=())


def _without_slivers(found: Contouring) -> Contouring:
    """Cutting a lesion into other slices leaves specks at its ends, whose failure is not worth a review."""
    alive = {fit.roi.label for fit in found.fits if fit.status == "contoured"}
    kept = (
        fit
        for fit in found.fits
        if fit.status == "contoured" or fit.roi.area > _SLIVER_PIXELS or fit.roi.label not in alive
    )
    return replace(found, fits=tuple(kept))
