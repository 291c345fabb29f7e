"""The Unmix widget's two windows: library matches, and the evidence for a number of materials."""

from pathlib import Path

import numpy as np
from napari import Viewer
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QDialog, QVBoxLayout, QWidget

from .... import endmembers, io
from ....model import Library, Report
from ....numerics.resample import library_on
from ...elements.basic import Choice, Form, ask_open, button, row, text_label
from ...elements.plots import Plot
from ...elements.tables import Table
from ...jobs.runner import Runner

_MATCHES = 20


class _Window(QDialog):
    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(440)
        QVBoxLayout(self)

    def add(self, *widgets: QWidget) -> None:
        for widget in widgets:
            self.layout().addWidget(widget)


class IdentifyWindow(_Window):
    """Ranks a library's spectra for one endmember, and emits `named(index, name)`."""

    named = Signal(int, str)

    def __init__(self, parent: QWidget, viewer: Viewer) -> None:
        super().__init__(parent, "Identify")
        self._found: Library | None = None
        self.library: Library | None = None
        self._matches: Library | None = None
        self.runner, self.material = Runner(), Choice()
        self.library_name = text_label("Open a library of known spectra.")
        self.table, self.plot = Table(8), Plot(viewer, height=180)
        self.use_button = button("Use this name", self._use_name)
        form, opener = Form(), row(self.library_name, button("Open…", self.load))
        opener.layout().setStretch(0, 1)
        form.add("Library", opener)
        form.add("Material", self.material)
        hint = text_label("Dashed: the match, scaled to fit. A like shape is a hint, not a proof.")
        self.add(form, self.table, self.plot, hint, self.runner, self.use_button)
        self.material.currentIndexChanged.connect(self._rank)
        self.table.itemSelectionChanged.connect(self._draw)

    def set_materials(self, found: Library, index: int | None = None) -> None:
        """Offer these endmembers, and rank for the one at `index` or else the same as before."""
        self._found = found
        index = max(0, self.material.currentIndex()) if index is None else index
        blocked = self.material.blockSignals(True)
        self.material.clear()
        self.material.addItems(found.names)
        self.material.setCurrentIndex(min(index, len(found) - 1))
        self.material.blockSignals(blocked)
        self._rank()

    def load(self, path: Path | None = None) -> None:
        """Open a library, asking for its file unless given one."""
        if file := path or ask_open(self, "Open a spectral library"):
            self.runner.start(lambda: io.open_library(file), lambda got: self.use(got, file.stem))

    def use(self, library: Library, name: str) -> None:
        self.library = library
        self.library_name.setText(f"{name}: {len(library)} spectra")
        self._rank()

    def _rank(self, *_: object) -> None:
        self.runner.cancel(quietly=True)
        self._matches = None
        self.table.set_rows(["Match", "Angle (rad)", "Bands"], [])
        self._draw()
        if self._found is None or (library := self.library) is None:
            return
        spectrum = self._found.select([self.material.currentIndex()])

        def work() -> tuple[Report, Library]:
            report = endmembers.identify(spectrum, library, top=_MATCHES)
            best = library.select([int(cells[-1]) - 1 for cells in report.rows])
            return report, library_on(spectrum, best)

        self.runner.start(work, lambda found: self._list(*found))

    def _list(self, report: Report, matches: Library) -> None:
        self._matches = matches
        self.table.set_rows(report.columns[1:-1], [cells[1:-1] for cells in report.rows])
        self.table.selectRow(0)

    def _draw(self) -> None:
        self.plot.reset()
        rows = self.table.selected_rows() if self._matches is not None else []
        self.use_button.setEnabled(bool(rows))
        if self._found is None:
            return
        ours = self._found.select([self.material.currentIndex()])
        self.plot.library(ours)
        if self._matches is not None and rows:
            spectrum, match = ours.spectra[0], self._matches.spectra[rows[0]]
            both = np.isfinite(spectrum + match)
            scale = spectrum[both] @ match[both] / (match[both] @ match[both])
            self.plot.spectrum(ours.axis, scale * match, dashed=True, name="Library match")

    def _use_name(self) -> None:
        assert self._matches is not None
        name = self._matches.names[self.table.selected_rows()[0]]
        self.named.emit(self.material.currentIndex(), name)


class CountWindow(_Window):
    """Plots `endmembers.count_evidence`, and emits `chosen(count)`."""

    chosen = Signal(int)

    def __init__(self, parent: QWidget, viewer: Viewer) -> None:
        super().__init__(parent, "How many materials?")
        self._counts = [0, 0]
        self.text = text_label()
        self.plot = Plot(viewer, "Component", "Power over noise", height=220)
        self.plot.setLogMode(y=True)
        self.main_button = button("", lambda: self._choose(0))
        self.all_button = button("", lambda: self._choose(1))
        self.add(self.text, self.plot, row(self.main_button, self.all_button))

    def set_report(self, report: Report) -> None:
        main, above = self._counts = [int(report["Main materials"]), int(report["Above the noise"])]
        self.text.setText(
            f"{main} materials explain most of the scene, and {above} components stand above the "
            f"noise (dashed line). {report.note} Look for the last large drop."
        )
        self.main_button.setText(f"Use {main}")
        self.all_button.setText(f"Use {above}")
        self.all_button.setVisible(above != main and 2 <= above <= 20)
        numbers, ratios = np.array(report.rows[: max(15, above + 5)], float).T
        self.plot.reset()
        curve = self.plot.curve("#4387e8", name="Power over noise")
        curve.setData(numbers, ratios.clip(0.1), symbol="o", symbolSize=6, symbolBrush="#4387e8")
        limit = self.plot.curve(dashed=True, name="Threshold")
        limit.setData(numbers[[0, -1]], [report["Threshold"]] * 2)

    def _choose(self, which: int) -> None:
        self.chosen.emit(self._counts[which])
        self.accept()
