"""`measure`: files in, a result out."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.command import LESION_FORMS, OPTIONAL_IMAGE, Command, Input
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE, check_choice, choice_keywords
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.summary import SUMMARY_FILE, read_summary
from LesionSuiteLib.measure.parameters import MeasureParameters
from LesionSuiteLib.measure.results import measure


def _measure(
    parameters: MeasureParameters, *, lesions: Path, image: Path | None, t1: Path | None, **choice: Any
) -> Result:
    scan, second = (read_image(path) if path else None for path in (image, t1))
    result = measure(
        read_lesions(lesions, scan or second, **choice_keywords(choice)), scan, parameters, t1=second
    )
    # A cohort of panels' exports sums their readers' times.
    seconds = read_summary(lesions).get("active_time_s") if (lesions / SUMMARY_FILE).is_file() else None
    is_time = isinstance(seconds, int | float) and seconds >= 0
    return replace(result, totals={**result.totals, "active_time_s": seconds}) if is_time else result


MEASURE = Command(
    inputs=(
        Input("lesions", f"The lesions: {LESION_FORMS}.", positional=True),
        OPTIONAL_IMAGE,
        Input(
            "t1",
            "A T1 of the same visit, to measure black holes. It is registered to --image.",
            required=False,
        ),
        *LESION_CHOICE,
    ),
    parameters=MeasureParameters,
    check=check_choice,
    run=_measure,
    draws=False,
    examples={"measure": "{phantom}/visit1/lesions.nii.gz --image {phantom}/visit1/flair.nii.gz"},
)
