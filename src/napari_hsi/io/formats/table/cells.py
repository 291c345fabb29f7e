"""Splits a text table into cells, whatever its separator and decimal mark."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....engine import progress
from ....model import HsiError, warn
from ...core.limits import TABLE_CELLS, require_count
from ...core.text import to_number

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLED_CHARACTERS = 200_000
_MISSING = {
    "", "na", "n/a", "n.a.", "#n/a", "#nv", "nan", "null", "none", "missing", "-", "--", "?", ".",
    "\u2013", "\u2014", "#div/0!", "#value!", "#num!",
}  # fmt: skip
# Text in quotes, or a word with any unit in brackets after it.
_WORD = re.compile(r'"((?:[^"]|""){0,2000})"(?=\s|$)|(\S+(?: [(\[%]\S*)?)')
_DIGIT_SPACE = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark} '\u2019]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (",.", ".,")
}


@dataclass
class Row:
    """A line that is not blank. `values` has NaN for an empty cell and None for text.

    `width` also counts the empty cells at the end, which `cells` leaves out.
    """

    line: int
    cells: list[str]
    values: list[float | None]
    width: int

    def cell(self, column: int) -> str:
        """Return a cell's text, also past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    def value(self, column: int) -> float | None:
        """Return a cell's value, also past the end of the row."""
        return self.values[column] if column < len(self.values) else math.nan

    def has_number(self, column: int) -> bool:
        """Tell whether a cell holds a number."""
        return _is_number(self.value(column))

    @property
    def numbers(self) -> int:
        """How many cells hold a number."""
        return sum(map(_is_number, self.values))


def _is_number(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def split_table(text: str) -> tuple[list[Row], str]:
    """Return the rows and the separator, which is ' ' for any run of white space."""
    declared = re.match(r'\s*"?sep=(.)"?\n', text, re.I)
    if declared and declared[1] in _SEPARATORS:
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        sample = text[-_SAMPLED_CHARACTERS:]
        separator = max(_SEPARATORS, key=lambda separator: _separator_score(sample, separator))
        pairs = re.findall(r"^(\d+),\d+$", sample, re.M)
        if len(pairs) >= sample.count(",") and len(set(pairs)) < 0.9 * len(pairs):
            separator = ";"  # one column with decimal commas
    if separator != " ":  # refuse a huge table before the slow work of splitting it
        require_count(text.count(separator), TABLE_CELLS, "or more cells")
    elif len(text) > 2 * TABLE_CELLS:
        blank = np.frombuffer(text.encode(errors="replace"), np.uint8) <= ord(" ")
        require_count(int(np.count_nonzero(blank[1:] > blank[:-1])), TABLE_CELLS, "cells")
    try:
        lines = list(_split(text, separator))
    except csv.Error as error:
        raise HsiError(
            f"The table cannot be read ({error}). Look for an unclosed quote."
        ) from error
    grouping = _thousands_mark([cells for _, cells in lines])
    rows = []
    for line, cells in lines:
        progress.check()
        width = len(cells)
        while not cells[-1]:
            cells.pop()
        rows.append(Row(line, cells, [_value(cell, grouping) for cell in cells], width))
    return rows, separator


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        for number, line in enumerate(text.split("\n"), 1):
            words = _WORD.findall(re.sub(r"^\s*(#+|[;%!]|//)\s+", "#", line).rstrip())
            cells = [bare or quoted.replace('""', '"') for quoted, bare in words]
            if any(cells):
                yield number, cells
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells


def _separator_score(sample: str, separator: str) -> float:
    """Score a separator by how many cells parse as numbers, less those that do not."""
    lines = sample.rstrip().split("\n")[-60:]
    if separator == " ":  # between tabs, a space may only group thousands
        lines = [_DIGIT_SPACE.sub("", line) if "\t" in line else line for line in lines]
    try:
        rows = [cells for line in lines for _, cells in _split(line, separator)]
    except csv.Error:
        return -math.inf
    score = 0.0
    for cells in rows:
        values = [_value(cell, ",") if _value(cell) is None else 0.0 for cell in cells if cell]
        texts = values.count(None)
        numbers = len(values) - texts
        # Only lines of data count: no titles, and no sentences with a few numbers in them.
        if numbers and (separator != " " or texts <= max(1, numbers / 4)):
            score += max(0.5, numbers - 0.01 * texts)
    return score


def _value(cell: str, grouping: str = "") -> float | None:
    if grouping and _GROUPED[grouping].fullmatch(cell):
        cell = re.sub(f"[{grouping} '\u2019]", "", cell)
    number = to_number(cell)
    if number is not None:
        return number if math.isfinite(number) else math.nan
    if cell.lower() in _MISSING:
        return math.nan
    if wrapped := re.fullmatch(r'="(.{1,40})"', cell):  # Excel's way to keep a number as text
        return to_number(wrapped[1])
    if cell.endswith("%") and (number := to_number(cell[:-1])) is not None:
        return number / 100
    for mark, pattern in _GROUPED.items():  # with both marks, or spaces, there is no doubt
        if pattern.fullmatch(cell):
            return to_number(re.sub(f"[{mark} '\u2019]", "", cell))
    return (
        to_number(cell.upper().replace("D", "E"))
        if re.fullmatch(r"[-+.\d]+[dD][-+]\d+", cell)
        else None
    )


def _thousands_mark(rows: list[list[str]]) -> str:
    """Tell from the other cells whether the comma in 1,234 or the point in 1.234 groups digits."""
    decimal = dict.fromkeys(",.", False)
    doubtful = dict.fromkeys(",.", "")
    whole = False
    step = 1 + sum(map(len, rows)) // 100_000
    for cell in (cell for cells in rows[::step] if len(cells) > 1 for cell in cells[1:]):
        if match := re.fullmatch(r"[+-]?([\d.,]{0,30}?)([.,])(\d+)(e[+-]?\d+)?", cell, re.I):
            if re.fullmatch(r"[1-9]\d{0,2}", match[1]) and len(match[3]) == 3 and not match[4]:
                doubtful[match[2]] = cell
            else:
                decimal[match[2]] = True
        else:
            whole |= cell.isdigit() and len(cell) == 3
    for mark, other in (",.", ".,"):
        if decimal[other] and not decimal[mark]:
            return mark
    if doubtful[","] and not decimal[","] and whole:
        warn(
            f"The comma in '{doubtful[',']}' was taken to group thousands. If it is a decimal "
            "mark, save the table with decimal points."
        )
        return ","
    return ""
