"""Writes libraries and reports as CSV that spreadsheets open safely."""

import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ....model import Library, Report
from ...core.notes import FORMAT_VERSION, KEY, dump_notes, notes_for, notes_path
from ...storage.staging import Staging

_FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")


def write_library(library: Library, path: Path, files: Staging) -> None:
    """Write one column for each spectrum; colours and history go in a JSON file beside it."""
    label, positions = library.axis
    columns = {label: positions} | ({} if library.fwhm is None else {"FWHM (nm)": library.fwhm})
    table = np.vstack([*columns.values(), library.spectra]).T
    _write_rows(files.draft(path), [[*columns, *library.names], *table.tolist()])
    files.draft(notes_path(path)).write_text(dump_notes(notes_for(library)), encoding="ascii")


def write_report(report: Report, path: Path, files: Staging) -> None:
    """Write the table, the overall figures and the confusion matrix, one below the other."""
    rows: list[Iterable[object]] = [[report.title], *([[report.note]] if report.note else [])]
    rows += [[], *report.summary.items()]
    if report.rows:
        rows += [[], report.columns, *report.rows]
    if report.confusion is not None:
        rows += [[], ["Reference (down), mapped (across)", *report.confusion_columns]]
        counts = zip(report.confusion_rows, report.confusion.tolist(), strict=True)
        rows += [[name, *row] for name, row in counts]
    if report.record is not None:
        notes = {"format_version": FORMAT_VERSION, "history": report.record.summary()}
        rows += [[], [KEY, dump_notes(notes)]]
    _write_rows(files.draft(path), rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return ("'" if _FORMULA.match(value) else "") + value.replace("\0", " ")
    return "" if isinstance(value, float) and math.isnan(value) else value


def _write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    cells = [list(map(_cell, row)) for row in rows]
    plain = all(cell.isascii() for row in cells for cell in row if isinstance(cell, str))
    # Excel takes UTF-8 for a legacy code page unless it starts with a byte-order mark.
    encoding = "utf-8" if plain else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file).writerows(cells)
