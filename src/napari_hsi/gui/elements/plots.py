"""Plots that follow the viewer's theme, and export themselves."""

import html
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QMenu, QPushButton

from ...figures.charts import Chart, Rows
from ...io import probe
from ...model import Array, Cube, Library
from ...model.axis import Axis
from ..compat.qt import listen
from .basic import ask_save, set_tip
from .plot_export import ReadableAxis, chart_of, describe, save_in_background

_BUTTON_HEIGHT = 18
_SPREAD = "± 1 standard deviation"


def sorted_spectrum(axis: Axis, values: Array, good: Array | None = None) -> tuple[Array, Array]:
    """Return x and y in rising order of x, with NaN at bands that are not `good`."""
    order = np.argsort(axis.values, kind="stable")
    shown = np.where(np.isfinite(values) & (True if good is None else good), values, np.nan)
    return axis.values[order], shown[order].astype(float)


class Plot(pg.PlotWidget):
    """A pyqtgraph plot with helpers for spectra, and an Export button.

    The export names each curve as it was named here, or by `plot_export.describe`.

    Attributes
    ----------
    ink : str
        The theme's text colour.
    key : dict
        For the export, the name of each '#rrggbb' that dots or cells have. `reset` empties it.
    table : callable, optional
        Returns the rows of the CSV file, where those are not the plotted points.
    """

    def __init__(self, viewer: Viewer, x_label: str = "", y_label: str = "", height: int = 150):
        super().__init__(axisItems={side: ReadableAxis(side) for side in ("left", "bottom")})
        self._viewer, self._height = viewer, height
        self._inked: list[tuple[Any, dict[str, Any]]] = []
        self.setMinimumHeight(height)
        self.setMenuEnabled(False)
        self.key: dict[str, str] = {}
        self.table: Callable[[], Rows] | None = None
        self.export_button = QPushButton("Export", self)
        self.export_button.setStyleSheet("font-size: 8pt; padding: 0 10px 0 4px; min-height: 0;")
        self.export_button.setMenu(menu := QMenu(self))
        set_tip(self.export_button, "Save this plot as a picture, or its numbers as a table.")
        menu.addAction("Picture (PNG, PDF or SVG)…", self.export_picture)
        menu.addAction("Numbers (CSV)…", self.export_table)
        self.ink = "#888888"
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
        self.label_axes(x_label, y_label)
        listen(viewer.events.theme, self._apply_theme)
        self._apply_theme()

    def sizeHint(self) -> QSize:
        return QSize(280, self._height)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if (button := vars(self).get("export_button")) is not None:  # pyqtgraph resizes earlier
            button.resize(button.sizeHint().width(), _BUTTON_HEIGHT)
            button.move(self.rect().bottomRight() - button.rect().bottomRight())

    def chart(self) -> Chart:
        """Describe what the plot shows."""
        return chart_of(self, self.ink, self.key)

    def export_picture(self) -> None:
        write = partial(probe.save_figure, self.chart())
        if (path := ask_save(self, "Export plot", "plot", probe.FIGURE_FORMATS)) is not None:
            save_in_background(write, path)

    def export_table(self) -> None:
        write = partial(probe.save_rows, (self.table or self.chart().rows)())
        if (path := ask_save(self, "Export plot", "plot", {"CSV": (".csv",)})) is not None:
            save_in_background(write, path)

    def wheelEvent(self, event: Any) -> None:
        """Zoom with Ctrl only, so that the wheel scrolls the widget that holds the plot."""
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            super().wheelEvent(event)
        else:
            event.ignore()

    def label_axes(self, x_label: str, y_label: str = "") -> None:
        for side, text in (("bottom", x_label), ("left", y_label)):
            if self.getAxis(side).labelText != html.escape(text):
                self.getAxis(side).setLabel(html.escape(text) or None)
        # Room for the outer labels, and for the button, which shares a line with the axis's name.
        self.getPlotItem().layout.setContentsMargins(1, 4, 6, 6 if x_label else _BUTTON_HEIGHT + 2)

    def _apply_theme(self) -> None:
        theme = get_theme(self._viewer.theme)
        self.ink = theme.text.as_hex()
        self.setBackground(theme.background.as_hex())
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(self.ink)
            self.getAxis(side).setTextPen(self.ink)
        for curve, style in self._inked:
            curve.setPen(pg.mkPen(self.ink, **style))

    def reset(self) -> None:
        """Remove all curves and fit the view to what comes next."""
        self.getPlotItem().clear()
        self._inked, self.key = [], {}
        self.enableAutoRange()

    def curve(
        self, color: str | None = None, *, dashed: bool = False, width: float = 1.5, name: str = ""
    ) -> Any:
        """Add an empty curve, in `ink` unless given a colour; fill it with `setData(x, y)`."""
        style = {"width": width, "style": Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine}
        curve = pg.PlotDataItem(
            pen=pg.mkPen(color or self.ink, **style), connect="finite", antialias=True
        )
        self.addItem(describe(curve, name))
        if color is None:
            self._inked.append((curve, style))
        return curve

    def spectrum(
        self,
        axis: Axis,
        values: Array,
        color: str | None = None,
        *,
        dashed: bool = False,
        name: str = "",
    ) -> Any:
        """Draw one spectrum and return its curve."""
        self.label_axes(axis.label, html.unescape(self.getAxis("left").labelText))
        curve = self.curve(color, dashed=dashed, name=name)
        curve.setData(*sorted_spectrum(axis, values))
        return curve

    def library(self, library: Library) -> list[Any]:
        """Draw each spectrum in its colour."""
        entries = zip(library.spectra, library.colors, library.names, strict=True)
        return [self.spectrum(library.axis, y, color, name=name) for y, color, name in entries]

    def spread(self, axis: Axis, low: Array, high: Array, color: str, name: str = "") -> None:
        """Tint the area from a mean spectrum less one standard deviation to one more."""
        (x, lows), (_, highs) = sorted_spectrum(axis, low), sorted_spectrum(axis, high)
        tint = QColor(color)
        tint.setAlpha(50)
        for start, stop in _stretches(np.isfinite(lows + highs)):
            edges = [pg.PlotCurveItem(x[start:stop], y[start:stop]) for y in (lows, highs)]
            self.addItem(describe(pg.FillBetweenItem(*edges, brush=tint), name, _SPREAD))

    def shade_bad_bands(self, cube: Cube) -> None:
        """Grey the bands that analyses leave out."""
        order = np.argsort(cube.axis.values, kind="stable")
        x = cube.axis.values[order]
        edges = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
        for start, stop in _stretches(~cube.good_bands[order]):
            region = pg.LinearRegionItem(
                (edges[start], edges[stop]),
                movable=False,
                brush=(128, 128, 128, 70),
                pen=pg.mkPen(None),
            )
            region.setZValue(-10)
            self.addItem(describe(region, "Bad bands"), ignoreBounds=True)


def _stretches(flags: Array) -> list[list[int]]:
    """Return the start and stop of each run of True."""
    changes = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    stretches: list[list[int]] = changes.reshape(-1, 2).tolist()
    return stretches
