"""Puts the table of regions together."""

from collections.abc import Iterable, Sequence
from itertools import count
from typing import Annotated, Literal

import numpy as np

from ...engine import Bands, Mask, Option, Pixels, method
from ...engine.ground import Ground, PixelSize
from ...model import Array, Cube, LabelMap, Library, Unmixing, warn
from ...model.arrays import require_size
from ...model.colors import default_color
from ...model.report import Cell, RegionTable
from .._areas import class_cover
from .._sums import as_rows, class_name
from .._units import area_units, ground_note
from .geometry import geometry_columns
from .maps import map_columns, own_map_columns
from .numbering import number_regions

Map = Cube | Unmixing | LabelMap | Array


@method("Regions")
def regions(
    cube: Cube,
    labels: LabelMap,
    *,
    by: Annotated[Literal["class", "object"], Option("A row for each", main=True)] = "class",
    maps: Annotated[Map | Sequence[Map] | None, Option("Maps")] = None,
    min_pixels: Annotated[int, Option("Smallest (pixels)", min=1)] = 1,
    corners: Annotated[bool, Option("Corners connect")] = True,
    pixel_size: PixelSize = None,
    mask: Mask = None,
    bands: Bands = None,
) -> RegionTable:
    """Measure each class or connected object: its area, position, shape, spectrum and the mean
    of any map.

    For a row for each polygon of a file, open it with `open_labels(..., field="each")`.

    Parameters
    ----------
    cube : Cube
        The image whose spectra are averaged.
    labels : LabelMap
        The classes, a mask or polygons.
    by : {"class", "object"}
        An object is a connected patch of one class.
    maps : Cube, Unmixing, LabelMap, array or a list of them, optional
        Indices, abundances or other maps to average in each region; a class map gives the main
        class. In Python, a dict also names them.
    min_pixels : int
        Regions with fewer pixels are left out.
    corners : bool
        Pixels that touch only at a corner belong to one object.

    Returns
    -------
    Report
        A row for each region. Its `regions` is a LabelMap of the rows' IDs, and its `spectra` and
        `spread` are libraries of their mean spectra and standard deviations.

    Examples
    --------
    >>> cube = hsi.Cube.from_array([[[1, 2], [3, 4], [9, 9], [5, 7]]])
    >>> seeds = hsi.LabelMap([[1, 1, 0, 1]], ["Seed"])
    >>> table = hsi.measure.regions(cube, seeds, by="object")
    >>> table.column("Pixels"), table.spectra.spectra.tolist()
    ([2, 1], [[2.0, 3.0], [5.0, 7.0]])
    """
    require_size(labels.shape, cube.shape[1:], "labels")
    georef, pixels = cube.georef or labels.georef, Pixels(cube, mask, bands)
    ground = Ground(georef, cube.shape, pixel_size)
    connectivity = 1 + corners if by == "object" else None
    index, classes, sizes, too_small = number_regions(
        labels, pixels.mask, connectivity=connectivity, min_pixels=min_pixels
    )
    total = len(classes)
    ids = list(range(1, total + 1)) if by == "object" else classes
    kinds = [class_name(labels, value) for value in classes]
    names = [f"{kind} #{at}" for at, kind in enumerate(kinds, 1)] if by == "object" else kinds
    colors = [labels.colors.get(value) or default_color(value) for value in classes]

    areas = class_cover(index, total, ground, None, [""]).parts[1, 0] if ground.known else sizes
    valid, means, deviations = _spectra(pixels, index, total)
    columns = [
        ("Class", np.array(kinds, object)),
        ("ID", np.array(ids, int)),
        ("Pixels", sizes),
        *((f"Area ({unit})", areas / size) for unit, size in area_units(ground).items()),
        *geometry_columns(index, sizes, ground).items(),
        ("Pixels with data", valid),
        ("Spectrum mean", means.mean(axis=1)),
        ("Spectrum SD", np.sqrt((deviations**2).mean(axis=1))),
        *own_map_columns(labels, index, total),
        *map_columns(maps, index, total, georef),
    ]

    def library(values: Array) -> Library | None:
        if not total:
            return None
        spectra, axis = pixels.on_all_bands(values), cube.other_axis
        return Library(
            spectra, names, cube.wavelengths, fwhm=cube.fwhm, colors=colors, other_axis=axis
        )

    plural = "Objects" if by == "object" else "Regions"
    summary: dict[str, Cell] = {plural: total}
    summary |= {f"Left out, below {min_pixels} pixels": too_small} if too_small else {}
    data = index if by == "object" else np.array([0, *ids], labels.data.dtype)[index]
    named, colored = (dict(zip(ids, part, strict=True)) for part in (names, colors))
    return RegionTable(
        plural,
        summary=summary,
        columns=_distinct(heading for heading, _ in columns),
        rows=as_rows(cells for _, cells in columns),
        note=ground_note(ground),
        regions=LabelMap(data, named, colored, georef=georef),
        spectra=library(means),
        spread=library(deviations),
    )


def _spectra(pixels: Pixels, index: Array, total: int) -> tuple[Array, Array, Array]:
    if not total:
        return np.zeros(0, int), *np.zeros((2, 0, len(pixels.bands)))
    from .spectra import spectrum_statistics  # numba is slow to import

    valid, means, deviations = spectrum_statistics(pixels, index, total)
    if empty := np.count_nonzero(valid == 0):
        warn(f"{empty} of the {total} regions lie on no valid pixel, and have no spectrum.")
    return valid, means, deviations


def _distinct(headings: Iterable[str]) -> list[str]:
    """Number the headings that repeat, in any case, since a GIS ignores the case."""
    taken: dict[str, str] = {}
    for heading in headings:
        options = (heading if number == 1 else f"{heading} ({number})" for number in count(1))
        free = next(option for option in options if option.casefold() not in taken)
        taken[free.casefold()] = free
    return list(taken.values())
