"""ENVI's 'map info', to and from a transform. GDAL names the coordinate systems."""

import math
import re
import tempfile
from pathlib import Path

import numpy as np

from ....model import Georef, warn
from ...core.crs import epsg_wkt, fit_control_points
from ...core.text import to_number
from .header import Header, read_header, write_header

_CRS_KEYS = ("map info", "projection info", "coordinate system string")
_ONE_PIXEL = {"samples": 1, "lines": 1, "bands": 1, "data type": 1, "interleave": "bsq"}

Transform = tuple[float, float, float, float, float, float]


def read_georef(header: Header) -> Georef | None:
    """Return the georeferencing in a header, if it has any."""
    if "map info" not in header:
        return _from_geo_points(header)
    transform = read_transform(header["map info"])
    if transform is None:
        warn("The 'map info' cannot be read, so the image has no georeferencing.")
        return None
    return Georef(transform, _read_crs(header))


def _from_geo_points(header: Header) -> Georef | None:
    numbers = header.numbers("geo points")
    if numbers is None:
        return None
    column, row, latitude, longitude = numbers[: len(numbers) // 4 * 4].reshape(-1, 4).T
    return fit_control_points(np.c_[column - 1, row - 1, longitude, latitude], epsg_wkt(4326))


def read_transform(map_info: str) -> Transform | None:
    """Return the transform of a 'map info' value, with rotation as GDAL understands it."""
    rotation = re.search(r"rotation *=([^,]*)", map_info, re.I)
    words = [*map_info.strip(", \n").split(",")[1:7], rotation[1] if rotation else "0"]
    numbers = [number for word in words if (number := to_number(word)) is not None]
    if len(numbers) != 7 or not all(map(math.isfinite, numbers)) or 0 in numbers[4:6]:
        return None
    column, row, x, y, width, height, degrees = numbers
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    a, b, d, e = cos * width, sin * width, sin * height, -cos * height
    if abs(degrees) == 180:  # GDAL's mark for an image with south at the top
        a, b, d, e = width, 0.0, 0.0, height
    column, row = column - 1, row - 1
    return (a, b, x - a * column - b * row, d, e, y - d * column - e * row)


def _read_crs(header: Header) -> str | None:
    import rasterio

    fields = {key: "{" + " ".join(header[key].split()) + "}" for key in _CRS_KEYS if key in header}
    fields["map info"] = re.sub(r"^\{[, ]+", "{", fields["map info"])
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "pixel.img")
        data.write_bytes(b"\0\0")
        write_header(data.with_suffix(".hdr"), _ONE_PIXEL | fields)
        try:
            with rasterio.open(data, driver="ENVI") as image:
                crs = image.crs
                known = crs and (crs.is_geographic or crs.is_projected)
                return str(crs.to_wkt()) if known else None
        except (rasterio.errors.RasterioError, ValueError):
            warn("The coordinate system cannot be read and was left out.")
            return None


def map_fields(georef: Georef | None) -> dict[str, str]:
    """Return the header fields that place an image."""
    if georef is None:
        return {}
    fields = _crs_fields(georef.crs)
    name, *rest = fields.get("map info", "Arbitrary").split(",")
    a, b, x, d, e, y = map(float, georef.transform)
    if b == d == 0:
        width, height, degrees = (a, e, 180.0) if e > 0 else (a, -e, 0.0)
    else:
        angle = math.atan2(b, a)
        width, height = math.hypot(a, b), d * math.sin(angle) - e * math.cos(angle)
        degrees = math.degrees(angle)
    words = [name, 1, 1, x, y, width, height, *(word.strip() for word in rest[6:])]
    words += [f"rotation={degrees!r}"] if degrees else []
    fields["map info"] = ", ".join(map(str, words))
    written = read_transform(fields["map info"])
    if written is None or not np.allclose(written, georef.transform, 1e-9, 1e-9 * abs(width)):
        warn(
            "An ENVI header cannot hold this skewed pixel grid, so other programs will place the "
            "image only roughly. Save it as GeoTIFF for them."
        )
    return {key: "{" + value + "}" for key, value in fields.items()}


def _crs_fields(crs: str | None) -> dict[str, str]:
    if not crs:
        return {}
    import rasterio

    with tempfile.TemporaryDirectory() as folder:
        data, grid = Path(folder, "pixel.img"), rasterio.Affine(2, 0, 0, 0, -2, 0)
        with rasterio.open(data, "w", "ENVI", 1, 1, 1, crs=crs, transform=grid, dtype="uint8"):
            pass
        header = read_header(data.with_suffix(".hdr"))
    return {key: header[key] for key in _CRS_KEYS if key in header}
