"""Which cases of a cohort need a look."""

from collections.abc import Sequence

import numpy as np

from LesionSuiteLib.core.result import Row

# Tukey's fences for "far out" values (Exploratory Data Analysis, 1977), in interquartile ranges.
_FENCE_IQRS = 3.0
# Judgements: quartiles of fewer cases say little, and a load within twice a quartile is never odd.
_FEWEST_CASES = 10
_LEAST_FACTOR = 2.0


def review_reasons(rows: Sequence[Row]) -> list[str]:
    """For each row of cases.csv, why someone should look at the case; empty if nothing speaks for that."""
    low, high = _usual_loads([load for row in rows if (load := row.get("total_volume_mm3"))])
    reasons = []
    for row in rows:
        load = row.get("total_volume_mm3")
        found = {
            "failed": row["status"] == "failed",
            "warnings": row.get("warnings"),
            "no lesions": any(row.get(f"{whose}_count") == 0 for whose in ("lesion", "reference", "other")),
            "unusual lesion load": load and not low <= load <= high,
        }
        reasons.append("; ".join(reason for reason, holds in found.items() if holds))
    return reasons


def _usual_loads(loads: Sequence[float]) -> tuple[float, float]:
    """Lesion loads are skewed, so the fences are set on their logarithms."""
    if len(loads) < _FEWEST_CASES:
        return 0.0, np.inf
    first, third = np.percentile(np.log(loads), (25, 75))
    margin = max(_FENCE_IQRS * (third - first), np.log(_LEAST_FACTOR))
    return float(np.exp(first - margin)), float(np.exp(third + margin))
