"""`measure`: files in, a result out."""

from pathlib import Path

from LesionSuiteLib.core.command import LESION_FORMS, OPTIONAL_IMAGE, SEGMENT, Command, Input
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.measure.results import measure


def _measure(
    parameters: MeasureParameters, *, lesions: Path, image: Path | None, segment: str | None
) -> Result:
    scan = read_image(image) if image else None
    return measure(read_lesions(lesions, scan, segment=segment), scan, parameters)


MEASURE = Command(
    inputs=(Input("lesions", f"The lesions: {LESION_FORMS}.", positional=True), OPTIONAL_IMAGE, SEGMENT),
    parameters=MeasureParameters,
    run=_measure,
    examples={"measure": "{phantom}/visit1/lesions.nii.gz --image {phantom}/visit1/flair.nii.gz"},
)
