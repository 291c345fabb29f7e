"""What other maps hold in each region."""

from collections.abc import Iterator, Mapping
from itertools import compress
from typing import Any

import numpy as np

from ...engine import materialize
from ...engine.grids import regrid_labels, regrid_map
from ...model import Array, Cube, Georef, HsiError, LabelMap, Unmixing
from ...model.arrays import as_numbers
from .._sums import class_name, numbered, strips
from ..maps import map_names, read_map

_MOST_BANDS = 100
_MOST_CELLS = 20_000_000

Columns = Iterator[tuple[str, Array]]


def map_columns(maps: Any, index: Array, count: int, georef: Georef | None) -> Columns:
    """Yield a heading and the cells for each figure of the `maps` argument of `regions`."""
    if not isinstance(maps, Mapping):
        listed = maps if isinstance(maps, list) else [] if maps is None else [maps]
        maps = dict(enumerate(listed, 1))
    for key, source in maps.items():
        name = key if isinstance(key, str) else ""
        if isinstance(source, LabelMap):
            classes = regrid_labels(source, georef, index.shape, "maps")
            yield from _commonest(classes, name or "class", index, count)
            continue
        for title, values in _planes(source, name, f"map {key}"):
            values = regrid_map(
                values, getattr(source, "georef", None), georef, index.shape, "maps"
            )
            mean, highest = _statistics(values, index, count)
            yield f"Mean {title}", mean
            if not isinstance(source, Unmixing):
                yield f"Max {title}", highest


def own_map_columns(labels: LabelMap, index: Array, count: int) -> Columns:
    """Yield the means of the maps that came with the labels, such as their confidence."""
    for title, values in labels.maps.items():
        if np.shape(values) == index.shape and values.dtype.kind == "f":
            yield f"Mean {title}", _statistics(values, index, count)[0]


def _planes(source: Any, name: str, fallback: str) -> Iterator[tuple[str, Array]]:
    if isinstance(source, Unmixing):
        yield from ((f"{name} {own}".strip(), read_map(source, own)) for own in map_names(source))
    elif isinstance(source, Cube):
        bands = source.shape[0]
        if bands > _MOST_BANDS:
            raise HsiError(
                f"'{source.name}' has {bands} bands, too many to be maps. Measure it as the cube."
            )
        cube = materialize(source)
        for own in compress(map_names(cube), cube.good_bands):
            # Not by the file's name, or a batch's tables would each have other columns.
            prefix, own_title = (name or fallback, f"band {own}") if own.isdigit() else (name, own)
            title = prefix if prefix and bands == 1 else f"{prefix} {own_title}".strip()
            yield title, read_map(cube, own)
    else:
        masked = np.ma.isMaskedArray(source)
        values = as_numbers(source.astype(float).filled(np.nan) if masked else source, "map")
        if values.ndim == 3:
            yield from ((f"{name or fallback} {at}", plane) for at, plane in enumerate(values, 1))
        elif values.ndim == 2:
            yield name or fallback, values
        else:
            raise HsiError(f"A map needs 2 axes (y, x), but this one has shape {values.shape}.")


def _statistics(values: Array, index: Array, count: int) -> tuple[Array, Array]:
    """Return the mean and the maximum of the finite values in each region."""
    sizes, sums, highest = np.zeros(count + 1), np.zeros(count + 1), np.full(count + 1, -np.inf)
    for rows in strips(index.shape, "Averaging maps"):
        used = (index[rows] != 0) & np.isfinite(values[rows])
        regions, found = index[rows][used].astype(np.intp), values[rows][used].astype(float)
        sizes += np.bincount(regions, minlength=count + 1)
        sums += np.bincount(regions, found, count + 1)
        np.maximum.at(highest, regions, found)
    sums[sizes == 0] = highest[sizes == 0] = np.nan
    return (sums / sizes)[1:], highest[1:]


def _commonest(labels: LabelMap, title: str, index: Array, count: int) -> Columns:
    """Yield the class that has most of each region's pixels, and its percentage of them."""
    values = list(labels.counts())
    if (size := (count + 1) * (len(values) + 1)) > _MOST_CELLS:
        raise HsiError(f"A map of {len(values):,} classes has too many to count in each region.")
    classes, counts = numbered(labels.data, values), np.zeros(size, np.int64)
    for rows in strips(index.shape, "Counting classes"):
        cells = index[rows].astype(np.intp) * (len(values) + 1) + classes[rows].astype(np.intp)
        counts += np.bincount(cells.ravel(), minlength=size)
    table = counts.reshape(count + 1, -1)[1:]
    pixels, table[:, 0] = table.sum(axis=1), 0
    names = np.array(["", *(class_name(labels, value) for value in values)])
    yield f"Main {title}", names[table.argmax(axis=1)]
    yield f"Main {title} (%)", 100 * table.max(axis=1) / pixels
