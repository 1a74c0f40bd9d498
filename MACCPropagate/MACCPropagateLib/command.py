"""`macc recontour` and `macc propagate`: files in, a result out."""

from pathlib import Path
from typing import Any

from LesionSuiteLib.automatic.lesion_model import lesion_model_for
from LesionSuiteLib.core.command import BRAIN_MASK, LESION_FORMS, LESION_MODEL, Command, Input
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE, check_choice, choice_keywords
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions, read_mask
from LesionSuiteLib.io.transforms import read_transform
from MACCPropagateLib.method.propagate import propagate
from MACCPropagateLib.method.recontour import recontour
from MACCPropagateLib.parameters import PropagateParameters, RecontourParameters
from MACCPropagateLib.results import propagation_result, recontour_result

_LESIONS = Input("lesions", f"The rater's lesions: {LESION_FORMS}.")


def _recontour(parameters: RecontourParameters, *, image: Path, lesions: Path, **choice: Any) -> Result:
    scan = read_image(image)
    return recontour_result(
        recontour(scan, read_lesions(lesions, scan, **choice_keywords(choice)), parameters)
    )


def _propagate(
    parameters: PropagateParameters,
    *,
    baseline: Path,
    lesions: Path,
    followup: Path,
    transform: Path | None,
    brain_mask: Path | None,
    lesion_model: Path | None,
    **choice: Any,
) -> Result:
    first, second = read_image(baseline), read_image(followup)
    found = propagate(
        first,
        read_lesions(lesions, first, **choice_keywords(choice)),
        second,
        parameters,
        transform=read_transform(transform) if transform else None,
        brain=read_mask(brain_mask, second) if brain_mask else None,
        lesion_model=lesion_model_for(lesion_model),
    )
    return propagation_result(found)


def _check_propagate(parameters: PropagateParameters, *, transform: Path | None, **choice: Any) -> None:
    check_choice(**choice)
    if parameters.aligned and transform:
        raise InputError("--aligned and --transform contradict each other. Give one of them.")


RECONTOUR = Command(
    inputs=(
        Input("image", "The scan, on which lesions are bright: FLAIR, T2 or PD."),
        _LESIONS,
        *LESION_CHOICE,
    ),
    parameters=RecontourParameters,
    run=_recontour,
    check=check_choice,
    examples={
        "macc-recontour": "--image {phantom}/visit1/flair.nii.gz --lesions {phantom}/visit1/rater.nii.gz"
    },
)
PROPAGATE = Command(
    inputs=(
        Input("baseline", "The scan that the lesions were outlined on."),
        _LESIONS,
        Input("followup", "The later scan, of the same contrast."),
        Input("transform", "ITK transform that resamples the baseline onto the follow-up.", required=False),
        BRAIN_MASK,
        LESION_MODEL,
        *LESION_CHOICE,
    ),
    parameters=PropagateParameters,
    run=_propagate,
    check=_check_propagate,
    examples={
        "macc-propagate": "--baseline {phantom}/visit1/flair.nii.gz --lesions {results}/macc-recontour"
        " --followup {phantom}/visit2/flair.nii.gz"
    },
)
