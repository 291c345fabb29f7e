"""Reads the regions of interest that ENVI 5 saves as XML."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ....model import Array, HsiError, warn
from ....model.colors import to_hex
from ...core import limits
from ...core.errors import listing, parsing
from ...core.records import SHAPES, Features, Records, Shape
from ...core.xml import read_xml


def read(path: Path) -> Records:
    """Return the regions, which are parsed on demand."""
    return Records(SHAPES, "vectors", features=lambda layer: _read_regions(path))


def _read_regions(path: Path) -> Features:
    root = read_xml(path)
    regions = root.findall("Region")
    limits.require_count(len(regions), limits.FEATURES, "regions")
    names = [r.get("name", "").strip() or f"Region {n}" for n, r in enumerate(regions, 1)]
    shapes: list[Shape] = []
    partial = []
    for number, region in enumerate(regions):
        unread = any(part.tag != "GeometryDef" for part in region)
        for element in region.findall("GeometryDef/*"):
            paths = [_vertices(entry) for entry in element.iter("Coordinates")]
            if element.tag == "Polygon" and paths:
                shapes.append(Shape(number, "polygon", paths))
            elif element.tag in ("Point", "LineString"):
                shapes += [
                    Shape(number, "points" if element.tag == "Point" else "line", [p])
                    for p in paths
                ]
            else:
                unread |= element.tag != "CoordSysStr"
        partial += [names[number]] * unread
    if partial:
        problem = (
            f"{listing(partial)} hold single pixels, ellipses or thresholds, which are not read. "
            "To keep them, export the regions from ENVI as a classification image."
        )
        if not shapes:
            raise HsiError(problem)
        warn(problem)
    crs = _crs({(entry.text or "").strip() or "none" for entry in root.iter("CoordSysStr")})
    colors = {name: _color(region) for name, region in zip(names, regions, strict=True)}
    return Features(shapes, {"name": names}, crs, in_pixels=crs is None, colors=colors)


def _vertices(element: Element) -> Array:
    with parsing("ENVI regions"):
        vertices = np.array((element.text or "").split(), np.float64).reshape(-1, 2)
        if not len(vertices):
            raise ValueError("a shape has no coordinates")
    return vertices


def _crs(systems: set[str]) -> str | None:
    from rasterio.crs import CRS

    if len(systems) > 1:
        raise HsiError("The regions are in several coordinate systems. Save each set by itself.")
    if not systems or (wkt := systems.pop()).lower() == "none":
        return None
    with parsing("ENVI regions"):
        return str(CRS.from_wkt(wkt).to_wkt())


def _color(region: Element) -> str | None:
    channels = [int(number) for number in re.findall("[0-9]{1,3}", region.get("color", ""))]
    return to_hex(*channels) if len(channels) == 3 and max(channels) < 256 else None
