"""Reads GeoPackage and Shapefile through GDAL."""

import struct
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ....model import Array, HsiError
from ...core import limits
from ...core.errors import ChoiceError, listing, parsing
from ...core.records import SHAPES, Features, Records, Shape, attribute_text

# Checked first, since GDAL would also open formats that refer to other files or hosts.
_SIGNATURES = (b"SQLite format 3\0", b"\0\0\x27\x0a")
_POINT, _LINE, _POLYGON, _COLLECTIONS = 1, 2, 3, (4, 5, 6, 7)
_DEEPEST = 8


def read(path: Path) -> Records:
    """List the layers that have geometries."""
    import pyogrio

    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES):
            raise HsiError("The file is no GeoPackage or Shapefile. Copy or export it again.")
    if path.suffix.lower() == ".shp":
        limits.require_bytes(path.stat().st_size, limits.VECTOR_BYTES, "The Shapefile")
        for suffix in (".shx", ".dbf"):
            if not any(path.with_suffix(end).is_file() for end in (suffix, suffix.upper())):
                raise HsiError(
                    f"{path.stem}{suffix} is missing. Keep a Shapefile's parts together."
                )
    # Of heights and measures that are dropped. Lasting, since `catch_warnings` is not thread-safe.
    warnings.filterwarnings("ignore", "Measured .* geometry types", module="pyogrio")
    with parsing("vector data"):
        layers = [str(name) for name, geometry in pyogrio.list_layers(path) if geometry]
    if not layers:
        raise HsiError("The file holds no polygons, lines or points. Choose another file.")
    return Records(SHAPES, "vectors", features=partial(_read_layer, path, layers), layers=layers)


def _read_layer(path: Path, layers: list[str], layer: str | None) -> Features:
    from pyogrio import raw
    from rasterio.crs import CRS

    if layer not in layers and (layer is not None or len(layers) > 1):
        raise ChoiceError(f"The file has the layers {listing(layers)}. Choose one ('variable').")
    with parsing("vector data"):
        about, _, geometries, columns = raw.read(
            path,
            layer=layer or layers[0],
            force_2d=True,
            max_features=limits.FEATURES + 1,
            datetime_as_string=True,
        )
        limits.require_count(len(geometries), limits.FEATURES, "or more features")
        shapes = [
            shape
            for feature, wkb in enumerate(geometries)
            if wkb is not None
            for shape in _Wkb(wkb).shapes(feature)
        ]
        crs = CRS.from_user_input(about["crs"]) if about["crs"] else None
    attributes = {
        str(name): [attribute_text(value) for value in column.tolist()]
        for name, column in zip(about["fields"], columns, strict=True)
    }
    known = crs and (crs.is_geographic or crs.is_projected) and "Undefined" not in crs.to_wkt()[:30]
    return Features(shapes, attributes, crs.to_wkt() if crs and known else None)


class _Wkb:
    """Walks through a two-dimensional geometry in the OGC's well-known binary."""

    def __init__(self, data: bytes) -> None:
        self._data, self._offset, self._order = data, 0, "<"

    def shapes(self, feature: int, depth: int = 0) -> Iterator[Shape]:
        self._order = "><"[self._data[self._offset]]
        self._offset += 1
        code = self._count()
        if code == _POINT:
            if not np.isnan(point := self._vertices(1)).all():  # else it is empty
                yield Shape(feature, "points", [point])
        elif code == _LINE:
            if len(line := self._vertices(self._count())):
                yield Shape(feature, "line", [line])
        elif code == _POLYGON:
            rings = [self._vertices(self._count()) for _ in range(self._count())]
            if rings := [ring for ring in rings if len(ring)]:
                yield Shape(feature, "polygon", rings)
        elif code in _COLLECTIONS and depth < _DEEPEST:
            for _ in range(self._count()):
                yield from self.shapes(feature, depth + 1)
        else:
            raise HsiError("The layer holds surfaces or volumes. Convert them to plain polygons.")

    def _count(self) -> int:
        self._offset += 4
        return int(struct.unpack_from(f"{self._order}I", self._data, self._offset - 4)[0])

    def _vertices(self, count: int) -> Array:
        values = np.frombuffer(self._data, f"{self._order}f8", 2 * count, self._offset)
        self._offset += values.nbytes
        return values.reshape(-1, 2)
