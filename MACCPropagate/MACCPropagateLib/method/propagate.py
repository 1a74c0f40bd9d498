"""Carrying lesions from a baseline scan to a follow-up."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from LesionSuiteLib.anatomy.registration import halfway
from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.edits import with_outlines
from LesionSuiteLib.core.errors import InputError, collect_notices, concerning
from LesionSuiteLib.core.intensity import check_bright, finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.resample import resample, resample_labels
from LesionSuiteLib.core.volume import Image, MaskImage, apply_transform
from LesionSuiteLib.tracking import visits
from LesionSuiteLib.tracking.change import Limits, find_changes, surveying
from LesionSuiteLib.tracking.parameters import LEAST_SIZE_MM
from MACCPropagateLib.method.by_contours import contoured_followup
from MACCPropagateLib.method.new_lesions import with_candidates
from MACCPropagateLib.method.recontour import KEPT, Contouring, kept_as_given, recontour
from MACCPropagateLib.parameters import PropagateParameters

# The default method weighs a spot's peak beyond what a shift explains, which is about this share of its rise.
_PEAK_SHARE = 0.46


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
    # The default method's lesions before any change, and the labels whose change a reader has rejected.
    unchanged: Lesions | None = None
    undone: frozenset[int] = frozenset()
    confidence: Mapping[int, float] = field(default_factory=dict)
    unassessed: frozenset[int] = frozenset()
    subtraction: Image | None = None
    # The baseline's lesions as re-contoured in the halfway space.
    halfway_mm3: Mapping[int, float] = field(default_factory=dict)
    least_mm: float = LEAST_SIZE_MM
    # The follow-up's anatomy.
    survey: Survey | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "survey", self.survey or Survey(self.followup))

    def baseline_mm3(self, label: int) -> float:
        """The volume against which a lesion's change is measured."""
        return self.halfway_mm3.get(label, self.before.lesions.volume_mm3(label))

    @cached_property
    def carried(self) -> Lesions:
        """The baseline's lesions as they are at the follow-up, on its grid."""
        found = self.contouring.lesions
        if self.undone and self.unchanged is not None:
            now, then = found.labels.data, self.unchanged.labels.data
            now = np.where(np.isin(now, list(self.undone)), 0, now)
            labels = np.where(np.isin(then, list(self.undone)) & (now == 0), then, now)
            found = with_outlines(replace(found, labels=found.labels.like(labels)), found.outlines)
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
    """Carry the baseline's lesions to a follow-up scan, and find what changed.

    By default a lesion changes only where both scans say so, and confident new lesions are accepted.
    Poor alignment and doubts about the anatomy give a `Notice`.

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
        The follow-up's brain, in which candidates are sought and regions told. By default it is found
        automatically.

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
        given = lesions_on(lesions, baseline)
    paper = parameters.method == "paper"
    transform = np.eye(4) if transform is None and parameters.aligned else transform
    earlier, later = Survey(baseline), Survey(followup, brain)
    with nullcontext() if paper and not parameters.candidates else surveying(earlier, later):
        aligned = visits.alignment(followup, baseline, parameters.registration, transform)
    transform, alignment = aligned.moving_to_fixed, aligned.quality
    if len(given) and not followup.contains(apply_transform(transform, given.positions())).any():
        raise InputError(
            "the lesions lie outside the follow-up scan. Check the transform, or let it be registered."
        )
    found = by_contours(baseline, given, followup, transform, alignment, parameters) if paper else None
    if found is not None and not parameters.candidates:
        return replace(found, survey=later)
    limits = Limits(
        parameters.least_size, parameters.candidate_volume, _PEAK_SHARE * parameters.candidate_rise / 100
    )
    label = max(given.ids, default=0) + 1
    changes = find_changes(
        earlier,
        given,
        later,
        transform,
        first_label=label,
        limits=limits,
        midway=parameters.halfway,
    )
    if found is not None:
        free = changes.found.labels.data * (found.carried.labels.data == 0)
        return replace(
            found, candidates=Lesions(followup.like(free)), confidence=changes.confidence, survey=later
        )
    with collect_notices():
        contouring = kept_as_given(followup, changes.lesions(()), parameters)
    check_bright(baseline, given.positions())
    scans = changes.scans
    return Propagation(
        Contouring(baseline, baseline.plane(parameters.slice_axis), given, (), KEPT),
        contouring,
        followup,
        transform,
        alignment,
        changes.found if parameters.candidates else _nothing(followup),
        changes.confident if parameters.candidates else frozenset(),
        unchanged=changes.carried,
        confidence=changes.confidence,
        unassessed=changes.unassessed,
        subtraction=scans.grid.like((scans.after - scans.before) * scans.brain),
        least_mm=parameters.least_size,
        survey=later,
    )


def by_contours(
    baseline: Image,
    lesions: Lesions,
    followup: Image,
    transform: Matrix,
    alignment: float,
    parameters: PropagateParameters,
) -> Propagation:
    """Each ROI re-contoured on both scans, without candidates."""
    image, earlier, drawn = followup, baseline, lesions
    if parameters.halfway and not np.allclose(transform, np.eye(4)):
        # A grid turned half as far as the baseline's is the halfway space, in the follow-up's coordinates.
        image = resample(followup, followup.moved(halfway(transform)))
        earlier = resample(baseline, image.moved(np.linalg.inv(transform)))
        drawn = replace(lesions, labels=resample_labels(lesions.labels, earlier), outlines=())
    with concerning("baseline"):
        before = recontour(baseline, lesions, parameters)
        halfway_mm3 = (
            {} if earlier is baseline else _volumes(recontour(earlier, drawn, parameters).lesions, lesions)
        )
    contouring = contoured_followup(baseline, before.given, image, transform, parameters)
    return Propagation(
        before,
        contouring,
        followup,
        transform,
        alignment,
        _nothing(followup),
        halfway_mm3=halfway_mm3,
        least_mm=parameters.least_size,
    )


def _volumes(found: Lesions, given: Lesions) -> dict[int, float]:
    return {label: found.volume_mm3(label) for label in given.ids}


def _nothing(grid: Image) -> Lesions:
    return Lesions(grid.like(np.zeros(grid.shape, np.int32)))
