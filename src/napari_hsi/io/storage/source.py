"""A cube's source in files, and which files are being read."""

import gc
import threading
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...model import Array, HsiError, Source
from ...model.arrays import working_dtype
from ...model.source import ALL
from ..core.decoding import Decoding
from ..core.errors import naming
from ..core.storage import Storage
from .rechunk import Rechunked, with_rechunking

_open_sources: "weakref.WeakSet[FileSource]" = weakref.WeakSet()
_lock = threading.Lock()
_SHORT = (np.dtype(np.int16), np.dtype(np.uint16))


class FileSource(Source):
    """A cube in one or more files. `storage` has the axes (band, y, x)."""

    def __init__(self, storage: Storage, decoding: Decoding, files: tuple[Path, ...]) -> None:
        self.file_chunks = storage.chunks
        storage = with_rechunking(storage)
        self.storage, self.decoding, self.files = storage, decoding, files
        bands, rows, columns = storage.shape
        self.shape = (bands, rows, columns)
        self.dtype = working_dtype(storage.dtype)
        self.row_chunk = min(storage.chunks[1], rows)
        self.portable = storage.portable
        self._stamp = _stamp(files[0]) if storage.portable else None
        with _lock:
            _open_sources.add(self)

    @property
    def skips_rows(self) -> bool:
        return self.storage.takes_steps

    def prepare_bands(self) -> None:
        if isinstance(self.storage, Rechunked) and self.storage.deep:
            with naming(self.files[0]):
                self.storage.copy_once()

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        return self.decoding.apply(self._stored(bands, rows, columns), bands, self.dtype)

    def fetch(self, rows: slice, columns: slice = ALL) -> Callable[[slice], Array]:
        bands, columns = slice(0, self.shape[0]), slice(*columns.indices(self.shape[2])[:2])
        stored = self._stored(bands, rows, columns)
        return lambda part: self._decoded(stored[:, part], bands)

    def unscaled(self) -> tuple[Source, float]:
        decoding = self.decoding
        plain = self.storage.dtype in _SHORT and not decoding.unsigned
        if not plain or np.ndim(decoding.gain) or np.any(decoding.offset):
            return self, 1.0
        return _Unscaled(self), float(decoding.gain) / decoding.divisor

    def _decoded(self, stored: Array, bands: slice) -> Array:
        return self.decoding.apply(stored, bands, self.dtype)

    def _stored(self, *window: slice) -> Array:
        with naming(self.files[0]):
            if self._stamp is not None and _stamp(self.files[0]) != self._stamp:
                raise HsiError("The file has changed since it was opened. Open it again.")
            return self.storage.read(window)


class _Unscaled(FileSource):
    def __init__(self, source: FileSource) -> None:
        vars(self).update(vars(source), decoding=source.decoding.unscaled())

    @property
    def row_bytes(self) -> int:
        return self.shape[0] * self.shape[2] * self.storage.dtype.itemsize

    def _decoded(self, stored: Array, bands: slice) -> Array:
        return stored if self.decoding.missing(stored) is None else super()._decoded(stored, bands)


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return (status.st_size, status.st_mtime_ns) if path.is_file() else ()


def require_unread(targets: Iterable[Path]) -> None:
    """Refuse to replace files that an open cube reads."""
    existing = [target for target in targets if target.exists()]
    if _first_in_use(existing) is not None:
        gc.collect()  # a cube that was let go may linger in a reference cycle
        if (target := _first_in_use(existing)) is not None:
            raise HsiError(
                f"{target.name} is being read by an open cube. Save under another name, "
                "or close that cube first."
            )


def _first_in_use(targets: list[Path]) -> Path | None:
    with _lock:
        files = {file for source in _open_sources for file in source.files}
    for target in targets:
        for file in files:
            with suppress(OSError):
                if target.samefile(file) or target.resolve() in file.resolve().parents:
                    return target
    return None
