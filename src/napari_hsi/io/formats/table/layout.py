"""Finds the spectra in a table's cells: down the columns, or along the rows."""

import re
from dataclasses import dataclass, field

import numpy as np

from ....model import Array, HsiError, warn
from ...core.limits import TABLE_CELLS, require_count
from ...core.records import Attributes
from ...core.spectra import AXIS_NAME, NUMBER_NAME, WIDTH_NAME, is_nearly_monotonic, spectra_in_rows
from ...core.units import BandPositions, is_band_numbering, units_in
from .axis import axis_column, axis_row, header_row, is_orange_types
from .cells import Row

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
    positions: BandPositions | None
    above: list[Row]
    units: list[str] | None = None
    attributes: Attributes = field(default_factory=dict)
    from_orange: bool = False


def find_layout(rows: list[Row], *, aligned: bool) -> Layout:
    """Return the spectra. `aligned` is False if a missing cell would shift those after it."""
    if not any(row.numbers for row in rows):
        raise HsiError(
            "The text holds no numbers. A library is a table with wavelengths in its first column "
            "or its first row; if this lists the attributes of an ENVI library, open that instead."
        )
    require_count(len(rows) * max(len(row.cells) for row in rows), TABLE_CELLS, "cells")
    _name_first_column(rows)
    down = axis_column(rows)
    across = axis_row(rows)
    if across[0] > down[0]:
        return _in_rows(rows, *across[1:], aligned)
    if down[0][0]:
        return _in_columns(rows, down[1], down[2], aligned)
    return _without_axis(rows, aligned)


def _name_first_column(rows: list[Row]) -> None:
    """Add the cell that R leaves out above its row names."""
    header, *body = rows
    if body and header.width > 1 and all(row.width == header.width + 1 for row in body):
        numbered = all(row.values[0] == number for number, row in enumerate(body, 1))
        if numbered or all(row.values[0] is None for row in body):
            rows[0] = Row(header.line, ["", *header.cells], [np.nan, *header.values], body[0].width)


def _in_columns(rows: list[Row], top: int, axis: int, aligned: bool) -> Layout:
    bottom = max(index for index, row in enumerate(rows) if row.has_number(axis)) + 1
    header = header_row(rows[:top], axis, len(rows[top].cells))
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
    positions = BandPositions(table.pop(axis), units_in(labels[axis]) if labels else "")
    if not np.isfinite(positions.centres).all():
        line = body[int(np.isfinite(positions.centres).argmin())].line
        raise HsiError(f"Line {line} has no wavelength. Add it, or remove the line.")
    for column in list(table):
        label = labels[column] if labels else ""
        if WIDTH_NAME.search(label):
            positions.widths = table.pop(column)
        elif AXIS_NAME.search(label) and np.array_equal(table[column], positions.centres):
            del table[column]
        elif (
            AXIS_NAME.match(label)
            and is_nearly_monotonic(table[column])
            and table[column].min() > 100
        ):
            raise HsiError(
                f"Column {column + 1} holds other wavelengths than column {axis + 1}. Save each "
                "set of wavelengths with its spectra in a file of its own."
            )
        elif is_band_numbering(table[column]) and (column < axis or NUMBER_NAME.search(label)):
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
        [under.cell(column) for column in table] if under else None,
        {row.cell(0): [row.cell(column) for column in table] for row in between if row.cell(0)},
    )


def _labels(header: Row | None, width: int, aligned: bool) -> list[str]:
    if header is None:
        return []
    labels = [header.cells[0].lstrip("#% "), *header.cells[1:]]
    if not aligned and len(labels) != width:
        warn(
            f"Line {header.line} has {len(labels)} words for {width} columns, so the names "
            "were left out. Separate them by commas or tabs."
        )
        return [labels[0], *[""] * (width - 1)]
    if header.width < width:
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


def _in_rows(
    rows: list[Row], top: int, bands: dict[int, float], units: str, aligned: bool
) -> Layout:
    header = rows[top]
    body = [
        row
        for row in rows[top + 1 :]
        if any(map(row.has_number, bands)) and row.cells != header.cells
    ]
    labels, columns = header.cells, list(bands)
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
        mistyped = r"^\D{0,5}\d\d+[.,]?\d*\D{0,3}\d*$|^\W*\d\d|^$|^#|^n/?an?$|^inf"
        unclear = column > columns[0] or re.search(mistyped, label[:80])
        if unclear and column and column < columns[-1] and body[0].has_number(column):
            warn(f"Column {column + 1} has no wavelength above it and was left out.")
        if re.fullmatch("wavelength units?", label):
            units = units or body[0].cell(column)
    positions = BandPositions(np.array(list(bands.values())), units)
    flagged = _orange_class_columns(rows[top + 1 : top + 3], columns)
    names = [row.cell(flagged[0]) for row in body] if flagged else _row_names(body, attributes)
    kept = slice(0, len(body))
    if names and len(names) > 1 and re.fullmatch("(?i)totals?|sum", names[-1]):
        warn(f"The last row, '{names[-1]}', was left out.")
        kept = slice(0, -1)
    if names and len(names[kept]) > 1 and WIDTH_NAME.search(names[0]):
        positions.widths, kept = spectra[0], slice(1, kept.stop)
    fields = {labels[c]: [row.cell(c) for row in body[kept]] for c in attributes if labels[c]}
    return Layout(
        spectra[kept],
        names and names[kept],
        positions,
        rows[:top],
        attributes=fields,
        from_orange=flagged is not None,
    )


def _orange_class_columns(below: list[Row], bands: list[int]) -> list[int] | None:
    """Return the columns that Orange's third header row calls the class; None in other tables."""
    if not is_orange_types(below[0], bands):
        return None
    return [column for column, flag in enumerate(below[-1].cells) if flag == "class"]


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
    in_rows = len(values) == 1 or (width > 1 and spectra_in_rows(values))
    warn(f"Each {'row' if in_rows else 'column'} was taken as a spectrum.")
    return Layout(values if in_rows else values.T, None, None, above)
