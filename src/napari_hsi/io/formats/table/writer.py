"""Writes libraries and reports as CSV that spreadsheets open safely."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ....model import Library, Report
from ...core.notes import FORMAT_VERSION, KEY, dump_notes, notes_for, notes_path
from ...storage.staging import Staging

# Where a formula could start: at the start of a cell, also as a spreadsheet that splits at
# semicolons or tabs sees it.
_FORMULA = re.compile(r"^(?=[\t\r])|(?:^|(?<=[;\t])|(?<=[\r\n])(?=.*[;\t]))(?=['\"]*\s*[=+\-@])")


def write_library(library: Library, path: Path, files: Staging) -> None:
    """Write one column for each spectrum; colours and history go in a JSON file beside it."""
    label, positions = library.axis
    columns = {label: positions} | ({} if library.fwhm is None else {"FWHM (nm)": library.fwhm})
    table = np.vstack([*columns.values(), library.spectra]).T
    write_rows(files.draft(path), [[*columns, *library.names], *table.tolist()])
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
        rows += [[], [KEY, dump_notes(notes).replace(";", r"\u003b")]]
    write_rows(files.draft(path), rows)


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return (
            "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)
        )
    text = _FORMULA.sub("'", value.replace("\0", " "))
    return '"' + text.replace('"', '""') + '"' if re.search('[,;"\t\r\n]', text) else text


def write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    text = "".join(",".join(map(_cell, row)) + "\r\n" for row in rows)
    # Excel takes UTF-8 for a legacy code page unless it starts with a byte-order mark.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))
