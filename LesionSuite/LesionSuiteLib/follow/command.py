"""`track` and `follow`: several visits in, their lesions' courses out."""

from pathlib import Path
from typing import Any

from LesionSuiteLib.automatic.lesion_model import lesion_model_for
from LesionSuiteLib.core.command import LESION_FORMS, LESION_MODEL, Command, Input
from LesionSuiteLib.core.errors import notify
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE, check_choice, choice_keywords
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.follow.method import check_scan_counts
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.follow.results import follow, tracking_result
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions, read_mask
from LesionSuiteLib.io.summary import SUMMARY_FILE, read_summary
from LesionSuiteLib.longitudinal.given_masks import check_visit_counts, track_lesions
from LesionSuiteLib.longitudinal.parameters import TrackParameters
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.report.privacy import without_paths


def _check(
    parameters: TrackParameters,
    *,
    lesions: list[Path],
    image: list[Path] | None,
    visit: list[str] | None,
    **choice: Any,
) -> None:
    check_choice(**choice)
    check_visit_counts(len(lesions), len(image or ()))
    visit_times(visit or (), len(lesions))


def _track(
    parameters: TrackParameters,
    *,
    lesions: list[Path],
    image: list[Path] | None,
    visit: list[str] | None,
    **choice: Any,
) -> Result:
    images = [read_image(path) for path in image or ()]
    visits = [
        read_lesions(path, images[number] if images else None, **choice_keywords(choice))
        for number, path in enumerate(lesions)
    ]
    unassessed = [_carried_on(path, number) for number, path in enumerate(lesions, 1)]
    return tracking_result(
        track_lesions(visits, images, parameters, unassessed=unassessed), images, visit or ()
    )


def _carried_on(path: Path, number: int) -> list[int]:
    """Repeat the warnings of a visit's result folder, and return the labels that it could not assess."""
    if not (path / SUMMARY_FILE).is_file():
        return []
    summary = read_summary(path)
    warnings, labels = (
        value if isinstance(value := summary.get(key), list) else []
        for key in ("warnings", "unassessed_labels")
    )
    for warning in warnings:
        notify(f"visit {number}: {without_paths(str(warning), summary.get('inputs') or {})}")
    return [label for label in labels if isinstance(label, int)]


def _check_follow(
    parameters: FollowParameters,
    *,
    image: list[Path],
    visit: list[str] | None,
    brain_mask: list[Path] | None,
    **choice: Any,
) -> None:
    check_choice(**choice)
    check_scan_counts(len(image), len(brain_mask or ()))
    visit_times(visit or (), len(image))


def _follow(
    parameters: FollowParameters,
    *,
    image: list[Path],
    lesions: Path | None,
    lesion_model: Path | None,
    visit: list[str] | None,
    brain_mask: list[Path] | None,
    **choice: Any,
) -> Result:
    model, images = lesion_model_for(lesion_model), [read_image(path) for path in image]
    first = read_lesions(lesions, images[0], **choice_keywords(choice)) if lesions else None
    brains = list(map(read_mask, brain_mask or (), images))
    return follow(images, first, parameters, brain=brains, names=visit or (), lesion_model=model)


_VISIT = Input(
    "visit",
    "A visit's name, date (2024-05-31) or time as a number; give one for each visit, in order.",
    required=False,
    many=True,
    text=True,
)
TRACK = Command(
    inputs=(
        Input(
            "lesions",
            f"Each visit's lesions, earliest first: {LESION_FORMS}.",
            positional=True,
            many=True,
        ),
        Input(
            "image",
            "A visit's scan; give one for each visit, in order, to have them registered.",
            required=False,
            many=True,
        ),
        _VISIT,
        *LESION_CHOICE,
    ),
    parameters=TrackParameters,
    check=_check,
    run=_track,
    draws=False,
    examples={
        "track": "{phantom}/visit1/lesions.nii.gz {phantom}/visit2/lesions.nii.gz"
        " --image {phantom}/visit1/flair.nii.gz --image {phantom}/visit2/flair.nii.gz"
    },
)
FOLLOW = Command(
    inputs=(
        Input("image", "A visit's FLAIR as acquired; give one for each visit, earliest first.", many=True),
        Input(
            "lesions",
            f"The first visit's lesions, in place of automatic ones: {LESION_FORMS}.",
            required=False,
        ),
        Input(
            "brain_mask",
            "Brain mask to use instead of the automatic one: the first visit's, or one for each visit.",
            required=False,
            many=True,
        ),
        LESION_MODEL,
        _VISIT,
        *LESION_CHOICE,
    ),
    parameters=FollowParameters,
    check=_check_follow,
    run=_follow,
    examples={
        "follow": "--image {phantom}/visit1/flair.nii.gz --image {phantom}/visit2/flair.nii.gz"
        " --lesions {phantom}/visit1/lesions.nii.gz"
    },
)
