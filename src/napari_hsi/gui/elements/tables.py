"""Tables of figures, and the list of coloured names that classes, clusters and materials share."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QAbstractItemView,
    QColorDialog,
    QHeaderView,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
)

from ...model import LabelMap
from ...model.report import Cell, format_cell
from .basic import set_tip

_ROW_HEIGHT, _MOST_ROWS_IN_VIEW = 21, 30
_READ_ONLY = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable


def class_shares(labels: LabelMap) -> list[str]:
    """Describe how many pixels each class has."""
    sizes = labels.counts()
    total = max(1, sum(sizes.values()))
    return [f"{sizes.get(v, 0):,} px, {sizes.get(v, 0) / total:.0%}" for v in labels.names]


class Table(QTableWidget):
    """A read-only table that is as tall as its rows, or shrinks to `visible_rows` if it must."""

    def __init__(self, visible_rows: int = 4) -> None:
        super().__init__()
        self._visible_rows, self._height = visible_rows, _ROW_HEIGHT
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Maximum)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        self.horizontalHeader().setMinimumSectionSize(20)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setStretchLastSection(True)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setWordWrap(False)
        self.setShowGrid(False)

    def set_rows(self, columns: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
        self.setColumnCount(len(columns))
        self.setHorizontalHeaderLabels(list(columns))
        self.setRowCount(len(rows))
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                item = QTableWidgetItem(format_cell(cell))
                item.setFlags(_READ_ONLY)
                self.setItem(row, column, item)
        header = self.horizontalHeader()
        spare = 4 if header.isHidden() else header.sizeHint().height() + 18
        self.setMinimumHeight(max(1, min(len(rows), self._visible_rows)) * _ROW_HEIGHT + spare)
        self._height = max(1, min(len(rows), _MOST_ROWS_IN_VIEW)) * _ROW_HEIGHT + spare
        self.updateGeometry()

    def sizeHint(self) -> QSize:
        return QSize(256, self._height)

    def selected_rows(self) -> list[int]:
        return sorted(index.row() for index in self.selectionModel().selectedRows())


class Legend(Table):
    """Rows of colour, name and one detail. A click on the colour or a double click edits them."""

    renamed = Signal(int, str)
    recolored = Signal(int, str)

    def __init__(self, visible_rows: int = 4, *, editable: bool = True) -> None:
        super().__init__(visible_rows)
        self._names: list[str] = []
        self._colors: list[str] = []
        self.horizontalHeader().hide()
        self.horizontalHeader().setStretchLastSection(False)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        if editable:
            set_tip(self, "Double-click a name to change it; click a colour to change it.")
            self.itemChanged.connect(self._on_edit)
            self.cellClicked.connect(self._on_click)
        else:
            self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.set_entries([], [])

    def set_entries(
        self, names: Sequence[str], colors: Sequence[str], details: Sequence[Cell] = ()
    ) -> None:
        """Fill the list, without emitting `renamed`."""
        if names and (list(names), list(colors)) == (self._names, self._colors):
            self.set_details(details)  # a cell whose edit led here must outlive its signal
            return
        self._names, self._colors = list(names), list(colors)
        blocked = self.blockSignals(True)
        self.set_rows(["", "", ""], [["", name, ""] for name in names])
        self.horizontalHeader().setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        for row, color in enumerate(colors):
            swatch = QPixmap(14, 14)
            swatch.fill(QColor(color))
            icon = QIcon(swatch)
            icon.addPixmap(swatch, QIcon.Mode.Selected)
            self.item(row, 0).setIcon(icon)
            self.item(row, 1).setFlags(_READ_ONLY | Qt.ItemFlag.ItemIsEditable)
            self.item(row, 2).setTextAlignment(
                Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
            )
        self.blockSignals(blocked)
        self.set_details(details)

    def set_details(self, details: Sequence[Cell]) -> None:
        """Change the last column alone, which is cheap and leaves an open editor be."""
        for row in range(self.rowCount()):
            self.item(row, 2).setText(format_cell(details[row]) if row < len(details) else "")

    def _on_edit(self, item: Any) -> None:
        row, name = item.row(), item.text().strip()
        if item.column() != 1 or name == self._names[row]:
            return
        if name:
            self._names[row] = name
            self.renamed.emit(row, name)
        else:
            item.setText(self._names[row])

    def _on_click(self, row: int, column: int) -> None:
        if column == 0:
            color = QColorDialog.getColor(QColor(self._colors[row]), self, "Colour")
            if color.isValid():
                self.recolored.emit(row, color.name())
