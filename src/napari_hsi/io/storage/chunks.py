"""Arrays that are stored in compressed chunks."""

import itertools
import math
import threading
from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from typing import Any
from uuid import uuid4

import numpy as np
from cachetools import LRUCache, cached

from ...engine import progress
from ...engine.scheduler import worker_count
from ...model import Array
from ..core.limits import CHUNK_BYTES, require_bytes
from ..core.storage import Storage, Window, extent

_CACHE_BYTES = 128 * 2**20


# The chunks used last, so that hovering over nearby pixels unpacks nothing twice. Tiny chunks
# count as a page, for their bookkeeping.
_cache: LRUCache[object, Array] = LRUCache(_CACHE_BYTES, lambda chunk: max(chunk.nbytes, 4096))
_lock = threading.Lock()


class ChunkedStorage(Storage):
    """Assembles windows from whole chunks."""

    compressed = True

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
            remember = cached(_cache, lambda chunk: (self._token, *(c.start for c in chunk)), _lock)
            return self.assemble(window, remember(fetch))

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
        # Inside a method there is one worker, since the tiles already run in parallel.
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
