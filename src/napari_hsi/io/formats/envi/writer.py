"""Writes ENVI images, classifications and spectral libraries."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ....model import Array, Cube, HsiError, LabelMap, Library
from ....model.colors import implied_color, to_rgb
from ...core.errors import listing
from ...core.labels import compact
from ...core.notes import dump_notes, notes_for
from ...storage.raw import write_bands
from ...storage.staging import Staging
from .header import DATA_TYPES, braces, folded, safe_name, write_header
from .map_info import map_fields
from .pair import DATA_SUFFIXES, data_candidates, find_header
from .reader import NOTES_KEY

_LISTED_CLASSES = 2**16
_KEPT_FIELDS = ("sensor type", "acquisition time", "sun azimuth", "sun elevation")


def write_cube(cube: Cube, path: Path, files: Staging) -> None:
    """Write a band-sequential image."""
    data, header = _drafts(path, ".img", files, cube.nbytes)
    fields = _layout("ENVI Standard", cube.shape, cube.source.dtype) | _band_fields(cube)
    fields["data ignore value"] = "NaN"
    if cube.band_names:
        fields["band names"] = braces(map(safe_name, cube.band_names))
    if cube.default_bands:
        fields["default bands"] = braces(band + 1 for band in cube.default_bands)
    if not cube.good_bands.all():
        fields["bbl"] = braces(cube.good_bands.astype(int))
    for key in _KEPT_FIELDS:
        if key in cube.metadata:
            fields[key] = safe_name(str(cube.metadata[key]))
    _finish_header(header, fields, cube)
    data.touch()
    write_bands(cube, data)


def write_labels(labels: LabelMap, path: Path, files: Staging) -> None:
    """Write a classification."""
    values = compact(labels)
    data, header = _drafts(path, ".img", files, values.nbytes)
    fields = _layout("ENVI Standard", (1, *values.shape), values.dtype)
    classes = range(1, max(labels.names, default=0) + 1)
    if len(classes) < _LISTED_CLASSES:  # the lists must name every value up to the largest
        names = [safe_name(labels.names.get(value, f"Class {value}")) for value in classes]
        colors = ["#000000", *(labels.colors.get(v) or implied_color(v) for v in classes)]
        fields |= {
            "file type": "ENVI Classification",
            "classes": len(colors),
            "class names": braces(["Unclassified", *names]),
            "class lookup": braces(channel for color in colors for channel in to_rgb(color)),
        }
    _finish_header(header, fields, labels)
    _write_array(data, values)


def write_library(library: Library, path: Path, files: Staging) -> None:
    """Write a spectral library."""
    spectra = library.spectra
    data, header = _drafts(path, ".sli", files, spectra.nbytes)
    fields = _layout("ENVI Spectral Library", (1, *spectra.shape), spectra.dtype)
    fields["spectra names"] = braces(map(safe_name, library.names))
    _finish_header(header, fields | _band_fields(library), library)
    _write_array(data, spectra)


def _drafts(path: Path, suffix: str, files: Staging, size: int) -> tuple[Path, Path]:
    """Return where to write the data and the header, sparing any other image's header."""
    if path.suffix.lower() == ".hdr":
        header, found = path, data_candidates(path) if path.exists() else []
        if len(found) > 1 or (path.exists() and not found and data_candidates(path, tiff=True)):
            names = listing(file.name for file in found or data_candidates(path, tiff=True))
            raise HsiError(f"{path.name} is the header of {names}. Choose another name.")
        named = Path(path.stem).suffix.lower() in DATA_SUFFIXES
        data = found[0] if found else path.with_suffix("" if named else suffix)
    else:
        data, header = path, path.with_suffix(".hdr")
        own = path.with_name(f"{path.name}.hdr")
        rivals = data_candidates(header) + data_candidates(header, tiff=True)
        taken = find_header(path) is not None and any(file != path for file in rivals)
        header = own if own.exists() or taken else find_header(path) or header
    return files.draft(data, size), files.draft(header)


def _layout(file_type: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> dict[str, object]:
    codes = {name: code for code, name in DATA_TYPES.items()}
    return {
        "samples": shape[2],
        "lines": shape[1],
        "bands": shape[0],
        "header offset": 0,
        "file type": file_type,
        "data type": codes[dtype.str[1:]],
        "interleave": "bsq",
        "byte order": 0,
    }


def _band_fields(item: Cube | Library) -> dict[str, object]:
    if item.wavelengths is not None:
        return {
            "wavelength units": "Nanometers",
            "wavelength": braces(item.wavelengths.tolist()),
            "fwhm": None if item.fwhm is None else braces(item.fwhm.tolist()),
        }
    if item.other_axis is None:
        return {}
    label, values = item.other_axis
    units = "Wavenumber" if label.lower().startswith("wavenumber") else safe_name(label)
    return {"wavelength units": units, "wavelength": braces(values.tolist())}


def _finish_header(path: Path, fields: dict[str, object], item: Cube | Library | LabelMap) -> None:
    notes = notes_for(item)
    place = {} if isinstance(item, Library) else map_fields(item.georef)
    if place:
        notes["map_info"] = place["map info"].strip("{}")
    # Percent-encoded, since JSON's braces would end the value.
    text = folded(quote(dump_notes(notes), safe='":,[]/'))
    write_header(path, {**fields, **place, NOTES_KEY: text})


def _write_array(path: Path, values: Array) -> None:
    path.write_bytes(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
