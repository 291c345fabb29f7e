"""Writes a table of regions with their outlines, for a GIS."""

import json
import math
import struct
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ....engine import progress
from ....engine.ground import Ground
from ....model import Array, HsiError, warn
from ....model.report import RegionTable
from ...core.crs import allow_no_georeferencing
from ...storage.staging import Staging

# A straight edge bends in another coordinate system, so it is cut into pieces this long.
_LONGEST_EDGE = 32
_POLYGON, _MULTIPOLYGON = 3, 6

# The polygons of one region, each a list of (n, 2) rings of x and y, its outer one first.
Outline = list[list[Array]]


def write_geopackage(table: RegionTable, path: Path, files: Staging) -> None:
    """Write a feature for each row, in the image's coordinate system."""
    from pyogrio import raw
    from pyogrio.errors import DataLayerError, DataSourceError

    ground = Ground(table.regions.georef, table.regions.shape)
    # A GIS shows an image without georeferencing below its x axis.
    outlines = _outlines(table, lambda y, x: ground.coordinates(y - 0.5, x - 0.5) or (x, -y))
    columns = [table.column(name) for name in table.columns]
    # Lasting, since `catch_warnings` is not thread-safe.
    warnings.filterwarnings("ignore", "'crs' was not provided")
    try:
        raw.write(
            str(files.draft(path)),
            np.array([_wkb(outline) for outline in outlines], object),
            [np.array(c, object if any(isinstance(x, str) for x in c) else None) for c in columns],
            table.columns,
            driver="GPKG",
            geometry_type="MultiPolygon",
            crs=ground.georef and ground.georef.crs,
            dataset_options={"VERSION": "1.2"},  # older versions of QGIS warn of newer ones
        )
    except (DataLayerError, DataSourceError) as error:
        raise HsiError(f"Cannot save {path.name} ({error}).") from error


def write_geojson(table: RegionTable, path: Path, files: Staging) -> None:
    """Write a feature for each row, in longitude and latitude if the image has them."""
    ground = Ground(table.regions.georef, table.regions.shape)
    corners = ground.degrees([0, ground.shape[0] - 1], [0, ground.shape[1] - 1])
    on_earth = corners is not None and bool((np.abs(corners[1]) <= 90).all())
    if not on_earth:
        own = "its own coordinates" if ground.georef else "columns and rows"
        warn(f"The image has no place on the Earth, so the outlines are in {own}.")
    place = ground.degrees if on_earth else ground.coordinates
    outlines = _outlines(table, lambda y, x: place(y - 0.5, x - 0.5) or (x, y), bends=on_earth)
    features = [
        {
            "type": "Feature",
            "properties": {
                name: None if isinstance(cell, float) and not math.isfinite(cell) else cell
                for name, cell in zip(table.columns, row, strict=True)
            },
            "geometry": {
                "type": "MultiPolygon",
                "coordinates": [[ring.tolist() for ring in polygon] for polygon in outline],
            },
        }
        for row, outline in zip(table.rows, outlines, strict=True)
    ]
    document = {"type": "FeatureCollection", "features": features}
    text = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
    files.draft(path).write_text(text, "utf-8", "replace")


def _outlines(
    table: RegionTable, place: Callable[[Array, Array], tuple[Array, Array]], *, bends: bool = False
) -> list[Outline]:
    """Trace each row's pixels. `place` turns the rows and columns of corners into x and y."""
    from rasterio.features import shapes

    allow_no_georeferencing()
    progress.report("Tracing outlines")
    data = table.regions.data
    data = data if data.dtype in (np.uint8, np.uint16) else data.astype(np.int32)
    traced = defaultdict(list)
    # Pixels that touch at a corner are separate parts: one ring through both would be invalid.
    for polygon, value in shapes(data, data != 0, connectivity=4):
        progress.check()
        rings = [np.array(ring) for ring in polygon["coordinates"]]
        rings = [_subdivided(ring) for ring in rings] if bends else rings
        rings = [np.column_stack(place(ring[:, 1], ring[:, 0])) for ring in rings]
        traced[int(value)].append([_wound(ring, at == 0) for at, ring in enumerate(rings)])
    return [traced[int(number)] for number in table.column("ID")]


def _subdivided(ring: Array) -> Array:
    pieces = np.ceil(np.abs(np.diff(ring, axis=0)).max(axis=1) / _LONGEST_EDGE)
    if pieces.max() <= 1:
        return ring
    ends = np.r_[0, np.cumsum(pieces)]
    return np.column_stack([np.interp(np.arange(ends[-1] + 1), ends, axis) for axis in ring.T])


def _wound(ring: Array, outer: bool) -> Array:
    """Make an outer ring run anticlockwise and a hole clockwise, as both standards ask."""
    x, y = (ring - ring[0]).T
    return ring if (x[:-1] @ y[1:] > x[1:] @ y[:-1]) == outer else ring[::-1]


def _wkb(outline: Outline) -> bytes:
    parts = [struct.pack("<BII", 1, _MULTIPOLYGON, len(outline))]
    for polygon in outline:
        parts.append(struct.pack("<BII", 1, _POLYGON, len(polygon)))
        parts += [struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes() for ring in polygon]
    return b"".join(parts)
