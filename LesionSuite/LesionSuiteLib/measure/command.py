"""`measure`: files in, a result out."""

from pathlib import Path
from typing import Any

from LesionSuiteLib.core.command import LESION_FORMS, OPTIONAL_IMAGE, Command, Input
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE, check_choice, choice_keywords
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.measure.results import measure


def _measure(parameters: MeasureParameters, *, lesions: Path, image: Path | None, **choice: Any) -> Result:
    scan = read_image(image) if image else None
    return measure(read_lesions(lesions, scan, **choice_keywords(choice)), scan, parameters)


MEASURE = Command(
    inputs=(
        Input("lesions", f"The lesions: {LESION_FORMS}.", positional=True),
        OPTIONAL_IMAGE,
        *LESION_CHOICE,
    ),
    parameters=MeasureParameters,
    check=check_choice,
    run=_measure,
    draws=False,
    examples={"measure": "{phantom}/visit1/lesions.nii.gz --image {phantom}/visit1/flair.nii.gz"},
)
