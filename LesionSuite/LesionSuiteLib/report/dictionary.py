"""The columns of all modules, by name."""

import functools
import importlib
import re

from LesionSuiteLib.core.columns import Column
from LesionSuiteLib.tools import MODULES


def column_groups() -> dict[str, list[Column]]:
    modules = (importlib.import_module(f"{name}Lib.columns") for name in MODULES)
    return {title: columns for module in modules for title, columns in module.COLUMNS.items()}


def column_named(name: str) -> Column | None:
    return _by_name().get(name) or _by_name().get(re.sub(r"_\d+_", "_N_", name))


def meaning_of(name: str) -> str:
    column = column_named(name)
    return column.meaning if column else ""


@functools.cache
def _by_name() -> dict[str, Column]:
    return {column.name: column for columns in column_groups().values() for column in columns}
