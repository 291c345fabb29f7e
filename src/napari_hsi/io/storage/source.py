"""Turns stored numbers into a cube's values, and knows which files are being read."""

import gc
import math
import threading
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...model import Array, HsiError, Source
from ...model.arrays import working_dtype
from ...model.source import ALL
from ..core.errors import naming
from ..core.storage import Storage
from .restack import Restacked, readable

_open_sources: "weakref.WeakSet[FileSource]" = weakref.WeakSet()
_lock = threading.Lock()
_SHORT = (np.dtype(np.int16), np.dtype(np.uint16))


@dataclass(frozen=True, eq=False)
class Decoding:
    """value = stored * gain / divisor + offset, and NaN where stored is among `nodata`.

    `gain` and `offset` are one number, or one for each band.
    """

    nodata: tuple[float, ...] = ()
    divisor: float = 1.0
    gain: Array | float = 1.0
    offset: Array | float = 0.0

    def __post_init__(self) -> None:
        factors = np.abs(np.append(self.gain, self.divisor))
        usable = (factors < 1e30).all() and factors[:-1].any() and factors[-1] > 1e-30
        if not usable or not (np.abs(self.offset) < 1e30).all():
            raise HsiError(
                "The scale is zero or not a number. Correct it, or give the right one as 'scale'."
            )

    def missing(self, stored: Array) -> Array | None:
        """Flag no-data, compared in the stored type; None if there is none."""
        found = None
        for number in self.nodata:
            for value in _as_stored(number, stored.dtype):
                equal = stored == value
                if equal.any():
                    found = equal if found is None else found | equal
        return found

    def apply(self, stored: Array, bands: slice, dtype: np.dtype[Any]) -> Array:
        """Decode (band, y, x) values in their own memory order, in place where possible."""
        missing = self.missing(stored)
        steps = [
            (operation, np.asarray(by, dtype)[bands, None, None] if np.ndim(by) else dtype.type(by))
            for operation, by, neutral in (
                (np.multiply, self.gain, 1),
                (np.divide, self.divisor, 1),
                (np.add, self.offset, 0),
            )
            if np.any(by != neutral)
        ]
        changes = bool(steps) or missing is not None
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(dtype, copy=changes and not stored.flags.writeable)
            for operation, operand in steps:
                operation(values, operand, out=values)
        if missing is not None:
            np.copyto(values, np.nan, where=missing)
        return values


def _as_stored(number: float, dtype: np.dtype[Any]) -> list[Any]:
    if math.isnan(number) or dtype.kind == "b":
        return []
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        if number == float(limits.max) and isinstance(number, float):  # 2**64 - 1 rounds up
            return [limits.max]
        return [int(number)] if limits.min <= number <= limits.max and number % 1 == 0 else []
    with np.errstate(over="ignore"):
        values = [dtype.type(number)]
    # The type's extreme is often written with too few digits to match it.
    extreme = math.copysign(float(np.finfo(dtype).max), number)
    if values[0] != extreme and math.isclose(number, extreme, rel_tol=1e-5):
        values.append(dtype.type(extreme))
    return values


class FileSource(Source):
    """A cube in one or more files. `storage` has the axes (band, y, x)."""

    def __init__(self, storage: Storage, decoding: Decoding, files: tuple[Path, ...]) -> None:
        self.file_chunks = storage.chunks
        storage = readable(storage)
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
        if isinstance(self.storage, Restacked) and self.storage.deep:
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
        if self.storage.dtype not in _SHORT or np.ndim(decoding.gain) or np.any(decoding.offset):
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
        vars(self).update(vars(source), decoding=Decoding(source.decoding.nodata))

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
