"""Describes a plot, and turns it into a table."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from ..model import Array
from .legend import ColorBar

Rows = list[list[Any]]


@dataclass(frozen=True, eq=False)
class Series:
    """A line, dots or both. NaN leaves a gap.

    Attributes
    ----------
    name : str
        Without one it is not in the legend.
    marker : str
        One of matplotlib's, or none.
    colors : sequence of str, optional
        One for each dot; `Chart.key` names them.
    """

    name: str
    x: Array
    y: Array
    color: str
    _: KW_ONLY
    line: Literal["solid", "dashed", ""] = "solid"
    marker: str = ""
    size: float = 3.0
    opacity: float = 1.0
    colors: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Area:
    """A tint between two curves. The legend gives its `meaning` once for all areas."""

    name: str
    x: Array
    low: Array
    high: Array
    color: str
    opacity: float = 0.2
    meaning: str = ""


@dataclass(frozen=True, eq=False)
class Range:
    """A tinted stretch of one axis, or a line across the plot if it starts where it stops."""

    name: str
    start: float
    stop: float
    color: str
    opacity: float
    axis: Literal["x", "y"] = "x"


@dataclass(frozen=True, eq=False)
class Grid:
    """Coloured cells: (y, x, 4) bytes and their values, and the x and the y of the outer edges."""

    picture: Array
    values: Array
    x: tuple[float, float]
    y: tuple[float, float]
    bar: ColorBar | None = None


@dataclass(frozen=True)
class Scale:
    """An axis. `limits` run from left or bottom; None fits them to the data."""

    label: str = ""
    limits: tuple[float, float] | None = None
    log: bool = False
    ticks: Sequence[tuple[float, str]] | None = None


@dataclass(eq=False)
class Chart:
    """All that a plot shows.

    Attributes
    ----------
    notes : list of (x, y, text, colour)
    key : dict
        The name of each colour that dots or cells have.
    """

    x: Scale
    y: Scale
    title: str = ""
    series: list[Series] = field(default_factory=list)
    areas: list[Area] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    grids: list[Grid] = field(default_factory=list)
    notes: list[tuple[float, float, str, str]] = field(default_factory=list)
    key: dict[str, str] = field(default_factory=dict)

    def rows(self) -> Rows:
        """Return a column for each curve, or else a row for each dot and cell."""
        names = [one.name or f"Series {at}" for at, one in enumerate(self.series, 1)]
        if len(self.series) == 1:
            names = [self.series[0].name or self.y.label or "y"]
        curves = [(name, one.x, one.y) for name, one in zip(names, self.series, strict=True)]
        for key in dict.fromkeys((one.name, one.color) for one in self.areas):
            parts = [(a.x, a.low, a.high) for a in self.areas if (a.name, a.color) == key]
            x, low, high = np.hstack(parts)  # gaps cut an area into several
            curves += [(f"{key[0]}, low", x, low), (f"{key[0]}, high", x, high)]
        dots = any(not one.line for one in self.series)
        if not (self.grids or dots or any((np.diff(x) < 0).any() for _, x, _ in curves)):
            return _side_by_side(self.x.label or "x", curves)
        header = ["Series", self.x.label or "x", self.y.label or "y"]
        header += ["Class"] * bool(self.key)
        header += [grid.bar.title if grid.bar else "Value" for grid in self.grids[:1]]
        rows: Rows = []
        for at, (name, x, y) in enumerate(curves):
            own = self.series[at] if at < len(self.series) else None
            colors = (own and (own.colors or [own.color] * len(x))) or [""] * len(x)
            for *place, color in zip(x.tolist(), y.tolist(), colors, strict=True):
                rows.append([name, *place, *[self.key.get(color, "")] * bool(self.key)])
        for grid in self.grids:
            rows += [["Cell", x, y, *[""] * bool(self.key), value] for x, y, value in _cells(grid)]
        return [header, *(row + [""] * (len(header) - len(row)) for row in rows)]


def _side_by_side(label: str, curves: list[tuple[str, Array, Array]]) -> Rows:
    """Join curves on their x, which may repeat: two bands can share a wavelength."""
    cells: dict[tuple[float, int], list[Any]] = {}
    for at, (_, x, y) in enumerate(curves):
        repeats = np.arange(len(x)) - np.searchsorted(x, x)
        for place, repeat, value in zip(x.tolist(), repeats.tolist(), y.tolist(), strict=True):
            cells.setdefault((place, repeat), [None] * len(curves))[at] = value
    rows = [[place, *values] for (place, _), values in sorted(cells.items(), key=lambda x: x[0])]
    return [[label, *(name for name, _, _ in curves)], *rows]


def _cells(grid: Grid) -> list[tuple[float, float, float]]:
    """Return the centre and the value of each cell that holds any."""
    y, x = (
        np.interp(np.arange(count) + 0.5, (0, count), ends)
        for count, ends in zip(grid.values.shape[:2], (grid.y, grid.x), strict=True)
    )
    if grid.values.ndim != 2:
        return []
    down, across = np.nonzero(np.nan_to_num(grid.values))
    values = grid.values[down, across].tolist()
    return list(zip(x[across].tolist(), y[down].tolist(), values, strict=True))
