"""The layout that HDF5 and Zarr files share."""

from typing import Any

import numpy as np

from ...model import Array, Cube, Georef, Library

DIMENSIONS = ("band", "y", "x")


def band_vectors(item: Cube | Library) -> dict[str, tuple[Array, dict[str, str]]]:
    """Return the arrays that describe the bands, each with its attributes."""
    vectors: dict[str, tuple[Array, dict[str, str]]] = {}
    if item.wavelengths is not None:
        vectors["wavelength"] = (item.wavelengths, {"units": "nm"})
    elif item.other_axis is not None:
        vectors["wavelength"] = (item.other_axis.values, {"units": item.other_axis.label})
    if item.fwhm is not None:
        vectors["fwhm"] = (item.fwhm, {"units": "nm"})
    if isinstance(item, Cube) and not item.good_bands.all():
        vectors["good_bands"] = (item.good_bands.astype(np.uint8), {})
    return vectors


def coordinates(georef: Georef | None, size: tuple[int, ...]) -> dict[str, Array]:
    """Return the centres of the rows and columns, unless the grid is rotated."""
    if georef is None or georef.transform[1] or georef.transform[3]:
        return {}
    width, _, left, _, height, top = georef.transform
    rows, columns = (np.arange(count) + 0.5 for count in size)
    return {"y": top + height * rows, "x": left + width * columns}


def grid_mapping(georef: Georef) -> dict[str, Any]:
    """Return the attributes in which GDAL and rioxarray look for the georeferencing."""
    a, b, x, d, e, y = map(float, georef.transform)
    attributes = {"GeoTransform": " ".join(map(repr, (x, a, b, y, d, e)))}
    return attributes | ({"spatial_ref": georef.crs, "crs_wkt": georef.crs} if georef.crs else {})
