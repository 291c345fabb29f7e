"""Reads the metadata of an array in a file: scale, no-data, wavelengths and band names."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...model import Array, HsiError
from ..core.decoding import Decoding
from ..core.notes import KEY, Notes, classes_in, load_notes
from ..core.raster import Raster
from ..core.spectra import is_nearly_monotonic
from ..core.units import BandPositions, is_band_numbering, units_in
from .container import Container, Variable, as_floats, as_text, numbers_in, simple_name
from .georef import find_georef

_WAVELENGTHS = (
    r"(?!good|bad|n[^m]|.*units?$)"
    r"(.*(wavelength|wavenumber).*|(wl|wvl|wav|wave|wv|lambda)s?(nm|um)?|bandcent(er|re)s?)"
)
_NAMES = r"cood|(band|material|endmember)?names?"
_NODATA = ("fillvalue", "missingvalue", "dataignorevalue", "nodata", "nodatavalue")


def stated_size(container: Container) -> tuple[int, int] | None:
    """Return the rows and columns that variables such as nRow and nCol give."""
    rows = container.number(r"(n|num)?(rows?|lines?)|height|h|nl|nr")
    columns = container.number(r"(n|num)?(cols?|columns?|samples?)|width|w|nc|ns")
    if rows and columns and all(1 <= size < 2**31 and size % 1 == 0 for size in (rows, columns)):
        return int(rows), int(columns)
    return None


def notes_of(container: Container) -> Notes:
    """Return our own notes, if we saved the file."""
    return load_notes(as_text(container.tags.get(simple_name(KEY), "")))


def find_positions(
    container: Container, variable: Variable, bands: int, *, by_name: bool = False
) -> BandPositions | None:
    """Return the wavelengths for `bands` bands, from a vector or an attribute."""
    attributes = container.tags | variable.tags
    stated = as_text(
        attributes.get("wavelengthunits", attributes.get("wavelengthsunits", ""))
    ) or "".join(container.text("wavelengthunits?", 1) or ())
    widths = _per_band(container, variable, "fwhm|bandwidths?|bandpass", bands)

    def in_attributes(tags: dict[str, Any]) -> BandPositions | None:
        for key, value in tags.items():
            centres = numbers_in(value) if re.fullmatch(_WAVELENGTHS, key) else None
            if centres is not None and len(centres) == bands:
                return BandPositions(as_floats(centres), stated or units_in(key), widths)
        return None

    if own := in_attributes(variable.tags):
        return own
    for vector in container.vectors(_WAVELENGTHS, variable):
        if vector.size == bands:
            units = as_text(vector.tags.get("units", vector.tags.get("unit", stated)))
            return BandPositions(as_floats(vector.load()), units or units_in(vector.name), widths)
    if shared := in_attributes(container.tags):
        return shared
    for vector in container.vectors("bands?" if by_name else ".*", variable):
        if vector.size == bands > 3 and not _is_coordinate(vector, variable):
            centres = as_floats(vector.load())
            optical = (250 <= centres.min() <= 2600) or (0.25 <= centres.min() < 1)
            if optical and is_nearly_monotonic(centres) and not is_band_numbering(centres):
                return BandPositions(centres, as_text(vector.tags.get("units", "")), widths)
    return None


def axes_with_wavelengths(container: Container, variable: Variable) -> list[int]:
    """Return the axes that are as long as a list of wavelengths in the file."""
    sizes = enumerate(variable.shape)
    return [axis for axis, n in sizes if find_positions(container, variable, n, by_name=True)]


def _is_coordinate(vector: Variable, variable: Variable) -> bool:
    name = simple_name(vector.name)
    listed = name in ("x", "y", "time") or name in map(simple_name, variable.dimensions)
    return listed and not name.startswith("band")


def _per_band(container: Container, variable: Variable, pattern: str, bands: int) -> Array | None:
    """Return one value for each band, from the variable's attributes or from a vector."""
    for key, value in variable.tags.items():
        values = numbers_in(value) if re.fullmatch(pattern, key) else None
        if values is not None and len(values) == bands:
            return as_floats(values)
    vectors = (v for v in container.vectors(pattern, variable) if v.size == bands)
    return next((as_floats(vector.load()) for vector in vectors), None)


def describe(raster: Raster, container: Container, variable: Variable) -> Raster:
    """Return `raster` with the metadata of `variable`."""
    bands = raster.storage.shape[0]
    notes = notes_of(container)
    main = not variable.name.startswith("maps/") and variable.name != "rmse"
    if not main:
        notes = {key: notes[key] for key in notes if key not in ("band_names", "colors", "classes")}
    flags = _per_band(container, variable, "goodwavelengths|goodbands|bbl", bands)
    own = notes and variable.name != "cube"  # the wavelengths are then those of the endmembers
    names, colors = classes_in(notes)
    tags = container.tags | variable.tags
    plain = {key: as_text(value) for key, value in tags.items() if np.size(value) == 1}
    plain.pop(simple_name(KEY), None)
    return replace(
        raster,
        decoding=decoding_of(variable, bands),
        positions=None if own else find_positions(container, variable, bands),
        good_bands=None if flags is None or not main else flags != 0,
        band_names=notes.get("band_names") if notes else container.text(_NAMES, bands),
        georef=find_georef(container, variable, notes, raster.storage.shape[1:]),
        class_names=names,
        class_colors=colors,
        metadata=plain | raster.metadata,
        notes=notes,
    )


def decoding_of(variable: Variable, bands: int) -> Decoding:
    """Return the no-data values, valid range and scale in a variable's attributes, after CF."""
    tags = {key: numbers_in(value) for key, value in variable.tags.items()}
    unsigned = as_text(variable.tags.get("unsigned", "")).lower() == "true"

    def stored(*keys: str) -> list[float]:
        found = [values for key in keys if (values := tags.get(key)) is not None]
        return [value for values in found for value in values.tolist()]

    def factor(key: str, neutral: float) -> Array | float:
        values = tags.get(key)
        if values is None or len(values) == 1:
            return neutral if values is None else float(values[0])
        if len(values) != bands:
            raise HsiError(f"The '{key}' of '{variable.name}' does not fit its {bands} bands.")
        return values

    divisor = float(np.ravel(factor("reflectancescalefactor", 1.0))[0])
    gain, offset = factor("scalefactor", 1.0), factor("addoffset", 0.0)
    if divisor != 1:
        gain, offset = 1.0, 0.0
    decoding = Decoding(tuple(stored(*_NODATA)), divisor, gain, offset, unsigned=unsigned)
    low, high = stored("validrange", "validmin")[:1], stored("validmax", "validrange")[-1:]
    if not (low or high):
        return decoding
    valid = (low[0] if low else -np.inf, high[0] if high else np.inf)
    dtype = variable.open().dtype
    if dtype.kind in "iu" and isinstance((high or low)[0], float) and np.ndim(gain + offset) == 0:
        # CF wants the range in stored units, but some files give it in scaled ones.
        scale, largest = float(gain) / divisor, np.iinfo(dtype).max * (1 + unsigned)
        first, last = sorted(float(end - offset) / scale for end in valid)
        if abs(scale) < 1 and all(
            abs(end) <= largest + 1 for end in (first, last) if abs(end) < np.inf
        ):
            valid = (first - 0.5, last + 0.5)
    return replace(decoding, valid=valid)
