"""A column is declared once; its heading, its rounding and its line in the data dictionary follow from it."""

import re
from dataclasses import dataclass

DECLARED: dict[str, "Column"] = {}


@dataclass(frozen=True)
class Column:
    """It serves a table's column and a summary's total alike. In `name`, N stands for a visit's number."""

    name: str
    unit: str
    meaning: str


def declare_columns(**columns: str | tuple[str, str]) -> None:
    """Each is a meaning, or a unit and a meaning."""
    for name, facts in columns.items():
        column = Column(name, *(("", facts) if isinstance(facts, str) else facts))
        if DECLARED.setdefault(name, column) != column:
            raise ValueError(f"two columns are called {name}")


def column_named(name: str) -> Column | None:
    return DECLARED.get(name) or DECLARED.get(re.sub(r"_\d+_", "_N_", name))
