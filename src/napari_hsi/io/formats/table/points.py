"""Reads a text table of points, with a column for each coordinate and each attribute."""

import re
from pathlib import Path

import numpy as np

from ....model import HsiError, warn
from ...core import limits
from ...core.crs import epsg_wkt
from ...core.rasterize import CLASS_FIELD
from ...core.records import Features, Shape, attribute_text
from ...core.spectra import AXIS_NAME
from ...core.text import decode, read_text
from .cells import Row, split_table

# The names of the x and y columns for each system, the most exact first.
_AXES = {
    "map": ("easting|east|utm(x|e|easting)|mapx", "northing|north|utm(y|n|northing)|mapy"),
    "degrees": ("(decimal)?(lon|long|lng|longitude)", "(decimal)?(lat|latitude)"),
    "pixels": ("col|column|sample|(pixel|image|file)x", "row|line|(pixel|image|file)y"),
    "unknown": ("(point)?x(coord(inate)?)?", "(point)?y(coord(inate)?)?"),
}
_TITLE_ROWS = 20
_SAMPLED_BYTES = 2**14


def _coordinate_columns(labels: list[str]) -> tuple[str, int, int] | None:
    plain = [re.sub(r"[(\[].*|[\W_]", "", label[:80].lower()) for label in labels]
    for system, patterns in _AXES.items():
        x, y = ([c for c, name in enumerate(plain) if re.fullmatch(p, name)] for p in patterns)
        if x and y:
            return system, x[0], y[0]
    return None


def holds_points(path: Path) -> bool:
    """Tell a table of points from a library, whose spectra may have coordinates too."""
    with path.open("rb") as file:
        lines = decode(file.read(_SAMPLED_BYTES)).splitlines()
    for line in lines[:_TITLE_ROWS]:
        labels = [
            cell.strip(' "')
            for cell in re.split(r"[,;\t|]" if re.search(r"[,;\t|]", line) else " +", line)
        ]
        if found := _coordinate_columns(labels):
            spectral = sum(bool(re.search(r"\d\d", label)) for label in labels) > 2
            if spectral or any(map(AXIS_NAME.search, labels)):
                return False
            return found[0] != "unknown" or any(map(CLASS_FIELD.fullmatch, labels))
    return False


def read_points(path: Path) -> Features:
    """Return the points. Rows and columns are counted from 0."""
    rows, separator = split_table(read_text(path, limits.TABLE_BYTES, announce_code_page=True))
    headers = ((top, _coordinate_columns(row.cells)) for top, row in enumerate(rows[:_TITLE_ROWS]))
    top, found = next((pair for pair in headers if pair[1]), (0, None))
    if found is None:
        raise HsiError(
            "The table has no columns of coordinates. Head them x and y, lon and lat, or row and "
            "column; or open the table as a spectral library."
        )
    (system, x, y), header = found, rows[top]
    body = [row for row in rows[top + 1 :] if row.cells != header.cells]
    limits.require_count(len(body), limits.FEATURES, "points")
    for row in body:
        if len(row.cells) > header.width or (separator == " " and row.width < header.width):
            raise HsiError(
                f"Line {row.line} has {len(row.cells)} cells for {header.width} columns. Put text "
                "that contains the separator in quotes."
            )
    if skipped := [row.line for row in body if not (row.has_number(x) and row.has_number(y))]:
        warn(f"Lines without both coordinates, such as line {skipped[0]}, were left out.")
    body = [row for row in body if row.has_number(x) and row.has_number(y)]
    shapes = [
        Shape(number, "points", [np.array([[row.value(x), row.value(y)]], np.float64)])
        for number, row in enumerate(body)
    ]
    if system == "pixels":
        warn("Rows and columns were counted from 0.")
    coordinates = re.compile("|".join(pattern for pair in _AXES.values() for pattern in pair), re.I)
    attributes = {
        label: [_text(row, column) for row in body]
        for column, label in enumerate(header.cells)
        if label and column not in (x, y) and not coordinates.fullmatch(label)
    }
    crs = epsg_wkt(4326) if system == "degrees" else None
    return Features(shapes, attributes, crs, in_pixels=system == "pixels")


def _text(row: Row, column: int) -> str:
    return attribute_text(row.value(column)) if row.has_number(column) else row.cell(column)
