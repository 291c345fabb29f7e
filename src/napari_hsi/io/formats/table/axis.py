"""Finds the row or column of a table that is most likely the spectral axis."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ....model import Array
from ...core.spectra import AXIS_NAME, NUMBER_NAME, WIDTH_NAME, is_nearly_monotonic
from ...core.text import to_number
from ...core.units import is_band_numbering, nanometres_per, units_in
from .cells import Row

_TITLE_ROWS = 2000
# The kinds of evidence for a spectral axis, from the weakest to the strongest.
_NUMBERING, _MICROMETRES, _NANOMETRES, _NAMED = 1, 2, 3, 4
_BAND_LABEL = re.compile(r"(\D{0,20}?)(\d{1,9}(?:[.,]\d{1,20})?)(\D{0,20})")

# The kind of axis from the list above, or 0 for none, and then its length.
Rank = tuple[int, int]


def axis_column(rows: list[Row]) -> tuple[Rank, int, int]:
    """Return the rank, first row and index of the column that is most like the axis."""
    down = _axis_column(rows, 0)
    for column in _axis_candidates(rows):
        other = _axis_column(rows, column)
        # A later column must be named as the axis, or follow one that only numbers the rows.
        if other[0] > down[0] and (other[0][0] == _NAMED or down[0][0] == _NUMBERING):
            down = other
    return down


def axis_row(rows: list[Row]) -> tuple[Rank, int, dict[int, float], str]:
    """Find the first row of band labels such as 400, '400 nm' or X400, and rank it as the axis."""
    for top, row in enumerate(rows[: min(_TITLE_ROWS, len(rows) - 1)]):
        styles: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
        for column, (cell, value) in enumerate(zip(row.cells, row.values, strict=True)):
            if value is not None and row.has_number(column):
                styles["", ""][column] = value
            elif match := _BAND_LABEL.fullmatch(cell):
                styles[match[1], match[3]][column] = to_number(match[2]) or 0.0
        style, bands = max(styles.items(), key=lambda item: len(item[1]), default=(("", ""), {}))
        below = rows[top + 1 : top + (4 if bands and is_orange_types(rows[top + 1], bands) else 2)]
        if len(bands) < 2 or not any(below[-1].has_number(column) for column in bands):
            continue
        if style != ("", "") and len(bands) < len(row.cells) / 3:
            continue
        if style == ("", "") and top and _is_record(row, rows[top - 1], bands):
            break
        label = " ".join((row.cell(min(bands) - 1) if min(bands) else "", *style))
        stated = AXIS_NAME.search(label) or nanometres_per(style[1].strip(" _()[]"))
        values = np.array(list(bands.values()))
        named = (
            True
            if stated and is_nearly_monotonic(values) and rows[top + 1].values[0] is None
            else None
        )
        rank = _axis_rank(values, named)
        if style != ("", "") and rank[0] == _NUMBERING and not re.match("(?i)b|ch|[xvw]", style[0]):
            continue  # names such as Sample 1, Sample 2
        if rank[0] or row.numbers == len(row.cells):
            return rank, top, bands, units_in(label)
        if style == ("", "") and len(row.cells) <= len(rows[top + 1].cells):
            break
    return (0, 0), 0, {}, ""


def _is_record(row: Row, above: Row, bands: dict[int, float]) -> bool:
    """Tell a row that is mostly text, with a few measurements under names of their own."""
    names = {re.sub(r"\d", "", above.cell(column)) for column in bands} - {""}
    return not above.numbers and len(names) == len(bands) < len(row.cells) / 2


def is_orange_types(row: Row, bands: Iterable[int]) -> bool:
    """Tell the second of Orange's three header rows, which calls each band continuous."""
    return all(row.cell(column) in ("c", "continuous") for column in bands)


def _axis_rank(values: Array, named: bool | None) -> Rank:
    """Rank values as a spectral axis, from 0 for none. `named` is False under another name."""
    if len(values) < 2 or not (np.abs(values) < 1e15).all():
        return (0, 0)
    if is_band_numbering(values) and values.any():
        return (_NUMBERING, len(values))
    if named:
        return (_NAMED, len(values))
    steps = np.abs(np.diff(values))
    step, low, high = np.median(steps), values[values > 0].min(initial=1e15), values.max()
    if not step or low < 0.1 or high > 200 * low:
        return (0, 0)
    even = len(values) > 3 and np.median(np.abs(steps - step)) < 0.1 * step
    monotonic = is_nearly_monotonic(values) or (even and (np.diff(values) > 0).mean() > 0.7)
    if not monotonic or not (even or (named is None and low >= 0.3)):
        return (0, 0)
    return (_NANOMETRES if low >= 100 else _MICROMETRES, len(values))


def _axis_candidates(rows: list[Row]) -> list[int]:
    named = (
        column
        for row in rows[:_TITLE_ROWS]
        if row.numbers < len(row.cells) / 2
        for column, cell in enumerate(row.cells)
        if AXIS_NAME.search(cell[:80])
    )
    return list(dict.fromkeys([1, *named]))[:6]


def _axis_column(rows: list[Row], column: int) -> tuple[Rank, int, int]:
    """Rank one column as the axis, and return the row where its numbers start."""
    for top, row in enumerate(rows[:_TITLE_ROWS]):
        labelled = top > 0 and len(rows[top - 1].cells) > 1 and _names_axis(rows[top - 1], column)
        if row.has_number(column) and (row.numbers > 1 or labelled):
            if row.values[0] is None and (column == 0 or len(row.cells) == 2):
                continue
            header = header_row(rows[:top], column, len(row.cells))
            label = header.cell(column) if header else ""
            if column > 0 and AXIS_NAME.search(row.cell(0)):
                continue
            named = None if label.lower() in ("", "x") or NUMBER_NAME.search(label) else False
            named = True if header and _names_axis(header, column) else named
            if header and header.width > row.width and len(header.cells) > len(row.cells):
                # The words do not line up with the columns, so only the numbers can tell.
                named = (named or None) if column == 0 else False
            values = np.array([row.value(column) for row in rows[top:] if row.has_number(column)])
            return _axis_rank(values, named), top, column
    return (0, 0), 0, column


def _names_axis(row: Row, column: int) -> bool:
    label = row.cell(column)[:80]
    named = AXIS_NAME.search(label) or (units_in(label) and "/" not in label)
    return (
        bool(named)
        and not WIDTH_NAME.search(label)
        and not re.search(r"[:=]|\d\d", label)
        and not _is_setting(row)
    )


def header_row(above: list[Row], column: int, width: int) -> Row | None:
    """Return the row that names the columns; units or attributes may lie between it and them."""
    for index in range(max(0, len(above) - 10), len(above)):
        row = above[index]
        wide = all(len(later.cells) >= width - 1 for later in above[index + 1 :])
        if wide and _names_axis(row, column) and len(row.cells) >= max(2, width):
            return row
    if above and len(above[-1].cells) > 1 and _names_axis(above[-1], column):
        return above[-1]
    last = above[-1] if above else None
    return last if last and last.width >= width and not _is_setting(last) else None


def _is_setting(row: Row) -> bool:
    """Tell a line such as 'Gain, 500' or 'Date: today' from column names."""
    keyed = any(cell.endswith((":", "=")) for cell in row.cells[:3])
    return keyed or (len(row.cells) == 2 and row.has_number(1)) or "=" in row.cell(0)
