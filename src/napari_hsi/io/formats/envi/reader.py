"""Reads ENVI images, classifications and spectral libraries."""

import gzip
import math
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, cast
from urllib.parse import unquote

import numpy as np

from ....model import Array, Georef, HsiError, Library, warn
from ....model.colors import implied_color, to_hex
from ..._registry import formats
from ...core import limits
from ...core.decoding import Decoding
from ...core.errors import parsing
from ...core.notes import KEY, Notes, classes_in, load_notes, metadata_in
from ...core.raster import Kind, Raster, one_per_band
from ...core.spectra import make_library
from ...core.storage import Storage, View
from ...core.units import BandPositions, units_in
from ...storage.raw import RawStorage
from ...storage.scratch import unpack
from .header import DATA_TYPES, Header, normal_key, read_header, safe_name
from .map_info import read_georef
from .pair import find_data, find_header

NOTES_KEY = normal_key(KEY)
# For each stored axis, its place in (band, y, x).
_INTERLEAVES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}
_FOREIGN_TYPES = ("meta", "virtual", "hdf", "netcdf", "jpeg", "nitf", "erdas", "pci", "envisat")
_DEFLATE_RATIO = 1040  # the most that gzip can achieve


def read(path: Path) -> Raster:
    """Open the pair that `path` belongs to."""
    header_path = path if path.suffix.lower() == ".hdr" else find_header(path)
    if header_path is None:
        raise HsiError(
            f"The file holds bare numbers and has no ENVI header to describe them. Put "
            f"'{path.stem}.hdr' in the same folder."
        )
    header = read_header(header_path)
    data = None if path == header_path else path
    if describes_tiff(header):
        data = data or find_data(header_path, None, tiff=True, library=False)
        form = next(form for form in formats() if ".tif" in form.suffixes)
        raster = cast(Raster, form.read(data))  # which applies the header if it is the nearest
        return (
            raster
            if header_path in raster.files
            else apply_header_to_tiff(raster, header, header_path)
        )
    storage, data = _storage(header, header_path, data)
    kind = _kind(header)
    if kind == "library":
        if 1 not in storage.shape[::2]:
            raise HsiError("A spectral library must have 'bands = 1'. Correct the header.")
        storage = View(storage, (2, 1, 0)) if storage.shape[0] == 1 else storage
    return apply_header(Raster(storage, (data, header_path), kind=kind), header)


def describes_tiff(header: Header) -> bool:
    """Tell whether the header's pixels are in a TIFF file."""
    return "tif" in header.word("file type") or header.word("interleave").startswith("tif")


def apply_header_to_tiff(raster: Raster, header: Header, header_path: Path) -> Raster:
    """Describe a TIFF's pixels by the header beside it."""
    stated = tuple(header.count(key, 1) for key in ("bands", "lines", "samples"))
    if raster.notes:  # we saved this TIFF, so the header is left from an earlier one
        return raster
    if stated != raster.storage.shape:
        raise HsiError(
            f"{header_path.name} describes {stated} bands, rows and columns but the TIFF has "
            f"{raster.storage.shape}. Correct the header, or move it away."
        )
    return apply_header(replace(raster, files=(*raster.files, header_path)), header)


def _kind(header: Header) -> Kind | None:
    file_type = header.word("file type")
    if "library" in file_type or (not file_type and "spectra names" in header):
        return "library"
    return "labels" if "classification" in file_type else None


