"""Reads the attribute table that lies beside an ENVI spectral library."""

import csv
import io
import itertools
from pathlib import Path

from ....model import warn
from ...core.errors import opening, parsing
from ...core.limits import TABLE_BYTES
from ...core.records import Attributes
from ...core.text import read_text
from ..envi.header import normal_key, safe_name

_TITLE_ROWS = 20
_KEYS = ("spectra names", "spectra name", "spectrum name", "name", "names")


def attributes_beside(library: Path, names: list[str]) -> Attributes:
    """Return the fields of x.csv for the spectra of x.sli, joined on their names."""
    table = next(filter(Path.is_file, map(library.with_suffix, (".csv", ".CSV"))), None)
    if table is None:
        return {}
    with opening(table), parsing("a table"):
        found = _keyed_rows(read_text(table, TABLE_BYTES, announce_code_page=True))
        if found is None:
            return {}
        header, key, rows = found
        wanted, listed = list(map(safe_name, names)), [safe_name(row[key]) for row in rows]
        if listed != wanted:  # in the same order, names may repeat
            rows = _joined(wanted, listed, rows, len(header))
    return {name: [row[c] for row in rows] for c, name in enumerate(header) if name and c != key}


def _keyed_rows(text: str) -> tuple[list[str], int, list[list[str]]] | None:
    """Return the header, the column of names and the rows, whichever the separator."""
    for separator in ",;\t|":
        lines = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = ([cell.strip() for cell in line] for line in lines if any(map(str.strip, line)))
        for header in itertools.islice(rows, _TITLE_ROWS):
            labels = list(map(normal_key, header))
            if len(header) > 1 and (keys := [labels.index(key) for key in _KEYS if key in labels]):
                body = [row + [""] * (len(header) - len(row)) for row in rows if row != header]
                if any(any(row[len(header) :]) for row in body):
                    raise ValueError("a row has more cells than the header")
                return header, keys[0], body
    return None


def _joined(
    wanted: list[str], listed: list[str], rows: list[list[str]], width: int
) -> list[list[str]]:
    by_name: dict[str, list[str]] = {}
    blank = [""] * width
    for name, row in zip(listed, rows, strict=True):
        by_name[name] = row if by_name.get(name, row) == row else blank
    joined = [by_name.get(name, blank) for name in wanted]
    if unmatched := joined.count(blank):
        warn(f"{unmatched} spectra have no row in the table, or several that differ.")
    return joined
