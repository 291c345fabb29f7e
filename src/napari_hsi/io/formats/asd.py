"""Spectra from ASD field spectrometers: one binary file for each, alone or in a folder."""

import re
import struct
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engine import progress
from ...model import Array, HsiError, warn
from .._registry import Format, formats
from ..core import limits
from ..core.errors import listing, naming, parsing
from ..core.records import Records, Spectra
from ..core.spectra import make_library
from ..core.text import decode, natural_key

# Offsets in the header, which the spectrum follows.
_COMMENT, _DATA_TYPE, _AXIS, _DATA_FORMAT, _CHANNELS, _SPECTRUM = (
    slice(3, 160),
    186,
    191,
    199,
    204,
    484,
)
_REFLECTANCE = 1
_DTYPES = {0: "<f4", 2: "<f8"}
# After the spectrum: whether there is a white, two times, and the length of a description.
_WHITE_HEADER = struct.Struct("<h16xH")
_READ_BYTES = 2**21  # more than the largest spectrum and white


class _Reading(NamedTuple):
    wavelengths: Array
    values: Array
    is_reflectance: bool
    comment: str


def _is_asd(start: bytes) -> bool:
    return bool(re.match(rb"ASD|as[2-9]", start)) and b"\0" in start


def _files_in(folder: Path) -> list[Path]:
    named = (file for file in folder.iterdir() if re.fullmatch(r"(?i)\.(asd|\d{3})", file.suffix))
    return [file for file in named if file.is_file() and not file.name.startswith(".")]


def _claims(path: Path, start: bytes) -> bool:
    if start or not (files := _files_in(path)):
        return _is_asd(start)
    images = {suffix for form in formats() if form.stackable for suffix in form.suffixes}
    with min(files).open("rb") as file:
        marked = _is_asd(file.read(_SPECTRUM))
    return marked and len(files) >= sum(other.suffix.lower() in images for other in path.iterdir())


def read(path: Path) -> Records:
    """Return the spectrum in a file, or the spectra in a folder."""
    return read_many(_files_in(path) if path.is_dir() else [path])


def read_many(paths: list[Path]) -> Records:
    """Return a spectrum for each file, in natural order."""
    limits.require_count(len(paths), limits.SPECTRUM_FILES, "files")
    ordered = sorted(paths, key=lambda path: natural_key(path.name))
    what = "from an ASD field spectrometer. Open it as a spectral library"
    return Records(what, "library", partial(_library, ordered))


def _library(paths: list[Path]) -> Spectra:
    readings = {path: _read_file(path) for path in progress.steps(paths, "Opening")}
    counts = [path.name for path, reading in readings.items() if not reading.is_reflectance]
    if len(counts) == len(readings):
        warn("No white reference was recorded, so the values are raw counts, not reflectance.")
    elif counts:
        warn(f"{listing(counts)} have no white reference and were left out.")
        readings = {path: reading for path, reading in readings.items() if reading.is_reflectance}
    (first, reading), *_ = readings.items()
    for path, other in readings.items():
        if not np.array_equal(other.wavelengths, reading.wavelengths):
            raise HsiError(
                f"{path.name} has other wavelengths than {first.name}. Open it by itself."
            )
    names = [path.stem if path.suffix.lower() == ".asd" else path.name for path in readings]
    attributes = {
        "sample": [re.sub(r"[._ -]?(\d{5}|(?<=\.)\d{3})$", "", name) or name for name in names],
        "comment": [other.comment for other in readings.values()],
    }
    spectra = np.array([other.values for other in readings.values()])
    return Spectra(
        make_library(spectra, names, {"wavelengths": reading.wavelengths}, {}, {}), attributes
    )


def _read_file(path: Path) -> _Reading:
    with naming(path), parsing("ASD"), path.open("rb") as file, np.errstate(all="ignore"):
        data = file.read(_READ_BYTES)
        if not _is_asd(data[:_SPECTRUM]):
            raise ValueError("it does not start like one")
        first, step = struct.unpack_from("<2f", data, _AXIS)
        (channels,) = struct.unpack_from("<H", data, _CHANNELS)
        if data[_DATA_FORMAT] not in _DTYPES or not (
            channels and 0 < first < 1e5 and 0 < step < 1e3
        ):
            raise ValueError("its header is faulty")
        values = np.frombuffer(data, _DTYPES[data[_DATA_FORMAT]], channels, _SPECTRUM)
        if data.startswith(b"ASD"):  # the first version stores the ratio itself
            is_reflectance = data[_DATA_TYPE] == _REFLECTANCE
        else:
            offset = _SPECTRUM + values.nbytes
            is_reflectance, skipped = _WHITE_HEADER.unpack_from(data, offset)
            if is_reflectance:
                offset += _WHITE_HEADER.size + skipped
                values = values / np.frombuffer(data, values.dtype, channels, offset)
        comment = decode(data[_COMMENT].partition(b"\0")[0]).strip()
        wavelengths = np.round(first + step * np.arange(channels), 3)
        return _Reading(wavelengths, values.astype(np.float64), bool(is_reflectance), comment)


FORMAT = Format("ASD", read, suffixes=(".asd",), claims=_claims, read_many=read_many)