def _storage(header: Header, header_path: Path, data: Path | None) -> tuple[Storage, Path]:
    _refuse_unsupported(header)
    library = _kind(header) == "library"
    sizes = [header.count(key, least=1) for key in ("samples", "lines")]
    shape = (header.count("bands", 1 if _kind(header) else None, least=1), *sizes[::-1])
    dtype, offset = _dtype(header), header.count("header offset", 0)
    order = _INTERLEAVES[_interleave(header, shape[0])]
    stored = tuple(shape[axis] for axis in order)
    size = offset + math.prod(shape) * dtype.itemsize
    packed = header.word("file compression") not in ("", "0", "none")
    data = data or find_data(header_path, None if packed else size, tiff=False, library=library)
    found = data.stat().st_size
    with data.open("rb") as file:
        start = file.read(4)
    if packed or (start[:3] == b"\x1f\x8b\x08" and found != size):
        if size > found * _DEFLATE_RATIO:
            raise HsiError(
                f"The data should take {size} bytes, which the {found} bytes of {data.name} "
                "cannot unpack to. Copy the file again, or correct its header."
            )
        with parsing("gzip"), gzip.open(data) as stream:
            stream.seek(offset)
            storage = unpack(cast(IO[bytes], stream), stored, dtype)
    else:
        if start in (b"II*\0", b"MM\0*") and found != size and not offset:
            raise HsiError(f"{data.name} is a TIFF file. Put 'file type = TIFF' in the header.")
        storage = RawStorage(data, stored, dtype, offset)
        if found - size >= max(2, storage.nbytes // max(shape[:2])):
            warn(
                f"The data should take {size} bytes but {data.name} has {found}; the rest is "
                "not read. If the image looks wrong, check the header's size and data type."
            )
    return View(storage, [order.index(axis) for axis in range(3)]), data


def _refuse_unsupported(header: Header) -> None:
    remedy = "Save the image again as a standard ENVI file."
    if any(word in header.word("file type") for word in _FOREIGN_TYPES):
        raise HsiError(
            f"The header's 'file type = {header['file type'][:40]}' holds no plain ENVI data. "
            "Open the data file itself, or save the image again as a standard ENVI file."
        )
    for key in ("major frame offsets", "minor frame offsets"):
        offsets = header.numbers(key, required=True)
        if offsets is not None and offsets.any():
            raise HsiError(f"Data with '{key}' between its lines is not supported. {remedy}")


def _dtype(header: Header) -> np.dtype[Any]:
    code = header.count("data type")
    if code in (6, 9):
        raise HsiError(
            f"'data type = {code}' is complex, which is not supported. Save the magnitude instead."
        )
    if code not in DATA_TYPES:
        known = ", ".join(map(str, DATA_TYPES))
        raise HsiError(f"'data type = {code}' is not one of {known}. Correct the header.")
    if "byte order" not in header and code != 1:
        warn("The header gives no byte order, so little-endian was assumed ('byte order = 0').")
    order = header.count("byte order", 0)
    if order > 1:
        raise HsiError(f"'byte order = {order}' must be 0 or 1. Correct the header.")
    return np.dtype("<>"[order] + DATA_TYPES[code])


def _interleave(header: Header, bands: int) -> str:
    interleave = header.word("interleave")
    if interleave in _INTERLEAVES:
        return interleave
    if bands == 1:
        return "bsq"
    if interleave:
        raise HsiError(
            f"'interleave = {interleave[:40]}' must be bsq, bil or bip. Correct the header."
        )
    warn("The header gives no interleave, so 'interleave = bsq' was assumed.")
    return "bsq"


def apply_header(raster: Raster, header: Header) -> Raster:
    """Return `raster` with the header's scale, bands, classes and georeferencing."""
    bands = raster.storage.shape[0]
    notes = load_notes(unquote("".join(header.get(NOTES_KEY, "").split()))) or raster.notes
    flags = one_per_band(header.numbers("bbl"), bands, "bad-band flags")
    shown = header.numbers("default bands")
    names, colors = _classes(header, notes)
    kind = raster.kind or ("labels" if names or notes.get("kind") == "labels" else None)
    band_names = _names(header, "band names", bands, notes.get("band_names"))
    return replace(
        raster,
        decoding=_decoding(header, bands, raster.decoding),
        positions=positions_of(header, bands) or raster.positions,
        good_bands=raster.good_bands if flags is None else flags != 0,
        band_names=band_names if len(band_names or ()) == bands else raster.band_names,
        default_bands=(
            raster.default_bands
            if shown is None or not (np.abs(shown) <= bands).all()
            else tuple(int(band) - 1 for band in shown)
        ),
        georef=_georef(header, notes) or raster.georef,
        class_names=names or raster.class_names,
        class_colors=colors or raster.class_colors,
        metadata=raster.metadata | {key: header[key] for key in header if key != NOTES_KEY},
        notes=notes,
        kind=kind,
    )


def _decoding(header: Header, bands: int, earlier: Decoding) -> Decoding:
    nodata = header.number("data ignore value")
    earlier = earlier if nodata is None else replace(earlier, nodata=(nodata,))
    divisor = header.number("reflectance scale factor") or 1
    pairs = [
        (
            _factors(header, f"{key} gain values", bands, 1),
            _factors(header, f"{key} offset values", bands, 0),
        )
        for key in ("data", "data reflectance")
    ]
    calibrated = [pair for pair in pairs if np.any(pair[0] != 1) or np.any(pair[1] != 0)]
    gain, offset = (calibrated or pairs)[0]
    if len(calibrated) == 2:
        warn(
            "The header has gains for both radiance and reflectance; those for radiance were "
            "applied. For reflectance, remove 'data gain values' and 'data offset values' from it."
        )
    if calibrated and (divisor == 1 or np.allclose(gain, 1 / divisor, atol=0)):
        return Decoding(earlier.nodata, gain=gain, offset=offset)
    if calibrated:
        warn(
            f"The header has both a reflectance scale factor and gains or offsets. Only the "
            f"factor, {divisor:g}, was applied."
        )
    return earlier if divisor == 1 else Decoding(earlier.nodata, divisor)


def _factors(header: Header, key: str, bands: int, neutral: float) -> Array | float:
    values = header.numbers(key, required=True)
    if values is None or (values == values[0]).all():
        return neutral if values is None else float(values[0])
    if len(values) != bands:
        raise HsiError(f"There are {len(values)} '{key}' for {bands} bands. Correct the header.")
    return values


def positions_of(header: Header, bands: int) -> BandPositions | None:
    """Return the header's wavelengths and band widths."""
    key = "wavelength" if "wavelength" in header else "wavelengths"
    centres = one_per_band(header.numbers(key), bands, "wavelengths")
    if centres is None:
        return None
    units = header.get("wavelength units", header.get("wavelength unit", "")).strip("\"' ,")
    if units.lower() in ("", "unknown"):
        # Plot titles are often left at a default, so they are trusted only for wavenumbers.
        title = units_in(header.get("z plot titles", "").split(",")[0])
        units = title if "wavenumber" in title.lower() else ""
    return BandPositions(centres, units, one_per_band(header.numbers("fwhm"), bands, "band widths"))


def _names(header: Header, key: str, count: int, exact: list[str] | None) -> list[str] | None:
    """Return the saved `exact` names, unless the header's own have been edited since."""
    if exact and _as_listed(exact) == header.names(key, count):
        return exact
    return header.names(key, count)


def _as_listed(names: list[str]) -> list[str] | None:
    return Header(names=",".join(map(safe_name, names))).names("names")


def _classes(header: Header, notes: Notes) -> tuple[dict[int, str], dict[int, str]]:
    lookup = header.numbers("class lookup")
    channels = np.nan_to_num(np.zeros(0) if lookup is None else lookup).clip(0, 255).astype(int)
    triples = channels[: len(channels) // 3 * 3].reshape(-1, 3)
    listed = header.names("class names", len(triples)) or []
    limits.require_count(max(len(listed), len(triples)), limits.CLASSES, "classes")
    names = dict(enumerate(listed))
    colors = {value: to_hex(*triple) for value, triple in enumerate(triples.tolist())}
    if notes.get("kind") != "labels":
        return names, colors
    exact, exact_colors = classes_in(notes)
    # The lists have no gaps, so they also hold placeholders for values that are no class.
    for value, name in list(names.items())[1:]:
        if [name] != _as_listed([exact.get(value, f"Class {value}")]):
            exact[value] = name
        if value in colors and (value in exact or colors[value] != implied_color(value)):
            exact_colors[value] = colors[value]
    return exact, exact_colors


def _georef(header: Header, notes: Notes) -> Georef | None:
    """Prefer the exact, saved georeferencing, unless the header's own has been edited since."""
    if "transform" in notes and notes.get("map_info") == header.get("map info"):
        return Georef(tuple(notes["transform"]), notes.get("crs"))
    return read_georef(header)


def as_library(raster: Raster) -> Library:
    """Return the spectra of a raster that was read from a spectral library."""
    if raster.kind != "library":
        raise HsiError(
            "This is an image, not a spectral library. Open it as a cube, or choose another file."
        )
    bands, count, _ = raster.storage.shape
    values = raster.decoding.apply(raster.storage.load(), slice(0, bands), np.dtype(np.float64))
    names = _names(Header(raster.metadata), "spectra names", count, raster.notes.get("names"))
    if names is not None and len(names) != count:
        warn(f"There are {len(names)} names for {count} spectra, so they were left out.")
        names = None
    spectra = np.array(values[:, :, 0].T)
    if raster.good_bands is not None:
        spectra[:, ~raster.good_bands] = np.nan
    metadata = raster.metadata | metadata_in(raster.notes)
    return make_library(spectra, names, raster.spectral_axis(), metadata, raster.notes)
