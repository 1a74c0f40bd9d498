"""`compare`: files in, a result out."""

from pathlib import Path

from LesionSuiteLib.compare.parameters import CompareParameters
from LesionSuiteLib.compare.results import compare
from LesionSuiteLib.core.command import LESION_FORMS, OPTIONAL_IMAGE, SEGMENT, Command, Input
from LesionSuiteLib.core.errors import concerning
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import curve_files, read_lesions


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


COMPARE = Command(
    inputs=(
        Input("reference", f"The reference lesions: {LESION_FORMS}.", positional=True),
        Input("other", "The lesions to score against them.", positional=True),
        OPTIONAL_IMAGE,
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
