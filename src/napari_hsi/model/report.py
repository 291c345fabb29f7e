"""A table of scores or measurements."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field

from .arrays import Array
from .errors import HsiError
from .labels import LabelMap
from .library import Library
from .record import Record

Cell = str | int | float


@dataclass(eq=False)
class Report:
    """Overall figures and a table with a row for each class or material.

    Attributes
    ----------
    title : str
    summary : dict of str to number or str
        The overall figures; `report["name"]` reads one.
    columns : list of str
    rows : list of lists
    note : str
        What the figures were measured against.
    confusion : ndarray or None
        Pixel counts, with reference classes down and predicted classes across.
    confusion_rows, confusion_columns : list of str
        The class names along each axis of `confusion`.
    pairs : dict of int to int or None
        For scores against reference classes, the map's class that each was paired with: 0 for
        none, and None if it was left out.
    plain : bool
        It holds measurements. Its CSV file is then the table alone, for other programs to read.

    Examples
    --------
    >>> report = hsi.Report("Cover", summary={"Pixels": 8}, columns=["Class"], rows=[["Water"]])
    >>> report["Pixels"]
    8
    """

    title: str
    _: KW_ONLY
    summary: dict[str, Cell] = field(default_factory=dict)
    columns: list[str] = field(default_factory=list)
    rows: list[list[Cell]] = field(default_factory=list)
    note: str = ""
    confusion: Array | None = None
    confusion_rows: list[str] = field(default_factory=list)
    confusion_columns: list[str] = field(default_factory=list)
    pairs: dict[int, int | None] = field(default_factory=dict)
    plain: bool = False
    record: Record | None = None

    def __getitem__(self, name: str) -> Cell:
        return self.summary[name]

    def column(self, name: str) -> list[Cell]:
        """Return the cells under a heading."""
        if name not in self.columns:
            raise HsiError(f"There is no column '{name}'; there are {', '.join(self.columns)}.")
        at = self.columns.index(name)
        return [row[at] for row in self.rows]

    def full_table(self) -> Iterator[list[Cell]]:
        """Yield the headings and then each row, with any columns that are too many to show."""
        yield list(self.columns)
        yield from self.rows

    def __str__(self) -> str:
        lines = [self.title, self.note]
        lines += [f"{name}: {format_cell(value)}" for name, value in self.summary.items()]
        table = [self.columns, *([format_cell(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join(filter(None, lines))


@dataclass(eq=False, kw_only=True)
class RegionTable(Report):
    """A report with a row for each class, object or polygon, which knows where each lies.

    Attributes
    ----------
    regions : LabelMap
        Each row's pixels hold its "ID".
    spectra, spread : Library or None
        Each row's mean spectrum and its standard deviation.
    """

    regions: LabelMap
    spectra: Library | None = None
    spread: Library | None = None
    plain: bool = True

    def full_table(self) -> Iterator[list[Cell]]:
        """Yield the headings and then each row, with its mean and spread in each band."""
        if self.spectra is None or self.spread is None:
            yield from super().full_table()
            return
        label, positions = self.spectra.axis
        bands = [f"{position:.10g}" for position in positions.tolist()]
        if len(set(bands)) < len(bands) or label == "Band":
            bands = [f"band {number}" for number in range(1, len(bands) + 1)]
        elif self.spectra.wavelengths is not None:
            bands = [f"{band} nm" for band in bands]
        yield [*self.columns, *(f"{kind} at {band}" for kind in ("Mean", "SD") for band in bands)]
        for row, *spectra in zip(self.rows, self.spectra.spectra, self.spread.spectra, strict=True):
            yield [*row, *(value for spectrum in spectra for value in spectrum.tolist())]


def format_cell(cell: Cell) -> str:
    """Show a number to four significant digits, and a large one in full."""
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.0f}" if 9999 < abs(cell) < 1e12 else f"{cell:.4g}"
