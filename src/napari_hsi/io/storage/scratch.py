"""Temporary copies of data that cannot be read in place."""

import math
from typing import IO, Any

import numpy as np

from ...engine import progress
from ...engine.store import ScratchFile
from ...model import HsiError
from ..core.limits import UNPACKED_BYTES, require_bytes
from .raw import RawStorage

_PIECE_BYTES = 8 * 2**20


class ScratchStorage(RawStorage):
    """An array on disk that is yet to be written, and is deleted with its last reference."""

    portable = False

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        size = math.prod(shape) * dtype.itemsize
        require_bytes(size, UNPACKED_BYTES, "Unpacked, the data")
        self._file = ScratchFile(size, "Unpacking")
        super().__init__(self._file.path, shape, dtype)


def unpack(stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any]) -> RawStorage:
    """Copy an array from a stream that decompresses it, and no more than the array."""
    storage = ScratchStorage(shape, dtype)
    with storage.path.open("r+b") as file:
        while (done := file.tell()) < storage.nbytes:
            progress.report("Unpacking", done / storage.nbytes)
            if not file.write(stream.read(min(_PIECE_BYTES, storage.nbytes - done))):
                raise HsiError(
                    f"The data should take {storage.nbytes} bytes but unpacks to only {done}. "
                    "Copy the file again, or correct the size and data type in its header."
                )
    stream.read(1)  # reaching the end makes the stream verify its checksum
    return storage
