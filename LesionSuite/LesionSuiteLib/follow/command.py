"""`track` and `follow`: several visits in, their lesions' courses out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from LesionSuiteLib.anatomy.survey import Survey
from LesionSuiteLib.automatic.lesion_model import LesionModel, lesion_model_for
from LesionSuiteLib.core.command import LESION_FORMS, LESION_MODEL, Command, Input
from LesionSuiteLib.core.errors import Found, InputError, collect_notices, concerning, notify
from LesionSuiteLib.core.finding import CHECK, UNUSABLE, stored_findings
from LesionSuiteLib.core.lesion_choice import LESION_CHOICE, Choice, check_choice, choice_keywords
from LesionSuiteLib.core.lesions import Lesions
from LesionSuiteLib.core.result import Result
from LesionSuiteLib.core.volume import Image
from LesionSuiteLib.follow.findings import NO_FURTHER_VISIT, OTHER_PARAMETERS
from LesionSuiteLib.follow.lineage_results import tracking_result
from LesionSuiteLib.follow.method import add_visits, begin_record, check_scan_counts, check_t1_count
from LesionSuiteLib.follow.parameters import FollowParameters
from LesionSuiteLib.follow.results import gather_visits, record_result
from LesionSuiteLib.io.belonging import study_date
from LesionSuiteLib.io.checksums import checksum
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesion_formats import dicom_lesions
from LesionSuiteLib.io.lesions import read_lesions, read_mask
from LesionSuiteLib.io.summary import SUMMARY_FILE, read_summary
from LesionSuiteLib.longitudinal.given_masks import check_visit_counts, track_lesions
from LesionSuiteLib.longitudinal.parameters import TrackParameters
from LesionSuiteLib.longitudinal.visit_times import visit_times
from LesionSuiteLib.record.locating import MissingInput
from LesionSuiteLib.record.opening import open_record
from LesionSuiteLib.report.changes import lasting_findings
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
    labels = value if isinstance(value := summary.get("unassessed_labels"), list) else []
    with concerning(f"visit {number}"):
        _repeat_findings(summary, stored_findings(summary))
    return [label for label in labels if isinstance(label, int)]


def _repeat_findings(summary: Mapping[str, Any], found: Sequence[Found]) -> None:
    """What a reader has overruled is no longer unusable."""
    is_overruled = isinstance(summary.get("review"), dict) and summary["review"].get("overruled")
    for one in found:
        said = one.reword(partial(without_paths, inputs=summary.get("inputs") or {}))
        said.severity = CHECK if is_overruled and said.severity == UNUSABLE else said.severity
        notify(said)


def _check_follow(
    parameters: FollowParameters,
    *,
    image: list[Path],
    previous: Path | None,
    lesions: Path | None,
    visit: list[str] | None,
    brain_mask: list[Path] | None,
    t1: list[Path] | None,
    **choice: Any,
) -> None:
    check_choice(**choice)
    if previous and lesions:
        raise InputError("the previous result has the first visit's lesions. Leave --lesions out.")
    if not previous:
        check_scan_counts(len(image), len(brain_mask or ()))
        check_t1_count(len(image), len(t1 or ()))
        visit_times(visit or (), len(image))


def _follow(
    parameters: FollowParameters,
    *,
    image: list[Path],
    previous: Path | None,
    lesions: Path | None,
    lesion_model: Path | None,
    visit: list[str] | None,
    brain_mask: list[Path] | None,
    t1: list[Path] | None,
    **choice: Any,
) -> Result:
    model, t1s = lesion_model_for(lesion_model), list(map(read_image, t1 or ()))
    if previous:
        return _follow_further(previous, image, brain_mask or [], visit or [], t1s, parameters, model)
    images = [read_image(path) for path in image]
    first = read_lesions(lesions, images[0], **choice_keywords(choice)) if lesions else None
    brains = list(map(read_mask, brain_mask or (), images))
    visits = gather_visits(images, brains, visit or (), list(map(study_date, image)), t1s)
    review, surveys = begin_record(visits, first, parameters, model)
    if lesions:
        uids = _given_uids(lesions, review.lesions(0), images[0], Choice.of(**choice_keywords(choice)))
        review.record = replace(review.record, tracking_uids=uids)
    return record_result(review, surveys, parameters)


def _follow_further(
    previous: Path,
    paths: list[Path],
    brain_masks: list[Path],
    names: list[str],
    t1s: list[Image],
    parameters: FollowParameters,
    model: LesionModel | None,
) -> Result:
    """A scan that the record knows has only moved, and is no further visit."""
    try:
        opened = open_record(previous, paths)
    except MissingInput as error:
        raise InputError(f"{previous}: {error} Give it as a further --image.") from None
    review, record = opened.review, opened.review.record
    _repeat_findings(opened.summary, lasting_findings(opened.summary))
    then = opened.summary.get("parameters", {}) if opened.summary["command"] == "follow" else {}
    if flags := [
        one.flag
        for one in parameters.specs()
        if then.get(one.name, getattr(parameters, one.name)) != getattr(parameters, one.name)
    ]:
        OTHER_PARAMETERS.notify(flags=", ".join(flags))
    surveys = [Survey(scan, record.brains.get(visit)) for visit, scan in enumerate(opened.scans)]
    read = {path: read_image(path) for path in paths if path not in opened.paths}
    new = {
        path: image
        for path, image in read.items()
        if not any(record.place_scan(visit, image) for visit in range(len(surveys)))
    }
    if new:
        images = list(new.values())
        brains = list(map(read_mask, brain_masks, images))
        visits = gather_visits(images, brains, names, list(map(study_date, new)), t1s)
        review, surveys = add_visits(review, surveys, visits, parameters, model)
    else:
        check_scan_counts(len(surveys), 0)
        NO_FURTHER_VISIT.notify()
    scans = [
        {"path": str(path.absolute()), "sha256": checksum(path)} for path in (*opened.paths, *new) if path
    ]
    return replace(record_result(review, surveys, parameters), inputs={"scans": scans})


def _given_uids(path: Path, lesions: Lesions, image: Image, choice: Choice) -> dict[int, str]:
    if not (source := dicom_lesions(path)):
        return {}
    from LesionSuiteLib.io.dicom.origins import read_origins

    with collect_notices():
        origins = read_origins(source, lesions, image, choice)
    return {label: one.tracking_uid for label, one in origins.items() if one.tracking_uid}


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
            "previous",
            "A result of follow or segment to go on from, as it was reviewed. Give only the new scans.",
            required=False,
        ),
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
        Input(
            "t1",
            "A T1, to measure black holes: the last visit's, or one for each visit.",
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
