"""The table of a panel."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import qt

from LesionSuiteLib.core.result import Row
from LesionSuiteLib.io.tables import columns_of
from LesionSuiteLib.panel import controls
from LesionSuiteLib.report.dictionary import meaning_of
from LesionSuiteLib.report.wording import cell, heading, reader_columns

# Without a scan that the atlas fits, these are unknown for every lesion, and would only take room.
_PLACES = ("region", "side")


class RowTable:
    """Rows that sort by a click on a heading. `chosen` hears of the row that the user picks.

    Lay out its `frame`: a form layout would draw other rows over the bare table.
    """

    def __init__(self, chosen: Callable[[Row], object]) -> None:
        self.rows: list[Row] = []
        self.columns: list[str] = []
        self._chosen = chosen
        self._order: tuple[str, bool] | None = None
        self._values: list[list[tuple[str, Any]]] = []
        self._texts: list[list[str]] = []
        self._widths: dict[str, set[str]] = {}
        self.widget = qt.QTableWidget()
        self.widget.editTriggers = qt.QAbstractItemView.NoEditTriggers
        self.widget.selectionBehavior = qt.QAbstractItemView.SelectRows
        self.widget.selectionMode = qt.QAbstractItemView.SingleSelection
        self.widget.alternatingRowColors = True
        self.widget.wordWrap = False
        self.widget.minimumHeight = 112
        # It takes what room is left. Slicer would rather scroll the panel than give it less than it prefers.
        self.widget.setSizePolicy(qt.QSizePolicy.Expanding, qt.QSizePolicy.Ignored)
        self.frame = controls.row(self.widget)
        self.frame.setSizePolicy(qt.QSizePolicy.Expanding, qt.QSizePolicy.Expanding)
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
        columns = list(columns) or reader_columns(columns_of(rows))
        columns = [key for key in columns if key not in _PLACES or any(row.get(key) for row in rows)]
        self.rows, self.columns = self._sorted(rows), columns
        values = [[(key, row.get(key)) for key in columns] for row in self.rows]
        del self._values[len(values) :], self._texts[len(values) :]
        with controls.silent(self.widget):
            self.widget.rowCount, self.widget.columnCount = len(rows), len(columns)
            self.widget.setHorizontalHeaderLabels([_in_two_lines(heading(key)) for key in columns])
            for index, key in enumerate(columns):
                self.widget.horizontalHeaderItem(index).setToolTip(meaning_of(key))
            for index, cells in enumerate(values):
                if self._values[index : index + 1] != [cells]:
                    self._write(index, [cell(*one) for one in cells])
        self._values = values
        widths = {
            key: _widest([texts[column] for texts in self._texts]) for column, key in enumerate(columns)
        }
        if widths != self._widths:
            self._widths = widths
            self.widget.resizeColumnsToContents()

    def select(self, key: str, value: Any) -> None:
        """Mark the row that has this value, without telling `chosen`."""
        index = next((index for index, row in enumerate(self.rows) if row.get(key) == value), -1)
        with controls.silent(self.widget):
            self.widget.setCurrentCell(index, 0)

    def neighbour(self, key: str, by: int) -> Any:
        """That value of the row so far below the marked one, or of the row at the table's end."""
        index = min(max(self.widget.currentRow() + by, 0), len(self.rows) - 1)
        return self.rows[index][key] if self.rows else None

    def sort_by(self, column: int) -> None:
        key = self.columns[column]
        self._order = key, self._order == (key, False)
        self.show(self.rows, self.columns)
        with controls.silent(self.widget):
            self.widget.setCurrentCell(-1, 0)

    def _write(self, index: int, texts: list[str]) -> None:
        earlier = self._texts[index] if index < len(self._texts) else []
        for column, text in enumerate(texts):
            if earlier[column : column + 1] != [text]:
                self.widget.setItem(index, column, qt.QTableWidgetItem(text))
        self._texts[index : index + 1] = [texts]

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


def _widest(texts: Sequence[str]) -> set[str]:
    """The longest texts, of which any may be the widest. All digits are equally wide."""
    longest = max(map(len, texts), default=0)
    return {re.sub(r"\d", "0", text) for text in texts if len(text) == longest}


def _in_two_lines(text: str) -> str:
    """Broken at the space nearest its middle, since a heading is wider than its column's numbers."""
    spaces = [index for index, letter in enumerate(text) if letter == " "]
    at = min(spaces, key=lambda index: abs(2 * index - len(text)), default=None)
    return text if at is None else f"{text[:at]}\n{text[at + 1 :]}"
