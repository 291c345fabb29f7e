"""Writes libraries and reports as CSV that spreadsheets open safely."""

import codecs
import math
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from tempfile import SpooledTemporaryFile

import numpy as np

from ....engine import progress
from ....model import HsiError, Library, Report
from ....model.report import RegionTable
from ..._registry import writer_for
from ...core.notes import FORMAT_VERSION, KEY, Notes, dump_notes, notes_for, notes_path
from ...storage.staging import Staging

_BUFFER_BYTES = 2**25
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
    """Write the table, the overall figures and the confusion matrix, one below the other.

    Measurements are the table alone, with the rest in a JSON file beside it.
    """
    if report.plain:
        write_rows(files.draft(path), report.full_table())
        about: Notes = {"format_version": FORMAT_VERSION, "kind": "table", "title": report.title}
        about |= {"note": report.note, "summary": report.summary}
        about |= {"history": report.record.summary()} if report.record else {}
        files.draft(notes_path(path)).write_text(dump_notes(about), encoding="ascii")
        return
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


def write_spectra(table: RegionTable, path: Path, files: Staging) -> None:
    """Write the regions' mean spectra as a library."""
    if table.spectra is None:
        raise HsiError("This table has no spectra to save as a library. Save it as CSV.")
    writer_for(Library, path).write(table.spectra, path, files)


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return (
            "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)
        )
    text = _FORMULA.sub("'", value.replace("\0", " "))
    return '"' + text.replace('"', '""') + '"' if re.search('[,;"\t\r\n]', text) else text


def write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with SpooledTemporaryFile(_BUFFER_BYTES, dir=str(path.parent)) as body:
        is_ascii = True
        for row in rows:
            progress.check()
            line = ",".join(map(_cell, row)) + "\r\n"
            is_ascii &= line.isascii()
            body.write(line.encode("utf-8", "replace"))
        body.seek(0)
        with path.open("wb") as file:
            # Excel takes UTF-8 for a legacy code page unless it starts with a byte-order mark.
            file.write(b"" if is_ascii else codecs.BOM_UTF8)
            shutil.copyfileobj(body, file)
