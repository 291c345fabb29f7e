"""Lays out maps with their titles, scale bar, north arrow and legends."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from string import ascii_lowercase
from typing import TypeVar

import numpy as np

from ...engine import progress
from ...engine.ground import Ground
from ...model import Array
from ...model.colors import to_hex
from ..legend import ColorBar, Legend, Swatches, merged, scale_bar
from ..maps import MapFigure, Panel, Sheet, strips
from .legends import BAR_WIDTH, GAP, NameList, Sample, draw_bar, swatch
from .page import LEAST_DPI, LINE_HEIGHT, TEXT, TITLE, WIDTH, Page

L = TypeVar("L", bound=Legend)

# In points: the height that all maps may take, the side of a square map, and the least that a
# map's title gets.
_HEIGHT, _SIDE, _NARROWEST = 500.0, 320.0, 52.0
_LINE, _STRIP_GAP, _SMALLEST_TEXT = TEXT * LINE_HEIGHT, 3.0, 6.0
# An image that is this many times as long as wide may be cut into strips.
_THIN, _MOST_STRIPS = 12, 16
# No-data takes the first of these that is this far, in RGB, from every colour of the maps.
_FILLS, _APART = ((217, 217, 217), (255, 255, 255)), 55
_HATCH_POINTS, _HATCH_GREY = 3.0, 150


@dataclass(frozen=True)
class _Layout:
    """Panels in `columns`, each cut into `parts` strips; a pixel is `scale` points wide."""

    shape: tuple[int, int]
    aspect: float
    columns: int
    parts: int
    scale: float = 1.0

    @property
    def tall(self) -> bool:
        return self.shape[0] * self.aspect > self.shape[1]

    @property
    def strip(self) -> tuple[int, int]:
        rows, columns = self.shape
        return (-(-rows // self.parts), columns) if self.tall else (rows, -(-columns // self.parts))

    def size(self, scale: float) -> tuple[float, float]:
        """Return the width and height of a panel."""
        width, height = self.strip[1] * scale, self.strip[0] * scale * self.aspect
        gaps = _STRIP_GAP * (self.parts - 1)
        if self.tall:
            return width * self.parts + gaps, height
        return width, height * self.parts + gaps

    def windows(self) -> list[tuple[range, range, float, float]]:
        """List each strip's rows and columns, and its x and y within the panel."""
        (rows, columns), (down, across) = map(range, self.shape), self.strip
        found = []
        for at in range(self.parts):
            if self.tall:
                x = at * (across * self.scale + _STRIP_GAP)
                found.append((rows[at * down : (at + 1) * down], columns, x, 0.0))
            else:
                y = at * (down * self.scale * self.aspect + _STRIP_GAP)
                found.append((rows, columns[at * across : (at + 1) * across], 0.0, y))
        return [window for window in found if window[0] and window[1]]


