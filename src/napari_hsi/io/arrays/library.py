"""Finds the spectral library in a file of named arrays."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from ...model import Array, HsiError, Library, warn
from ..core.notes import metadata_in
from ..core.spectra import make_library, spectra_in_rows, split_axis
from ..core.storage import InMemory
from ..core.text import natural_key
from .attributes import axes_with_wavelengths, decoding_of, find_positions, notes_of
from .container import Container, Variable, simple_name
from .labels import LABEL_NAME

_LIBRARY_NAME = r"m|e|m0|endmembers?|.*spectra|.*lib(rary)?|bundles?|signatures?"
_NAMES = r".*names?|cood|materials?|labels?|class(es)?"


def library_candidates(container: Container) -> list[Variable]:
    """Return the arrays that could be a library."""
    variables = list(container.variables.values())
    tables = [v for v in variables if v.rank == 2 and not re.fullmatch(_NAMES, simple_name(v.name))]
    if any(v.rank > 2 for v in variables):  # beside a cube, a 2-D array is more likely a map
        tables = []
    tables = [v for v in tables if not LABEL_NAME.search(v.name)]
    named = [v for v in variables if v.rank in (1, 2) and _is_named(v)]
    return named or tables or [v for v in variables if v.rank == 1 and len(variables) == 1]


def is_library(container: Container) -> bool:
    """Tell whether a matrix is named as a library or comes with wavelengths."""
    return any(
        _is_named(variable) or axes_with_wavelengths(container, variable)
        for variable in library_candidates(container)
    )


def _is_named(variable: Variable) -> bool:
    return bool(re.fullmatch(_LIBRARY_NAME, simple_name(variable.name)))


def find_library(container: Container, name: str | None) -> Library:
    """Return the library."""
    bundles = _bundles(container) if name is None else None
    names: list[str] | None
    if bundles is not None:
        variable, names = bundles
        spectra = variable.load()
    else:
        variable = container.choose(name, library_candidates(container), "spectral library")
        spectra, names = _spectra_by_row(container, variable)
    if spectra.dtype.kind == "c":
        raise HsiError(f"'{variable.name}' is complex. Save its magnitude instead.")
    bands = spectra.shape[1]
    decoding, wide = decoding_of(variable, bands), np.dtype(np.float64)
    spectra = decoding.apply(spectra.T[:, :, None], slice(0, bands), wide)[:, :, 0].T
    notes = notes_of(container)
    positions = find_positions(container, variable, bands)
    if positions is None and names is not None and not notes:
        spectra, names, positions = split_axis(spectra, names)
    axis = positions.resolved(notes.get("axis_label"), trusted=bool(notes)) if positions else {}
    metadata = metadata_in({"history": notes.get("history")})
    return make_library(spectra, names, axis, metadata, notes)


def _bundles(container: Container) -> tuple[Variable, list[str]] | None:
    """Join numbered tables such as lib1, lib2 and lib3, which hold one material each."""
    parts = [v for v in container.variables.values() if re.fullmatch(r"(lib|bundle)\w*\d", v.name)]
    parts.sort(key=lambda variable: natural_key(variable.name))
    if len(parts) < 2 or any(v.shape[:-1] != (parts[0].shape[0],) for v in parts):
        return None
    materials = container.text(_NAMES, len(parts)) or [v.name for v in parts]
    names = [name for name, v in zip(materials, parts, strict=True) for _ in range(v.shape[1])]
    spectra = np.hstack([variable.load() for variable in parts]).T
    return replace(parts[0], shape=spectra.shape, open=partial(InMemory, spectra)), names


def _spectra_by_row(container: Container, variable: Variable) -> tuple[Array, list[str] | None]:
    """Return the matrix with a spectrum in each row, and the names of the rows."""
    if variable.rank > 2:
        raise HsiError(
            f"'{variable.name}' has the shape {variable.shape}, but a library has 2 axes. "
            "Open it as a cube, or choose another array."
        )
    matrix = np.atleast_2d(variable.squeezed(2).load())
    names = [_names(container, count) for count in matrix.shape]
    has_bands = [find_positions(container, variable, n, by_name=True) for n in matrix.shape]
    clues = (
        [bool(notes_of(container)), False],
        [count == 1 for count in matrix.shape],
        [found is not None for found in has_bands[::-1]],
        [found is not None for found in names],
    )
    for in_rows, in_columns in clues:
        if in_rows != in_columns:
            break
    else:
        in_rows = spectra_in_rows(matrix.real)
        count, bands = matrix.shape if in_rows else matrix.shape[::-1]
        warn(
            f"'{variable.name}' was read as {count} spectra of {bands} bands. If that is wrong, "
            "save names or wavelengths with it."
        )
    return (matrix, names[0]) if in_rows else (matrix.T, names[1])


def _names(container: Container, count: int) -> list[str] | None:
    if names := container.text(_NAMES, count):
        return names
    for variable in container.variables.values():
        simple = simple_name(variable.name)
        if simple.endswith("names") and variable.shape[:-1] == (count,):  # characters as numbers
            codes = variable.load().real.astype(np.uint8)
            return [bytes(row).decode("latin-1").strip("\0 \r\n") for row in codes]
    for vector in container.vectors("groups?|labels?|class(es)?"):
        if vector.size == count:
            return [f"Class {value:g}" for value in vector.load().real.ravel().tolist()]
    return None
