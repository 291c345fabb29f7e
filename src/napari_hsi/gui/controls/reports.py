"""Shows a Report: overall figures, a table and the confusion matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...model import Report
from ...model.report import Cell, format_cell
from ..elements.basic import button, set_tip, text_label
from ..elements.plot_export import describe
from ..elements.plots import Plot
from ..elements.tables import Table
from ..jobs.runner import Runner
from .export import save_as
from .pairing import PairingTable

_LONGEST_TICK = 12
_MOST_NUMBERED = 8


class ConfusionPlot(Plot):
    """Each reference class's pixels by predicted class, shaded by their share of the row."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer, "Predicted", "Reference", height=240)
        self._report: Report | None = None
        self.invertY(True)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.scene().sigMouseMoved.connect(self._describe_cell)

    def set_report(self, report: Report) -> None:
        assert report.confusion is not None
        self._report, counts = report, report.confusion
        self.reset()
        named = zip(report.confusion_rows, counts.tolist(), strict=True)
        rows = [["Reference", *report.confusion_columns], *([name, *row] for name, row in named)]
        self.table = lambda: rows
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        image = pg.ImageItem(shares, axisOrder="row-major", levels=(0, 1))
        image.setColorMap(pg.colormap.get("viridis"))
        self.addItem(describe(image, "Share of the reference class"))
        numbers = {name: str(number) for number, name in enumerate(report.confusion_rows, 1)}
        down = [f"{_shortened(name)} ({numbers[name]})" for name in report.confusion_rows]
        across = [numbers.get(name) or name.split(" ")[-1][:3] for name in report.confusion_columns]
        for side, ticks in (("left", down), ("bottom", across)):
            self.getAxis(side).setTicks([[(at + 0.5, tick) for at, tick in enumerate(ticks)]])
        self.setMinimumHeight(int(np.clip(70 + 18 * len(counts), 160, 420)))
        if max(counts.shape) <= _MOST_NUMBERED:
            for (row, column), count in np.ndenumerate(counts):
                ink = "k" if shares[row, column] > 0.6 else "w"
                text = pg.TextItem(str(count) if count else "", ink, anchor=(0.5, 0.5))
                text.setPos(column + 0.5, row + 0.5)
                self.addItem(text, ignoreBounds=True)

    def _describe_cell(self, position: Any) -> None:
        point, report = self.getViewBox().mapSceneToView(position), self._report
        row, column, text = int(np.floor(point.y())), int(np.floor(point.x())), ""
        if report is not None and report.confusion is not None:
            rows, columns = report.confusion_rows, report.confusion_columns
            if 0 <= row < len(rows) and 0 <= column < len(columns):
                text = f"{report.confusion[row, column]} px of {rows[row]} as {columns[column]}"
        set_tip(self, text)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_TICK else f"{name[: _LONGEST_TICK - 1]}…"


def _joined_intervals(
    headings: Sequence[str], rows: Sequence[Sequence[Cell]]
) -> tuple[list[str], list[list[str]]]:
    """Format a table, with the columns "X, low" and "X, high" in brackets after X."""
    groups = [
        [at, *(headings.index(x) for x in (f"{name}, low", f"{name}, high") if x in headings)]
        for at, name in enumerate(headings)
    ]
    limits = {at for group in groups if len(group) == 3 for at in group[1:]}
    groups = [group if len(group) == 3 else group[:1] for group in groups if group[0] not in limits]

    def text(cells: list[Cell]) -> str:
        if isinstance(cells[0], float) and np.isnan(cells[0]):
            return "n/a"
        value, *ends = map(format_cell, cells)
        return f"{value} ({' to '.join(ends)})" if ends else value

    formatted = [[text([row[at] for at in group]) for group in groups] for row in rows]
    return [headings[group[0]] for group in groups], formatted


def describe_report(report: Report) -> str:
    """Return the overall figures, a line each, and the note."""
    names, (values,) = _joined_intervals(list(report.summary), [list(report.summary.values())])
    figures = [
        f"{name[:1].upper()}{name[1:]}: {value}".replace("_", " ")
        for name, value in zip(names, values, strict=True)
    ]
    return "\n".join(filter(None, [*figures, report.note]))


class ReportView(QWidget):
    """Hidden until it has a report. Whoever can score again connects to `pairing.chosen`."""

    def __init__(self, viewer: Viewer, runner: Runner) -> None:
        super().__init__()
        self.report: Report | None = None
        self._runner = runner
        self.summary, self.table, self.confusion = text_label(), Table(), ConfusionPlot(viewer)
        self.pairing = PairingTable()
        self.export_button = button("Export report as CSV…", self._export)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.summary, self.pairing, self.table, self.confusion, self.export_button):
            layout.addWidget(widget)
        self.hide()

    def set_report(self, report: Report | None) -> None:
        self.report = report
        self.setVisible(report is not None)
        if report is None:
            return
        self.pairing.set_report(report)
        self.summary.setText(describe_report(report))
        self.table.set_rows(*_joined_intervals(report.columns, report.rows))
        self.confusion.setVisible(report.confusion is not None)
        if report.confusion is not None:
            self.confusion.set_report(report)

    def _export(self) -> None:
        if self.report is not None:
            save_as(self._runner, self.report, self.report.title)
