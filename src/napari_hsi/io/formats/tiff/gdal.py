"""Reads pixels and tags through GDAL, for TIFF, JPEG 2000 and PNG."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from ....engine import progress
from ....model import Array, Georef, HsiError, warn
from ....model.colors import to_hex
from ...core.crs import allow_no_georeferencing, fit_control_points
from ...core.decoding import Decoding
from ...core.errors import parsing
from ...core.limits import BANDS, CHUNK_BYTES, require_bytes, require_count
from ...core.notes import KEY, classes_in, load_notes
from ...core.raster import Raster
from ...core.storage import BandRange, Storage, Window, extent
from ...core.text import to_number
from ...core.units import BandPositions
from ...core.xml import read_xml
from ..envi.header import Header, normal_key
from ..envi.reader import apply_header

_CACHED_BYTES = 48 * 2**20
_SPECTRAL_KEYS = ("wavelength", "wavelength units", "fwhm", "bbl", "default bands")
_CLASS_KEYS = ("class names", "class lookup")


@contextmanager
def opened(name: str | Path, driver: str, **options: str) -> Iterator[Any]:
    """Open an image with one driver only, so that it cannot refer to other files or hosts."""
    allow_no_georeferencing()
    form = driver.replace("GTiff", "TIFF")
    with parsing(form), rasterio.open(name, driver=driver, sharing=False, **options) as image:
        yield image


class GdalStorage(Storage):
    """All bands of one image."""

    _method = "read"

    def __init__(self, name: str | Path, driver: str, image: Any) -> None:
        self._name, self._driver = name, driver
        if "complex" in image.dtypes[0]:
            raise HsiError("The values are complex, which is not supported. Save the magnitude.")
        self.shape, self.dtype = (image.count, *image.shape), np.dtype(image.dtypes[0])
        self.compressed = image.compression is not None
        by_pixel = image.interleaving != rasterio.enums.Interleaving.band
        self.chunks = (image.count if by_pixel else 1, *image.block_shapes[0])
        require_count(image.count, BANDS, "bands")
        block = self.chunks[0] * self.chunks[1] * self.chunks[2] * self.dtype.itemsize
        require_bytes(block, CHUNK_BYTES, "One block of the data")

    def read(self, window: Window) -> Array:
        bands, rows, columns = window
        values = np.empty(extent(window), self.dtype)
        depth, height, _ = self.chunks
        strip = max(depth, len(values)) * height * self.shape[2] * self.dtype.itemsize
        step = max(1, _CACHED_BYTES // strip) * height
        options = {"GEOREF_SOURCES": "NONE"} if self._driver == "GTiff" else {}
        # GDAL keeps every block that it has unpacked until the file is closed.
        for start in range(rows.start // step * step, rows.stop, step):
            progress.check()
            top, bottom = max(start, rows.start), min(start + step, rows.stop)
            with opened(self._name, self._driver, **options) as image:
                getattr(image, self._method)(
                    list(range(bands.start + 1, bands.stop + 1)),
                    window=((top, bottom), (columns.start, columns.stop)),
                    out=values[:, top - rows.start : bottom - rows.start],
                )
        return values


class _MaskStorage(GdalStorage):
    """The mask that GDAL keeps for all bands, inside a TIFF or in a file beside it."""

    _method = "read_masks"

    def __init__(self, name: str | Path, driver: str, image: Any) -> None:
        super().__init__(name, driver, image)
        self.shape, self.dtype = (1, *image.shape), np.dtype(np.uint8)
        self.chunks = (1, *self.chunks[1:])


def describe(image: Any, storage: Storage, path: Path) -> Raster:
    """Return a raster with the image's no-data, scale, bands, classes and georeferencing."""
    tags = image.tags()
    notes = load_notes(tags.pop(KEY, None))
    raster = Raster(storage, (path,), georef=_georef(image, notes), metadata=tags, notes=notes)
    nodata = () if image.nodata is None else (image.nodata,)
    raster.decoding = Decoding(nodata)
    if image.count != storage.shape[0]:  # the tags describe the first page alone
        return raster
    count = image.count - _has_alpha(image, storage)
    if count < image.count:
        raster.storage = BandRange(storage, 0, count)
        raster.mask = BandRange(storage, count, count + 1)
    elif _has_mask(image, path):
        raster.mask = _MaskStorage(path, image.driver, image)
    gain, offset = _one(image.scales[:count]), _one(image.offsets[:count])
    raster.decoding = Decoding(nodata, gain=gain, offset=offset)
    names = [name or "" for name in image.descriptions[:count]]
    raster.band_names = notes.get("band_names") if notes else names if any(names) else None
    raster.picture = image.count <= 4 and image.colorinterp[-1].name in ("blue", "alpha")
    raster.positions = _imagery(image, count)
    if count == 1:
        _add_classes(raster, image, path)
    return replace(
        apply_header(raster, _as_header(image, count)), metadata=tags, georef=raster.georef
    )


