"""The layout that saved HDF5 and Zarr files share, after the CF conventions."""

from typing import Any

import numpy as np

from ...model import Array, Cube, Georef, Library

DIMENSIONS = ("band", "y", "x")

Described = dict[str, tuple[Array, dict[str, str]]]


def band_vectors(item: Cube | Library) -> Described:
    """Return the arrays that describe the bands, each with its attributes."""
    vectors: Described = {}
    if item.wavelengths is not None:
        vectors["wavelength"] = (item.wavelengths, {"units": "nm"})
    elif item.other_axis is not None:
        vectors["wavelength"] = (item.other_axis.values, {"units": item.other_axis.label})
    if item.fwhm is not None:
        vectors["fwhm"] = (item.fwhm, {"units": "nm"})
    if isinstance(item, Cube) and not item.good_bands.all():
        vectors["good_bands"] = (item.good_bands.astype(np.uint8), {})
    return vectors


def is_rotated(georef: Georef) -> bool:
    """Tell whether rows and columns run askew to the map's axes."""
    return bool(georef.transform[1] or georef.transform[3])


def coordinates(georef: Georef | None, size: tuple[int, ...]) -> Described:
    """Return the centres of the rows and columns with their attributes, unless they are rotated."""
    if georef is None or is_rotated(georef):
        return {}
    width, _, left, _, height, top = georef.transform
    rows, columns = (np.arange(count) + 0.5 for count in size)
    if georef.crs and georef.crs.startswith(("GEOGCS", "GEOGCRS")):
        y = {"standard_name": "latitude", "units": "degrees_north"}
        x = {"standard_name": "longitude", "units": "degrees_east"}
    else:
        y, x = ({"standard_name": f"projection_{axis}_coordinate"} for axis in "yx")
    return {"y": (top + height * rows, y), "x": (left + width * columns, x)}


def grid_mapping(georef: Georef) -> dict[str, Any]:
    """Return the attributes in which GDAL and rioxarray look for the georeferencing."""
    a, b, x, d, e, y = map(float, georef.transform)
    attributes = {"GeoTransform": " ".join(map(repr, (x, a, b, y, d, e)))}
    return attributes | ({"spatial_ref": georef.crs, "crs_wkt": georef.crs} if georef.crs else {})
