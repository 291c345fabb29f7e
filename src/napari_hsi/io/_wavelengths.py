"""Reads a cube's wavelengths from another file."""

from pathlib import Path

import numpy as np

from ..model import Array, HsiError
from ._registry import adapted, identify
from .arrays.attributes import find_positions
from .core.limits import TABLE_BYTES
from .core.raster import Raster
from .core.records import Records
from .core.spectra import AXIS_NAME, WIDTH_NAME, is_nearly_monotonic
from .core.text import read_text
from .core.units import BandPositions, is_band_numbering, positions_in_names, units_in
from .formats import table
from .formats.envi.header import read_header
from .formats.envi.reader import positions_of
from .formats.table.cells import split_table


def read_wavelengths(path: Path, bands: int) -> BandPositions:
    """Return `bands` positions from a list, a table, a header, a library or an image."""
    if path.suffix.lower() == ".hdr":  # its data may be missing
        header = read_header(path)
        positions = positions_of(header, bands) or positions_in_names(header.names("band names"))
    elif isinstance(found := adapted(identify(path).read(path)), Records):
        if identify(path) is table.FORMAT:
            positions = _from_text(path, bands)
        else:
            centres = found.spectra().library.wavelengths if found.spectra else None
            positions = None if centres is None else BandPositions(centres, "nm")
    elif isinstance(found, Raster):
        positions = found.positions or positions_in_names(found.band_names)
    else:
        variables = list(found.variables.values())
        positions = find_positions(found, variables[0], bands) if variables else None
        if positions is None and len(variables) == 1 and variables[0].size == bands:
            positions = BandPositions(variables[0].load().real.ravel())
    if positions is None or len(positions.centres) != bands:
        raise HsiError(
            f"The file does not list {bands} wavelengths. Give one for each of the cube's bands."
        )
    return positions


def _from_text(path: Path, bands: int) -> BandPositions | None:
    rows, _ = split_table(read_text(path, TABLE_BYTES))
    body = [row for row in rows if row.numbers][-bands - 1 :]
    above = [row for row in rows if body and not row.numbers and row.line < body[-1].line][-3:]
    titled = [row for row in above if len(row.cells) > 1 and any(map(AXIS_NAME.search, row.cells))]
    header = titled[0] if titled else above[-1] if above else None  # units may lie below it
    columns: dict[int, Array] = {}
    for column in range(min(20, max((len(row.cells) for row in body), default=0))):
        values = np.array([row.value(column) for row in rows if row.has_number(column)])
        label = header.cell(column) if header else ""
        if AXIS_NAME.search(label) and not WIDTH_NAME.search(label) and 1 < len(values) != bands:
            raise HsiError(
                f"The column '{label[:40]}' lists {len(values)} wavelengths for {bands} bands. "
                "Give one for each band, without empty cells."
            )
        if len(values) == bands and not is_band_numbering(values):
            columns[column] = values
    labels = {column: header.cell(column) if header else "" for column in columns}
    usable = [column for column in columns if not WIDTH_NAME.search(labels[column])]
    named = [column for column in usable if AXIS_NAME.search(labels[column])]
    ordered = [column for column in usable if is_nearly_monotonic(columns[column])]
    for column in (named or ordered or (usable if len(usable) == 1 else []))[:1]:
        widths = next((columns[c] for c in columns if WIDTH_NAME.search(labels[c])), None)
        units = units_in(labels[column]) or units_in(above[-1].cell(column) if above else "")
        return BandPositions(columns[column], units, widths)
    if any(map(WIDTH_NAME.search, labels.values())):
        return None
    # One row, or a list that runs over several lines.
    for some in (*([row] for row in rows[:50]), rows):
        numbers = [row.value(c) for row in some for c in range(len(row.cells)) if row.has_number(c)]
        if len(numbers) == bands and is_nearly_monotonic(np.array(numbers)):
            return BandPositions(np.array(numbers), units_in(rows[0].cell(0)))
    return None
