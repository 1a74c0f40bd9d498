"""A result folder of `rim detect` as a detection to go on rating."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from LesionSuiteLib.core.errors import InputError, concerning
from LesionSuiteLib.core.result import Row
from LesionSuiteLib.core.volume import Image, Volume
from LesionSuiteLib.io.images import read_image
from LesionSuiteLib.io.lesions import read_lesions
from LesionSuiteLib.io.summary import TABLE_FILE, read_summary
from LesionSuiteLib.io.tables import read_stored_rows
from LesionSuiteLib.io.text import check_format_version, read_json
from LesionSuiteLib.record.journal import Journal, read_journal
from LesionSuiteLib.record.locating import Locator, ask_for, described_inputs
from LesionSuiteLib.record.opening import withdraw_if_altered
from RimDetectLib.findings import FLAIR_NOT_PLACED
from RimDetectLib.learning.samples import FEATURES_FILE
from RimDetectLib.method.detection import Detection
from RimDetectLib.ratings import SCORES_FILE, SCORES_FORMAT, Rating, detection_of, entries_of
from RimDetectLib.results import CAUTION, IMAGE_FILES

_FACTS = ("method", "phase_kind", "phase_sign", "phase_sign_source", "susceptibility", "susceptibility_unit")
_NO_FEATURES = ("label", "subject", "rating", "excluded", "confluent", "infratentorial")


class StoredResult(NamedTuple):
    """`stored` is the folder's journal, and `places` has each lesion's region, side and diameter."""

    summary: Mapping[str, Any]
    detection: Detection
    journal: Journal
    stored: Journal
    places: list[Row]


def open_result(folder: Path, offered: Sequence[Path] = ()) -> StoredResult:
    with concerning(folder):
        summary, stored, lesions = read_summary(folder), read_journal(folder), read_lesions(folder)
        rows, journal = read_stored_rows(folder / TABLE_FILE), Journal(stored.entries)
        images = {
            kind: read_image(folder / name) for kind, name in IMAGE_FILES.items() if name in summary["files"]
        }
        try:
            if SCORES_FILE in summary["files"]:
                check_format_version(scores := read_json(folder / SCORES_FILE), SCORES_FORMAT)
            else:
                scores = _scores_in_tables(folder, summary, rows)
            if not stored.entries:
                journal = Journal(entries_of(_ratings_in_tables(rows)))
            detection = detection_of(scores, float(summary["threshold"]), lesions)
            places = [
                {"label": int(row["label"]), "region": row["region"] or None, "side": row["side"] or None}
                | {"longest_diameter_mm": float(row["longest_diameter_mm"])}
                for row in rows
                if "region" in row
            ]
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError("its tables do not fit its masks. Restore the folder from a copy.") from error
        withdraw_if_altered(folder, summary, journal)
    flair = _find_flair(folder, summary, scores.get("flair"), offered)
    images = ({"flair": flair} if flair else {}) | images
    return StoredResult(summary, replace(detection, images=images), journal, stored, places)


def _find_flair(
    folder: Path, summary: Mapping[str, Any], placed: Mapping[str, Any] | None, offered: Sequence[Path]
) -> Image | None:
    """Where registration had put it."""
    for described in described_inputs(summary, "flair"):
        if placed and "sha256" in described:
            if (path := Locator(folder, summary, offered).find(described)) is None:
                raise ask_for("its FLAIR", described)
            if (slices := read_image(path).as_slices("axial")).shape == tuple(placed["shape"]):
                return Volume(slices.data, np.array(placed["index_to_world"], float))
        FLAIR_NOT_PLACED.notify()
    return None


def _ratings_in_tables(rows: Sequence[Mapping[str, str]]) -> dict[int, Rating]:
    return {
        int(row["label"]): Rating(int(row["rating"] or 0) or None, row["status"] == "excluded")
        for row in rows
    }


def _scores_in_tables(
    folder: Path, summary: Mapping[str, Any], rows: Sequence[Mapping[str, str]]
) -> dict[str, Any]:
    """Earlier releases kept how many rims a lesion had, and not where."""
    features = {row["label"]: row for row in read_stored_rows(folder / FEATURES_FILE)}
    lesions = {}
    for row in rows:
        chance = float(row["rim_probability"]) if row["rim_probability"] else None
        measured = features.get(row["label"], {}).items()
        lesions[row["label"]] = {
            "voxels": int(row["voxels"]),
            "probability": chance,
            "features": {key: text or "nan" for key, text in measured if key not in _NO_FEATURES},
            "confluent": row["confluent"] == "true",
            "sites": [(chance, [float(row[f"centre_{axis}"]) for axis in "ras"])]
            * int(row.get("rim_count") or 0),
            "centres": row.get("centre_count"),
        }
    notes = [note for note in summary["notes"] if note != CAUTION]
    return {
        "lesions": lesions,
        "facts": {key: summary[key] for key in _FACTS if key in summary},
        "notes": notes,
    }
