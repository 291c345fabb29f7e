"""Draws figures. Importing this loads matplotlib, so do it only when one is made."""

from pathlib import Path

from ..charts import Chart
from ..maps import MapFigure
from .charts import lay_out_chart
from .maps import lay_out_maps
from .page import Page


def write_figure(figure: MapFigure | Chart, path: Path) -> None:
    """Write a PNG, PDF or SVG file, as the suffix says."""
    page = Page(path.suffix.lower()[1:])
    if isinstance(figure, Chart):
        lay_out_chart(page, figure)
    else:
        lay_out_maps(page, figure)
    page.write(path, figure.title)
