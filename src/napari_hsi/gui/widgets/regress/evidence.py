"""The plots that say how far a regression can be trusted."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from qtpy.QtWidgets import QTabWidget, QWidget

from ....model import Array, Library, Report
from ...elements.basic import column, set_tip, text_label
from ...elements.plot_export import describe
from ...elements.plots import Plot

_BLUE = "#4387e8"


def evidence_of(model: Any) -> dict[str, Any]:
    """Return what a result's notes keep of its model; nothing for a method from elsewhere."""
    names = ("validation", "component_errors", "importance")
    return {name: getattr(model, name) for name in names if hasattr(model, "validation")}


class Evidence(QWidget):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self.summary, self.tabs = text_label(), QTabWidget()
        self.scatter = Plot(viewer, "Measured", "Predicted", height=190)
        self.components = Plot(viewer, "PLS components", "Held-out RMSE")
        self.importance = Plot(viewer, y_label="Importance")
        for title, plot, caption in (
            ("Held out", self.scatter, "Each sample, predicted by a model that never saw it."),
            ("Components", self.components, "The error of PLS. Dashed: that of this result."),
            ("Importance", self.importance, "Bands above the dashed line count more than most."),
        ):
            self.tabs.addTab(column(plot, text_label(caption)), title)
        set_tip(
            self.summary, "RMSE is the usual error, and bias the mean one. An R² of 1 is perfect."
        )
        column(self.summary, self.tabs, holder=self)

    def set_notes(self, notes: dict[str, Any]) -> None:
        self.setVisible("validation" in notes)
        if "validation" in notes:
            self._show_errors(notes["validation"])
            self._show_components(notes["component_errors"], notes["validation"]["RMSE"])
            self._show_importance(notes["importance"])

    def _show_errors(self, report: Report) -> None:
        figures = {name: f"{float(value):.3g}" for name, value in report.summary.items()}
        text = "RMSE {RMSE}, bias {Bias}, R² {R²}".format_map(figures)
        text += f" on {report['Samples']:,} held-out samples."
        rest = [name for name in figures if name not in ("RMSE", "Bias", "R²", "Samples")]
        self.summary.setText(" ".join([text, *(f"{name}: {figures[name]}." for name in rest)]))
        measured, predicted = report.column("Measured"), report.column("Predicted")
        ends = [np.min(measured), np.max(measured)]
        self.scatter.reset()
        self.scatter.curve(dashed=True, name="1:1").setData(ends, ends)
        names = report.column("Sample")
        style = {"size": 6, "pen": None, "brush": _BLUE, "hoverable": True, "tip": _tip}
        dots = pg.ScatterPlotItem(measured, predicted, data=names, **style)
        self.scatter.addItem(describe(dots, "Held-out samples"))
        self.scatter.table = lambda: [report.columns, *report.rows]

    def _show_components(self, errors: Array, own: float) -> None:
        counts = np.arange(1, len(errors) + 1)
        self.components.reset()
        curve = self.components.curve(_BLUE, name="PLS")
        curve.setData(counts, errors, symbol="o", symbolSize=5, symbolBrush=_BLUE)
        self.components.curve(dashed=True, name="This result").setData(counts[[0, -1]], [own] * 2)

    def _show_importance(self, importance: Library) -> None:
        axis = importance.axis
        self.importance.reset()
        self.importance.spectrum(axis, importance.spectra[0], _BLUE, name="Importance")
        ends = [axis.values.min(), axis.values.max()]
        self.importance.curve(dashed=True, name="Root mean square").setData(ends, [1, 1])


def _tip(x: float, y: float, data: str) -> str:
    return f"<qt>{html.escape(data)}: measured {x:.4g}, predicted {y:.4g}</qt>"
