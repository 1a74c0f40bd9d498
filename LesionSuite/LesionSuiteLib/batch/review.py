"""Which cases of a cohort need a look, and how urgently."""

from collections.abc import Sequence

import numpy as np

from LesionSuiteLib.core.finding import CHECK, UNUSABLE
from LesionSuiteLib.core.result import Row
from LesionSuiteLib.record.signing import ALTERED, SIGNED, UNSAVED

OUTDATED = "inputs changed since its review"
EDITED = "masks edited since its tables"
# The worst first.
_REASONS = (
    "failed",
    UNUSABLE,
    OUTDATED,
    ALTERED,
    EDITED,
    UNSAVED,
    CHECK,
    "no lesions",
    "unusual lesion load",
)
# Tukey's fences for "far out" values (Exploratory Data Analysis, 1977), in interquartile ranges.
_FENCE_IQRS = 3.0
# Judgements: quartiles of fewer cases say little, and a load within twice a quartile is never odd.
_FEWEST_CASES = 10
_LEAST_FACTOR = 2.0


def is_usable(row: Row) -> bool:
    """Whether a row of cases.csv enters the cohort's statistics."""
    return row["status"] == "ok" and row.get("quality") != UNUSABLE


def review_reasons(rows: Sequence[Row]) -> list[str]:
    """For each row of cases.csv, why someone should look at the case. A signature answers any doubt."""
    low, high = _usual_loads(
        [load for row in rows if is_usable(row) and (load := row.get("total_volume_mm3"))]
    )
    reasons = []
    for row in rows:
        load, state = row.get("total_volume_mm3"), row.get("review")
        found = {
            "failed": row["status"] == "failed",
            **{one: state == one for one in (OUTDATED, ALTERED, EDITED, UNSAVED)},
        }
        if state != SIGNED:
            found |= {one: row.get("quality") == one for one in (UNUSABLE, CHECK)}
        if state != SIGNED and is_usable(row):
            found["no lesions"] = any(
                row.get(f"{whose}_count") == 0 for whose in ("lesion", "reference", "other")
            )
            found["unusual lesion load"] = bool(load and not low <= load <= high)
        codes = f" ({row.get('quality_codes', '').replace(';', ',')})"
        reasons.append(
            "; ".join(one + codes * (one in (UNUSABLE, CHECK)) for one in _REASONS if found.get(one))
        )
    return reasons


def urgency(row: Row) -> tuple[int, int]:
    """Sorts the rows of cases.csv by their worst reason, and then by how many doubts they have."""
    reason = row["review_reason"]
    worst = next((rank for rank, one in enumerate(_REASONS) if reason.startswith(one)), len(_REASONS))
    return worst, -reason.count(",") - reason.count(";")


def _usual_loads(loads: Sequence[float]) -> tuple[float, float]:
    """Lesion loads are skewed, so the fences are set on their logarithms."""
    if len(loads) < _FEWEST_CASES:
        return 0.0, np.inf
    first, third = np.percentile(np.log(loads), (25, 75))
    margin = max(_FENCE_IQRS * (third - first), np.log(_LEAST_FACTOR))
    return float(np.exp(first - margin)), float(np.exp(third + margin))
