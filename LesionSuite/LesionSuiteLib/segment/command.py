"""`segment`: files in, a result out."""

from dataclasses import replace
from pathlib import Path

from LesionSuiteLib.anatomy.findings import FLAIR_AND_T1_SWAPPED, MIRRORED, POOR_ALIGNMENT
from LesionSuiteLib.automatic.lesion_model import lesion_model_for
from LesionSuiteLib.automatic.segmentation import check_model_fits
from LesionSuiteLib.core.command import BRAIN_MASK, LESION_MODEL, Command, Input
from LesionSuiteLib.core.errors import collect_notices, concerning, notify
from LesionSuiteLib.core.finding import as_found
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_mask
from LesionSuiteLib.segment.parameters import SegmentParameters
from LesionSuiteLib.segment.results import segment

_OF_BOTH = [one.code for one in (FLAIR_AND_T1_SWAPPED, MIRRORED, POOR_ALIGNMENT)]


def _check(parameters: SegmentParameters, *, lesion_model: Path | None, **_: object) -> None:
    check_model_fits(parameters.method, lesion_model)


def _segment(
    parameters: SegmentParameters,
    *,
    flair: Path,
    t1: Path | None,
    brain_mask: Path | None,
    lesion_model: Path | None,
) -> Result:
    model = lesion_model_for(lesion_model)
    image = read_image(flair)
    second = read_image(t1) if t1 else None
    brain = read_mask(brain_mask, image) if brain_mask else None
    with (
        concerning(", ".join(str(path) for path in (flair, t1, brain_mask) if path)),
        collect_notices() as notices,
    ):
        result = segment(image, second, parameters, brain=brain, lesion_model=model)
    for one in map(as_found, notices):
        notify(
            one.about(
                f"{flair}, {t1}" if one.code in _OF_BOTH else t1 if one.code.startswith("t1-") else flair
            )
        )
    return result


SEGMENT = Command(
    inputs=(
        Input("flair", "The FLAIR scan, with or without the skull. The result lies on its grid."),
        Input("t1", "A T1 scan of the same visit, on any grid.", required=False),
        BRAIN_MASK,
        LESION_MODEL,
    ),
    parameters=SegmentParameters,
    check=_check,
    run=_segment,
    examples={"segment": "--flair {phantom}/visit1/flair.nii.gz --t1 {phantom}/visit1/t1.nii.gz"},
)
RIM_SEGMENT = replace(SEGMENT, examples={"rim-segment": "--flair {phantom}/visit2/flair.nii.gz"})
