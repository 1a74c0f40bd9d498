"""The result of `rim detect`, for the command line and the panel alike."""

import functools
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from LesionSuiteLib.anatomy.regions import place_of
from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.core.lesions import Colour
from LesionSuiteLib.core.result import Result, Row, lesion_rows, lesion_totals
from LesionSuiteLib.io.image_file import write_volume
from LesionSuiteLib.io.tables import columns_of, write_table
from LesionSuiteLib.io.text import write_json
from LesionSuiteLib.report.answer import answered, counted, sentence, whereabouts
from LesionSuiteLib.report.colours import (
    to_rgb,
)
from LesionSuiteLib.report.regions import with_regions
from RimDetectLib import ratings as words
from RimDetectLib.figures import COLOURS, ranking_figures, rim_viewer
from RimDetectLib.learning.samples import FEATURES_FILE
from RimDetectLib.method.classifier import DEFAULT_FEATURES
from RimDetectLib.method.detection import Detection
from RimDetectLib.ratings import SCORES_FILE, SCORES_FORMAT, Rating, findings_of

Ratings = Mapping[int, Rating]
IMAGE_FILES = {"phase": "filtered-phase.nii.gz", "susceptibility": "susceptibility.nii.gz"}
CAUTION = (
    "Research software. The default method has been tested on simulated rims only, and every call"
    " needs a reader's confirmation."
)
_RATING_COLUMNS = ("label", "rating", "excluded", "confluent")


def colour_of(status: str) -> Colour:
    return to_rgb(COLOURS[status])


def rim_rows(detection: Detection, ratings: Ratings | None = None) -> list[Row]:
    """A row for each lesion, the most probable rim first."""
    rows = []
    for row in lesion_rows(detection.lesions):
        label = row["label"]
        probability, rating = detection.probabilities.get(label), (ratings or {}).get(label, Rating())
        status = words.status(probability, detection.threshold, rating)
        called = sum(site.probability >= detection.threshold for site in detection.sites.get(label, ()))
        verdict = {
            "rim_probability": probability,
            "status": status,
            "model_call": words.call(probability, detection.threshold),
            "rating": rating.score,
            "confluent": label in detection.confluent,
        }
        counts = {
            "rim_count": max(called, 1) if status == words.RIM else 0 if status == words.NO_RIM else None,
            "centre_count": detection.centres.get(label),
        }
        measured = detection.features.get(label, {})
        rows.append(row | verdict | {name: measured.get(name) for name in DEFAULT_FEATURES} | counts)
    return sorted(rows, key=lambda row: -detection.probabilities.get(row["label"], -1))


def rim_totals(detection: Detection, rows: list[Row]) -> dict[str, Any]:
    """Counts by status, which follow the ratings, and how the input was read."""
    counts = Counter(row["status"] for row in rows)
    return lesion_totals(detection.lesions) | {
        # No rim among lesions of which none could be assessed is not a count of 0.
        "rim_count": None
        if 0 < len(rows) == counts[words.NOT_ASSESSED]
        else sum(row["rim_count"] or 0 for row in rows),
        "rim_volume_mm3": float(sum(row["volume_mm3"] for row in rows if row["status"] == words.RIM)),
        "uncertain_count": counts[words.UNCERTAIN],
        "excluded_count": counts[words.EXCLUDED],
        "unassessed_count": counts[words.NOT_ASSESSED],
        "rated_count": sum(row["rating"] is not None for row in rows),
        "threshold": detection.threshold,
        **detection.facts,
    }


