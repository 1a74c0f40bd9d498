"""Table nodes."""

import math
from collections.abc import Sequence
from typing import Any

import vtk

from LesionSuiteLib.core.result import LESION_COLUMNS, Row
from LesionSuiteLib.io.tables import columns_of
from LesionSuiteLib.io.text import plain
from LesionSuiteLib.report.wording import heading, shown
from LesionSuiteLib.scene.nodes import Node, modifying, new_node


def write_table(rows: Sequence[Row], name: str, *, node: Node | None = None) -> Node:
    """Rows as a new table, or in place of those of `node`. Columns are named as in `lesions.csv`."""
    node = node or new_node("vtkMRMLTableNode", name)
    with modifying(node):
        node.RemoveAllColumns()
        for key in columns_of(rows) or LESION_COLUMNS:
            column = _column([plain(row.get(key)) for row in rows])
            column.SetName(key)
            node.GetTable().AddColumn(column)
            node.SetColumnTitle(key, heading(key))
        node.GetTable().Modified()
        node.SetUseColumnTitleAsColumnHeader(True)
        node.SetLocked(True)
    return node


def read_table(node: Node) -> list[Row]:
    """The rows, with None for a missing number."""
    table = node.GetTable()
    columns = [table.GetColumn(index) for index in range(table.GetNumberOfColumns())]
    return [
        {column.GetName(): plain(column.GetValue(row)) for column in columns}
        for row in range(table.GetNumberOfRows())
    ]


def _column(values: list[Any]) -> Any:
    kinds = {type(value) for value in values}
    if kinds == {int}:
        column = vtk.vtkIntArray()
    elif kinds <= {int, float, type(None)}:
        column, values = vtk.vtkDoubleArray(), [math.nan if value is None else value for value in values]
    else:
        column, values = vtk.vtkStringArray(), ["" if value is None else shown(value) for value in values]
    for value in values:
        column.InsertNextValue(value)
    return column
