"""A histogram on which the user drags the lowest and the highest value to keep."""

import math

import numpy as np
import pyqtgraph as pg
from napari import Viewer
from qtpy.QtCore import Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QLabel, QLineEdit, QWidget
from skimage.filters import threshold_otsu
from superqt.utils import signals_blocked

from ...model import Array
from ..elements.basic import column, row, set_tip
from ..elements.plots import Plot
from ..layers.describe import SELECTION_COLOR

Limits = tuple[float | None, float | None]

_BINS, _MOST_COUNTED = 128, 2**17
# The first and the last bin also count this share of the values, which lie beyond them.
_TAIL = 0.0005


class Threshold(QWidget):
    """`limits` are the lowest and highest value, with None for an open end.

    `changed` follows a drag, and `chosen` comes once at its end or after typing. `lowest_only` is
    for picking a few high values: there is no upper limit, and the counts are on a log scale.
    """

    changed = Signal()
    chosen = Signal()

    def __init__(self, viewer: Viewer, height: int = 150, *, lowest_only: bool = False) -> None:
        super().__init__()
        self.limits: Limits = None, None
        self._span = 0.0, 1.0
        self.plot = Plot(viewer, y_label="Pixels", height=height)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        set_tip(self.plot, "Drag an edge of the tinted range.")
        self._bars = self.plot.curve()
        tint = QColor(SELECTION_COLOR)
        tint.setAlpha(45)
        pens = {"pen": pg.mkPen(SELECTION_COLOR, width=3), "hoverPen": pg.mkPen("#ffb000", width=3)}
        self.region = pg.LinearRegionItem(brush=tint, hoverBrush=tint, swapMode="block", **pens)
        self.plot.addItem(self.region, ignoreBounds=True)
        self.low, self.high = self._fields = QLineEdit(), QLineEdit()
        for field in self._fields:
            field.setPlaceholderText("no limit")
            field.editingFinished.connect(self._on_typed)
        typed = [QLabel("From"), self.low, QLabel("to"), self.high]
        column(self.plot, row(*typed), holder=self)
        self._least_count = 0.5 * lowest_only
        if lowest_only:
            typed[0].setText("Threshold")
            for part in (*typed[2:], self.region.lines[1]):
                part.hide()
            self.low.setPlaceholderText("auto")
            self.region.movable = False
            self.plot.setLogMode(y=True)
            self.plot.getAxis("left").setStyle(maxTickLevel=0)
        self.region.sigRegionChanged.connect(self._on_drag)
        self.region.sigRegionChangeFinished.connect(self._on_release)

    def set_values(self, values: Array, label: str, limits: Limits | None = None) -> None:
        """Draw a map's histogram, without emitting. `limits` default to Otsu's threshold."""
        step = (values.size // _MOST_COUNTED) | 1  # odd, so that it seldom keeps to a few columns
        counted = values.ravel()[::step]
        counted = counted[np.isfinite(counted)].astype(float)
        low, high = np.quantile(counted, [_TAIL, 1 - _TAIL]) if counted.size else (0.0, 1.0)
        if low == high:
            low, high = counted.min() - 0.5, counted.max() + 0.5
        counts, edges = np.histogram(counted.clip(low, high), _BINS, (low, high))
        self._span = float(low), float(high)
        self._bars.setData(
            edges.repeat(2), (np.r_[0, counts.repeat(2), 0] * step).clip(self._least_count)
        )
        self.plot.label_axes(label, "Pixels")
        self.plot.setXRange(low, high, padding=0.04)
        self.set_limits(*limits or (self._rounded(_split(counts, edges)), None))

    def set_limits(self, low: float | None, high: float | None) -> None:
        """Show these limits. Nothing is emitted."""
        self.limits, (first, last) = (low, high), self._span
        with signals_blocked(self.region):
            self.region.setBounds(self._span)
            self.region.setRegion(self._span)
            ends = first if low is None else low, last if high is None else high
            self.region.setRegion(np.clip(ends, first, last))
        self._show_numbers()

    def _show_numbers(self) -> None:
        for field, value in zip(self._fields, self.limits, strict=True):
            field.setText("" if value is None else f"{value:.10g}")

    def _rounded(self, value: float) -> float:
        """Keep the digits that a drag can choose, so that the number shown is the number used."""
        return round(float(value), 3 - math.floor(math.log10(self._span[1] - self._span[0])))

    def _on_drag(self, *_: object) -> None:
        def moved(old: float | None, now: float, edge: float) -> float | None:
            if now == (edge if old is None else np.clip(old, *self._span)):
                return old  # perhaps typed, with more digits or beyond the plot
            return None if now == edge else self._rounded(now)

        low, high = map(moved, self.limits, self.region.getRegion(), self._span)
        if (low, high) != self.limits:
            self.limits = low, high
            self._show_numbers()
            self.changed.emit()

    def _on_release(self, *_: object) -> None:
        self.chosen.emit()

    def _on_typed(self) -> None:
        low, high = (
            _number(x.text(), old) for x, old in zip(self._fields, self.limits, strict=True)
        )
        before = self.limits
        self.set_limits(low, high)
        if self.limits != before:
            self.changed.emit()
            self.chosen.emit()


def _split(counts: Array, edges: Array) -> float:
    """Return Otsu's threshold, moved to the middle of any gap that it lies in."""
    filled = np.flatnonzero(counts)
    if len(filled) < 2:
        return float(edges.mean())
    last = threshold_otsu(hist=(counts, np.arange(len(counts))))
    return float(edges[last + 1] + edges[filled[filled > last][0]]) / 2


def _number(text: str, otherwise: float | None) -> float | None:
    try:
        value = float(text.replace(",", ".")) if text.strip() else None
    except ValueError:
        return otherwise
    return value if value is None or math.isfinite(value) else otherwise