def feature_rows(detection: Detection, ratings: Ratings | None = None, subject: str = "") -> list[Row]:
    """List each assessed lesion's features and rating, as training takes them.

    Parameters
    ----------
    detection : Detection
        From `detect_rims`.
    ratings : mapping of int to Rating, optional
        A reader's ratings, by lesion label.
    subject : str, optional
        A code for the patient, by which cross-validation keeps their lesions together.

    Returns
    -------
    list of dict
        For `Samples.from_rows`: `subject` if it is given, `label`, `rating` (None if unrated), `excluded`,
        `confluent`, `infratentorial` (None without a FLAIR), and the features, in the units of
        `Detection.features`.
    """
    rows, flair, anatomy = [], detection.images.get("flair"), None
    with suppress(InputError):
        anatomy = detection.survey.find_for(flair) if detection.survey and flair else None
    for label, features in detection.features.items():
        rating = (ratings or {}).get(label, Rating())
        region = place_of(anatomy, detection.lesions.labels.to_world(detection.lesions.voxels[label])).region
        below = None if region is None else region == "infratentorial"
        known = (label, rating.score, rating.excluded, label in detection.confluent)
        named = {"subject": subject} if subject else {}
        rows.append(
            named
            | dict(zip(_RATING_COLUMNS, known, strict=True))
            | dict(features)
            | {"infratentorial": below}
        )
    return rows


def detection_result(detection: Detection, ratings: Ratings | None = None) -> Result:
    """Make the tables, figures and files of `lesionsuite rim detect`.

    Parameters
    ----------
    detection : Detection
        From `detect_rims`.
    ratings : mapping of int to Rating, optional
        A reader's ratings, by lesion label. They overrule the model's calls in statuses and counts.

    Returns
    -------
    Result
        For `write_result`: lesions coloured by status, a row for each with the most probable rim first,
        features.csv, and the maps of susceptibility and, if there is phase, of filtered phase.
    """
    rows = rim_rows(detection, ratings)
    features = feature_rows(detection, ratings)

    def write_features(path: Path) -> None:
        write_table(
            path,
            features,
            columns_of(features, _RATING_COLUMNS if features else (*_RATING_COLUMNS, *DEFAULT_FEATURES)),
        )

    maps = {
        file: functools.partial(write_volume, volume=detection.images[name])
        for name, file in IMAGE_FILES.items()
        if name in detection.images
    }
    result = Result(
        title="Paramagnetic rim lesions",
        lesions=replace(detection.lesions, colours={row["label"]: colour_of(row["status"]) for row in rows}),
        rows=rows,
        totals=rim_totals(detection, rows),
        figures=ranking_figures(rows, detection.threshold),
        viewer=rim_viewer(detection, rows),
        method_notes=detection.notes,
        export_only=(*DEFAULT_FEATURES, "confluent", "centre_count", *(() if ratings else ("model_call",))),
        notes=[CAUTION, *detection.notes],
        files={
            FEATURES_FILE: write_features,
            SCORES_FILE: functools.partial(_write_scores, detection),
            **maps,
        },
    )
    result = with_regions(result, detection.images.get("flair"), detection.survey)
    return answered(result, before=_rims_in_words(result))


def _write_scores(detection: Detection, path: Path) -> None:
    """With these, the folder opens again for rating."""
    flair = detection.images["flair"].slices_view("axial") if "flair" in detection.images else None
    placed = flair and {"shape": flair.shape, "index_to_world": flair.index_to_world}
    write_json(
        path, {"format_version": SCORES_FORMAT, **findings_of(detection), "flair": placed}, indent=None
    )


def _rims_in_words(result: Result) -> str:
    totals, rims = result.totals, [row for row in result.rows if row["status"] == words.RIM]
    if totals["unassessed_count"] == len(result.rows):
        return "No lesion could be assessed for a paramagnetic rim." if result.rows else ""
    found = counted(len(rims), "paramagnetic rim lesion")
    if totals["rim_count"] > len(rims):
        found = f"{totals['rim_count']} paramagnetic rims in {counted(len(rims), 'lesion')}"
    texts = [found + whereabouts(rims)]
    if unrated := sum(row["rating"] is None for row in rims):
        texts.append(("" if unrated == len(rims) else f"{unrated} ") + "not yet confirmed by a reader")
    others = {"uncertain": words.UNCERTAIN, "excluded": words.EXCLUDED, "unassessed": words.NOT_ASSESSED}
    texts += [
        f"{counted(count, 'lesion')} {status}"
        for key, status in others.items()
        if (count := totals[f"{key}_count"])
    ]
    return sentence("; ".join(texts))
