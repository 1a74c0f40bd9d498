"""What a measurement report says of a lesion besides its volume, as coded items."""

from collections.abc import Mapping
from typing import Any

import highdicom as hd
from pydicom.sr.codedict import codes
from pydicom.sr.coding import Code

# DICOM has no codes for these regions and statuses. A private scheme's name begins with 99.
_SCHEME = "99LESIONSUITE"
_STATUS = Code("status", _SCHEME, "Status since the first visit")
_CHANGE = Code("change", _SCHEME, "Change in volume since the first visit")
_SIDES = {"left": codes.SCT.Left, "right": codes.SCT.Right}
_COUNTED = ("new", "enlarging", "shrinking", "resolved")
Facts = Mapping[str, Any]


def has_unknown_change(row: Facts) -> bool:
    return "change_mm3" in row and row["change_mm3"] is None


def describe_group(row: Facts) -> dict[str, Any]:
    """From a row of the lesions' table: a group's sites, further measurements and evaluations."""
    region, status = row.get("region"), row.get("change", row.get("status")) if "change_mm3" in row else None
    modifier = _own_code(region) if region else None
    site = hd.sr.FindingSite(
        codes.SCT.Brain, _SIDES.get(row.get("side", "")), topographical_modifier=modifier
    )
    return {
        "finding_sites": [site],
        "measurements": [_change(row["change_mm3"])] if row.get("change_mm3") is not None else [],
        "qualitative_evaluations": [hd.sr.QualitativeEvaluation(_STATUS, _own_code(status))]
        if status
        else [],
    }


def describe_totals(totals: Facts) -> list[Any]:
    """A resolved lesion has no segment, and so shows only here."""
    if totals.get("change_mm3") is None:
        return []
    counts = (
        hd.sr.Measurement(
            Code(f"{kind}-count", _SCHEME, f"Number {kind}"), totals[f"{kind}_count"], codes.UCUM.NoUnits
        )
        for kind in _COUNTED
    )
    return [item for one in (_change(totals["change_mm3"]), *counts) for item in one]


def _own_code(word: str) -> Code:
    return Code(word.replace(" ", "-"), _SCHEME, word.capitalize())


def _change(mm3: float) -> Any:
    return hd.sr.Measurement(_CHANGE, round(float(mm3), 3), codes.UCUM.CubicMillimeter)
