"""Reads GeoJSON. Not through GDAL, which would fetch a coordinate system that a file links to."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ....model import Array, HsiError
from ...core import limits
from ...core.crs import epsg_wkt
from ...core.errors import parsing
from ...core.records import SHAPES, Features, Records, Shape, attribute_text
from ...core.text import read_text


def read(path: Path) -> Records:
    """Return the features, which are parsed on demand."""
    return Records(SHAPES, "vectors", features=lambda layer: _read_features(path))


def _read_features(path: Path) -> Features:
    text = read_text(path, limits.VECTOR_BYTES, announce_code_page=True)
    with parsing("GeoJSON"):
        document = json.loads(text)
        if isinstance(document, list):  # as QuPath exports its annotations
            document = {"features": document}
        features = document.get("features", [document])
        limits.require_count(len(features), limits.FEATURES, "features")
        shapes = [
            shape
            for number, feature in enumerate(features)
            for shape in _shapes(feature.get("geometry", feature), number)
        ]
        rows = [feature.get("properties") or {} for feature in features]
        fields = list(dict.fromkeys(key for row in rows for key in row))
        limits.require_count(len(fields) * len(rows), limits.TABLE_CELLS, "attribute values")
        attributes = {key: [_text(row.get(key)) for row in rows] for key in fields}
        return Features(shapes, attributes, _crs(document.get("crs")))


def _text(value: Any) -> str:
    return attribute_text(value.get("name") if isinstance(value, dict) else value)


def _crs(member: dict[str, Any] | None) -> str | None:
    name = "CRS84" if member is None else str(member.get("properties", {}).get("name"))
    code = re.search(r"(?i)EPSG\b.*?(\d+)$", "EPSG:4326" if name.endswith("CRS84") else name)
    if code is None or (crs := epsg_wkt(code[1])) is None:
        raise HsiError("The coordinate system has no EPSG code. Save the layer as a GeoPackage.")
    return crs


def _shapes(geometry: dict[str, Any] | None, feature: int) -> Iterator[Shape]:
    if geometry is None:
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _shapes(member, feature)
        return
    parts = geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]
    for part in filter(None, parts):
        match kind.removeprefix("Multi"):
            case "Point":
                yield Shape(feature, "points", [_vertices([part])])
            case "LineString":
                yield Shape(feature, "line", [_vertices(part)])
            case "Polygon":
                yield Shape(feature, "polygon", list(map(_vertices, part)))
            case _:
                raise ValueError(f"unknown geometry {kind}")


def _vertices(positions: list[list[float]]) -> Array:
    return np.array([(x, y) for x, y, *_ in positions], np.float64)[:, :2]
