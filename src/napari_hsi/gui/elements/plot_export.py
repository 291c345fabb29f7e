"""Reads what a pyqtgraph plot shows into a chart, and saves that as a picture or a table."""

import html
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.utils.notifications import show_error, show_info, show_warning
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QImage

from ...figures.charts import Area, Chart, Grid, Range, Scale, Series
from ...figures.legend import RAMP_STEPS, ColorBar, ramp_of
from ...model import Array, collect_warnings
from ...model.errors import explain

_MARKERS = {"t": "v", "t1": "^", "t2": ">", "t3": "<", "d": "D", "star": "*", "+": "P", "x": "X"}
_MARKERS |= {same: same for same in "osph"}
_POINTS_PER_PIXEL = 0.6


class ReadableAxis(pg.AxisItem):
    """pyqtgraph does not give back the ticks that were set."""

    fixed_ticks: Any = None

    def setTicks(self, ticks: Any) -> None:
        self.fixed_ticks = ticks
        super().setTicks(ticks)


def describe(item: Any, name: str | None, meaning: str = "") -> Any:
    """Name any item of a plot for the export, or with None leave it out. Return the item.

    An image with a name gets a colour bar of that title.
    """
    item.exported_as = name, meaning
    return item


def chart_of(plot: pg.PlotWidget, ink: str, key: dict[str, str]) -> Chart:
    """Describe the visible items. What is drawn in the theme's `ink` becomes black."""
    chart = Chart(_scale(plot, 0), _scale(plot, 1), key=dict(key))
    reader = _Reader(chart, ink)
    for item in sorted(plot.getPlotItem().items, key=lambda item: item.zValue()):
        own = item.name() if hasattr(item, "name") else ""
        name, meaning = getattr(item, "exported_as", (own or "", ""))
        if name is not None and item.isVisibleTo(item.parentItem()):
            reader.read(item, name, meaning)
    return chart


def _scale(plot: pg.PlotWidget, at: int) -> Scale:
    axis, view = plot.getAxis(("bottom", "left")[at]), plot.getViewBox()
    log = bool(axis.logMode)
    start, stop = _values(view.viewRange()[at], log).tolist()
    ticks = axis.fixed_ticks
    return Scale(
        html.unescape(axis.labelText or ""),
        (stop, start) if (view.xInverted(), view.yInverted())[at] else (start, stop),
        log,
        None if not ticks else [(float(_values(place, log)), text) for place, text in ticks[0]],
    )


def _values(places: Any, log: bool) -> Array:
    """On a logarithmic axis, pyqtgraph places items by their logarithm."""
    return np.asarray(10 ** np.asarray(places, float) if log else places)


