"""A column is declared once; its heading, its tooltip and its line in the data dictionary follow from it."""

from dataclasses import dataclass

# By the last word of a column's name.
_UNITS = {
    "mm": "mm",
    "mm2": "mm²",
    "mm3": "mm³",
    "ml": "mL",
    "percent": "%",
    "ppb": "ppb",
    "s": "s",
    "ms": "ms",
}


@dataclass(frozen=True)
class Column:
    """It serves a table's column and a summary's total alike. In `name`, N stands for a visit's number."""

    name: str
    unit: str
    meaning: str


def unit_in_name(name: str) -> str:
    return _UNITS.get(name.rpartition("_")[2], "") if "_" in name else ""


def declare_columns(**columns: str | tuple[str, str]) -> list[Column]:
    """Each is a meaning, after a unit unless its name ends in that."""
    return [
        Column(name, *((unit_in_name(name), facts) if isinstance(facts, str) else facts))
        for name, facts in columns.items()
    ]
