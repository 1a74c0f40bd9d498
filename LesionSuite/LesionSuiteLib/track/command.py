"""`track`: the lesions of several visits in, their courses out."""

from pathlib import Path

from LesionSuiteLib.core.command import SEGMENT, Command, Input
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.track.results import tracking_result, visit_times
from LesionSuiteLib.tracking.parameters import TrackParameters
from LesionSuiteLib.tracking.visits import check_visit_counts, track_lesions


def _check(
    parameters: TrackParameters,
    *,
    lesions: list[Path],
    image: list[Path] | None,
    visit: list[str] | None,
    segment: str | None,
) -> None:
    check_visit_counts(len(lesions), len(image or ()))
    visit_times(visit or (), len(lesions))


def _track(
    parameters: TrackParameters,
    *,
    lesions: list[Path],
    image: list[Path] | None,
    visit: list[str] | None,
    segment: str | None,
) -> Result:
    images = [read_image(path) for path in image or ()]
    visits = [
        read_lesions(path, images[number] if images else None, segment=segment)
        for number, path in enumerate(lesions)
    ]
    return tracking_result(track_lesions(visits, images, parameters), images, visit or ())


TRACK = Command(
    inputs=(
        Input(
            "lesions",
            "Each visit's lesions, earliest first: a mask, a .seg.nrrd, closed curves or a result folder.",
            positional=True,
            many=True,
        ),
        Input(
            "image",
            "A visit's scan; give one for each visit, in order, to have them registered.",
            required=False,
            many=True,
        ),
        Input(
            "visit",
            "A visit's name, date (2024-05-31) or time as a number; give one for each visit, in order.",
            required=False,
            many=True,
            text=True,
        ),
        SEGMENT,
    ),
    parameters=TrackParameters,
    check=_check,
    run=_track,
    examples={
        "track": "{phantom}/visit1/lesions.nii.gz {phantom}/visit2/lesions.nii.gz"
        " --image {phantom}/visit1/flair.nii.gz --image {phantom}/visit2/flair.nii.gz"
    },
)