class _Reader:
    def __init__(self, chart: Chart, ink: str) -> None:
        self._chart, self._ink = chart, pg.mkColor(ink).name()

    def read(self, item: Any, name: str, meaning: str) -> None:
        chart = self._chart
        if isinstance(item, pg.PlotDataItem | pg.PlotCurveItem):
            self._curve(item, name)
        elif isinstance(item, pg.ScatterPlotItem):
            self._dots(item, name)
        elif isinstance(item, pg.FillBetweenItem):
            (x, low), (_, high) = (self._data(*curve.getData()) for curve in item.curves)
            tint = item.brush().color()
            chart.areas.append(Area(name, x, low, high, tint.name(), tint.alphaF(), meaning))
        elif isinstance(item, pg.LinearRegionItem):
            upright = item.orientation in ("vertical", item.Vertical)
            self._range(name, item.getRegion(), item.brush.color(), upright)
        elif isinstance(item, pg.InfiniteLine) and item.angle % 90 == 0:
            self._range(name, [item.value()] * 2, item.pen.color(), item.angle % 180 == 90)
        elif isinstance(item, pg.ImageItem) and item.image is not None:
            chart.grids.append(_grid(item, name))
        elif isinstance(item, pg.TextItem) and item.toPlainText():
            x, y = self._data(item.x(), item.y())
            chart.notes.append((float(x), float(y), item.toPlainText(), self._color(item.color)))

    def _color(self, color: Any) -> str:
        return "#000000" if color.name() == self._ink else str(color.name())

    def _data(self, x: Any, y: Any) -> tuple[Array, Array]:
        return _values(x, self._chart.x.log), _values(y, self._chart.y.log)

    def _range(self, name: str, ends: Any, color: Any, upright: bool) -> None:
        start, stop = _values(ends, (self._chart.x if upright else self._chart.y).log).tolist()
        looks = self._color(color), color.alphaF()
        self._chart.ranges.append(Range(name, start, stop, *looks, "x" if upright else "y"))

    def _curve(self, item: Any, name: str) -> None:
        options, plain = item.opts, isinstance(item, pg.PlotCurveItem)
        x, y = self._data(*item.getData()) if plain else item.getOriginalDataset()
        if x is None or not len(x):
            return
        if len(x) == len(y) + 1:  # the edges of a histogram's bins
            x, y = x.repeat(2)[1:-1], y.repeat(2)
        pen, symbol = pg.mkPen(options["pen"]), options.get("symbol")
        lined = pen.style() != Qt.PenStyle.NoPen
        color = (pen if lined else pg.mkBrush(options.get("symbolBrush"))).color()
        looks: dict[str, Any] = {"opacity": item.opacity() * color.alphaF()}
        looks["line"] = lined * ("solid" if pen.style() == Qt.PenStyle.SolidLine else "dashed")
        if symbol is not None:
            size = float(np.mean(options["symbolSize"])) * _POINTS_PER_PIXEL
            looks |= {"marker": _MARKERS.get(str(symbol), "o"), "size": size}
        self._chart.series.append(Series(name, x.copy(), y.copy(), self._color(color), **looks))

    def _dots(self, item: Any, name: str) -> None:
        if not len(dots := item.data):
            return
        brushes = [item.opts["brush"] if brush is None else brush for brush in dots["brush"]]
        known = {id(brush): brush for brush in brushes}
        named = {key: self._color(brush.color()) for key, brush in known.items()}
        colors = [named[id(brush)] for brush in brushes]
        size = item.opts["size"] if dots["size"][0] < 0 else dots["size"][0]
        series = Series(
            name,
            *self._data(dots["x"].copy(), dots["y"].copy()),
            colors[0],
            line="",
            marker=_MARKERS.get(str(dots["symbol"][0] or item.opts["symbol"]), "o"),
            size=float(size) * _POINTS_PER_PIXEL,
            opacity=item.opacity() * brushes[0].color().alphaF(),
            colors=colors if len(set(colors)) > 1 else None,
        )
        self._chart.series.append(series)


def _grid(item: pg.ImageItem, name: str) -> Grid:
    values = np.array(item.image if item.axisOrder == "row-major" else item.image.swapaxes(0, 1))
    item.render()
    image = item.qimage.convertToFormat(QImage.Format.Format_RGBA8888)
    picture = pg.functions.ndarray_from_qimage(image).copy()
    first, last = (item.mapToParent(QPointF(*at)) for at in ((0, 0), values.shape[1::-1]))
    bar = None
    if name and values.ndim == 2 and isinstance(item.lut, np.ndarray):
        colors = item.lut[np.linspace(0, len(item.lut) - 1, RAMP_STEPS).astype(int)]
        low, high = map(float, item.levels)
        bar = ColorBar((ramp_of(colors / 255),), low, high, name)
    return Grid(picture, values, (first.x(), last.x()), (first.y(), last.y()), bar)


def save_in_background(write: Callable[[Path], None], path: Path) -> None:
    """Report through napari, since the plot may be gone by then. Python waits for it on exit."""

    def work() -> None:
        try:
            with collect_warnings(show_warning):
                write(path)
        except Exception as error:
            show_error(explain(error))
        else:
            show_info(f"Saved {path.name}.")

    threading.Thread(target=work, name="napari-hsi export").start()