def _has_alpha(image: Any, storage: Storage) -> bool:
    """Tell whether the last band is transparency, and not a fourth band marked so by default."""
    if image.count == 1 or image.colorinterp[-1].name != "alpha":
        return False
    if image.count != 4:
        return True
    middle = slice(max(0, image.height // 2 - 32), min(image.height, image.height // 2 + 32))
    sample = storage.read((slice(3, 4), middle, slice(0, image.width)))
    return sample.max() in (1, 255, 65535) and np.isin(sample, (0, sample.max())).mean() > 0.8


def _has_mask(image: Any, path: Path) -> bool:
    for sidecar in (path.with_name(path.name + suffix) for suffix in (".msk", ".MSK")):
        if sidecar.is_file():  # GDAL would open it in any format, also one that refers elsewhere
            with sidecar.open("rb") as file:
                if file.read(3) not in (b"II*", b"II+", b"MM\0"):
                    warn(f"{sidecar.name} is no TIFF file, so it was not used as a mask.")
                    return False
    return [flag.name for flag in image.mask_flag_enums[0]] == ["per_dataset"]


def _one(values: tuple[float, ...]) -> Array | float:
    return values[0] if len(set(values)) == 1 else np.array(values)


def _georef(image: Any, notes: dict[str, Any]) -> Georef | None:
    if image.transform.is_degenerate or (image.transform.is_identity and "transform" not in notes):
        points, crs = image.gcps
        if points:
            table = np.array([(point.col, point.row, point.x, point.y) for point in points])
            return fit_control_points(table, crs.to_wkt() if crs else None)
        if image.tags(ns="RPC"):
            warn("The image is placed only by a camera model (RPC), which was left out.")
        return None
    crs = image.crs.to_wkt() if image.crs else None
    if "crs" in notes and (not crs or image.crs == rasterio.CRS.from_wkt(notes["crs"])):
        crs = notes["crs"]  # keep the saved WKT, which GDAL rewords
    return Georef(tuple(image.transform[:6]), crs)


def _as_header(image: Any, count: int) -> Header:
    """Gather what the ENVI domain, the image's tags and the bands' tags say, in ENVI's terms."""
    header = Header()
    keys = (*_SPECTRAL_KEYS, "reflectance scale factor", *(_CLASS_KEYS if count == 1 else ()))
    for key, value in (
        image.tags() | image.tags(1, "CLASSIFICATION") | image.tags(ns="ENVI")
    ).items():
        key = normal_key(key).replace("wavelengths", "wavelength")
        if key in keys and value.strip("{[ ]}"):
            header[key] = value.strip("{[ ]}")
    if "DEFAULT_BANDS" in image.tags():  # some programs count these from 0
        header.pop("default bands", None)
    for domain in ("ENVI", None):
        bands = [
            {normal_key(key): value for key, value in image.tags(band, ns=domain).items()}
            for band in image.indexes[:count]
        ]
        for key in ("wavelength", "fwhm", "bbl"):
            if all(key in tags for tags in bands):
                header[key] = ",".join(tags[key].strip("{}") for tags in bands)
        if units := bands[0].get("wavelength units", bands[0].get("wavelength unit")):
            header["wavelength units"] = units
    if set(image.scales) != {1}:
        header.pop("reflectance scale factor", None)
    return header


def _imagery(image: Any, count: int) -> BandPositions | None:
    bands = [image.tags(band, ns="IMAGERY") for band in image.indexes[:count]]
    centres, widths = (
        [to_number(tags.get(key, "")) for tags in bands]
        for key in ("CENTRAL_WAVELENGTH_UM", "FWHM_UM")
    )
    if None in centres:
        return None
    return BandPositions(np.array(centres), "um", None if None in widths else np.array(widths))


def _add_classes(raster: Raster, image: Any, path: Path) -> None:
    if raster.notes.get("kind") == "labels":
        raster.class_names, raster.class_colors = classes_in(raster.notes)
        return
    raster.class_names = _category_names(path.with_name(f"{path.name}.aux.xml"))
    if image.colorinterp[0].name == "palette":
        raster.palette = {value: to_hex(*color[:3]) for value, color in image.colormap(1).items()}
    if all(color[1:3] == color[3:5] == color[5:] for color in raster.palette.values()):
        raster.palette = {}  # shades of grey say nothing about classes
    if raster.class_names or raster.palette:
        raster.kind = "labels"


def _category_names(sidecar: Path) -> dict[int, str]:
    """Read the class names that GDAL keeps beside an image; rasterio does not offer them."""
    try:
        categories = read_xml(sidecar).findall("PAMRasterBand/CategoryNames/Category")
    except (HsiError, OSError):
        return {}
    return {value: entry.text for value, entry in enumerate(categories) if entry.text}
