"""A table that sorts by any column, and stays quick with a hundred thousand rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QSize,
    Qt,
    Signal,
)
from qtpy.QtWidgets import QAbstractItemView, QSizePolicy, QTableView

from ...model import Array
from ...model.report import Cell, format_cell

_ROW_HEIGHT, _ROWS_IN_VIEW = 21, (3, 30)
_MEASURED_ROWS, _WIDEST = 40, 150
# Four digits would not tell one position from another.
_POSITIONS = {"Row": ".6g", "Column": ".6g", "X": ".9g", "Y": ".9g"}
_POSITIONS |= {"Longitude": ".6f", "Latitude": ".6f"}
_ROOT = QModelIndex()


class _Model(QAbstractTableModel):
    """Formats only the cells that are in view. `order` lists the rows from the top."""

    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.columns: Sequence[str] = ()
        self.rows: Sequence[Sequence[Cell]] = ()
        self.order: Array = np.arange(0)

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> str | None:
        named = orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return self.columns[section] if named else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.TextAlignmentRole):
            return None
        cell = self.rows[self.order[index.row()]][index.column()]
        if role == Qt.ItemDataRole.TextAlignmentRole:
            side = (
                Qt.AlignmentFlag.AlignLeft if isinstance(cell, str) else Qt.AlignmentFlag.AlignRight
            )
            return side | Qt.AlignmentFlag.AlignVCenter
        if isinstance(cell, float) and np.isnan(cell):
            return ""
        style = _POSITIONS.get(self.columns[index.column()])
        return format(cell, style) if style and isinstance(cell, float) else format_cell(cell)

    def arrange(self, column: int, descending: bool) -> None:
        """Sort by a column, with the empty numbers last either way."""
        keys = np.array([row[column] for row in self.rows])
        if keys.dtype.kind == "U":
            keys = np.unique(np.char.lower(keys), return_inverse=True)[1]
        self.beginResetModel()
        self.order = np.argsort(-keys if descending else keys, kind="stable")
        self.endResetModel()


class LongTable(QTableView):
    """Its rows keep their numbers in `set_rows`, however they are sorted."""

    # The user has changed which rows are selected.
    picked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._model, self._selecting = _Model(self), False
        self.setModel(self._model)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Maximum)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(_MEASURED_ROWS)
        header.setHighlightSections(False)  # that would look at every row
        header.setSectionsClickable(True)
        header.sectionPressed.disconnect()  # it would select the column
        header.sortIndicatorChanged.connect(self._sort)
        self.selectionModel().selectionChanged.connect(self._on_selection)

    def set_rows(self, columns: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
        model, header = self._model, self.horizontalHeader()
        model.beginResetModel()
        model.columns, model.rows, model.order = columns, rows, np.arange(len(rows))
        model.endResetModel()
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.resizeColumnsToContents()
        self.setColumnWidth(0, min(self.columnWidth(0), _WIDEST))
        self.setMinimumHeight(self._height(_ROWS_IN_VIEW[0]))
        self.updateGeometry()

    def sizeHint(self) -> QSize:
        return QSize(256, self._height(_ROWS_IN_VIEW[1]))

    def _height(self, most_rows: int) -> int:
        spare = self.horizontalHeader().sizeHint().height() + 18
        return int(max(1, min(len(self._model.rows), most_rows)) * _ROW_HEIGHT + spare)

    def selected_rows(self) -> list[int]:
        spans = self.selectionModel().selection()
        parts = (self._model.order[span.top() : span.bottom() + 1].tolist() for span in spans)
        return sorted({row for part in parts for row in part})

    def select_rows(self, rows: Iterable[int]) -> None:
        """Select rows and scroll to the first, without emitting `picked`."""
        model, selection = self._model, QItemSelection()
        flags = np.isin(model.order, list(rows))
        spans = np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2).tolist()
        for start, stop in spans:
            selection.select(model.index(start, 0), model.index(stop - 1, len(model.columns) - 1))
        self._selecting = True
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if spans:
            first = model.index(spans[0][0], max(0, self.columnAt(0)))
            self.selectionModel().setCurrentIndex(first, QItemSelectionModel.SelectionFlag.NoUpdate)
            self.scrollTo(first)
        self._selecting = False

    def _on_selection(self) -> None:
        if not self._selecting:
            self.picked.emit()

    def _sort(self, column: int, order: Qt.SortOrder) -> None:
        self.horizontalHeader().setSortIndicatorShown(column >= 0)
        if column >= 0:
            selected = self.selected_rows()
            self._model.arrange(column, order == Qt.SortOrder.DescendingOrder)
            self.select_rows(selected)
            self.scrollToTop()
