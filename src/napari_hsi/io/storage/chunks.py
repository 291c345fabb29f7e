"""Arrays that are stored in compressed chunks."""

import itertools
import math
import threading
from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from typing import Any
from uuid import uuid4

import numpy as np

from ...engine import progress
from ...engine.scheduler import worker_count
from ...model import Array
from ..core.limits import CHUNK_BYTES, require_bytes
from ..core.storage import Storage, Window, extent

_CACHE_BYTES = 128 * 2**20


class _Cache:
    """The chunks used last, so that hovering over nearby pixels unpacks nothing twice."""

    def __init__(self) -> None:
        self._chunks: OrderedDict[object, Array] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: object) -> Array | None:
        with self._lock:
            if key in self._chunks:
                self._chunks.move_to_end(key)
            return self._chunks.get(key)

    def put(self, key: object, chunk: Array) -> None:
        with self._lock:
            if self._chunks.setdefault(key, chunk) is chunk:
                self._bytes += _cost(chunk)
            while self._bytes > _CACHE_BYTES:
                self._bytes -= _cost(self._chunks.popitem(last=False)[1])


def _cost(chunk: Array) -> int:
    return max(chunk.nbytes, 4096)  # tiny chunks are mostly bookkeeping


_cache = _Cache()


class ChunkedStorage(Storage):
    """Assembles windows from whole chunks."""

    packed = True

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], chunks: tuple[int, ...]
    ) -> None:
        self.shape, self.dtype, self.chunks = shape, dtype, chunks
        self._token = uuid4().hex
        require_bytes(math.prod(chunks) * dtype.itemsize, CHUNK_BYTES, "One chunk of the data")

    @abstractmethod
    def opened(self) -> AbstractContextManager[Callable[[Window], Array]]:
        """Open the file, giving a function that returns the values of a window."""

    def read_large(self, window: Window) -> Array:
        """Read a window whose chunks are not worth keeping."""
        with self.opened() as fetch:
            return fetch(window)

    def read(self, window: Window) -> Array:
        count = math.prod(map(len, self._starts(window)))
        unpacked = count * math.prod(self.chunks)
        mostly_unused = unpacked > 2 * math.prod(extent(window))
        if not mostly_unused or unpacked * self.dtype.itemsize > _CACHE_BYTES // 2:
            return self.read_large(window)
        with self.opened() as fetch:

            def cached(chunk: Window) -> Array:
                key = (self._token, *(part.start for part in chunk))
                if (values := _cache.get(key)) is None:
                    _cache.put(key, values := fetch(chunk))
                return values

            return self.assemble(window, cached)

    def _starts(self, window: Window) -> list[range]:
        pairs = zip(window, self.chunks, strict=True)
        return [range(part.start // step * step, part.stop, step) for part, step in pairs]

    def assemble(
        self, window: Window, fetch: Callable[[Window], Array], *, threads: bool = False
    ) -> Array:
        """Fill a window from the chunks that it touches."""
        values = np.empty(extent(window), self.dtype)
        axes = [
            [_overlap(part, start, min(start + starts.step, size)) for start in starts]
            for part, starts, size in zip(window, self._starts(window), self.shape, strict=True)
        ]
        # One inside a method's tile, where the other cores have tiles of their own.
        workers = min(worker_count(), math.prod(map(len, axes))) if threads else 1

        def fill(share: int) -> None:
            for overlaps in itertools.islice(itertools.product(*axes), share, None, workers):
                progress.check()
                chunk, in_chunk, in_window = zip(*overlaps, strict=True)
                values[in_window] = fetch(chunk)[in_chunk]

        with ThreadPoolExecutor(workers) as pool:
            helpers = [pool.submit(copy_context().run, fill, share) for share in range(1, workers)]
            fill(0)
        for helper in helpers:
            helper.result()
        return values


def _overlap(part: slice, start: int, stop: int) -> tuple[slice, slice, slice]:
    """Return a chunk's range, and what it shares with `part` as seen from each of the two."""
    low, high = max(part.start, start), min(part.stop, stop)
    in_window = slice(low - part.start, high - part.start)
    return slice(start, stop), slice(low - start, high - start), in_window
