"""Opens a file as whatever it holds, for drag and drop and for describing it."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...model import Cube, LabelMap, Library
from .._open import build_cube, build_labels, build_library, read_image
from .._registry import PathLike, format_of, local_paths, subject
from ..arrays.attributes import notes_of
from ..arrays.container import Container
from ..arrays.cube import cube_candidates
from ..arrays.labels import LABEL_NAME, label_candidates
from ..arrays.library import is_library, library_candidates
from ..core.errors import opening
from ..core.raster import Kind, Raster, is_whole
from ..core.storage import Storage

_FEW_CLASSES = 32
_SAMPLED_ROWS = 64


def open_any(path: PathLike | Sequence[PathLike]) -> Cube | Library | LabelMap:
    """Return the cube, the library or the labels in a file; the cube if it has several."""
    paths = local_paths(path)
    with opening(subject(paths)):
        return open_found(paths, read_any(paths))


def read_any(paths: list[Path]) -> Raster | Container | None:
    """Read the description of an image or of named arrays; None for a text table."""
    return None if len(paths) == 1 and format_of(paths[0]) == "table" else read_image(paths)


def open_found(paths: list[Path], found: Raster | Container | None) -> Cube | Library | LabelMap:
    """Return what `read_any` found as the kind of thing that it is."""
    if found is None or (kind := kind_of(paths[0], found)) == "library":
        return build_library(paths[0], found, None)
    if kind == "labels":
        return build_labels(paths[0], found, None)
    return build_cube(paths, found, _flat_options(found))[0]


def kind_of(path: Path, found: Raster | Container) -> Kind:
    """Tell what a file is, by what it declares or else by its names and values."""
    if isinstance(found, Raster):
        if found.kind is not None or found.notes:
            return found.kind or "cube"
        single = found.storage.shape[0] == 1 and found.positions is None
        painted = found.picture and LABEL_NAME.search(path.stem)
        return "labels" if painted or (single and _looks_labelled(path, found.storage)) else "cube"
    declared = notes_of(found).get("kind")
    if declared is not None:
        return "labels" if declared == "labels" else "cube"
    if any(variable.rank > 1 for variable in cube_candidates(found) if variable.shape[-1] > 1):
        return "cube"
    if is_library(found):
        return "library"
    maps = label_candidates(found)
    if any(LABEL_NAME.search(v.name) or _looks_labelled(path, v.open()) for v in maps[:5]):
        return "labels"
    return "library" if found.matlab and library_candidates(found) else "cube"


def _flat_options(found: Raster | Container) -> dict[str, object]:
    """Return the options that open a lone 2-D array as an image of one band."""
    if isinstance(found, Raster) or found.matlab or len(found.variables) != 1:
        return {}
    (variable,) = found.variables.values()
    return {"shape": variable.shape} if len(variable.shape) == 2 else {}


def _looks_labelled(path: Path, storage: Storage) -> bool:
    """Tell a map of classes from a grey picture, by its name or by how few values it has."""
    window = [slice(0, min(size, 4096)) for size in storage.shape]
    if storage.dtype.kind == "c" or not window:
        return False
    axis = 1 if len(window) == 3 and storage.shape[0] == 1 else 0
    middle = storage.shape[axis] // 2
    window[axis] = slice(
        max(0, middle - _SAMPLED_ROWS), min(storage.shape[axis], middle + _SAMPLED_ROWS)
    )
    values = storage.read(tuple(window))
    named = LABEL_NAME.search(path.stem) or re.fullmatch("labels?|masks?|gt", path.parent.name)
    few = len(np.unique(values)) <= min(_FEW_CLASSES, values.size / 4)
    return is_whole(values) and bool(named or few)
