"""`compare`: files in, a result out."""

from pathlib import Path
from typing import Any

from LesionSuiteLib.compare.parameters import CompareParameters
from LesionSuiteLib.compare.results import compare
from LesionSuiteLib.core.command import LESION_FORMS, OPTIONAL_IMAGE, Command, Input
from LesionSuiteLib.core.errors import concerning
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE, Choice, choice_keywords
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import curve_files, read_lesions


def _choices(inputs: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """How each set is read. The other is read as the reference is, as far as nothing else is said."""
    first = choice_keywords(inputs)
    second = first | {"segment": inputs.get("other_segment") or first["segment"]}
    own = {"labels": inputs.get("other_labels"), "threshold": inputs.get("other_threshold")}
    return first, second | own if any(value is not None for value in own.values()) else second


def _check(parameters: CompareParameters, **inputs: Any) -> None:
    for keywords in _choices(inputs):
        Choice.of(**keywords)


def _compare(
    parameters: CompareParameters, *, reference: Path, other: Path, image: Path | None, **choice: Any
) -> Result:
    scan = read_image(image) if image else None
    for_reference, for_other = _choices(choice)
    first = read_lesions(reference, scan, **for_reference)
    second = read_lesions(other, scan or (first.labels if curve_files(other) else None), **for_other)
    with concerning(other):
        return compare(first, second, scan, parameters)


COMPARE = Command(
    inputs=(
        Input("reference", f"The reference lesions: {LESION_FORMS}.", positional=True),
        Input("other", "The lesions to score against them.", positional=True),
        OPTIONAL_IMAGE,
        *LESION_CHOICE,
        Input("other_segment", "Name of the segment in OTHER, if it differs.", required=False, text=True),
        Input("other_labels", "The lesions' labels in OTHER, if they differ.", required=False, text=True),
        Input("other_threshold", "The threshold for OTHER, if it differs.", required=False, text=True),
    ),
    parameters=CompareParameters,
    check=_check,
    run=_compare,
    examples={
        "compare": "{phantom}/visit1/lesions.nii.gz {results}/macc-recontour"
        " --image {phantom}/visit1/flair.nii.gz"
    },
)
