"""Carrying lesions from a baseline scan to a follow-up."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from LesionSuiteLib.anatomy.registration import alignment_quality, halfway, register
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, concerning, notify
from LesionSuiteLib.core.intensity import finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.resample import resample, resample_labels
from LesionSuiteLib.core.volume import Image, MaskImage
from MACCPropagateLib.method.faded_and_grown import grown_lesions, without_faded
from MACCPropagateLib.method.new_lesions import find_candidates, with_candidates
from MACCPropagateLib.method.recontour import Contouring, recontour
from MACCPropagateLib.parameters import PropagateParameters

# Judgement: a failed ROI of up to this area is a speck that resampling left at a lesion's end.
_SLIVER_PIXELS = 4


@dataclass(frozen=True, eq=False)
class Propagation:
    """A baseline's lesions carried to a follow-up scan, as `propagate` returns them.

    To accept candidates, use `dataclasses.replace(found, accepted=frozenset(labels))`.

    Attributes
    ----------
    lesions : Lesions
        The carried lesions and the accepted candidates, on the follow-up's grid.
    before : Contouring
        The baseline, re-contoured with the same parameters. Change is measured from this.
    contouring : Contouring
        The follow-up's contours. With `halfway`, they lie on the halfway grid.
    followup : Image
        The follow-up scan.
    baseline_to_followup : Matrix
        The 4x4 matrix from the baseline's RAS mm to the follow-up's.
    alignment : float
        How well the aligned scans agree, from 0 to 1.
    candidates : Lesions
        Proposed new lesions on the follow-up's grid, with labels above the baseline's.
    accepted : frozenset of int
        The labels of the candidates that count as lesions; at first none.
    """

    before: Contouring
    contouring: Contouring
    followup: Image
    baseline_to_followup: Matrix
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
    baseline: Image,
    lesions: Lesions,
    followup: Image,
    parameters: PropagateParameters | None = None,
    *,
    transform: Matrix | None = None,
    brain: MaskImage | None = None,
) -> Propagation:
    """Re-contour the baseline's lesions on a follow-up scan, and propose new ones.

    Poor alignment, and lesions that the follow-up's edge cuts off, give a `Notice`.

    Parameters
    ----------
    baseline : Image
        The earlier scan, in which lesions are bright: FLAIR, T2 or PD.
    lesions : Lesions
        The baseline's lesions, on any grid.
    followup : Image
        The later scan, of the same contrast, on any grid.
    parameters : PropagateParameters, optional
        None takes the defaults.
    transform : Matrix, optional
        The 4x4 matrix from the baseline's RAS mm to the follow-up's. Without it the scans are
        registered, unless `parameters.aligned` is set.
    brain : MaskImage, optional
        The follow-up's brain, in which candidates are sought. By default it is found automatically.

    Returns
    -------
    Propagation
        The lesions under their baseline labels, and the candidates, of which none is accepted yet.

    Raises
    ------
    InputError
        If the lesions lie outside either scan, their outlines are not in parallel slices of the
        baseline, a scan is blank, or the brain mask is empty or cannot be found.

    References
    ----------
    Wack DS, et al. Improved operator agreement and efficiency using the minimum area contour change
    method for delineation of hyperintense multiple sclerosis lesions on FLAIR MRI. BMC Medical Imaging
    2013;13:29. doi:10.1186/1471-2342-13-29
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
    image: Image, lesions: Lesions, baseline: Image, parameters: PropagateParameters
) -> Contouring:
    """The follow-up's contours. The default method also uses the aligned baseline."""
    found = recontour(image, lesions, parameters)
    if parameters.method != "paper":
        before = resample(baseline, found.stack).data
        found = without_faded(found, before)
        if (grown := grown_lesions(found, before)) is not None:
            again = recontour(image, grown, replace(parameters, slice_axis=found.plane))
            found = replace(without_faded(again, before), given=found.given)
    return _without_slivers(found) if parameters.on_failure == "rectangle" else found


def _align(
    baseline: Image, followup: Image, parameters: PropagateParameters, transform: Matrix | None
) -> tuple[Matrix, float]:
    """The matrix from baseline to follow-up, and the alignment's quality."""
    if transform is None and not parameters.aligned:
        found = register(
            followup, baseline, model="affine" if parameters.registration == "affine" else "rigid"
        )
        return found.moving_to_fixed, found.quality
    transform = np.eye(4) if transform is None else transform
    return transform, alignment_quality(followup, baseline.moved(transform))


def _moved(lesions: Lesions, transform: Matrix, image: Image) -> Lesions:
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
    """Drop the failed specks that reslicing leaves at the ends of a lesion that was otherwise found."""
    alive = {fit.roi.label for fit in found.fits if fit.status == "contoured"}
    kept = (
        fit
        for fit in found.fits
        if fit.status == "contoured" or fit.roi.area > _SLIVER_PIXELS or fit.roi.label not in alive
    )
    return replace(found, fits=tuple(kept))
