"""Finds the spectra in a table's cells: down the columns, or along the rows."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..model import Array, HsiError, warn
from ._cells import Row
from ._limits import TABLE_CELLS, require_count
from ._spectra import AXIS_NAME, NUMBER_NAME, WIDTH_NAME, roughness, runs_one_way
from ._text import to_number
from ._units import Positions, is_numbering, nanometres_per, units_in

_TITLE_ROWS = 2000
# How sure it is that some numbers are the spectral axis.
_NUMBERING, _MICROMETRES, _NANOMETRES, _NAMED = 1, 2, 3, 4
_BAND_LABEL = re.compile(r"(\D{0,20}?)(\d{1,9}(?:[.,]\d{1,20})?)(\D{0,20})")
# The columns that name the spectra, best first.
_NAME_COLUMNS = (
    r"(spectr(a|um) )?names?",
    r"class(es| name)?|materials?|labels?|endmembers?|minerals?",
    r"(sample|material|target) ?(name|id)?|species|spectr(a|um)",
    r".*name",
)


@dataclass
class Layout:
    """Spectra (n, bands) as found, with the rows of text above them."""

    spectra: Array
    names: list[str] | None
    positions: Positions | None
    above: list[Row]
    units: list[str] | None = None


def find_layout(rows: list[Row], *, aligned: bool) -> Layout:
    """Return the spectra. `aligned` is False if a missing cell would shift those after it."""
    if not any(row.numbers for row in rows):
        raise HsiError(
            "The text holds no numbers. A library is a table with wavelengths in its first column "
            "or its first row; if this lists the attributes of an ENVI library, open that instead."
        )
    require_count(len(rows) * max(len(row.cells) for row in rows), TABLE_CELLS, "cells")
    down = _axis_column(rows, 0)
    for column in _axis_choices(rows):
        other = _axis_column(rows, column)
        # A later column must be named as the axis, or follow one that only numbers the rows.
        if other[0] > down[0] and (other[0][0] == _NAMED or down[0][0] == _NUMBERING):
            down = other
    across = _axis_row(rows)
    if across[0] > down[0]:
        return _in_rows(rows, *across[1:], aligned)
    if down[0][0]:
        return _in_columns(rows, down[1], down[2], aligned)
    return _without_axis(rows, aligned)


def _likeness(values: Array, named: bool | None) -> tuple[int, int]:
    """Rank values as a spectral axis, from 0 for none. `named` is False under another name."""
    if len(values) < 2 or not (np.abs(values) < 1e15).all():
        return (0, 0)
    if is_numbering(values) and values.any():
        return (_NUMBERING, len(values))
    if named:
        return (_NAMED, len(values))
    steps = np.abs(np.diff(values))
    step, low, high = np.median(steps), values[values > 0].min(initial=1e15), values.max()
    if not step or low < 0.1 or high > 200 * low:
        return (0, 0)
    even = len(values) > 3 and np.median(np.abs(steps - step)) < 0.1 * step
    one_way = runs_one_way(values) or (even and (np.diff(values) > 0).mean() > 0.7)
    if not one_way or not (even or (named is None and low >= 0.3)):
        return (0, 0)
    return (_NANOMETRES if low >= 100 else _MICROMETRES, len(values))


def _axis_choices(rows: list[Row]) -> list[int]:
    named = (
        column
        for row in rows[:_TITLE_ROWS]
        if row.numbers < len(row.cells) / 2
        for column, cell in enumerate(row.cells)
        if AXIS_NAME.search(cell[:80])
    )
    return list(dict.fromkeys([1, *named]))[:6]


def _axis_column(rows: list[Row], column: int) -> tuple[tuple[int, int], int, int]:
    """Rank one column as the axis, and return the row where its numbers start."""
    for top, row in enumerate(rows[:_TITLE_ROWS]):
        labelled = top > 0 and len(rows[top - 1].cells) > 1 and _names_axis(rows[top - 1], column)
        if row.has_number(column) and (row.numbers > 1 or labelled):
            if row.values[0] is None and (column == 0 or len(row.cells) == 2):
                continue
            header = _header(rows[:top], column, len(row.cells))
            label = header.cell(column) if header else ""
            if column > 0 and AXIS_NAME.search(row.cell(0)):
                continue
            named = None if label.lower() in ("", "x") or NUMBER_NAME.search(label) else False
            named = True if header and _names_axis(header, column) else named
            values = np.array([row.value(column) for row in rows[top:] if row.has_number(column)])
            return _likeness(values, named), top, column
    return (0, 0), 0, column


def _names_axis(row: Row, column: int) -> bool:
    label = row.cell(column)[:80]
    return bool(AXIS_NAME.search(label) or units_in(label)) and not re.search(r"[:=]|\d\d", label)


def _header(above: list[Row], column: int, width: int) -> Row | None:
    """Return the row that names the columns; units or attributes may lie between it and them."""
    for index in range(max(0, len(above) - 10), len(above)):
        row = above[index]
        wide = all(len(later.cells) >= width - 1 for later in above[index + 1 :])
        if wide and _names_axis(row, column) and len(row.cells) >= max(2, width):
            return row
    if above and len(above[-1].cells) > 1 and _names_axis(above[-1], column):
        return above[-1]
    last = above[-1] if above else None
    return last if last and len(last.cells) >= width and not _is_setting(last) else None


def _is_setting(row: Row) -> bool:
    """Tell a line such as 'Gain, 500' or 'Date: today' from column names."""
    keyed = any(cell.endswith((":", "=")) for cell in row.cells[:3])
    return keyed or (len(row.cells) == 2 and row.has_number(1)) or "=" in row.cell(0)


def _in_columns(rows: list[Row], top: int, axis: int, aligned: bool) -> Layout:
    bottom = max(index for index, row in enumerate(rows) if row.has_number(axis)) + 1
    header = _header(rows[:top], axis, len(rows[top].cells))
    between = [row for row in rows[:top] if header and row.line > header.line]
    if skipped := [row for row in between + rows[bottom:] if row.numbers]:
        warn(f"Lines without a wavelength, such as line {skipped[0].line}, were left out.")
    body = [row for row in rows[top:bottom] if not row.cell(0).startswith(("#", "//"))]
    body = [row for row in body if header is None or row.cells != header.cells]
    width = max(len(row.cells) for row in body)
    labels = _labels(header, width, aligned)
    columns = [c for c in range(max(width, len(labels))) if c == axis or _is_numeric(body, c)]
    for column, label in enumerate(labels):
        if label and all(row.cell(column) == "" for row in body):
            warn(f"The column '{label[:40]}' is empty and was left out.")
    table = dict(zip(columns, _numbers(body, columns, aligned).T, strict=True))
    positions = Positions(table.pop(axis), units_in(labels[axis]) if labels else "")
    if not np.isfinite(positions.centres).all():
        line = body[int(np.isfinite(positions.centres).argmin())].line
        raise HsiError(f"Line {line} has no wavelength. Add it, or remove the line.")
    for column in list(table):
        label = labels[column] if labels else ""
        if WIDTH_NAME.search(label):
            positions.widths = table.pop(column)
        elif AXIS_NAME.search(label) and np.array_equal(table[column], positions.centres):
            del table[column]
        elif AXIS_NAME.match(label) and runs_one_way(table[column]) and table[column].min() > 100:
            raise HsiError(
                f"Column {column + 1} holds other wavelengths than column {axis + 1}. Save each "
                "set of wavelengths with its spectra in a file of its own."
            )
        elif is_numbering(table[column]) and (column < axis or NUMBER_NAME.search(label)):
            del table[column]
    if not table:
        raise HsiError("The table has wavelengths but no spectra. Choose another file.")
    under = rows[top - 1] if header not in (None, rows[top - 1]) else None
    if under is not None:
        positions.units = positions.units or units_in(under.cell(axis))
    return Layout(
        np.array(list(table.values())),
        [labels[column] for column in table] if labels else None,
        positions,
        rows[:top],
        under and [under.cell(column) for column in table],
    )


def _labels(header: Row | None, width: int, aligned: bool) -> list[str]:
    if header is None:
        return []
    labels = [header.cells[0].lstrip("#% "), *header.cells[1:]]
    if not aligned:  # a unit in brackets belongs to the word before it
        joined = re.sub(r"\n(?=[(\[%])", " ", "\n".join(filter(None, labels)))
        labels = joined.split("\n")
        if len(labels) != width:
            warn(
                f"Line {header.line} has {len(labels)} words for {width} columns, so the names "
                "were left out. Separate them by commas or tabs."
            )
            return [" ".join(labels[:2]), *[""] * (width - 1)]
    if len(labels) < width - 1:
        raise HsiError(
            f"Line {header.line} names {len(labels)} columns but the rows below have {width}. "
            "Name each column; if commas are also decimal marks, separate cells by semicolons."
        )
    return labels + [""] * (width - len(labels))


def _is_numeric(body: list[Row], column: int) -> bool:
    """Tell a column of numbers from an empty one and from one of remarks."""
    numbers = sum(row.has_number(column) for row in body)
    return numbers > 0 and numbers >= sum(row.value(column) is None for row in body)


def _numbers(body: list[Row], columns: list[int], aligned: bool) -> Array:
    for row in body:
        if not aligned and len(row.cells) != len(body[0].cells):
            raise HsiError(
                f"Line {row.line} has {len(row.cells)} cells but line {body[0].line} has "
                f"{len(body[0].cells)}. Write NaN for a missing value."
            )
        for column in columns:
            if row.value(column) is None:
                raise HsiError(
                    f"Line {row.line} holds '{row.cell(column)[:40]}' in column {column + 1}, "
                    "where a number belongs. Correct it, or leave the cell empty."
                )
    return np.array([[row.value(column) for column in columns] for row in body], np.float64)


def _axis_row(rows: list[Row]) -> tuple[tuple[int, int], int, dict[int, float], str]:
    """Find the first row of band labels such as 400, '400 nm' or X400, and rank it as the axis."""
    for top, row in enumerate(rows[: min(_TITLE_ROWS, len(rows) - 1)]):
        styles: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
        for column, (cell, value) in enumerate(zip(row.cells, row.values, strict=True)):
            if value is not None and row.has_number(column):
                styles["", ""][column] = value
            elif match := _BAND_LABEL.fullmatch(cell):
                styles[match[1], match[3]][column] = to_number(match[2]) or 0.0
        style, bands = max(styles.items(), key=lambda item: len(item[1]), default=(("", ""), {}))
        if len(bands) < 2 or not any(rows[top + 1].has_number(column) for column in bands):
            continue
        if style != ("", "") and len(bands) < len(row.cells) / 3:
            continue
        label = " ".join((row.cell(min(bands) - 1) if min(bands) else "", *style))
        stated = AXIS_NAME.search(label) or nanometres_per(style[1].strip(" _()[]"))
        values = np.array(list(bands.values()))
        named = (
            True if stated and runs_one_way(values) and rows[top + 1].values[0] is None else None
        )
        rank = _likeness(values, named)
        if style != ("", "") and rank[0] == _NUMBERING and not re.match("(?i)b|ch|[xvw]", style[0]):
            continue  # names such as Sample 1, Sample 2
        if rank[0] or row.numbers == len(row.cells):
            return rank, top, bands, units_in(label)
        if style == ("", "") and len(row.cells) <= len(rows[top + 1].cells):
            break
    return (0, 0), 0, {}, ""


def _in_rows(
    rows: list[Row], top: int, bands: dict[int, float], units: str, aligned: bool
) -> Layout:
    header = rows[top]
    body = [
        row
        for row in rows[top + 1 :]
        if any(map(row.has_number, bands)) and row.cells != header.cells
    ]
    # Some programs leave out the cell above the names.
    shift = int(min(bands) == 0 and all(row.values[0] is None for row in body))
    labels, columns = [""] * shift + header.cells, [column + shift for column in bands]
    for row in body:
        if columns[-1] == len(labels) - 1 and row.has_number(len(labels)):
            raise HsiError(
                f"Line {row.line} has more cells than the wavelengths in line {header.line}. "
                "Put names that contain the separator in quotes."
            )
    spectra = _numbers(body, columns, aligned)
    attributes = {
        c: labels[c].lower().replace("_", " ") for c in sorted({*range(len(labels))} - {*columns})
    }
    for column, label in attributes.items():
        unclear = column > columns[0] or re.search(r"\d\d|^$|^#|^n/?an?$|^inf", label)
        if unclear and column and column < columns[-1] and body[0].has_number(column):
            warn(f"Column {column + 1} has no wavelength above it and was left out.")
        if re.fullmatch("wavelength units?", label):
            units = units or body[0].cell(column)
    positions = Positions(np.array(list(bands.values())), units)
    names = _row_names(body, attributes)
    if names and len(names) > 1 and re.fullmatch("(?i)totals?|sum", names[-1]):
        warn(f"The last row, '{names[-1]}', was left out.")
        spectra, names = spectra[:-1], names[:-1]
    if names and len(names) > 1 and WIDTH_NAME.search(names[0]):
        positions.widths, spectra, names = spectra[0], spectra[1:], names[1:]
    return Layout(spectra, names, positions, rows[:top])


def _row_names(body: list[Row], attributes: dict[int, str]) -> list[str] | None:
    choices = [
        c for p in _NAME_COLUMNS for c, label in attributes.items() if re.fullmatch(p, label)
    ]
    choices += [column for column in attributes if body[0].value(column) is None]
    choices += attributes
    return [row.cell(choices[0]) for row in body] if choices else None


def _without_axis(rows: list[Row], aligned: bool) -> Layout:
    """Read a table that has no wavelengths, going by where its names are."""
    width = max(len(row.cells) for row in rows if row.numbers)
    filled = [index for index, row in enumerate(rows) if row.numbers > (width - 1) / 2]
    if len(filled) == 0 or max(len(filled), rows[filled[0]].numbers) < 2:
        raise HsiError(
            "The text holds no table of spectra. A library has wavelengths in its first column "
            "or its first row, and a spectrum in each other one."
        )
    body, above = rows[filled[0] : filled[-1] + 1], rows[: filled[0]]
    columns = [column for column in range(width) if _is_numeric(body, column)]
    values = _numbers(body, columns, aligned)
    warn("No wavelengths were found, so the library only fits a cube with the same bands.")
    if columns and columns[0] > 0:
        return Layout(values, [row.cell(0) for row in body], None, above)
    if above and (width == 1 or len(above[-1].cells) == width):
        header = above[-1].cells
        names = [" ".join(header)] if width == 1 else [header[column] for column in columns]
        return Layout(values.T, names, None, above)
    in_rows = len(values) == 1 or (width > 1 and roughness(values, 1) < roughness(values, 0))
    warn(f"Each {'row' if in_rows else 'column'} was taken as a spectrum.")
    return Layout(values if in_rows else values.T, None, None, above)
