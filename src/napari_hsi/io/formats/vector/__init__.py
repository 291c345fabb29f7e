"""Polygons, lines and points from a GIS or from ENVI."""

import re

from ..._registry import Format
from . import geojson, ogr, roi

_GEOJSON_KEY = re.compile(
    rb'"Feature(Collection)?"|"geometry"\s*:\s*\{|"coordinates"\s*:\s*\[\s*[-\d[]'
)

GEOPACKAGE = Format("GeoPackage", ogr.read, suffixes=(".gpkg",))
SHAPEFILE = Format("Shapefile", ogr.read, suffixes=(".shp",))
GEOJSON = Format(
    "GeoJSON",
    geojson.read,
    suffixes=(".geojson",),
    claims=lambda path, start: (
        path.suffix.lower() == ".json" and bool(_GEOJSON_KEY.search(start.replace(b"\0", b"")))
    ),
    patterns=("*.json",),
)
ENVI_ROI = Format(
    "ENVI regions of interest",
    roi.read,
    claims=lambda path, start: b"<RegionsOfInterest" in start.replace(b"\0", b""),
    patterns=("*.xml",),
)
