"""Adds up maps over the classes or regions of a label map, a strip at a time."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..engine import progress
from ..engine.tiles import split_rows
from ..model import Array, LabelMap
from ..model.report import Cell

_STRIP_PIXELS = 2**19
_LARGEST_LOOKUP = 2**22


def strips(shape: tuple[int, ...], stage: str) -> Iterator[slice]:
    """Yield ranges of rows that are small enough to copy as 64-bit numbers."""
    return progress.steps(split_rows(slice(0, shape[0]), max(1, _STRIP_PIXELS // shape[1])), stage)


def class_values(labels: LabelMap) -> list[int]:
    """List the classes in order, with any that were painted after the map was made."""
    return sorted(labels.names.keys() | labels.counts().keys())


def class_name(labels: LabelMap, value: int) -> str:
    return labels.names.get(value, f"Class {value}")


def numbered(data: Array, values: list[int]) -> Array:
    """Replace the sorted `values` by 1, 2, ...; `data` holds no others but 0."""
    top = max(values, default=0)
    if top == len(values):
        return data
    dtype = np.min_scalar_type(len(values))
    if top > _LARGEST_LOOKUP:
        return np.searchsorted([0, *values], data).astype(dtype)
    lookup = np.zeros(top + 1, dtype)
    lookup[values] = np.arange(1, len(values) + 1)
    return np.asarray(lookup[data])


def as_rows(columns: Iterable[Array]) -> list[list[Cell]]:
    """Turn an array for each column into a report's rows."""
    return list(map(list, zip(*(cells.ravel().tolist() for cells in columns), strict=True)))
