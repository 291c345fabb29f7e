"""Reads PNG, BMP and JPEG 2000, as labels or as the bands in a folder."""

from pathlib import Path

from ...figures import SOFTWARE
from .._registry import Format
from ..core.errors import AxesError
from ..core.raster import Raster

_DRIVERS = {b"\x89P": "PNG", b"BM": "BMP"}
_START_BYTES = 256


def read(path: Path) -> Raster:
    """Open a picture."""
    from .tiff.gdal import GdalStorage, describe, opened

    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if f"tEXtSoftware\0{SOFTWARE}".encode() in start:
        raise AxesError(
            "This is a figure, which holds no data. To open a result again, save it as GeoTIFF."
        )
    driver = _DRIVERS.get(start[:2], "JP2OpenJPEG")
    with opened(path, driver) as image:
        storage = GdalStorage(path, driver, image)
        if driver == "PNG":  # it can only be unpacked from the top
            storage.chunks = storage.shape
        return describe(image, storage, path)


FORMAT = Format(
    "Picture",
    read,
    suffixes=(".png", ".jp2", ".bmp"),
    signatures=(b"\x89PNG",),
    stackable=True,
    ordinary=True,
)
