"""Lays out a chart. matplotlib draws the data; all text goes through the page, as plain text."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..charts import Chart, Scale, Series
from ..legend import round_ticks
from .legends import GAP, NameList, Sample, draw_bar, swatch
from .page import LINE_HEIGHT, TEXT, TITLE, WIDTH, Page

_SIZE, _TICK, _LINE = (290.0, 180.0), 3.0, TEXT * LINE_HEIGHT
_DPI, _CURVE, _MOST_NAMES = 600.0, 1.0, 48
# More dots than this would make a PDF or SVG slow to open, so they become a picture.
_MOST_SHAPES = 20_000


def lay_out_chart(page: Page, chart: Chart) -> None:
    page.dpi, (width, height) = _DPI, _SIZE
    height = max(height, _LINE * len(chart.y.ticks or ()))
    axes = page.axes(0, 0, width, height)
    _draw_data(axes, chart)
    limits = axes.get_xlim(), axes.get_ylim()

    def place(value: float, axis: int) -> float:
        ends = np.array([*limits[axis], value])
        start, stop, value = np.log10(ends) if (chart.x, chart.y)[axis].log else ends
        share = float((value - start) / (stop - start))
        return (1 - share) * height if axis else share * width

    page.box(0, 0, width, height)
    across, up = _ticks(chart.x, limits[0], 8), _ticks(chart.y, limits[1], 7)
    widest = [max((page.width_of(text) for _, text in one), default=0) for one in (across, up)]
    upright = len(across) * (widest[0] + 2) > width
    for value, text in across:
        x = place(value, 0)
        page.line([(x, height), (x, height + _TICK)])
        y = height + _TICK + (2 if upright else _LINE / 2)
        page.text(x, y, text, anchor=1 if upright else 0.5, upright=upright)
    for value, text in up:
        page.line([(-_TICK, y := place(value, 1)), (0, y)])
        page.text(-_TICK - 2, y, text, anchor=1)
    for x, y, text, color in chart.notes:
        if 0 <= place(x, 0) <= width and 0 <= place(y, 1) <= height:
            page.text(place(x, 0), place(y, 1), text, anchor=0.5, color=color)
    bottom = height + _TICK + (widest[0] + 2 if upright else _LINE) + 2
    for line in page.wrapped(chart.x.label, width):
        page.text(width / 2, bottom + _LINE / 2, line, anchor=0.5)
        bottom += _LINE
    left = -_TICK - widest[1] - 6
    for line in reversed(page.wrapped(chart.y.label, height)):
        page.text(left - _LINE / 2, height / 2, line, anchor=0.5, upright=True)
        left -= _LINE
    lines = page.wrapped(chart.title, width, TITLE)
    page.paragraph(0, -len(lines) * TITLE * LINE_HEIGHT - 4, chart.title, width, TITLE)
    for grid in chart.grids:
        if grid.bar is not None:
            bottom = draw_bar(page, grid.bar, 0, bottom + GAP / 2, (False, False))
    names = NameList(page, "", _entries(page, chart))
    if names.height <= bottom and width - left + GAP + names.width <= WIDTH:
        names.draw(width + GAP, 0, names.width)
    else:
        names.draw(0, bottom + GAP, WIDTH + left - 8 * GAP)


def _style(one: Series) -> dict[str, Any]:
    return {
        "color": one.color,
        "linestyle": one.line or "none",
        "linewidth": _CURVE,
        "marker": one.marker,
        "markersize": one.size,
        "markeredgewidth": 0,
        "alpha": one.opacity,
    }


def _draw_data(axes: Axes, chart: Chart) -> None:
    axes.set_xscale("log" if chart.x.log else "linear")
    axes.set_yscale("log" if chart.y.log else "linear")
    axes.margins(0 if all(len(x.x) > 2 and not x.marker for x in chart.series) else 0.05, 0.05)
    for grid in chart.grids:
        looks: dict[str, Any] = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        axes.imshow(grid.picture, extent=(*grid.x, *grid.y), **looks)
    for area in chart.areas:
        axes.fill_between(area.x, area.low, area.high, fc=area.color, alpha=area.opacity, lw=0)
    many = sum(len(one.x) for one in chart.series if one.marker) > _MOST_SHAPES
    for one in chart.series:
        if one.colors is None:
            lone = np.isfinite(one.y) & ~np.convolve(np.isfinite(one.y), [1, 0, 1])[1:-1].astype(
                bool
            )
            axes.plot(one.x, one.y, rasterized=many and bool(one.marker), **_style(one))
            if lone.any() and not one.marker:  # a value between two gaps makes no line
                dots = _style(one) | {"marker": "o", "markersize": 2, "linestyle": "none"}
                axes.plot(one.x[lone], one.y[lone], **dots)
        else:
            looks = {"marker": one.marker, "lw": 0, "alpha": one.opacity, "rasterized": many}
            axes.scatter(one.x, one.y, one.size**2, list(one.colors), zorder=2, **looks)
    axes.set_xlim(chart.x.limits or axes.get_xlim())
    axes.set_ylim(chart.y.limits or axes.get_ylim())
    for part in chart.ranges:
        if part.start == part.stop:
            rule = axes.axvline if part.axis == "x" else axes.axhline
            rule(part.start, color=part.color, alpha=part.opacity, lw=_CURVE, ls="-")
        else:
            span = axes.axvspan if part.axis == "x" else axes.axhspan
            span(part.start, part.stop, fc=part.color, alpha=part.opacity, lw=0, zorder=0.5)


def _ticks(scale: Scale, limits: Sequence[float], most: int) -> list[tuple[float, str]]:
    low, high = sorted(limits)
    if scale.ticks is not None:
        return [(value, text) for value, text in scale.ticks if low <= value <= high]
    if scale.log and high > 10 * low:
        powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        steps = (1, 2, 5) if len(powers) <= 4 else (1,)
        values = np.outer(10.0 ** powers[:: 1 + len(powers) // most], steps).ravel()
        return [(value, f"{value:g}") for value in values if low <= value <= high]
    return list(zip(*round_ticks(low, high, most), strict=True))


def _entries(page: Page, chart: Chart) -> list[tuple[str, Sample | None]]:
    def curve(one: Series, x: float, y: float, width: float, height: float) -> None:
        style = _style(one) | ({} if one.colors is None else {"color": "#555555"})
        page.line([(x, y + height / 2), (x + width, y + height / 2)], **style | {"marker": ""})
        page.line([(x + width / 2, y + height / 2)], **style | {"markersize": max(one.size, 4)})

    def tint(color: str, opacity: float, *box: float) -> None:
        x, y, width, height = box
        page.box(x, y, width, height, (color, opacity), "none")

    named = {(one.name, one.color, one.line, one.marker): one for one in chart.series if one.name}
    entries: list[tuple[str, Sample | None]] = [(x.name, partial(curve, x)) for x in named.values()]
    entries += [(name, swatch(page, color)) for color, name in chart.key.items()]
    if len(entries) > _MOST_NAMES:
        entries[_MOST_NAMES - 1 :] = [(f"and {len(entries) - _MOST_NAMES + 1} more", None)]
    tints = {one.name: (one.color, one.opacity) for one in chart.ranges if one.name}
    tints |= {one.meaning: ("#555555", one.opacity) for one in chart.areas if one.meaning}
    return entries + [(name, partial(tint, *looks)) for name, looks in tints.items()]
