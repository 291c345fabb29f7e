"""Tells what a file holds, by what it declares or else by its names and values."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from .._registry import Contents
from .._unmixing import endmembers_path
from ..arrays.attributes import notes_of
from ..arrays.container import Container
from ..arrays.cube import cube_candidates
from ..arrays.labels import LABEL_NAME, label_candidates
from ..arrays.library import is_library, library_candidates
from ..core.notes import Notes
from ..core.raster import Raster, is_integral
from ..core.records import Records
from ..core.storage import Storage

# A class map is a label map that a method made and napari-hsi saved.
Kind = Literal["cube", "labels", "class map", "vectors", "library", "unmixing", "recipe"]

_FEW_CLASSES = 32
_SAMPLED_ROWS = 64


def saved_notes(found: Contents) -> Notes:
    """Return the notes of an image that napari-hsi saved."""
    if isinstance(found, Records):
        return {}
    return found.notes if isinstance(found, Raster) else notes_of(found)


def contents_kind(path: Path, found: Contents) -> Kind:
    """Return what the contents of `path` are."""
    if isinstance(found, Records):
        return found.kind
    notes = saved_notes(found)
    if notes.get("kind") == "labels":
        history = notes.get("history")
        method = str(history.get("method")) if isinstance(history, dict) else "open"
        return "labels" if method.startswith(("open", "array")) else "class map"
    if isinstance(found, Container):
        if "kind" in notes:
            return "unmixing" if "abundances" in found.variables else "cube"
        return _container_kind(path, found)
    if "maps" in notes or ("colors" in notes and endmembers_path(path).is_file()):
        return "unmixing"
    if found.kind is not None or notes:
        return found.kind or "cube"
    single = found.storage.shape[0] == 1 and found.positions is None
    painted = found.picture and LABEL_NAME.search(path.stem)
    return "labels" if painted or (single and _looks_like_labels(path, found.storage)) else "cube"


def _container_kind(path: Path, found: Container) -> Kind:
    if any(variable.rank > 1 for variable in cube_candidates(found) if variable.shape[-1] > 1):
        return "cube"
    if is_library(found):
        return "library"
    maps = label_candidates(found)
    if any(LABEL_NAME.search(v.name) or _looks_like_labels(path, v.open()) for v in maps[:5]):
        return "labels"
    return "library" if found.matlab and library_candidates(found) else "cube"


def _looks_like_labels(path: Path, storage: Storage) -> bool:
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
    return is_integral(values) and bool(named or few)
