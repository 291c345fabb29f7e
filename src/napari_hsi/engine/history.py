"""Puts a step's record on its result."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .._version import __version__
from ..model import Cube, LabelMap, Library, Record, Unmixing

# One record for each cube that has none, so that two steps on it are seen to share their input.
_array_records: WeakKeyDictionary[Cube, Record] = WeakKeyDictionary()


def recorded(value: Any) -> Any:
    """Return an argument as a `Record` keeps it: a cube's record, or a copy of anything else."""
    if isinstance(value, Cube):
        unsaved = Record("array", {"name": value.name, "shape": value.shape})
        return value.record or _array_records.setdefault(value, unsaved)
    if isinstance(value, list | tuple):
        return [recorded(item) for item in value]
    if isinstance(value, Library):
        return value.replace()
    if isinstance(value, Unmixing):
        endmembers, maps = value.endmembers.replace(), dict(value.maps)
        return replace(value, abundances=value.abundances.copy(), endmembers=endmembers, maps=maps)
    if isinstance(value, LabelMap):
        labels = copy.copy(value)  # not `replace`, which would count the classes again
        for name in ("data", "names", "colors", "maps"):
            setattr(labels, name, getattr(value, name).copy())
        return labels
    return value.copy() if isinstance(value, np.ndarray | dict) else value


def stamp(result: Any, step: str, arguments: Mapping[str, Any], version: str = __version__) -> None:
    """Record that `step` made `result`, and fitted its model if that is new."""
    model = getattr(result, "model", None)
    checksum = result.checksum() if hasattr(result, "checksum") else None
    result.record = record = Record(step, arguments, version, model is not None, checksum)
    if model is not None and getattr(model, "record", None) is None:
        vars(model)["record"] = record  # models may be frozen dataclasses
