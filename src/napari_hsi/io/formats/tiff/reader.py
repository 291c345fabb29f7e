"""Reads TIFF and GeoTIFF: band- or pixel-interleaved, or one page for each band."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....model import HsiError, warn
from ...arrays.cube import guess_band_axis
from ...core.errors import AxesError, parsing
from ...core.limits import BANDS, require_count
from ...core.raster import Raster
from ...core.storage import Stack, Storage, View
from ...storage.raw import RawStorage
from ..envi.header import read_header
from ..envi.pair import data_candidates, find_header
from ..envi.reader import apply_header_to_tiff, describes_tiff
from .gdal import GdalStorage, describe, opened

# tifffile complains of no-data values that GDAL, which reads them here, understands.
logging.getLogger("tifffile").addFilter(lambda record: "GDAL_NODATA" not in record.getMessage())


def read(path: Path) -> Raster:
    """Open a TIFF, with the ENVI header beside it if that describes it."""
    raster = _read_pixels(path)
    header_path = None if raster.notes else find_header(path)
    if header_path is None:
        return raster
    try:
        header = read_header(header_path)
    except HsiError as error:
        if not data_candidates(header_path):
            warn(f"The header {header_path.name} beside it was left out. {error}")
        return raster
    return apply_header_to_tiff(raster, header, header_path) if describes_tiff(header) else raster


def _read_pixels(path: Path) -> Raster:
    """Open a TIFF by itself."""
    with parsing("TIFF"), tifffile.TiffFile(path) as file, opened(path, "GTiff") as image:
        pages = _full_pages(file)
        series = file.series[0]
        if series.ndim > 3 or (len(pages) > 1 and image.count > 1):
            raise AxesError(
                f"The TIFF holds {len(pages)} pages with more than 3 axes in all, but a cube has "
                "3. Save one scene by itself."
            )
        storage = _plain(file, pages, path) or GdalStorage(path, "GTiff", image)
        if storage.shape[0] < len(pages):
            storage = Stack([_page(path, page) for page in pages])
        raster = describe(image, storage, path)
        if storage.shape[0] != image.count:
            if series.ndim == 3 and series.axes.startswith("YX"):  # each page is a row
                return raster.with_band_axis(2)
            _describe_pages(raster, file, pages)
    return raster


def _full_pages(file: Any) -> list[Any]:
    """Return the pages that are no thumbnails, overviews or masks, and refuse a cut file."""
    pages: list[Any] = []
    for page in file.pages:
        require_count(len(pages), BANDS, "or more pages")
        if pages and (page.is_reduced or page.is_mask or page.shape != pages[0].shape):
            continue
        needed = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        if needed > file.filehandle.size:
            raise HsiError(
                f"The data should take {needed} bytes but the file has only "
                f"{file.filehandle.size}. Copy it again."
            )
        pages.append(page)
    return pages


def _plain(file: Any, pages: list[Any], path: Path) -> Storage | None:
    """Return contiguous, uncompressed pixels, which are read much faster without GDAL."""
    first, series = pages[0], file.series[0]
    if not first.is_final or first.dtype is None or first.dtype.kind not in "iuf":
        return None
    dtype = np.dtype(file.byteorder + first.dtype.char)
    if series.ndim == 3 and first.ndim == 2 and series.shape[0] >= len(pages):
        offset = series.dataoffset
        return None if offset is None else RawStorage(path, series.shape, dtype, offset)
    planes, _, rows, columns, samples = first.shaped
    if samples == 1:
        return RawStorage(path, (planes, rows, columns), dtype, first.dataoffsets[0])
    return View(RawStorage(path, (rows, columns, samples), dtype, first.dataoffsets[0]), (2, 0, 1))


def _page(path: Path, page: Any) -> Storage:
    if page.is_final and page.dtype.kind in "iuf":
        dtype = np.dtype(page.parent.byteorder + page.dtype.char)
        return RawStorage(path, (1, *page.shape), dtype, page.dataoffsets[0])
    name = f"GTIFF_DIR:off:{page.offset}:{path}"
    with opened(name, "GTiff") as image:
        return GdalStorage(name, "GTiff", image)


def _describe_pages(raster: Raster, file: Any, pages: list[Any]) -> None:
    count, rows, columns = raster.storage.shape
    raster.band_axis = 0
    labels = (file.imagej_metadata or {}).get("Labels")
    for names in (labels, [page.tags.valueof("PageName") or page.description for page in pages]):
        if isinstance(names, list) and len(names) == len(set(names)) == count and all(names):
            raster.band_names = raster.band_names or [str(name) for name in names]
    stated = raster.band_names or file.is_imagej or file.is_ome or file.series[0].axes[0] == "C"
    rows_first = columns < min(count, rows) and guess_band_axis(raster.storage.shape) == 2
    if count == rows != columns or (rows_first and not stated):
        raster.axes_warning = (
            f"Each of the {count} pages was taken as a band. If the image is {count} x {rows} "
            f"pixels with {columns} bands, set the band axis ('band_axis') to 2."
        )
