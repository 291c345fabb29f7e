"""Where a cube's values come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Array, working_dtype

ALL = slice(None)


class Source(ABC):
    """Reads any window of a cube. It must be safe to call from several threads.

    Attributes
    ----------
    shape : (bands, rows, columns)
    dtype : float32 or float64
    row_chunk : int
        Rows that are stored together, so that tiles can avoid decoding a chunk twice.
    portable : bool
        True if a pickled copy is small and works in another process.
    costly : bool
        True if a read runs a method, so that a layer must not hold this source.
    screened : bool
        True if a method computed the values from valid pixels, so that none of them is fill.
    files : tuple of Path
        The files that reads depend on.
    """

    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    row_chunk = 1
    portable = False
    costly = False
    screened = False
    files: tuple[Path, ...] = ()
    ndim = 3

    @property
    def row_bytes(self) -> int:
        """The memory that reading one row takes."""
        return self.shape[0] * self.shape[2] * self.dtype.itemsize

    @property
    def skips_rows(self) -> bool:
        """True if `read` takes rows with a step, and saves the time of those in between."""
        return False

    def prepare_bands(self) -> None:  # noqa: B027
        """Make whole bands cheap to read, which may take a pass over the cube."""

    @abstractmethod
    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        """Return (band, y, x) values, scaled and with no-data as NaN.

        Each slice has a start and a stop within the shape, and is not empty. It has no step, but
        see `skips_rows`. The result may have any memory order and may be a view, so callers never
        write to it.
        """

    def fetch(self, rows: slice, columns: slice = ALL) -> Callable[[slice], Array]:
        """Read spectra, and return a function that gives some of their rows, counted from 0.

        Ask it for each row once at most. A source may leave work to it, since a small part stays
        in the processor's cache.
        """
        values = self[:, rows, columns]
        return lambda part: values[:, part]

    def unscaled(self) -> tuple["Source", float]:
        """Return a source and the factor that turns its values into this one's.

        Its `fetch` gives a file's integers where none is missing, which saves converting them.
        """
        return self, 1.0

    def __getitem__(self, key: Any) -> Array:
        """Index with integers and slices, as NumPy does."""
        key = key if isinstance(key, tuple) else (key,)
        window: list[slice] = []
        within: list[int | slice] = []
        for index, size in zip(key + (ALL,) * (3 - len(key)), self.shape, strict=True):
            chosen = range(size)[index]
            if isinstance(chosen, int):
                window.append(slice(chosen, chosen + 1))
                within.append(0)
            else:
                ends = sorted((chosen[0], chosen[-1])) if chosen else (0, -1)
                window.append(slice(ends[0], ends[1] + 1))
                within.append(slice(None, None, chosen.step))
        sizes = [part.stop - part.start for part in window]
        if isinstance(rows := within[1], slice) and rows.step > 1 and self.skips_rows:
            window[1], within[1] = slice(window[1].start, window[1].stop, rows.step), ALL
        values = self.read(*window) if all(sizes) else np.empty(sizes, self.dtype)
        return values[tuple(within)]


class ArraySource(Source):
    """A NumPy, dask or other sliceable 3-D array, which is not copied."""

    def __init__(self, array: Any, band_axis: int = 0) -> None:
        self._array = array
        self._axes = (band_axis, *(axis for axis in range(3) if axis != band_axis))
        bands, rows, columns = (int(array.shape[axis]) for axis in self._axes)
        self.shape = (bands, rows, columns)
        self.dtype = working_dtype(array.dtype)
        chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", None)
        if chunks and isinstance(chunks[self._axes[1]], int):
            self.row_chunk = chunks[self._axes[1]]

    @property
    def skips_rows(self) -> bool:
        return isinstance(self._array, np.ndarray)

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        window = dict(zip(self._axes, (bands, rows, columns), strict=True))
        values = self._array[window[0], window[1], window[2]]
        if hasattr(values, "compute"):
            # No callbacks: napari's process-wide dask cache is not thread-safe.
            values = values.compute(scheduler="synchronous", callbacks=())
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(self.dtype), np.nan)
        return np.asarray(values, dtype=self.dtype).transpose(self._axes)
