"""A table of measurements, whose rows are linked to their pixels on the canvas."""

from typing import Any
from weakref import WeakSet

import numpy as np
from qtpy.compat import isalive
from qtpy.QtGui import QAction
from qtpy.QtWidgets import QSizePolicy, QWidget

from ... import io
from ...model import Report
from ...model.report import RegionTable
from ..elements.basic import ask_save, column, row, set_tip, text_label
from ..elements.long_table import LongTable
from ..elements.plots import Plot
from ..jobs.runner import Runner
from ..session.session import Session
from ..workspace.items import Result
from .camera import bring_into_view
from .export import ExportButton, save_as
from .hover import Hover
from .reports import describe_report

_MOST_PLOTTED = 12
_tables: WeakSet["ObjectTable"] = WeakSet()


def table_takes_clicks(session: Session) -> bool:
    """Say whether a click on the canvas is meant to select a row of a table that is in view."""
    tables = (table for table in _tables if isalive(table) and table.session is session)
    return any(table.regions and not table.visibleRegion().isEmpty() for table in tables)


class TableButton(ExportButton):
    """The Save menu, with an entry for each thing that a table can be saved as."""

    def __init__(self, runner: Runner, table: "ObjectTable") -> None:
        super().__init__(runner, lambda: table.result and (table.result.content, table.result.name))
        self._table = table
        menu = self.menu()
        first, second, *_ = menu.actions()
        first.setText("Table as CSV…")
        self._spectra = QAction("Mean spectra as a library…", menu)
        self._outlines = QAction("Outlines and table for a GIS…", menu)
        self._spectra.triggered.connect(self._save_spectra)
        self._outlines.triggered.connect(self._save_outlines)
        menu.insertActions(second, [self._spectra, self._outlines])

    def refresh(self) -> None:
        super().refresh()
        regions = self._table.regions
        self._spectra.setVisible(bool(regions and regions.spectra))
        self._outlines.setVisible(regions is not None)
        for action in self._repeating:
            action.setEnabled(True)

    def _save_spectra(self) -> None:
        if (result := self._table.result) is not None:
            save_as(self._runner, result.content.spectra, f"{result.name} spectra")

    def _save_outlines(self) -> None:
        result, runner = self._table.result, self._runner
        formats = {"GeoPackage": (".gpkg",), "GeoJSON": (".geojson",)}
        if result and (path := ask_save(self, "Save outlines", result.name, formats)):
            table = result.content
            runner.start(lambda: io.save(table, path), lambda _: runner.say(f"Saved {path.name}."))


class ObjectTable(QWidget):
    """Shows a result whose content is a report, and is hidden without one.

    If the report has regions, a click on a row lights up its pixels and plots its spectrum, and a
    click on the canvas selects the row.
    """

    def __init__(self, session: Session, runner: Runner) -> None:
        super().__init__()
        self.session = session
        self.result: Result | None = None
        self._content: Report | None = None
        self.summary, self.table = text_label(), LongTable()
        self.summary.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.plot = Plot(session.viewer, height=120)
        self.plot.setMaximumHeight(200)
        self.save_button = TableButton(runner, self)
        column(row(self.summary, self.save_button), self.table, self.plot, holder=self)
        self.table.picked.connect(self._on_rows)
        scenes = session.workspace
        self.hover = Hover(self, session, lambda: scenes.scene and scenes.scene.root)
        self.hover.clicked.connect(self._on_click)
        _tables.add(self)
        self.hide()

    @property
    def regions(self) -> RegionTable | None:
        return self._content if isinstance(self._content, RegionTable) else None

    def show_result(self, result: Result | None) -> None:
        content = result and result.content
        if (result, content) == (self.result, self._content):
            return
        self.result, self._content = result, content
        self.setVisible(content is not None)
        self.table.set_rows(*((content.columns, content.rows) if content else ((), ())))
        self.summary.setText(describe_report(content) if content else "")
        linked = "Click a row to see it in the image, or the image to find its row. "
        set_tip(self.table, f"{linked if self.regions else ''}Click a heading to sort.")
        self.save_button.refresh()
        self._mark()

    def put_out(self) -> None:
        """Select no row, as when the table goes out of sight."""
        if self.table.selected_rows():
            self.table.select_rows([])
            self._mark()

    def hideEvent(self, event: Any) -> None:
        if not event.spontaneous() and self.session.view.is_open:
            self.put_out()

    def _on_rows(self) -> None:
        self._mark(go_there=True)

    def _on_click(self, row: int, column: int, extending: bool) -> None:
        result, table, workspace = self.result, self.regions, self.session.workspace
        if result is None or table is None or workspace.scene_of(result) is not workspace.scene:
            return
        pixel = np.subtract((row, column), result.origin)
        inside = (pixel >= 0).all() and (pixel < table.regions.shape).all()
        value = table.regions.data[tuple(pixel)] if inside else 0
        hit = {table.column("ID").index(int(value))} if value else set()
        self.table.select_rows(hit ^ set(self.table.selected_rows()) if extending else hit)
        self._mark()

    def _mark(self, *, go_there: bool = False) -> None:
        result, table, workspace = self.result, self.regions, self.session.workspace
        rows, scene = self.table.selected_rows(), result and workspace.scene_of(result)
        self._draw(rows)
        if not (rows and result and table and scene):
            workspace.light_up(self)
            return
        ids, at = table.regions.data, table.columns.index("ID")
        wanted = [table.rows[row][at] for row in rows]
        flags = np.asarray(ids == wanted[0] if len(wanted) == 1 else np.isin(ids, wanted))
        workspace.light_up(self, result, flags)
        if go_there:
            ends = np.array([np.flatnonzero(flags.any(axis=axis))[[0, -1]] for axis in (1, 0)])
            bring_into_view(self.session, scene, ends[:, 0] + result.origin, np.ptp(ends, 1) + 1)

    def _draw(self, rows: list[int]) -> None:
        table = self.regions
        self.plot.reset()
        self.plot.setVisible(bool(table and table.spectra and table.spectra.spectra.shape[1] > 1))
        if table and table.spectra and table.spread:
            shown = rows or range(len(table.rows))
            chosen = table.spectra.select(shown[:_MOST_PLOTTED])
            self.plot.library(chosen)
            if len(rows) == 1:
                mean, spread = chosen.spectra[0], table.spread.spectra[rows[0]]
                self.plot.spread(
                    chosen.axis, mean - spread, mean + spread, chosen.colors[0], chosen.names[0]
                )
