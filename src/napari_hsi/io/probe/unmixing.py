"""Reads a saved unmixing back."""

from pathlib import Path

import numpy as np

from ...engine import require_memory
from ...model import Array, Cube, HsiError, Library, Unmixing, warn
from .._open import build_cube, build_library, read_contents
from .._registry import Contents
from .._unmixing import endmembers_path, map_paths
from ..arrays.container import Container
from .kinds import saved_notes


def build_unmixing(path: Path, found: Contents) -> Unmixing:
    """Return the unmixing whose abundances are in `path`, with the parts that can be found."""
    notes = saved_notes(found)
    one_file = isinstance(found, Container) and "abundances" in found.variables
    if notes.get("kind") != "cube" or "colors" not in notes or "band_names" not in notes:
        raise HsiError("This is not an unmixing that napari-hsi saved. Open it as a cube.")
    cube = build_cube([path], found, {"variable": "abundances"} if one_file else {})[0]
    endmembers: Library | None
    if one_file:
        assert isinstance(found, Container)
        arrays = found.variables
        rmse = arrays["rmse"].load() if "rmse" in arrays else None
        maps = {n[5:]: _as_map(arrays[n].load()) for n in arrays if n.startswith("maps/")}
        endmembers = build_library(path, found, "endmembers")
    else:
        names = notes.get("maps", [])
        rmse, *others = (_map_beside(file, cube) for file in map_paths(path, names))
        maps = {name: v for name, v in zip(names, others, strict=True) if v is not None}
        endmembers = _endmembers_beside(endmembers_path(path), notes["band_names"])
    if endmembers is None:
        unknown = np.full((cube.shape[0], 1), np.nan)
        endmembers = Library(unknown, notes["band_names"], colors=notes["colors"])
    abundances = _loaded(cube)
    return Unmixing(
        abundances,
        np.full(cube.shape[1:], np.nan, abundances.dtype) if rmse is None else np.array(rmse),
        endmembers,
        maps=maps,
        georef=cube.georef,
        metadata={"history": notes["history"]} if "history" in notes else {},
    )


def _loaded(cube: Cube) -> Array:
    require_memory(cube.nbytes, "This unmixing", "Open it as a cube, which is read in parts.")
    return np.asarray(cube)


def _as_map(values: Array) -> Array:
    return np.array(values[0] if len(values) == 1 else values)


def _map_beside(path: Path, abundances: Cube) -> Array | None:
    if path.is_file():
        cube = build_cube([path], read_contents([path]), {})[0]
        same_run = cube.metadata.get("history") == abundances.metadata.get("history")
        if same_run and cube.shape[1:] == abundances.shape[1:]:
            return _as_map(_loaded(cube))
    _warn_left_out(path)
    return None


def _endmembers_beside(path: Path, names: list[str]) -> Library | None:
    if path.is_file():
        library = build_library(path, read_contents([path]), None)
        if library.names == names:
            return library
    _warn_left_out(path)
    return None


def _warn_left_out(path: Path) -> None:
    cause = "belongs to another result" if path.exists() else "is missing"
    warn(f"{path.name} {cause}, so that part of the unmixing was left out.")
