"""Evaluates a lazy cube once, into memory or a temporary file."""

import math
import shutil
import tempfile
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from ..model import Array, ArraySource, Cube, HsiError, Source
from .tiles import iter_tiles

_IN_MEMORY_BYTES = 256 * 2**20
_SLOW_TO_DELETE = 8 * 2**20


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than are free, before it starts."""
    free = psutil.virtual_memory().available
    if needed > free:
        raise HsiError(
            f"{what} needs about {needed / 1e9:.1f} GB of memory and {free / 1e9:.1f} GB is "
            f"free. {remedy}"
        )


def _remove(path: Path) -> None:
    """Deleting gigabytes takes seconds, so the main thread, which may serve a window, delegates."""
    main = threading.main_thread()
    with suppress(OSError, RuntimeError):
        # The main thread no longer counts as alive while Python exits.
        on_main = threading.current_thread() is main and main.is_alive()
        if on_main and path.stat().st_size > _SLOW_TO_DELETE:
            threading.Thread(target=_remove, args=[path], name="napari-hsi deletion").start()
            return
    with suppress(OSError):
        path.unlink()


def require_disk(size: int, what: str) -> None:
    """Refuse work that needs more bytes than the temporary folder has free."""
    folder = tempfile.gettempdir()
    if size > shutil.disk_usage(folder).free:
        raise HsiError(
            f"{what} needs {size / 1e9:.3g} GB in {folder}, which has less free. "
            "Free some space, or set TMPDIR to a larger disk."
        )


class ScratchFile:
    """A temporary file of `size` zero bytes, deleted with the last reference to this object.

    `what` is the subject of the error if the disk has no room, such as "Unpacking".
    """

    def __init__(self, size: int, what: str) -> None:
        require_disk(size, what)
        with tempfile.NamedTemporaryFile(prefix="napari-hsi-", delete=False) as file:
            self.path = Path(file.name)
            self.delete = weakref.finalize(self, _remove, self.path)
            if size:  # not `truncate`, which writes every zero on Windows
                file.seek(size - 1)
                file.write(b"\0")


class TemporarySource(ScratchFile, Source):
    """A band-sequential cube in a scratch file."""

    def __init__(self, shape: tuple[int, int, int], dtype: np.dtype[Any]) -> None:
        super().__init__(math.prod(shape) * dtype.itemsize, "The result")
        self.shape, self.dtype = shape, dtype

    @property
    def skips_rows(self) -> bool:
        return True

    def write(self, rows: slice, values: Array) -> None:
        """Store (band, rows, x) values."""
        _, height, width = self.shape
        # Not through a memory map: a full disk would then kill the process.
        try:
            with self.path.open("r+b") as file:
                for band, plane in enumerate(values):
                    file.seek((band * height + rows.start) * width * self.dtype.itemsize)
                    file.write(np.ascontiguousarray(plane, self.dtype).data)
        except OSError as error:
            raise HsiError(f"Cannot write to {self.path.parent}: {error.strerror}.") from error

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        return np.array(np.memmap(self.path, self.dtype, "r", 0, self.shape)[bands, rows, columns])


def materialize(cube: Cube, stage: str = "Computing") -> Cube:
    """Return `cube` with its values computed, so that reading them again is cheap."""
    if not cube.source.costly:
        return cube
    if cube.nbytes <= _IN_MEMORY_BYTES:
        array = np.empty(cube.shape, cube.source.dtype)
        for rows, values in iter_tiles(cube, stage):
            array[:, rows] = values
        return _with_source(cube, ArraySource(array))
    store = TemporarySource(cube.shape, cube.source.dtype)
    try:
        for rows, values in iter_tiles(cube, stage):
            store.write(rows, values)
    except BaseException:
        store.delete()
        raise
    return _with_source(cube, store)


def _with_source(cube: Cube, source: Source) -> Cube:
    source.screened = cube.source.screened
    return cube.replace(source=source, record=cube.record, model=cube.model)
