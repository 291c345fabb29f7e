"""Draws lists of names, and colour bars."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...model import Array
from ..legend import RAMP_STEPS, ColorBar
from .page import LINE_HEIGHT, STROKE, TEXT, Page

GAP = 8.0
BAR_WIDTH = 150.0
_LINE = TEXT * LINE_HEIGHT
_SWATCH, _WIDEST_NAME, _SPACING = (12.0, 7.5), 145.0, 1.5
_INDENT = _SWATCH[0] + 4

# Draws a sample into the box at (x, y, width, height).
Sample = Callable[[float, float, float, float], None]


@dataclass
class NameList:
    """A heading, and names that each have a sample before them, or none."""

    page: Page
    title: str
    entries: Sequence[tuple[str, Sample | None]]

    def __post_init__(self) -> None:
        page = self.page
        self._lines = [page.wrapped(name, _WIDEST_NAME) or [""] for name, _ in self.entries]
        self._widths = [_INDENT + max(map(page.width_of, lines)) for lines in self._lines]
        self._heights = [len(lines) * _LINE + _SPACING for lines in self._lines]
        # Of a single column.
        self.width = max([*self._widths, min(page.width_of(self.title), _WIDEST_NAME)])
        self.height = sum(self._heights) + _LINE * len(page.wrapped(self.title, self.width))

    def draw(self, x: float, y: float, width: float) -> float:
        """Fill as many columns as fit into `width`, and return where they end."""
        top = bottom = self.page.paragraph(x, y, self.title, max(width, self.width))
        for column in self._columns(width):
            y = top + _SPACING * bool(self.title)
            for at in column:
                if (sample := self.entries[at][1]) is not None:
                    sample(x, y + (_LINE - _SWATCH[1]) / 2, *_SWATCH)
                for number, line in enumerate(self._lines[at]):
                    indent = _INDENT * (sample is not None)
                    self.page.text(x + indent, y + (number + 0.5) * _LINE, line)
                y += self._heights[at]
            x, bottom = x + max(self._widths[at] for at in column) + GAP, max(bottom, y)
        return bottom

    def _columns(self, width: float) -> list[range]:
        count = len(self.entries)
        for rows in range(1, count):
            columns = [range(top, min(top + rows, count)) for top in range(0, count, rows)]
            if sum(max(self._widths[at] for at in one) + GAP for one in columns) - GAP <= width:
                return columns
        return [range(count)] if count else []


def swatch(page: Page, color: str | None) -> Sample | None:
    return None if color is None else lambda *box: page.box(*box, color, "black", STROKE / 2)


def draw_bar(page: Page, bar: ColorBar, x: float, y: float, beyond: Sequence[bool]) -> float:
    """Draw a colour bar, pointed at an end that values lie `beyond`; return where it ends."""
    y = page.paragraph(x, y, bar.title, BAR_WIDTH) + 2
    ramps, tip = bar.picture, 5.0
    height = max(7.0, 2.5 * len(ramps))
    left, right = x + tip * beyond[0], x + BAR_WIDTH - tip * beyond[1]
    for pointed, edge, point, step in zip(
        beyond, (left, right), (x, x + BAR_WIDTH), (0, -1), strict=True
    ):
        if pointed:
            fill = ramps[0, step] / 255 if len(ramps) == 1 else "white"
            page.shape([(edge, y), (point, y + height / 2), (edge, y + height)], fill)

    def paint(rows: int, columns: int) -> Array:
        down, across = np.arange(rows) * len(ramps) // rows, np.arange(columns) * RAMP_STEPS
        colors = ramps[np.ix_(down, across // columns)]
        return np.dstack([colors, np.full((rows, columns), 255, np.uint8)])

    page.picture(left, y, right - left, height, paint)
    widest = max(page.width_of(text) for _, text in bar.ticks(6))
    for share, text in bar.ticks(min(6, math.floor(BAR_WIDTH / (widest + GAP)))):
        place = left + share * (right - left)
        page.line([(place, y + height), (place, y + height + 3)])
        page.text(place, y + height + 3 + _LINE / 2, text, anchor=0.5)
    return y + height + 3 + _LINE
