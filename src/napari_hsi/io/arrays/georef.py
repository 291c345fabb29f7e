"""Finds where an array of a netCDF, HDF5 or Zarr file lies on the ground, after CF."""

import re
from typing import Any

import numpy as np

from ...model import Georef, warn
from ..core.crs import epsg_wkt
from ..core.notes import Notes
from .container import (
    Container,
    Variable,
    as_floats,
    as_text,
    by_simple_name,
    numbers_in,
    simple_name,
)

_LATITUDE, _LONGITUDE = "lat|latitude", "lon|longitude"
_AXES = (f"y|northing|{_LATITUDE}", f"x|easting|{_LONGITUDE}")


def find_georef(
    container: Container, variable: Variable, notes: Notes, size: tuple[int, ...]
) -> Georef | None:
    """Return the georeferencing of an image of `size` (rows, columns), or say why it has none."""
    if notes:
        return Georef(tuple(notes["transform"]), notes.get("crs")) if "transform" in notes else None
    if variable.georef is not None:
        return variable.georef
    mapping = _grid_mapping(container, variable)
    tags = container.tags | variable.tags | by_simple_name(mapping)
    crs = _crs(tags, mapping)
    axes = [_axis(container, variable, *pair) for pair in zip(_AXES, size, strict=True)]
    (y, x), problem = axes, ""
    if y is not None and x is not None:
        degrees = _is_in_degrees(y) and _is_in_degrees(x)
        projected = "projection" in as_text(x.tags.get("standardname", ""))
        if crs or mapping or degrees or projected:
            (height, top), (width, left) = _spacing(y), _spacing(x)
            if height and width:
                return Georef(
                    (width, 0.0, left, 0.0, height, top),
                    crs or (epsg_wkt(4326) if degrees else None),
                )
            problem = "coordinates are not evenly spaced"
    numbers = numbers_in(tags.get("geotransform", ""))
    if numbers is not None and len(numbers) == 6:
        left, a, b, top, d, e = map(float, numbers)
        return Georef((a, b, left, d, e, top), crs)
    swaths = (v for v in container.variables.values() if v.shape == tuple(size))
    if any(re.match("lat$|latitude", simple_name(v.name)) for v in swaths if v is not variable):
        problem = "pixels each have a latitude and longitude but lie on no map grid"
    if problem:
        warn(f"The {problem}, so the image and its results have no georeferencing.")
    return None


def _grid_mapping(container: Container, variable: Variable) -> dict[str, Any]:
    """Return the attributes of the variable's grid mapping, which may be in a group above it."""
    name = as_text(variable.tags.get("gridmapping", "")).split(":")[0].strip()
    groups = variable.name.split("/")[:-1] if not name.startswith("/") else []
    paths = ("/".join([*groups[:depth], name.strip("/")]) for depth in range(len(groups), -1, -1))
    return next((container.node_attributes[p] for p in paths if p in container.node_attributes), {})


def _crs(tags: dict[str, Any], mapping: dict[str, Any]) -> str | None:
    gdal = tags.get("crs") if isinstance(tags.get("crs"), dict) else {}  # its _CRS in Zarr
    if wkt := as_text(tags.get("crswkt", tags.get("spatialref", (gdal or {}).get("wkt", "")))):
        return wkt
    if not mapping:
        return None
    if code := re.fullmatch(r"(?i)(epsg:)?(\d+)", as_text(tags.get("epsgcode", tags.get("epsg")))):
        return epsg_wkt(code[2])
    import pyproj

    try:
        parameters = {key: _plain(value) for key, value in mapping.items()}
        crs = pyproj.CRS.from_cf(parameters)
        return str(crs.to_wkt("WKT1_GDAL") or crs.to_wkt())
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        warn("The grid mapping cannot be read, so the coordinate system was left out.")
        return None


def _plain(value: Any) -> Any:
    array = np.ravel(value)
    if array.dtype.kind not in "iuf":
        return as_text(value)
    return as_floats(array).tolist() if array.size != 1 else as_floats(array).item()


def _axis(container: Container, variable: Variable, pattern: str, count: int) -> Variable | None:
    found = (v for v in container.vectors(pattern, variable) if v.size == count > 1)
    return next(found, None)


def _is_in_degrees(axis: Variable) -> bool:
    named = re.fullmatch(f"{_LATITUDE}|{_LONGITUDE}", simple_name(axis.name))
    return bool(named or re.match("degrees?_?[NnEe]", as_text(axis.tags.get("units", ""))))


def _spacing(axis: Variable) -> tuple[float, float]:
    """Return the step and the outer edge of evenly spaced pixel centres; else a step of 0."""
    stored = axis.load()
    unit = 1000 if as_text(axis.tags.get("units", "")) == "km" else 1
    centres = as_floats(stored) * unit
    step = float(centres[-1] - centres[0]) / (len(centres) - 1)
    rounding = (
        2 * float(np.spacing(np.abs(stored.real).max())) * unit if stored.dtype.kind == "f" else 0
    )
    even = np.abs(centres - np.linspace(centres[0], centres[-1], len(centres))).max()
    return (step, float(centres[0]) - step / 2) if even <= 0.05 * abs(step) + rounding else (0, 0)
