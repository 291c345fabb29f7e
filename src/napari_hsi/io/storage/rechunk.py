"""Copies a cube to scratch files, once, where each tile or band would cost a full pass."""

import itertools
import threading
from typing import Any

import numpy as np

from ...engine import parallel_map, progress
from ...engine.store import require_disk
from ...engine.tiles import split_rows
from ...model import Array, HsiError, warn
from ..core.limits import UNPACKED_BYTES, require_bytes
from ..core.storage import Storage, Window, extent
from .raw import RawStorage, write_planes
from .scratch import ScratchStorage

# Twice the engine's largest tile: past this, a chunk would be unpacked more than twice.
_LARGEST_STRIP_BYTES = 384 * 2**20
# Unpacking this much for each step of the band slider takes about a quarter of a second.
_LARGEST_BAND_BYTES = 64 * 2**20
_SHALLOW_BANDS = 8
_PIECE_BYTES = 32 * 2**20


def with_rechunking(storage: Storage) -> Storage:
    """Return a (band, y, x) storage from which strips of rows and whole bands can be cheap."""
    bands, rows, columns = storage.shape
    depth, height, _ = map(min, storage.chunks, storage.shape)
    tall = bands * height * columns * max(4, storage.dtype.itemsize) > _LARGEST_STRIP_BYTES
    band_bytes = depth * rows * columns * storage.dtype.itemsize
    deep = storage.compressed and depth > _SHALLOW_BANDS and band_bytes > _LARGEST_BAND_BYTES
    return Rechunked(storage, tall=tall, deep=deep) if tall or deep else storage


class Rechunked(Storage):
    """Reads from the file until `copy_once` is called.

    Chunks that are `tall` need the copy at the first strip of spectra. Those that are `deep` in
    bands need it only in a viewer.
    """

    def __init__(self, base: Storage, *, tall: bool, deep: bool) -> None:
        self.shape, self.dtype = base.shape, base.dtype
        self.chunks = (1, 1, 1) if tall else base.chunks
        self.portable = base.portable and not tall
        self.base, self._tall, self.deep = base, tall, deep
        self._column_blocks: list[RawStorage] | None = (
            None  # side by side; empty if there is no room
        )
        self._memory_order = np.empty((2, 2, 2))
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return with_rechunking, (self.base,)

    def read(self, window: Window) -> Array:
        bands, rows, columns = extent(window)
        if self._tall and columns == self.shape[2] and 2 * bands > self.shape[0]:
            self.copy_once()
        if not self._column_blocks:
            return self.base.read(window)
        # Keep the file's memory order, since it affects the rounding of sums.
        values, left = (
            np.empty_like(self._memory_order, self.dtype, shape=(bands, rows, columns)),
            0,
        )
        for block in self._column_blocks:
            start, stop = max(left, window[2].start), min(left + block.shape[2], window[2].stop)
            if start < stop:
                part = block.read((*window[:2], slice(start - left, stop - left)))
                values[:, :, start - window[2].start : stop - window[2].start] = part
            left += block.shape[2]
        return values

    def copy_once(self) -> None:
        """Make the copy, or wait for the thread that is making it."""
        while not self._lock.acquire(timeout=0.1):
            progress.check()
        try:
            if self._column_blocks is None:
                self._column_blocks = self._copy()
                self.takes_steps = bool(self._column_blocks)
        finally:
            self._lock.release()

    def _copy(self) -> list[RawStorage]:
        try:
            require_bytes(self.nbytes, UNPACKED_BYTES, "Unpacked, the data")
            require_disk(self.nbytes, "Unpacking")
        except HsiError as error:
            warn(f"This file's layout is slow to work on without a temporary copy. {error}")
            return []
        bands, rows, columns = self.shape
        depth, height, step = map(min, self.base.chunks, self.shape)
        width = max(1, _PIECE_BYTES // (depth * height * step * self.dtype.itemsize)) * step
        if width >= columns:  # then take several strips of chunks at once
            height *= width // columns
        blocks: list[RawStorage] = []
        pieces = []
        for across in _pieces(columns, width):
            blocks.append(ScratchStorage((bands, rows, across.stop - across.start), self.dtype))
            for through, down in itertools.product(_pieces(bands, depth), _pieces(rows, height)):
                pieces.append((blocks[-1], (through, down, across)))
        parallel_map(lambda piece: self._copy_piece(*piece), pieces, "Unpacking")
        return blocks

    def _copy_piece(self, block: RawStorage, window: Window) -> None:
        values = self.base.read(window)
        if not self._tall and not any(part.start for part in window):
            self._memory_order = np.empty_like(values, shape=(2, 2, 2))
        with block.path.open("r+b") as file:
            write_planes(file, 0, self.shape[1], (window[0].start, window[1].start), values)


def _pieces(size: int, step: int) -> list[slice]:
    return split_rows(slice(0, size), step)
