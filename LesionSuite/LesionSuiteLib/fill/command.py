"""`fill`: files in, a result out."""

from functools import partial
from pathlib import Path
from typing import Any

from LesionSuiteLib.core.command import LESION_FORMS, Command, Input
from LesionSuiteLib.core.errors import concerning
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE, check_choice, choice_keywords
from LesionSuiteLib.core.parameters import Parameters
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.fill.results import fill_result
from LesionSuiteLib.io.edited_copy import write_edited_copy
from LesionSuiteLib.io.images import only_frame, read_image, stored_frames
from LesionSuiteLib.io.lesions import read_lesions


def _fill(parameters: Parameters, *, image: Path, lesions: Path, flair: Path | None, **choice: Any) -> Result:
    with concerning(image):
        t1 = only_frame(stored_frames(image))
    drawn_on = read_image(flair) if flair else None
    found = read_lesions(lesions, drawn_on or t1, **choice_keywords(choice))
    with concerning(image):
        return fill_result(t1, found, drawn_on, partial(write_edited_copy, original=t1, source=image))


FILL = Command(
    inputs=(
        Input("image", "The T1 to fill, with or without the skull."),
        Input("lesions", f"The lesions: {LESION_FORMS}."),
        Input(
            "flair", "The scan that the lesions were drawn on, to register them to the T1.", required=False
        ),
        *LESION_CHOICE,
    ),
    check=check_choice,
    run=_fill,
    writes_lesions=False,
    draws=False,
    examples={"fill": "--image {phantom}/visit1/t1.nii.gz --lesions {phantom}/visit1/lesions.nii.gz"},
)
