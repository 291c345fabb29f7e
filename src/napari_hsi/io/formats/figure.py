"""Writes figures for people to look at, as PNG, PDF or SVG, and the numbers of a chart."""

from pathlib import Path
from typing import NoReturn

from ...figures.charts import Chart, Rows
from ...figures.maps import MapFigure
from ...figures.results import figure_of
from ...model import Cube, HsiError, LabelMap, Library, Unmixing
from .._registry import Format, Writer
from ..storage.staging import Staging, staging
from .table.writer import write_rows

FIGURE_FORMATS = {"PNG figure": (".png",), "PDF figure": (".pdf",), "SVG figure": (".svg",)}
_KINDS = (Cube, LabelMap, Unmixing, Library)


def is_figure(path: Path) -> bool:
    """Say whether a name ends as that of a figure."""
    return (path.suffix.lower(),) in FIGURE_FORMATS.values()


def save_figure(figure: MapFigure | Chart, path: Path) -> None:
    """Save a figure that is described already."""
    if not is_figure(path):
        raise HsiError(
            f"Cannot save a figure as '{path.name}'. End the name in .png, .pdf or .svg."
        )
    with staging(path) as files:
        _draw(figure, files.draft(path))


def save_rows(rows: Rows, path: Path) -> None:
    """Save a plain table."""
    if path.suffix.lower() != ".csv":
        raise HsiError(f"Cannot save a table as '{path.name}'. End the name in .csv.")
    with staging(path) as files:
        write_rows(files.draft(path), rows)


def _draw(figure: MapFigure | Chart, path: Path) -> None:
    from ...figures.draw import write_figure

    write_figure(figure, path)


def _write(item: Cube | LabelMap | Unmixing | Library, path: Path, files: Staging) -> None:
    draft = files.draft(path)  # it refuses a bad name before the work
    _draw(figure_of(item), draft)


def _read(path: Path) -> NoReturn:
    raise HsiError("A figure holds no data.")


# They list no suffix to be read by, so that other .png files still open as bands or labels.
PNG, PDF, SVG = (
    Format(title, _read, writers=dict.fromkeys(_KINDS, Writer(title, suffixes, _write)), rank=200)
    for title, suffixes in FIGURE_FORMATS.items()
)