def _best_layout(ground: Ground, count: int, width: float) -> _Layout:
    """Choose the rows, columns and strips that give the largest maps."""
    size, (rows, columns) = ground.pixel_size(), ground.shape
    aspect = 1.0 if size is None or abs(size[0] / size[1] - 1) < 0.01 else size[0] / size[1]
    thin = not 1 / _THIN <= rows * aspect / columns <= _THIN
    largest, options = _SIDE / math.sqrt(rows * aspect * columns), []
    for parts, across in product(range(1, _MOST_STRIPS * thin + 2), range(1, count + 1)):
        down, layout = -(-count // across), _Layout(ground.shape, aspect, across, parts)
        room = (width + GAP) / across - GAP, max(_HEIGHT / down - GAP - _LINE, _NARROWEST / 2)
        gaps, unit = np.array(layout.size(0)), np.array(layout.size(1))
        scale = min(largest, *(room - gaps) / (unit - gaps))
        if scale > 0 and (across == 1 or room[0] >= _NARROWEST):
            # A further strip or row has to gain something.
            merit = scale * 0.93**parts * 0.97**down * 0.99 ** (across * down - count)
            options.append((merit, _Layout(ground.shape, aspect, across, parts, scale)))
    return max(options, key=lambda option: option[0])[1]


def lay_out_maps(page: Page, figure: MapFigure) -> None:
    panels, ground = figure.panels, figure.ground
    sheets = [sheet for panel in panels for sheet in panel.sheets]
    legends = merged(sheet.legend for sheet in sheets if sheet.listed)
    gappy = [x.sheets[0] for x in panels if x.sheets[0].has_gaps(ground.shape)]
    fill = _fill_for(sheets, legends) if gappy else _FILLS[0]
    lists = _name_lists(page, panels, [_lettered(x, panels) for x in legends], gappy, fill)
    bars = [legend for legend in legends if isinstance(legend, ColorBar)]

    layout = _best_layout(ground, len(panels), WIDTH)
    side = max((one.width for one in lists), default=0.0)
    narrow = _best_layout(ground, len(panels), WIDTH - side - 2 * GAP)
    beside = not bars and len(panels) == 1 and narrow.scale > 0.8 * layout.scale
    beside &= sum(one.height + GAP for one in lists) <= narrow.size(narrow.scale)[1] + 3 * GAP
    layout = narrow if beside else layout
    # Each pixel of a map becomes a whole number of the file's.
    finest = layout.scale * min(1, layout.aspect)
    zoom = max(math.ceil(finest * LEAST_DPI / 72), *(sheet.fineness for sheet in sheets))
    page.dpi, page.needed_dpi = zoom * 72 / finest, 72 / finest

    width, height = layout.size(layout.scale)
    cell = max(width, _NARROWEST) if len(panels) > 1 else width
    maps_width = layout.columns * (cell + GAP) - GAP
    text_width = max(maps_width + (side + 2 * GAP) * beside, 2 * BAR_WIDTH)
    y = page.paragraph(0, 0, figure.title, text_width, TITLE) + 3
    top = _draw_panels(page, panels, layout, y, cell if len(panels) > 1 else text_width, fill)
    y = top + height + GAP

    x, bottom = _draw_scale(page, ground, layout, y)
    for bar in bars:
        if x + BAR_WIDTH > text_width:
            x, y = 0.0, bottom + GAP / 2
        beyond = np.any([s.beyond_limits() for s in sheets if _explains(bar, s)], axis=0).tolist()
        bottom = max(bottom, draw_bar(page, _lettered(bar, panels), x, y - 3, beyond))
        x += BAR_WIDTH + 2.5 * GAP
    for names in lists:
        if beside:
            top = names.draw(maps_width + 1.5 * GAP, top, side) + GAP
        elif len(names.entries) == 1 and not names.title and x + names.width <= text_width + GAP:
            names.draw(x, y + (_LINE - 2.5 if bars else -3), names.width)
            x += names.width + GAP
        else:
            x, bottom = math.inf, names.draw(0, bottom + GAP / 2, text_width)
    if (parts := len(layout.windows())) > 1:
        order = "left to right" if layout.tall else "top to bottom"
        note = f"The image is cut into {parts} strips, which follow each other from {order}."
        page.paragraph(0, bottom + GAP / 2, note, text_width)


def _explains(legend: Legend, sheet: Sheet) -> bool:
    return sheet.listed and sheet.legend is not None and merged([legend, sheet.legend]) == [legend]


def _lettered(legend: L, panels: list[Panel]) -> L:
    """Say which panels a legend is for, unless it is for all."""
    own = [at for at, x in enumerate(panels) if any(_explains(legend, s) for s in x.sheets)]
    if len(own) == len(panels):
        return legend
    return replace(legend, title=f"({', '.join(map(_letter, own))}) {legend.title}".strip())


def _letter(index: int) -> str:
    """Return a, b, ..., z, aa, bb, ..."""
    return ascii_lowercase[index % 26] * (1 + index // 26)


def _fill_for(sheets: list[Sheet], legends: list[Legend]) -> tuple[int, int, int] | None:
    """Return a colour for no-data that no value has, or None if it has to be hatched."""
    used = [np.zeros((0, 3)), *(legend.palette for legend in legends)]
    for picture in (sheet.values for sheet in sheets if sheet.values.ndim == 3):
        sample = picture[:: 1 + len(picture) // 500, :: 1 + picture.shape[1] // 500]
        used.append(sample[sample[..., 3] > 0, :3])
    colors = np.concatenate(used)
    return next((x for x in _FILLS if (np.linalg.norm(colors - x, axis=1) > _APART).all()), None)


def _name_lists(
    page: Page,
    panels: list[Panel],
    legends: list[Legend],
    gappy: list[Sheet],
    fill: tuple[int, int, int] | None,
) -> list[NameList]:
    groups = [
        (legend.title, [(name, swatch(page, color)) for name, color in legend.listed()])
        for legend in legends
        if isinstance(legend, Swatches) and legend.values
    ]
    if gappy:
        classes = {x.values.ndim == 2 and isinstance(x.legend, Swatches) for x in gappy}
        name = " or ".join("no class" if one else "no data" for one in sorted(classes))

        def hatch(*box: float) -> None:
            x, y, width, height = box
            page.picture(x, y, width, height, partial(_background, page, None))

        entry = name.capitalize(), hatch if fill is None else swatch(page, to_hex(*fill))
        groups = groups if len(groups) == 1 else [*groups, ("", [])]
        groups[-1][1].append(entry)
    if marks := dict.fromkeys(mark[2:] for panel in panels for mark in panel.marks):
        groups.append(("Pins", [(name, _dot_sample(page, color)) for name, color in marks]))
    return [NameList(page, *group) for group in groups]


def _dot(page: Page, x: float, y: float, color: str) -> None:
    for size, fill in ((7.0, "black"), (6.0, "white"), (4.4, color)):
        page.line([(x, y)], marker="o", markersize=size, color=fill, markeredgewidth=0)


def _dot_sample(page: Page, color: str) -> Sample:
    return lambda x, y, width, height: _dot(page, x + width / 2, y + height / 2, color)


def _draw_panels(
    page: Page,
    panels: list[Panel],
    layout: _Layout,
    y: float,
    cell: float,
    fill: tuple[int, ...] | None,
) -> float:
    """Draw the maps below their titles, and return the top of the last row of maps."""
    titles = [panel.title for panel in panels]
    if len(titles) > 1:  # for the caption to refer to
        titles = [f"({_letter(at)}) {title}" for at, title in enumerate(titles)]
    longest = max((page.width_of(word) for title in titles for word in title.split()), default=1)
    size, top = float(np.clip(0.99 * TEXT * cell / longest, _SMALLEST_TEXT, TEXT)), y
    heights = [size * LINE_HEIGHT * len(page.wrapped(title, cell, size)) for title in titles]
    for at, panel in enumerate(panels):
        if at % layout.columns == 0:
            top = y + max(heights[at : at + layout.columns]) + 2
            y = top + layout.size(layout.scale)[1] + GAP
        x = at % layout.columns * (cell + GAP)
        page.paragraph(x, top - 2 - heights[at], titles[at], cell, size)
        _draw_panel(page, panel, layout, x, top, fill)
    return top


def _draw_panel(
    page: Page, panel: Panel, layout: _Layout, x: float, y: float, fill: tuple[int, ...] | None
) -> None:
    across, down = layout.scale, layout.scale * layout.aspect
    for rows, columns, left, top in layout.windows():
        paint = partial(_painted, page, panel, rows, columns, fill)
        page.picture(x + left, y + top, len(columns) * across, len(rows) * down, paint)
        for row, column, _, color in panel.marks:
            if row in rows and column in columns:
                place = (column - columns.start + 0.5) * across, (row - rows.start + 0.5) * down
                _dot(page, x + left + place[0], y + top + place[1], color)


def _background(page: Page, fill: tuple[int, ...] | None, height: int, width: int) -> Array:
    picture = np.full((height, width, 4), 255, np.uint8)
    if fill is not None:
        picture.view(np.uint32)[...] = np.array([*fill, 255], np.uint8).view(np.uint32)
        return picture
    period = max(4, round(_HATCH_POINTS * page.dpi / 72))
    for row in range(period):
        picture[row::period, (np.arange(width) + row) % period < period / 4, :3] = _HATCH_GREY
    return picture


def _painted(
    page: Page,
    panel: Panel,
    rows: range,
    columns: range,
    fill: tuple[int, ...] | None,
    height: int,
    width: int,
) -> Array:
    """Return a window of a panel as opaque RGBA bytes. No two pixels are ever averaged."""
    down = rows.start + (np.arange(height) + 0.5) * len(rows) / height
    across = columns.start + (np.arange(width) + 0.5) * len(columns) / width
    picture = _background(page, fill, height, width)
    for part in progress.steps(strips(height, width), "Drawing the figure"):
        for sheet in panel.sheets:
            colors, below = sheet.colors_at(down[part], across), picture[part]
            covered = colors[..., 3] > 0
            if sheet.opacity < 1 or sheet.additive:
                kept = 1.0 if sheet.additive else 1 - sheet.opacity
                blend = below[covered] * kept + colors[covered] * float(sheet.opacity)
                below[covered] = np.rint(blend).clip(0, 255)
            else:
                np.copyto(below.view(np.uint32), colors.view(np.uint32), where=covered[..., None])
    return picture


def _draw_scale(page: Page, ground: Ground, layout: _Layout, y: float) -> tuple[float, float]:
    """Draw the scale bar and the north arrow, and return the x and y at which they end."""
    size = ground.pixel_size()
    room = np.clip(layout.size(layout.scale)[0] / 3, 45, 80)
    pixels, text = scale_bar(size and size[1], room / layout.scale)
    corners = list(product(*((0, side - 1) for side in ground.shape)))
    sizes = [ground.pixel_size(*corner) or (0, 0) for corner in corners]
    if size and not np.allclose(sizes, size, rtol=0.05, atol=0):
        text += " at the centre"
    length = pixels * layout.scale
    page.box(0, y, length, 2.5, "black", "none", 0)
    page.text(0, y + 4 + _LINE / 2, text)
    x = max(length, page.width_of(text)) + 2 * GAP
    if (north := _north(ground, layout.aspect, corners)) is not None:
        centre, sideways = np.array([x + 4, y + 7]), np.array([-north[1], north[0]])
        outline = [(8, 0), (-7, 4), (-3.5, 0), (-7, -4)]
        page.shape([tuple(centre + a * north + b * sideways) for a, b in outline], "black")
        page.text(x + 14, y + 7, "N")
        x += 20 + 2 * GAP
    return x, y + 4 + _LINE


def _north(ground: Ground, aspect: float, corners: list[tuple[int, ...]]) -> Array | None:
    """Return the page's (x, y) towards true north, if that is about the same everywhere."""
    rows, columns = np.array([np.mean(corners, axis=0), *corners]).T
    places = ground.degrees([rows, rows, rows + 0.5], [columns, columns + 0.5, columns])
    if places is None or not np.isfinite(places[1]).all():
        return None
    here, right, below = places[1]
    ways = np.column_stack([right - here, (below - here) / aspect])
    if not (lengths := np.linalg.norm(ways, axis=1, keepdims=True)).all():
        return None
    ways /= lengths
    return np.asarray(ways[0]) if (ways @ ways[0]).min() > math.cos(math.radians(10)) else None
