"""How column names and values read on a page or in a panel."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from LesionSuiteLib.core.columns import unit_in_name
from LesionSuiteLib.core.finding import UNUSABLE

_ACRONYMS = "AUC COV CSF DE F1 FLAIR FOE FUE ICC MTA OE OER QSM ROI ROIs SD SI T1 T2"
_WORDS = {word.lower(): word for word in _ACRONYMS.split()}
_WORDS |= {"dice": "Dice", "hausdorff95": "95% Hausdorff", "spearman": "Spearman"}
_CENTRES = {"centre_r": "R (mm)", "centre_a": "A (mm)", "centre_s": "S (mm)"}
# What a reader looks for first, in this order: which lesion, where, how large, and the verdict.
_FIRST = ("name", "region", "side", "longest_diameter_mm", "volume_mm3", "status")
_NOTABLE = ("new", "enlarging", "doubtful", "proposed", "unmarked", "unassessed", "failed", "missed", "extra")
# For programs rather than readers.
_EXPORT_ONLY = {
    "voxels",
    *_CENTRES,
    "standard_r",
    "standard_a",
    "standard_s",
    "r",
    "a",
    "s",
    "adjusted_r",
    "adjusted_a",
    "adjusted_s",
}
# Decimals by the last word of a column's name. A judgement: no finer than a scan can measure.
_DECIMALS = {
    "mm": 1,
    "mm2": 0,
    "mm3": 0,
    "ml": 2,
    "percent": 0,
    "probability": 2,
    "confidence": 2,
    "ratio": 2,
}
_ROUNDING_ERROR = 1e-4


@dataclass(frozen=True)
class Link:
    """A table cell that leads to another file of the result. `target` is a relative path."""

    text: str
    target: str


def heading(key: str) -> str:
    """`outline_area_mm2` reads "Outline area (mm²)"."""
    if key in _CENTRES:
        return _CENTRES[key]
    *words, last = key.split("_")
    unit = unit_in_name(key)
    text = " ".join(_WORDS.get(word, word) for word in (words if unit else [*words, last]))
    return text[:1].upper() + text[1:] + (f" ({unit})" if unit else "")


def shown(value: Any) -> str:
    """A value with about as many digits as a reader can use; a dash where it is undefined."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.1f}" if abs(value) >= 10 else f"{value + 0.0:.3g}"
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {shown(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(shown(item) for item in value)
    return str(value)


def reader_columns(columns: Iterable[str], without: Collection[str] = ()) -> list[str]:
    """The columns of a lesion table that a page or panel shows, the most wanted first.

    Coordinates, voxel counts, the label of a lesion that has a name, and `without` are left to the export.
    """
    kept = [key for key in columns if key not in _EXPORT_ONLY and key not in without]
    if "name" not in kept or "volume_mm3" not in kept:
        return kept
    return [key for key in _FIRST if key in kept] + [key for key in kept if key not in (*_FIRST, "label")]


def reader_order(rows: Iterable[Mapping[str, Any]]) -> list[Any]:
    """The rows with those first whose status calls for a look, and otherwise as they are."""
    ranks = {status: rank for rank, status in enumerate(_NOTABLE)}
    return sorted(
        rows, key=lambda row: (ranks.get(shown(row.get("status")), len(ranks)), not row.get("partial"))
    )


def is_notable(row: Mapping[str, Any]) -> bool:
    return shown(row.get("status")) in _NOTABLE or bool(row.get("partial"))


def cell(key: str, value: Any) -> str:
    """A value as `shown`, but rounded to suit its column. A small size never reads as 0."""
    value = value.tolist() if hasattr(value, "tolist") else value
    decimals = _DECIMALS.get(key.rpartition("_")[2])
    if decimals is None or not isinstance(value, float) or not math.isfinite(value):
        return shown(value)
    if key.startswith("change_"):
        return f"{value:+.{decimals}f}" if round(value, decimals) else "0"
    is_small_size = unit_in_name(key) and _ROUNDING_ERROR < abs(value) < 10.0**-decimals
    return f"{value:.1g}" if is_small_size else f"{value:.{decimals}f}"


def headline(summary: Mapping[str, Any]) -> str:
    """A summary's outcome in a few words, ending in a space if there are any."""
    if summary.get("quality") == UNUSABLE:
        return "Unusable: these scans cannot answer. "
    parts = []
    if summary.get("lesion_count") is not None:
        count = summary["lesion_count"]
        parts.append(
            f"{count} lesion{'' if count == 1 else 's'}, {summary['total_volume_mm3'] / 1000:.3f} mL"
        )
    if "new_or_enlarging_count" in summary:
        parts.append(f"{summary['new_or_enlarging_count']} new or enlarging")
    parts += [
        f"{heading(key)} {shown(summary[key])}" for key in ("rim_count", "dice", "auc") if key in summary
    ]
    return "".join(f"{part}. " for part in parts)
