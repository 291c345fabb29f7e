"""A scatter plot of any number of points, drawn as their density, with a lasso."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from qtpy.QtCore import QRectF, Qt, Signal

from ...model import Array
from ..compat.qt import timer
from .plot_export import describe
from .plots import Plot

_BINS, _MOST_BINNED, _MOST_DOTS = 160, 2**21, 400
# Sparse to dense; both ends show on a dark and on a white ground.
_SHADES = ("#9aa0a8", "#7b8fb0", "#3050a0")


class Scatter(Plot):
    """`lassoed` gives the (n, 2) corners of the lasso in data units, or None after a click."""

    lassoed = Signal(object)

    def __init__(self, viewer: Viewer, lasso_color: str) -> None:
        super().__init__(viewer, height=210)
        self.x = self.y = np.empty(0)
        self._corners: list[tuple[float, float]] = []
        self.groups: list[Any] = []
        self.image = describe(pg.ImageItem(), "Pixels (log10)")
        self.image.setLookupTable(pg.ColorMap(None, _SHADES).getLookupTable(nPts=256))
        self._lasso = pg.PlotCurveItem(pen=pg.mkPen(lasso_color, width=2))
        self._cursor = pg.ScatterPlotItem(symbol="+", size=15, brush=lasso_color, pen=None)
        for depth, item in ((0, self.image), (2, self._lasso), (3, self._cursor)):
            item.setZValue(depth)
            self.addItem(item, ignoreBounds=True)
        self.hideButtons()
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._later = timer(self, self._draw, 30)
        self.getViewBox().sigRangeChanged.connect(self._on_range)
        describe(self._lasso, "Lasso")
        describe(self._cursor, None)
        self.table = self._rows

    def set_points(self, x: Array, y: Array) -> None:
        """Plot two flat arrays against each other, but for pairs with a NaN."""
        self.x, self.y = x, y
        self.fit()

    def hide_points(self) -> None:
        """Empty the plot, and leave its axes as they are."""
        self.x = self.y = np.empty(0)
        self.set_groups([])
        self.image.clear()
        for item in (self._lasso, self._cursor):
            item.setData([], [])

    def fit(self) -> None:
        self.setRange(xRange=_span(self.x), yRange=_span(self.y), padding=0.04)
        self._draw()

    def set_groups(self, groups: Sequence[tuple[str, str, Array]]) -> None:
        """Mark some points: a name, a colour and the points' indices for each group."""
        for dots in self.groups:
            self.removeItem(dots)
        self.groups = []
        for name, color, indices in groups:
            few = indices[:: -(-len(indices) // _MOST_DOTS) or 1]
            few = few[np.isfinite(self.x[few] + self.y[few])]
            dots = pg.ScatterPlotItem(
                self.x[few], self.y[few], size=4, brush=color, pen=None, name=name
            )
            dots.setZValue(1)
            self.addItem(dots, ignoreBounds=True)
            self.groups.append(dots)

    def mark(self, index: int) -> None:
        """Put the cross on one point."""
        point = self.x[index : index + 1], self.y[index : index + 1]
        self._cursor.setData(*point if np.isfinite(point).all() else ([], []))

    def density(self) -> tuple[Array, Array, Array]:
        """Return the (x, y) counts of the points in view, and the bins' centres on each axis."""
        step, spans = (len(self.x) // _MOST_BINNED) | 1, self.getViewBox().viewRange()
        across, up = (
            (values[::step] - low) * (_BINS / (high - low))
            for values, (low, high) in zip((self.x, self.y), spans, strict=True)
        )
        seen = (across >= 0) & (across < _BINS) & (up >= 0) & (up < _BINS)
        bins = across[seen].astype(np.intp) * _BINS + up[seen].astype(np.intp)
        counts = step * np.bincount(bins, minlength=_BINS**2).reshape(_BINS, _BINS)
        x, y = (low + (np.arange(_BINS) + 0.5) * (high - low) / _BINS for low, high in spans)
        return counts, x, y

    def _rows(self) -> list[list[Any]]:
        """List the bins that hold points."""
        counts, x, y = self.density()
        labels = [html.unescape(self.getAxis(side).labelText) for side in ("bottom", "left")]
        cells = [[x[i], y[j], int(counts[i, j])] for i, j in np.argwhere(counts)]
        return [[*labels, "Pixels"], *cells]

    def _on_range(self, *_: object) -> None:
        self._later.start()

    def _draw(self) -> None:
        self._later.stop()
        counts = self.density()[0]
        shades = np.log10(counts, out=np.full(counts.shape, np.nan), where=counts > 0)
        (left, right), (bottom, top) = self.getViewBox().viewRange()
        levels = 0, np.log10(max(10, counts.max()))
        self.image.setImage(shades, levels=levels, axisOrder="col-major")
        self.image.setRect(QRectF(left, bottom, right - left, top - bottom))

    def _corner(self, event: Any) -> tuple[float, float]:
        point = self.getViewBox().mapSceneToView(self.mapToScene(event.position().toPoint()))
        return point.x(), point.y()

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._corners = [self._corner(event)]

    def mouseMoveEvent(self, event: Any) -> None:
        if self._corners:
            self._corners.append(self._corner(event))
            self._lasso.setData(*np.transpose([*self._corners, self._corners[0]]))

    def mouseReleaseEvent(self, event: Any) -> None:
        corners, self._corners = np.array(self._corners), []
        if len(corners) > 2 and np.ptp(corners, axis=0).all():
            self.lassoed.emit(corners)
        elif len(corners):
            self._lasso.setData([], [])
            self.lassoed.emit(None)

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self.fit()


def _span(values: Array) -> tuple[float, float]:
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    return (float(low), float(high)) if low <= high else (0.0, 1.0)
