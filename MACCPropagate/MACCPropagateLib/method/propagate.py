"""Carrying lesions from a baseline scan to a follow-up."""

from dataclasses import replace

import numpy as np

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.automatic.lesion_model import LesionModel
from LesionSuiteLib.automatic.segmentation import check_model_fits
from LesionSuiteLib.core.arguments import checked
from LesionSuiteLib.core.arrays import Matrix
from LesionSuiteLib.core.errors import InputError, collect_notices, concerning
from LesionSuiteLib.core.intensity import check_bright, finite_image
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.masks import lesions_on
from LesionSuiteLib.core.placement import check_placement
from LesionSuiteLib.core.volume import Image, MaskImage
from LesionSuiteLib.longitudinal.activity import Foci
from LesionSuiteLib.longitudinal.compatibility import USUAL_RISE, warn_of_ignored
from LesionSuiteLib.longitudinal.engine import follow_scans
from LesionSuiteLib.longitudinal.halfway import align_scans
from LesionSuiteLib.longitudinal.parameters import Limits
from LesionSuiteLib.quality.pairs import check_distinct, check_protocols
from MACCPropagateLib.method.paper import propagate_by_contours
from MACCPropagateLib.method.propagation import Propagation
from MACCPropagateLib.method.recontour import KEPT, Contouring, kept_as_given
from MACCPropagateLib.parameters import PropagateParameters


@checked
def propagate(
    baseline: Image,
    lesions: Lesions,
    followup: Image,
    parameters: PropagateParameters | None = None,
    *,
    transform: Matrix | None = None,
    brain: MaskImage | None = None,
    lesion_model: LesionModel | None = None,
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
    lesion_model : LesionModel, optional
        For the default method, in place of the shipped network.

    Returns
    -------
    Propagation
        The lesions under their baseline labels, and the candidates.

    Raises
    ------
    InputError
        If the lesions lie outside either scan, their outlines are not in parallel slices of the
        baseline, a scan is blank, the brain mask is empty or cannot be found, or `transform` comes
        with `parameters.aligned`.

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
    check_model_fits(parameters.method, lesion_model)
    if parameters.aligned and transform is not None and not np.allclose(transform, np.eye(4)):
        raise InputError("the scans are said to be aligned, and a transform is given. Keep one of the two.")
    transform, paper = np.eye(4) if parameters.aligned else transform, parameters.method == "paper"
    later = Survey(followup, brain)
    if paper and not parameters.candidates:
        aligned = align_scans(baseline, followup, parameters.registration, transform)
        check_protocols(baseline, followup)
        check_distinct(baseline, followup, aligned.moving_to_fixed)
        found = propagate_by_contours(
            baseline, given, followup, aligned.moving_to_fixed, aligned.quality, parameters
        )
        return replace(found, survey=later)
    if not paper:
        warn_of_ignored(parameters)
        check_bright(baseline, given.positions())
        check_placement(baseline.slices_view(), given.positions())
    limits = Limits(
        parameters.least_size, parameters.candidate_volume, parameters.candidate_rise / USUAL_RISE
    )
    visits = [(Survey(baseline), None), (later, transform)]
    series, _, aligned = follow_scans(
        visits, given, limits, parameters.registration, lesion_model, network=not paper
    )
    (interval,) = series.intervals
    if paper:
        found = propagate_by_contours(
            baseline, given, followup, aligned.moving_to_fixed, aligned.quality, parameters
        )
        free = interval.found.labels.data * (found.carried.labels.data == 0)
        return replace(
            found, candidates=Lesions(followup.like(free)), confidence=interval.confidence, survey=later
        )
    with collect_notices():
        contouring = kept_as_given(followup, series.changed, parameters)
    offered = interval.found.labels.data * parameters.candidates
    return Propagation(
        Contouring(baseline, baseline.plane(parameters.slice_axis), given, (), KEPT),
        contouring,
        followup,
        aligned.moving_to_fixed,
        aligned.quality,
        Lesions(followup.like(offered)),
        interval.confident if parameters.candidates else frozenset(),
        unchanged=series.carried,
        confidence=interval.confidence,
        unassessed=interval.unassessed,
        subtraction=series.subtractions[0, 1],
        least_mm=parameters.least_size,
        survey=later,
        foci=Foci(series.activity, series.places, series.resolution_mm.tolist()),
        lesion_model=series.lesion_model,
    )
