"""A table of scores."""

from dataclasses import KW_ONLY, dataclass, field

from .arrays import Array
from .errors import HsiError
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
    record: Record | None = None

    def __getitem__(self, name: str) -> Cell:
        return self.summary[name]

    def column(self, name: str) -> list[Cell]:
        """Return the cells under a heading."""
        if name not in self.columns:
            raise HsiError(f"There is no column '{name}'; there are {', '.join(self.columns)}.")
        at = self.columns.index(name)
        return [row[at] for row in self.rows]

    def __str__(self) -> str:
        lines = [self.title, self.note]
        lines += [f"{name}: {format_cell(value)}" for name, value in self.summary.items()]
        table = [self.columns, *([format_cell(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join(filter(None, lines))


def format_cell(cell: Cell) -> str:
    """Show a number to four significant digits."""
    return f"{cell:.4g}" if isinstance(cell, float) else str(cell)
