"""The table of a panel."""

from collections.abc import Callable, Sequence
from typing import Any

import qt

from LesionSuiteLib.core.result import Row
from LesionSuiteLib.io.tables import columns_of
from LesionSuiteLib.panel import controls
from LesionSuiteLib.report.wording import heading, shown

# What a reader least needs comes last.
_LAST = ("voxels", "centre_r", "centre_a", "centre_s", "label")


class RowTable:
    """Rows that sort by a click on a heading. `chosen` hears of the row that the user picks."""

    def __init__(self, chosen: Callable[[Row], object]) -> None:
        self.rows: list[Row] = []
        self.columns: list[str] = []
        self._chosen = chosen
        self._order: tuple[str, bool] | None = None
        self._texts: dict[tuple[int, int], str] = {}
        self._widths: dict[str, int] = {}
        self.widget = qt.QTableWidget()
        self.widget.editTriggers = qt.QAbstractItemView.NoEditTriggers
        self.widget.selectionBehavior = qt.QAbstractItemView.SelectRows
        self.widget.selectionMode = qt.QAbstractItemView.SingleSelection
        self.widget.alternatingRowColors = True
        self.widget.wordWrap = False
        self.widget.minimumHeight = 180
        self.widget.verticalHeader().visible = False
        self.widget.verticalHeader().defaultSectionSize = 22
        self.widget.horizontalHeader().highlightSections = False
        self.widget.horizontalHeader().connect("sectionClicked(int)", self.sort_by)
        self.widget.connect("itemSelectionChanged()", self._picked)
        # A second click on the same row changes no selection, and should jump there again.
        self.widget.connect("cellClicked(int,int)", self._picked)

    @property
    def current(self) -> Row | None:
        index = self.widget.currentRow()
        return self.rows[index] if 0 <= index < len(self.rows) else None

    def show(self, rows: Sequence[Row], columns: Sequence[str] = ()) -> None:
        """Only cells that changed are written, so this may follow every edit."""
        keys = columns_of(rows)
        columns = list(columns) or [key for key in keys if key not in _LAST] + [k for k in _LAST if k in keys]
        self.rows, self.columns = self._sorted(rows), columns
        texts = {
            (index, column): shown(row.get(key))
            for index, row in enumerate(self.rows)
            for column, key in enumerate(columns)
        }
        with controls.silent(self.widget):
            self.widget.rowCount, self.widget.columnCount = len(rows), len(columns)
            self.widget.setHorizontalHeaderLabels([heading(key) for key in columns])
            for (index, column), text in texts.items():
                if self._texts.get((index, column)) != text:
                    self.widget.setItem(index, column, qt.QTableWidgetItem(text))
        widths = {
            key: max((len(texts[index, column]) for index in range(len(rows))), default=0)
            for column, key in enumerate(columns)
        }
        self._texts = texts
        if widths != self._widths:
            self._widths = widths
            self.widget.resizeColumnsToContents()

    def select(self, key: str, value: Any) -> None:
        """Mark the row that has this value, without telling `chosen`."""
        index = next((index for index, row in enumerate(self.rows) if row.get(key) == value), -1)
        with controls.silent(self.widget):
            self.widget.setCurrentCell(index, 0)

    def sort_by(self, column: int) -> None:
        key = self.columns[column]
        self._order = key, self._order == (key, False)
        self.show(self.rows, self.columns)
        with controls.silent(self.widget):
            self.widget.setCurrentCell(-1, 0)

    def _sorted(self, rows: Sequence[Row]) -> list[Row]:
        if self._order is None:
            return list(rows)
        key, falling = self._order

        def rank(row: Row) -> tuple[bool, Any]:
            # Names such as "Lesion 10" go by their number.
            value = row.get("label", row[key]) if key == "name" else row[key]
            return isinstance(value, str), value

        known = sorted((row for row in rows if row.get(key) is not None), key=rank, reverse=falling)
        return known + [row for row in rows if row.get(key) is None]

    def _picked(self) -> None:
        if self.current is not None:
            self._chosen(self.current)
