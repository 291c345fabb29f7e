"""Writes GeoTIFF."""

import io
import re
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import rasterio
import tifffile

from ....model import Cube, Georef, HsiError, LabelMap
from ....model.colors import to_rgb
from ...core.crs import allow_no_georeferencing
from ...core.labels import compact
from ...core.notes import KEY, dump_notes, notes_for
from ...storage.raw import write_bands
from ...storage.staging import Staging

# Pixel scale, tie point, transform, the three of the coordinate system, GDAL's tags and no-data.
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)
_ASCII = 2
_MOST_BANDS = 65535
_STRIP_BYTES = 2**18
_CLASSIC_BYTES = 2**32 - 2**26


def write_cube(cube: Cube, path: Path, files: Staging) -> None:
    """Write uncompressed bands, one after the other.

    GDAL composes the tags but does not write the file, because it may pass over a full disk
    in silence and would keep the tiles in its cache.
    """
    bands, rows, columns = cube.shape
    if bands > _MOST_BANDS:
        raise HsiError(f"A TIFF holds at most {_MOST_BANDS} bands. Save as ENVI or HDF5.")
    draft, dtype = files.draft(path, cube.nbytes), cube.source.dtype
    with rasterio.MemoryFile() as memory:
        with memory.open(**_profile((bands, 1, 1), dtype, cube.georef), nodata=np.nan) as image:
            _tag_bands(image, cube)
        template = memory.read()
    _write_sidecar(path, files, _lost_crs(template, cube.georef))
    placed = tifffile.imwrite(
        draft,
        shape=cube.shape if bands > 1 else (rows, columns),
        dtype=dtype,
        byteorder="<",
        bigtiff=cube.nbytes > _CLASSIC_BYTES,
        photometric="minisblack",
        planarconfig="separate" if bands > 1 else None,
        rowsperstrip=max(1, _STRIP_BYTES // (columns * dtype.itemsize)),
        metadata=None,
        software="napari-hsi",
        extratags=_geo_tags(template),
        returnoffset=True,
    )
    assert placed is not None
    write_bands(cube, draft, placed[0])


def write_labels(labels: LabelMap, path: Path, files: Staging) -> None:
    """Write one compressed band with a colour table, and the class names beside it for GDAL."""
    values, draft = compact(labels)[None], files.draft(path)
    profile = _profile(values.shape, values.dtype, labels.georef)
    with rasterio.MemoryFile() as memory:
        with memory.open(**profile, nodata=0, compress="deflate") as image:
            image.update_tags(**{KEY: _notes_text(labels)})
            if values.itemsize <= 2:
                table = {value: (*to_rgb(color), 255) for value, color in labels.colors.items()}
                image.write_colormap(1, {0: (0, 0, 0, 0)} | table)
            image.write(values)
        content = memory.read()
    draft.write_bytes(content)
    extras = _lost_crs(content, labels.georef)
    if values.itemsize <= 2:
        names = (labels.names.get(value, "") for value in range(max(labels.names, default=0) + 1))
        listed = "".join(f"<Category>{escape(_printable(name))}</Category>\n" for name in names)
        extras += (
            f'<PAMRasterBand band="1"><CategoryNames>\n{listed}</CategoryNames></PAMRasterBand>'
        )
    _write_sidecar(path, files, extras)


def _lost_crs(tiff: bytes, georef: Georef | None) -> str:
    """Return the XML for a coordinate system that GeoTIFF keys cannot hold, such as Equal Earth."""
    if georef is None or not georef.crs:
        return ""
    with rasterio.MemoryFile(tiff) as memory, memory.open() as image:
        kept = image.crs == rasterio.CRS.from_user_input(georef.crs)
    return "" if kept else f"<SRS>{escape(georef.crs)}</SRS>"


def _write_sidecar(path: Path, files: Staging, elements: str) -> None:
    """Write the file in which GDAL keeps what the TIFF itself cannot hold."""
    if elements:
        sidecar = files.draft(path.with_name(f"{path.name}.aux.xml"))
        sidecar.write_text(f"<PAMDataset>{elements}</PAMDataset>\n", encoding="utf-8")


def _profile(shape: tuple[int, ...], dtype: np.dtype[Any], georef: Georef | None) -> dict[str, Any]:
    allow_no_georeferencing()
    profile = dict(zip(("count", "height", "width"), shape, strict=True))
    place = {"transform": rasterio.Affine(*georef.transform), "crs": georef.crs} if georef else {}
    return {"driver": "GTiff", "dtype": dtype.name, **profile, **place}


def _notes_text(item: Cube | LabelMap) -> str:
    return dump_notes(notes_for(item))


def _printable(name: str) -> str:
    """Replace the characters that XML forbids."""
    return re.sub("[\0-\x1f\ud800-\udfff\ufffe\uffff]", " ", name)


def _tag_bands(image: Any, cube: Cube) -> None:
    image.update_tags(**{KEY: _notes_text(cube)})
    centres = cube.axis.values.tolist()
    for band in range(cube.shape[0]):
        tags: dict[str, object] = (
            {} if cube.good_bands.all() else {"bbl": int(cube.good_bands[band])}
        )
        name = cube.band_names[band] if cube.band_names else ""
        if cube.wavelengths is not None:
            tags |= {"wavelength": centres[band], "wavelength_units": "Nanometers"}
            imagery = {"CENTRAL_WAVELENGTH_UM": f"{centres[band] / 1000:.12g}"}
            if cube.fwhm is not None:
                tags["fwhm"] = float(cube.fwhm[band])
                imagery["FWHM_UM"] = f"{cube.fwhm[band] / 1000:.12g}"
            image.update_tags(band + 1, ns="IMAGERY", **imagery)
            name = name or f"{centres[band]:g} Nanometers"
        elif cube.other_axis is not None:
            tags |= {"wavelength": centres[band], "wavelength_units": cube.other_axis.label}
        image.update_tags(band + 1, **tags)
        image.set_band_description(band + 1, _printable(name))


def _geo_tags(template: bytes) -> list[Any]:
    """Return the tags that GDAL wrote, byte for byte, in the form that tifffile takes."""
    with tifffile.TiffFile(io.BytesIO(template)) as file:
        found = file.pages.first.tags
        tags = [found[code].astuple() for code in _GEO_TAGS if code in found]
    # tifffile ends text with a null byte of its own, and GDAL warns of a second one.
    return [
        (code, kind, None, value.rstrip(b"\0"), once)
        if kind == _ASCII
        else (code, kind, count, value, once)
        for code, kind, count, value, once in tags
    ]
