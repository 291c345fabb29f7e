"""Reads PNG, BMP and JPEG 2000, as labels or as the bands in a folder."""

from pathlib import Path

from ..core.raster import Raster
from .tiff.gdal import GdalStorage, describe, opened

_DRIVERS = {b"\x89P": "PNG", b"BM": "BMP"}


def read(path: Path) -> Raster:
    """Open a picture."""
    with path.open("rb") as file:
        driver = _DRIVERS.get(file.read(2), "JP2OpenJPEG")
    with opened(path, driver) as image:
        storage = GdalStorage(path, driver, image)
        if driver == "PNG":  # it can only be unpacked from the top
            storage.chunks = storage.shape
        return describe(image, storage, path)
