"""Temporary copies of data that cannot be read in place."""

import math
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...engine import progress
from ...model import HsiError
from ..core.limits import UNPACKED_BYTES, require_bytes, size_text
from .raw import RawStorage

_PIECE_BYTES = 8 * 2**20


def require_scratch_space(size: int) -> None:
    """Refuse to unpack more than the limit, or than the temporary folder has room for."""
    folder = tempfile.gettempdir()
    require_bytes(size, UNPACKED_BYTES, "Unpacked, the data")
    if size > shutil.disk_usage(folder).free:
        raise HsiError(
            f"Unpacking needs {size_text(size)} in {folder}, which has less free. "
            "Free some space, or set TMPDIR to a larger disk."
        )


def scratch_storage(shape: tuple[int, ...], dtype: np.dtype[Any]) -> RawStorage:
    """Return an empty array on disk, which is deleted with the last reference to it."""
    size = math.prod(shape) * dtype.itemsize
    require_scratch_space(size)
    with tempfile.NamedTemporaryFile(prefix="napari-hsi-", delete=False) as file:
        file.truncate(size)
    storage = RawStorage(Path(file.name), shape, dtype)
    storage.portable = False
    weakref.finalize(storage, storage.path.unlink, missing_ok=True)
    return storage


def unpack(stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any]) -> RawStorage:
    """Copy an array from a stream that decompresses it, and no more than the array."""
    storage = scratch_storage(shape, dtype)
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
