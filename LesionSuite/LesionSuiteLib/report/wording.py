"""How column names and values read on a page or in a panel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_UNITS = {"mm": "mm", "mm2": "mm²", "mm3": "mm³", "ml": "mL", "percent": "%", "ppb": "ppb", "s": "s"}
_ACRONYMS = "AUC CSF DE F1 FLAIR FOE FUE ICC MTA OE OER QSM ROI ROIs SD SI T1 T2"
_WORDS = {word.lower(): word for word in _ACRONYMS.split()}
_WORDS |= {"dice": "Dice", "hausdorff95": "95% Hausdorff", "spearman": "Spearman"}
_CENTRES = {"centre_r": "R (mm)", "centre_a": "A (mm)", "centre_s": "S (mm)"}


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
    unit = _UNITS.get(last) if words else None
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


def headline(summary: Mapping[str, Any]) -> str:
    """A summary's outcome in a few words, ending in a space if there are any."""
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
