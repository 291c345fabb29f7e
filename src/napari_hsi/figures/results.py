"""The figure that each kind of result gives by default."""

from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from ..engine.check.survey import screened_source
from ..engine.ground import Ground
from ..model import Cube, LabelMap, Library, Record, Unmixing
from . import hue, stretch
from .charts import Chart, Scale, Series
from .legend import RAMP_STEPS, ColorBar, Swatches, ramp_of
from .maps import MapFigure, Panel, Sheet

ABUNDANCE = "Abundance"


def figure_of(
    item: Cube | LabelMap | Unmixing | Library,
    title: str | None = None,
    pixel_size: str | float | None = None,
) -> MapFigure | Chart:
    """Describe a result's figure. Without a title, it gets one from its history."""
    if isinstance(item, Library):
        return _spectra(item, _titled("Spectra", item.record) if title is None else title)
    if isinstance(item, LabelMap):
        usual = _titled("Classes", item.record)
        panels = [Panel("", [Sheet(item.data, Swatches.of(item.names, item.colors))])]
    elif isinstance(item, Unmixing):
        usual = _titled("Abundances", item.record)
        bar = _viridis(stretch.abundance_limits(item), ABUNDANCE)
        maps = zip(item.endmembers.names, item.abundances, strict=True)
        panels = [Panel(name, [Sheet(values, bar)]) for name, values in maps]
    else:
        usual, panels = item.name, _cube_panels(item)
    ground = Ground(item.georef, panels[0].sheets[0].values.shape[:2], pixel_size)
    return MapFigure(usual if title is None else title, panels, ground)


def _titled(what: str, record: Any) -> str:
    """Name the image that a history starts with, if it has a name."""
    while isinstance(record, Record):
        arguments = record.arguments
        if record.method.startswith("open_") and isinstance(path := arguments.get("path"), str):
            return f"{what} of {PureWindowsPath(path).stem}"  # it splits at both kinds of slash
        if record.method == "array" and arguments.get("name", "cube") != "cube":
            return f"{what} of {arguments['name']}"
        record = next((x for x in arguments.values() if isinstance(x, Record)), None)
    return what


def _viridis(limits: tuple[float, float], title: str) -> ColorBar:
    from matplotlib import colormaps

    return ColorBar((ramp_of(colormaps["viridis"](np.linspace(0, 1, RAMP_STEPS))),), *limits, title)


def _cube_panels(cube: Cube) -> list[Panel]:
    if hue.has_hues(cube):
        return [Panel("", [Sheet(hue.hue_picture(cube), hue.hue_bar(cube))])]
    # The scores for several targets are separate maps on one scale, and make no picture.
    count, scores = cube.shape[0], "targets" in cube.metadata
    if count >= 3 and not scores:
        bands = stretch.composite_bands(cube)
        picture = stretch.composite(cube, bands, stretch.band_limits(cube), alpha=True)
        return [Panel(stretch.composite_caption(cube, bands), [Sheet(picture)])]
    maps = [np.array(screened_source(cube)[band]) for band in range(count)]
    names, limits = (
        [stretch.band_title(cube, band) for band in range(count)],
        [stretch.map_limits(cube, band, values) for band, values in enumerate(maps)],
    )
    bars = [_viridis(*pair) for pair in zip(limits, names, strict=True)]
    if scores and count > 1:
        bars = [_viridis((np.min(limits), np.max(limits)), "Score")] * count
    return [
        Panel(name if count > 1 else "", [Sheet(values, bar)])
        for name, values, bar in zip(names, maps, bars, strict=True)
    ]


def _spectra(library: Library, title: str) -> Chart:
    label, positions = library.axis
    order = np.argsort(positions, kind="stable")
    entries = zip(library.names, library.spectra[:, order], library.colors, strict=True)
    marker = "o" if len(order) < 3 else ""
    series = [Series(name, positions[order], y, color, marker=marker) for name, y, color in entries]
    return Chart(Scale(label), Scale("Value"), title, series)
