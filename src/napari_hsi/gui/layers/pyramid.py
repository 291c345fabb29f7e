"""Coarser copies of large images, so that napari reads and draws only what the screen can show.

Each level takes every second row and column of the one before. None is stored.
"""

from collections.abc import Sequence
from typing import Any

import dask.array as da

from ...model import Array, Source
from ...model.cube import as_dask

LARGE_PIXELS = 2048**2
_COARSEST_SIDE = 1024
_CHUNKS = (1, 1024, 1024)


def _steps(rows: int, columns: int) -> list[int]:
    steps = [1]
    while rows * columns > LARGE_PIXELS and max(rows, columns) > _COARSEST_SIDE * steps[-1]:
        steps.append(2 * steps[-1])
    return steps


def image_levels(image: Array) -> Any:
    """Return a (y, x) or (y, x, colour) image as napari should get it: itself, or its levels."""
    steps = _steps(*image.shape[:2])
    return [image[::step, ::step] for step in steps] if len(steps) > 1 else image


def cube_levels(source: Source) -> Any:
    """Return a dask array in chunks of one band, or for a large cube a list of them."""
    steps = _steps(*source.shape[1:])
    if len(steps) > 1 and source.skips_rows:
        return [_local(as_dask(_Thinned(source, step), _CHUNKS)) for step in steps]
    # Each level needs the whole band, which napari's cache then keeps.
    bands = as_dask(source, (1, -1, -1))
    if len(steps) == 1:
        return _local(bands)
    return [_local(bands[:, ::step, ::step].rechunk(_CHUNKS)) for step in steps]


def full_size(data: Any) -> Any:
    """Return the finest level of a layer's data, or of what the functions above return."""
    return data[0] if isinstance(data, Sequence) else data


class _LocalArray(da.Array):
    """A dask array that this process computes, also while a distributed client is active.

    The window would otherwise wait for the cluster at each step of the band slider.
    """

    def __getitem__(self, index: Any) -> "_LocalArray":
        return _local(super().__getitem__(index))  # type: ignore[no-untyped-call]

    def copy(self) -> "_LocalArray":
        return _local(self)

    def compute(self, **options: Any) -> Any:
        return super().compute(**{"scheduler": "threads"} | options)  # type: ignore[no-untyped-call]


def _local(array: da.Array) -> _LocalArray:
    make: Any = _LocalArray
    local: _LocalArray = make(array.dask, array.name, array.chunks, array.dtype)
    return local


class _Thinned(Source):
    def __init__(self, parent: Source, step: int) -> None:
        bands, rows, columns = parent.shape
        self.shape = (bands, -(-rows // step), -(-columns // step))
        self.dtype, self._parent, self._step = parent.dtype, parent, step

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        step = self._step
        down, across = (
            slice(part.start * step, part.stop * step, step) for part in (rows, columns)
        )
        return self._parent[bands, down, across].copy()  # a view would keep the columns between
