"""Reads what a file of named arrays says about one of them: scale, bands and place."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...model import Array, Georef, HsiError
from ..core.decoding import Decoding
from ..core.notes import KEY, Notes, classes_in, load_notes
from ..core.raster import Raster
from ..core.spectra import runs_one_way
from ..core.units import Positions, is_numbering, units_in
from .container import Container, Variable, as_text, simple_name

_WAVELENGTHS = (
    r"(?!good|bad|n[^m]|.*units?$)"
    r"(.*(wavelength|wavenumber).*|(wl|wvl|wav|wave|wv|lambda)s?(nm|um)?|bandcent(er|re)s?)"
)
_NAMES = r"cood|(band|material|endmember)?names?"
_NODATA = ("fillvalue", "missingvalue", "dataignorevalue", "nodata", "nodatavalue")


def numbers_in(value: Any) -> Array | None:
    """Return an attribute as a vector, also if it is stored as text; None if it is not numeric."""
    array = np.ravel(value)
    if array.dtype.kind not in "iuf":
        try:
            words = re.split(r"[\s,]+", " ".join(map(as_text, array)).strip("{[ ]}"))
            array = np.array(words, np.float64)
        except ValueError:
            return None
    return array if array.size else None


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
) -> Positions | None:
    """Return the wavelengths for `bands` bands, from a vector or an attribute."""
    attributes = container.tags | variable.tags
    stated = as_text(attributes.get("wavelengthunits", "")) or "".join(
        container.text("wavelengthunits?", 1) or ()
    )
    widths = _per_band(container, variable, "fwhm|bandwidths?", bands)
    for vector in container.vectors(_WAVELENGTHS, variable):
        if vector.size == bands:
            units = as_text(vector.tags.get("units", vector.tags.get("unit", stated)))
            return Positions(_vector(vector), units or units_in(vector.name), widths)
    for key, value in attributes.items():
        centres = numbers_in(value) if re.fullmatch(_WAVELENGTHS, key) else None
        if centres is not None and len(centres) == bands:
            return Positions(centres, stated or units_in(key), widths)
    for vector in container.vectors("bands?" if by_name else ".*", variable):
        if vector.size == bands > 3 and not _is_coordinate(vector, variable):
            centres = _vector(vector)
            optical = (250 <= centres.min() <= 2600) or (0.25 <= centres.min() < 1)
            if optical and runs_one_way(centres) and not is_numbering(centres):
                return Positions(centres, as_text(vector.tags.get("units", "")), widths)
    return None


def axes_with_wavelengths(container: Container, variable: Variable) -> list[int]:
    """Return the axes that are as long as a list of wavelengths in the file."""
    sizes = enumerate(variable.shape)
    return [axis for axis, n in sizes if find_positions(container, variable, n, by_name=True)]


def _is_coordinate(vector: Variable, variable: Variable) -> bool:
    name = simple_name(vector.name)
    listed = name in ("x", "y", "time") or name in map(simple_name, variable.dimensions)
    return listed and not name.startswith("band")


def _vector(variable: Variable) -> Array:
    values = variable.load().real.ravel()
    # By way of text, so that single precision gives 450.1 and not 450.100006.
    return (values.astype(str) if values.dtype == np.float32 else values).astype(np.float64)


def _per_band(container: Container, variable: Variable, pattern: str, bands: int) -> Array | None:
    vectors = (v for v in container.vectors(pattern, variable) if v.size == bands)
    return next(map(_vector, vectors), None)


def describe(raster: Raster, container: Container, variable: Variable) -> Raster:
    """Return `raster` with all that the file says about `variable`."""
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
        georef=_georef(container, variable, notes, raster.storage.shape[1:]),
        class_names=names,
        class_colors=colors,
        metadata=plain | raster.metadata,
        notes=notes,
    )


def decoding_of(variable: Variable, bands: int) -> Decoding:
    """Return the no-data values and scale in a variable's attributes."""
    tags = {key: numbers_in(value) for key, value in variable.tags.items()}
    marks = [values for key in _NODATA if (values := tags.get(key)) is not None]
    nodata = [value for values in marks for value in values.tolist()]

    def factor(key: str, neutral: float) -> Array | float:
        values = tags.get(key)
        if values is None or len(values) == 1:
            return neutral if values is None else float(values[0])
        if len(values) != bands:
            raise HsiError(f"The '{key}' of '{variable.name}' does not fit its {bands} bands.")
        return values

    divisor = float(np.ravel(factor("reflectancescalefactor", 1.0))[0])
    if divisor != 1:
        return Decoding(tuple(nodata), divisor)
    return Decoding(tuple(nodata), gain=factor("scalefactor", 1.0), offset=factor("addoffset", 0.0))


def _georef(
    container: Container, variable: Variable, notes: Notes, size: tuple[int, ...]
) -> Georef | None:
    if "transform" in notes:
        return Georef(tuple(notes["transform"]), notes.get("crs"))
    if variable.georef is not None:
        return variable.georef
    tags = container.tags | variable.tags
    mapping = container.variables.get(as_text(tags.get("gridmapping", "")))
    tags |= mapping.tags if mapping else {}
    crs = as_text(tags.get("crswkt", tags.get("spatialref", ""))) or None
    if crs and (grid := _regular_grid(container, variable, size)):
        return Georef(grid, crs)
    numbers = numbers_in(tags.get("geotransform", ""))
    if numbers is None or len(numbers) != 6:
        return None
    x, a, b, y, d, e = map(float, numbers)
    return Georef((a, b, x, d, e, y), crs)


def _regular_grid(
    container: Container, variable: Variable, size: tuple[int, ...]
) -> tuple[float, float, float, float, float, float] | None:
    """Return the transform that evenly spaced coordinates of pixel centres give."""
    edges = []
    for pattern, count in zip(("y|lat|latitude", "x|lon|longitude"), size, strict=True):
        centres = _per_band(container, variable, pattern, count)
        if centres is None or count < 2:
            return None
        step = float(centres[-1] - centres[0]) / (count - 1)
        if not step or not np.allclose(np.diff(centres), step, rtol=0.01, atol=0):
            return None
        edges.append((step, float(centres[0]) - step / 2))
    (height, top), (width, left) = edges
    return (width, 0.0, left, 0.0, height, top)
