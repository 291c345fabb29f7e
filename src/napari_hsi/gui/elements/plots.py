"""Plots that follow the viewer's theme."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor

from ...model import Array, Cube, Library
from ...model.axis import Axis
from ..compat.qt import listen


def sorted_spectrum(axis: Axis, values: Array, good: Array | None = None) -> tuple[Array, Array]:
    """Return x and y in rising order of x, with NaN at bands that are not `good`."""
    order = np.argsort(axis.values, kind="stable")
    shown = np.where(np.isfinite(values) & (True if good is None else good), values, np.nan)
    return axis.values[order], shown[order].astype(float)


class Plot(pg.PlotWidget):
    """A pyqtgraph plot with helpers for spectra. `ink` is the theme's text colour."""

    def __init__(self, viewer: Viewer, x_label: str = "", y_label: str = "", height: int = 150):
        super().__init__()
        self._viewer, self._height = viewer, height
        self._inked: list[tuple[Any, dict[str, Any]]] = []
        self.setMinimumHeight(height)
        self.setMenuEnabled(False)
        self.getPlotItem().layout.setContentsMargins(1, 4, 6, 6)  # room for the outer labels
        self.ink = "#888888"
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
        self.label_axes(x_label, y_label)
        listen(viewer.events.theme, self._apply_theme)
        self._apply_theme()

    def sizeHint(self) -> QSize:
        return QSize(280, self._height)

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
        self._inked = []
        self.enableAutoRange()

    def curve(self, color: str | None = None, *, dashed: bool = False, width: float = 1.5) -> Any:
        """Add an empty curve, in `ink` unless given a colour; fill it with `setData(x, y)`."""
        style = {"width": width, "style": Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine}
        curve = pg.PlotDataItem(
            pen=pg.mkPen(color or self.ink, **style), connect="finite", antialias=True
        )
        self.addItem(curve)
        if color is None:
            self._inked.append((curve, style))
        return curve

    def spectrum(
        self, axis: Axis, values: Array, color: str | None = None, *, dashed: bool = False
    ) -> Any:
        """Draw one spectrum and return its curve."""
        self.label_axes(axis.label, html.unescape(self.getAxis("left").labelText))
        curve = self.curve(color, dashed=dashed)
        curve.setData(*sorted_spectrum(axis, values))
        return curve

    def library(self, library: Library) -> list[Any]:
        """Draw each spectrum in its colour."""
        pairs = zip(library.spectra, library.colors, strict=True)
        return [self.spectrum(library.axis, values, color) for values, color in pairs]

    def spread(self, axis: Axis, low: Array, high: Array, color: str) -> None:
        """Tint the area between two spectra."""
        (x, lows), (_, highs) = sorted_spectrum(axis, low), sorted_spectrum(axis, high)
        tint = QColor(color)
        tint.setAlpha(50)
        for start, stop in _stretches(np.isfinite(lows + highs)):
            edges = [pg.PlotCurveItem(x[start:stop], y[start:stop]) for y in (lows, highs)]
            self.addItem(pg.FillBetweenItem(*edges, brush=tint))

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
            self.addItem(region, ignoreBounds=True)


def _stretches(flags: Array) -> list[list[int]]:
    """Return the start and stop of each run of True."""
    changes = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    stretches: list[list[int]] = changes.reshape(-1, 2).tolist()
    return stretches
