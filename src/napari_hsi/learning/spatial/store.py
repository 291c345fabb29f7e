"""A cube's components as float16, read from the cube as their rows are first needed."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...engine import Pixels, derive_spectra
from ...engine.store import ScratchFile
from ...engine.tiles import plan_tiles, run_tiles
from ...engine.windows import Box
from ...model import Array, HsiError, Source
from .embedding import Embedding


class ComponentStore:
    """(y, x, component) values in memory or a temporary file, with NaN for invalid pixels.

    Rows that were read stay when a job is cancelled, so the next job goes on from there.
    """

    def __init__(self, pixels: Pixels, embedding: Embedding, *, in_memory: bool) -> None:
        self._source = derive_spectra(pixels, embedding, embedding.count)
        self._shape = (*pixels.shape, embedding.count)
        self._done = np.zeros(pixels.shape[0], bool)
        self._values: Array | ScratchFile = (
            np.empty(self._shape, np.float16)
            if in_memory
            else ScratchFile(2 * math.prod(self._shape), "Classifying")
        )

    def require(self, wanted: Sequence[slice]) -> None:
        """Read these ranges of rows from the cube, unless that has been done."""
        due = np.zeros_like(self._done)
        for rows in wanted:
            due[rows] = ~self._done[rows]
        if not due.any():
            return
        tiles = [rows for rows in plan_tiles(self._source) if due[rows].any()]
        tasks = [partial(_read, self._source, rows) for rows in tiles]
        for rows, values in zip(
            tiles, run_tiles(self._source, tasks, "Reading the cube"), strict=True
        ):
            self._write(rows, values)
            self._done[rows] = True

    def has(self, positions: Array) -> Array:
        """Flag the flat positions whose rows have been read."""
        return np.asarray(self._done[positions // self._shape[1]])

    def within(self, box: Box) -> Array:
        """Return a float32 copy of a window whose rows have been read."""
        return self._array()[box].astype(np.float32)

    def at(self, positions: Array) -> Array:
        """Return the (n, component) values at flat positions whose rows have been read."""
        return np.asarray(self._array().reshape(-1, self._shape[2])[positions], np.float32)

    def _array(self) -> Array:
        if isinstance(self._values, ScratchFile):
            return np.asarray(np.memmap(self._values.path, np.float16, "r", 0, self._shape))
        return self._values

    def _write(self, rows: slice, values: Array) -> None:
        if not isinstance(self._values, ScratchFile):
            self._values[rows] = values
            return
        path = self._values.path
        # Not through a memory map: a full disk would then kill the process.
        try:
            with path.open("r+b") as file:
                file.seek(rows.start * values[0].nbytes)
                file.write(values.data)
        except OSError as error:
            raise HsiError(f"Cannot write to {path.parent}: {error.strerror}.") from error


def _read(source: Source, rows: slice) -> Array:
    return np.ascontiguousarray(source[:, rows].transpose(1, 2, 0), np.float16)
