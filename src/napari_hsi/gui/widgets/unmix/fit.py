"""What a method has to say of its own fit."""

import numpy as np
import pyqtgraph as pg
from napari import Viewer

from ....model import Unmixing
from ....model.colors import default_color
from ...controls.reports import ReportView
from ...elements.basic import Section, column, text_label
from ...elements.plots import Plot
from ...jobs.runner import Runner


class FitDetails(Section):
    """The objective of an iterative method and the method's own report; hidden with neither."""

    def __init__(self, viewer: Viewer, runner: Runner) -> None:
        note, report, plot = text_label(), ReportView(viewer, runner), Plot(viewer, "Round")
        super().__init__("About the fit", column(note, plot, report))
        self.note, self.report, self.plot = note, report, plot
        self._legend = pg.LegendItem(verSpacing=-6, labelTextColor="#888888")
        plot.getPlotItem().layout.addItem(self._legend, 4, 1)  # under the axis, clear of the curves
        self.hide()

    def set_result(self, result: Unmixing | None) -> None:
        terms = {} if result is None else dict(result.objective)
        report = None if result is None else result.metadata.get("report")
        stopped = result is not None and not result.converged
        self.setVisible(bool(terms) or report is not None or stopped)
        self.note.setText(
            "Not converged: the method stopped at its limit. Allow more iterations under Advanced."
            if stopped
            else "Converged. The objective after each round:"
        )
        self.note.setVisible(stopped or bool(terms))
        self.report.set_report(report)
        for part in (self.report.table, self.report.export_button):
            part.setVisible(report is not None and bool(report.rows))
        self.plot.reset()
        self._legend.clear()
        self.plot.setVisible(bool(terms))
        if len(terms) > 1:
            terms["total"] = np.sum(list(terms.values()), axis=0)
        self.plot.setMinimumHeight(150 + 20 * len(terms))
        for number, (name, values) in enumerate(terms.items(), 1):
            curve = self.plot.curve(
                None if number == len(terms) else default_color(number), name=name
            )
            curve.setData(np.arange(1, len(values) + 1), values)
            self._legend.addItem(curve, name)
        if stopped:
            self.expand(False)
