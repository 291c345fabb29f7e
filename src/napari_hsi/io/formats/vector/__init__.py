"""Polygons, lines and points from a GIS or from ENVI."""

import re

from ....model.report import RegionTable
from ..._registry import Format, Writer
from . import geojson, ogr, roi, writer

_GEOJSON_KEY = re.compile(
    rb'"Feature(Collection)?"|"geometry"\s*:\s*\{|"coordinates"\s*:\s*\[\s*[-\d[]'
)

GEOPACKAGE = Format(
    "GeoPackage",
    ogr.read,
    suffixes=(".gpkg",),
    writers={RegionTable: Writer("GeoPackage", (".gpkg",), writer.write_geopackage)},
)
SHAPEFILE = Format("Shapefile", ogr.read, suffixes=(".shp",))
GEOJSON = Format(
    "GeoJSON",
    geojson.read,
    suffixes=(".geojson",),
    claims=lambda path, start: (
        path.suffix.lower() == ".json" and bool(_GEOJSON_KEY.search(start.replace(b"\0", b"")))
    ),
    patterns=("*.json",),
    writers={RegionTable: Writer("GeoJSON", (".geojson",), writer.write_geojson)},
)
ENVI_ROI = Format(
    "ENVI regions of interest",
    roi.read,
    claims=lambda path, start: b"<RegionsOfInterest" in start.replace(b"\0", b""),
    patterns=("*.xml",),
)
