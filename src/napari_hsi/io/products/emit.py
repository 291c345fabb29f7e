"""EMIT's swaths in netCDF, put on their map grid through the geometry lookup table (GLT)."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...engine import progress
from ...model import Array, Georef
from ...model.arrays import working_dtype
from .._registry import Product
from ..arrays.container import Container, Variable, as_text, numbers_in
from ..core.crs import epsg_wkt
from ..core.storage import Storage, View, Window, extent

_MAIN = ("reflectance", "radiance", "reflectance_uncertainty", "mask", "obs")
_SWATH = ("downtrack", "crosstrack")
# A window is read in one piece if that takes no more than so many times its own pixels, or bytes.
_LARGEST_EXCESS, _SMALL_BYTES = 3, 2**22


def _adapt(container: Container) -> None:
    lookup = [container.variables.get(f"location/glt_{axis}") for axis in "yx"]
    swaths = [
        v for v in container.variables.values() if len(v.shape) == 3 and _is_swath(v, lookup[0])
    ]
    if not swaths:
        return
    # The transform belongs to the map grid, not to the swath that the file holds.
    numbers = numbers_in(container.attributes.pop("geotransform", ""))
    container.main = next((name for name in _MAIN if name in container.variables), None)
    for name, texts in list(container.texts.items()):
        if name.endswith(("/mask_bands", "/observation_bands")):
            container.texts["band_names"] = texts
    rows, columns = lookup
    if rows is None or columns is None or numbers is None or len(numbers) != 6:
        return
    if rows.shape != columns.shape or len(rows.shape) != 2:
        return
    x, a, b, y, d, e = map(float, numbers)
    crs = as_text(container.attributes.get("spatial_ref", "")) or epsg_wkt(4326)
    for swath in swaths:
        unprojected = replace(swath, name=f"{swath.name}_swath", dimensions=(*_SWATH, "band"))
        container.variables[unprojected.name] = unprojected
        container.variables[swath.name] = replace(
            swath,
            shape=(swath.shape[2], *rows.shape),
            open=partial(_Orthorectified, swath, rows, columns),
            dimensions=("band", "y", "x"),
            georef=Georef((a, b, x, d, e, y), crs),
        )


def _is_swath(variable: Variable, lookup: Variable | None) -> bool:
    unnamed = lookup is not None and variable.name in _MAIN and not any(variable.dimensions)
    return unnamed or variable.dimensions[:2] == _SWATH


class _Orthorectified(Storage):
    """(band, y, x) floats. The table gives each pixel's place in the swath from 1, or else 0."""

    def __init__(self, swath: Variable, rows: Variable, columns: Variable) -> None:
        self._base = base = View(swath.open(), (2, 0, 1))
        self._lookup = (rows.open(), columns.open())
        self.shape, self.dtype = (base.shape[0], *rows.shape), working_dtype(base.dtype)
        self.chunks, self.compressed, self.portable = (
            (base.chunks[0], 32, 32),
            base.compressed,
            base.portable,
        )

    def read(self, window: Window) -> Array:
        bands, height, width = extent(window)
        values = np.full((height, width, bands), np.nan, self.dtype)
        places = np.stack([table.read(window[1:]) for table in self._lookup], axis=-1) - 1.0
        inside = ((places >= 0) & (places < self._base.shape[1:])).all(axis=-1, keepdims=True)
        self._gather(values, window[0], np.where(inside, places, -1).astype(int))
        return values.transpose(2, 0, 1)

    def _gather(self, values: Array, bands: slice, places: Array) -> None:
        """Fill (y, x, band) values.

        A strip of the map crosses the swath askew, so it is halved until the box around its part
        of the swath is small.
        """
        progress.check()
        inside = places[..., 0] >= 0
        if not len(wanted := places[inside]):
            return
        first, last = wanted.min(axis=0), wanted.max(axis=0)
        box = int(np.prod(last - first + 1))
        if box > _LARGEST_EXCESS * inside.size and box * values[0, 0].nbytes > _SMALL_BYTES:
            axis = int(inside.shape[1] > inside.shape[0])
            for halves in zip(*(np.array_split(a, 2, axis) for a in (values, places)), strict=True):
                self._gather(halves[0], bands, halves[1])
            return
        spans = (slice(int(start), int(stop) + 1) for start, stop in zip(first, last, strict=True))
        row, column = (wanted - first).T
        values[inside] = self._base.read((bands, *spans)).transpose(1, 2, 0)[row, column]


PRODUCT = Product("EMIT", Container, _adapt)
