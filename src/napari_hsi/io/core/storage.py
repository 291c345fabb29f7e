"""Arrays as files store them, before scaling."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...engine import progress, require_memory
from ...model import Array
from ...model.arrays import working_dtype

Window = tuple[slice, ...]


class Storage(ABC):
    """Reads windows of a stored array, from any thread.

    `chunks` is the extent along each axis of what must be fetched together. `portable` is True
    if a pickled copy is small and works in another process. `compressed` is True if reading means
    decompressing. `takes_steps` is True if a window's slices may have a step.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    portable = True
    compressed = False
    takes_steps = False

    @abstractmethod
    def read(self, window: Window) -> Array:
        """Return the values within one slice for each axis. They may be read-only."""

    @property
    def nbytes(self) -> int:
        """The size of the whole array, unpacked."""
        return math.prod(self.shape) * self.dtype.itemsize

    def load(self) -> Array:
        """Return the whole array."""
        require_memory(self.nbytes, "Reading this array", "Save a smaller part of it.")
        return self.read(tuple(slice(0, size) for size in self.shape))


class InMemory(Storage):
    """An array from a format that cannot be read in parts."""

    portable = False
    takes_steps = True

    def __init__(self, array: Array) -> None:
        self._array = array.view()
        self._array.flags.writeable = False
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, (1,) * array.ndim

    def read(self, window: Window) -> Array:
        return np.asarray(self._array[window])


class View(Storage):
    """Another storage with its axes rearranged.

    `axes` gives the stored axis for each new one, or None for a new axis of length 1. A stored
    axis that is not among them is held at its index in `fixed`, or at 0.
    """

    def __init__(
        self, base: Storage, axes: Sequence[int | None], fixed: Mapping[int, int] | None = None
    ) -> None:
        self._base, self._axes, self._fixed = base, tuple(axes), dict(fixed or {})
        self.shape = tuple(1 if axis is None else base.shape[axis] for axis in axes)
        self.chunks = tuple(1 if axis is None else base.chunks[axis] for axis in axes)
        self.dtype, self.portable, self.compressed = base.dtype, base.portable, base.compressed
        self.takes_steps = base.takes_steps

    def read(self, window: Window) -> Array:
        wanted = dict(zip(self._axes, window, strict=True))
        stored = range(len(self._base.shape))
        held = {axis: self._fixed.get(axis, 0) for axis in stored if axis not in wanted}
        wanted |= {axis: slice(index, index + 1) for axis, index in held.items()}
        values = self._base.read(tuple(wanted[axis] for axis in stored))
        order = [*held, *(axis for axis in self._axes if axis is not None)]
        return values.transpose(order).reshape(extent(window))


class Stack(Storage):
    """Images of one band each, (1, y, x), as one cube."""

    def __init__(self, bands: Sequence[Storage]) -> None:
        self._bands = list(bands)
        self.shape = (len(bands), *bands[0].shape[1:])
        self.dtype = np.result_type(*{band.dtype for band in bands})
        self.chunks = (1, *bands[0].chunks[1:])
        self.portable = all(band.portable for band in bands)
        self.takes_steps = all(band.takes_steps for band in bands)

    def read(self, window: Window) -> Array:
        values = np.empty(extent(window), self.dtype)
        for plane, band in zip(values, self._bands[window[0]], strict=True):
            progress.check()
            plane[...] = band.read((slice(0, 1), *window[1:]))[0]
        return values


class Masked(Storage):
    """(band, y, x) values as floats, with NaN wherever a (1, y, x) mask is 0."""

    def __init__(self, base: Storage, mask: Storage) -> None:
        self._base, self._mask = base, mask
        self.shape, self.chunks, self.compressed = base.shape, base.chunks, base.compressed
        self.dtype, self.portable = working_dtype(base.dtype), base.portable and mask.portable

    def read(self, window: Window) -> Array:
        values = self._base.read(window).astype(self.dtype)
        np.copyto(values, np.nan, where=self._mask.read((slice(0, 1), *window[1:])) == 0)
        return values


class BandRange(Storage):
    """Some neighbouring bands of a (band, y, x) storage."""

    def __init__(self, base: Storage, start: int, stop: int) -> None:
        self._base, self._start = base, start
        self.shape, self.dtype, self.chunks = (
            (stop - start, *base.shape[1:]),
            base.dtype,
            base.chunks,
        )
        self.portable, self.compressed = base.portable, base.compressed

    def read(self, window: Window) -> Array:
        bands = slice(window[0].start + self._start, window[0].stop + self._start)
        return self._base.read((bands, *window[1:]))


def reversed_axes(storage: Storage) -> Storage:
    """View column-major data in its own order of axes."""
    return View(storage, range(len(storage.shape))[::-1])


def extent(window: Window) -> tuple[int, ...]:
    """Return the shape of a window."""
    return tuple(len(range(part.start, part.stop, part.step or 1)) for part in window)
