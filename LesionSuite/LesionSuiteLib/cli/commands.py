"""`measure` and `compare`: files in, a result out."""

from pathlib import Path

from LesionSuiteLib.core.command import SEGMENT, Command, Input
from LesionSuiteLib.core.errors import concerning
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import curve_files, read_lesions
from LesionSuiteLib.metrics.parameters import CompareParameters, MeasureParameters
from LesionSuiteLib.report.measurements import compare, measure

_FORMS = "a mask, a .seg.nrrd, closed curves or a result folder"
_IMAGE = Input("image", "The scan, for the report's pictures; closed curves need it.", required=False)


def _measure(
    parameters: MeasureParameters, *, lesions: Path, image: Path | None, segment: str | None
) -> Result:
    scan = read_image(image) if image else None
    return measure(read_lesions(lesions, scan, segment=segment), scan, parameters)


def _compare(
    parameters: CompareParameters,
    *,
    reference: Path,
    other: Path,
    image: Path | None,
    segment: str | None,
    other_segment: str | None,
) -> Result:
    scan = read_image(image) if image else None
    first = read_lesions(reference, scan, segment=segment)
    second = read_lesions(
        other, scan or (first.labels if curve_files(other) else None), segment=other_segment or segment
    )
    with concerning(other):
        return compare(first, second, scan, parameters)


MEASURE = Command(
    inputs=(Input("lesions", f"The lesions: {_FORMS}.", positional=True), _IMAGE, SEGMENT),
    parameters=MeasureParameters,
    run=_measure,
    examples={"measure": "{phantom}/visit1/lesions.nii.gz --image {phantom}/visit1/flair.nii.gz"},
)
COMPARE = Command(
    inputs=(
        Input("reference", f"The reference lesions: {_FORMS}.", positional=True),
        Input("other", "The lesions to score against them.", positional=True),
        _IMAGE,
        SEGMENT,
        Input("other_segment", "Name of the segment in OTHER, if it differs.", required=False, text=True),
    ),
    parameters=CompareParameters,
    run=_compare,
    examples={
        "compare": "{phantom}/visit1/lesions.nii.gz {results}/macc-recontour"
        " --image {phantom}/visit1/flair.nii.gz"
    },
)
