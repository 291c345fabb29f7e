"""Copies a cube to scratch files, once, where each tile or band would cost a full pass."""

import threading
from typing import Any

import numpy as np

from ..engine import progress
from ..model import Array, HsiError, warn
from ._raw import RawStorage, write_planes
from ._scratch import require_scratch_space, scratch_storage
from ._storage import Storage, Window, extent

# Twice the engine's largest tile: past this, a chunk would be unpacked more than twice.
_LARGEST_STRIP_BYTES = 384 * 2**20
_SHALLOW_BANDS = 8
_PIECE_BYTES = 32 * 2**20


def readable(storage: Storage) -> Storage:
    """Return a (band, y, x) storage from which strips of rows and whole bands are cheap to read."""
    bands, rows, columns = storage.shape
    depth, height, _ = map(min, storage.chunks, storage.shape)
    tall = bands * height * columns * max(4, storage.dtype.itemsize) > _LARGEST_STRIP_BYTES
    band_bytes = depth * rows * columns * storage.dtype.itemsize
    deep = storage.packed and depth > _SHALLOW_BANDS and band_bytes > _LARGEST_STRIP_BYTES
    return _Restacked(storage, tall=tall) if tall or deep else storage


class _Restacked(Storage):
    """Reads from the file until that becomes wasteful.

    With `tall` chunks that is at the first strip of spectra. With chunks that are deep in bands
    it is at the second whole band, when the user is evidently stepping through them.
    """

    def __init__(self, base: Storage, *, tall: bool) -> None:
        self.shape, self.dtype = base.shape, base.dtype
        self.chunks = (1, 1, 1) if tall else base.chunks
        self.portable = base.portable and not tall
        self.base, self._tall, self._bands_read = base, tall, 0
        self._panels: list[RawStorage] | None = None  # side by side; empty if there is no room
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return readable, (self.base,)

    def read(self, window: Window) -> Array:
        bands, rows, columns = extent(window)
        if self._panels is None and columns == self.shape[2]:
            deep = self.base.packed and self.base.chunks[0] > _SHALLOW_BANDS
            self._bands_read += deep and (bands, rows) == (1, self.shape[1])
            if self._bands_read > 1 or (self._tall and 2 * bands > self.shape[0]):
                self._copy_once()
        if not self._panels:
            return self.base.read(window)
        parts, left = [], 0
        for panel in self._panels:
            start, stop = max(0, window[2].start - left), min(panel.shape[2], window[2].stop - left)
            if start < stop:
                parts.append(panel.read((*window[:2], slice(start, stop))))
            left += panel.shape[2]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def _copy_once(self) -> None:
        while not self._lock.acquire(timeout=0.1):
            progress.check()
        try:
            if self._panels is None:
                self._panels = self._copy()
        finally:
            self._lock.release()

    def _copy(self) -> list[RawStorage]:
        try:
            require_scratch_space(self.nbytes)
        except HsiError as error:
            warn(f"This file's layout is slow to analyse without a temporary copy. {error}")
            return []
        bands, rows, columns = self.shape
        depth, height, step = map(min, self.base.chunks, self.shape)
        width = max(1, _PIECE_BYTES // (depth * height * step * self.dtype.itemsize)) * step
        if width >= columns:  # then take several strips of chunks at once
            height *= max(1, width // columns)
        panels = []
        for left in range(0, columns, width):
            across = slice(left, min(left + width, columns))
            panels.append(scratch_storage((bands, rows, across.stop - left), self.dtype))
            for first in range(0, bands, depth):
                for top in range(0, rows, height):
                    progress.report("Unpacking", (left + width * first / bands) / (columns + width))
                    window = (
                        slice(first, min(first + depth, bands)),
                        slice(top, min(top + height, rows)),
                        across,
                    )
                    with panels[-1].path.open("r+b") as file:
                        write_planes(file, 0, rows, (first, top), self.base.read(window))
        return panels
