"""Uncompressed arrays in a file: ENVI data, NPY, and plain TIFF and HDF5."""

import io
import itertools
import math
import mmap
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...engine import iter_tiles
from ...model import Array, Cube, HsiError
from ..core.storage import Storage, Window, extent

_MAPPED_FROM_BYTES = 128 * 2**10
_PAGE_BYTES = 4096
_LARGEST_READ_BYTES = 2**30  # macOS refuses 2 GiB
# Long enough that a spinning disk spends its time on writing, not on seeking.
_FLUSHED_RUN_BYTES = 4 * 2**20


class RawStorage(Storage):
    """A row-major array that starts `offset` bytes into a file.

    The file is opened for each read and mapped one plane at a time, if at all, so that no
    more of it stays in memory than was asked for.
    """

    takes_steps = True

    def __init__(
        self, path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], offset: int = 0
    ) -> None:
        self.path, self.shape, self.dtype, self._offset = path, shape, dtype, offset
        # Less than a page of the last axis costs as much to fetch as a whole one.
        last = [min(size, _PAGE_BYTES // dtype.itemsize) for size in shape[-1:]]
        self.chunks = (*(1 for _ in shape[1:]), *last)
        needed, found = offset + self.nbytes, path.stat().st_size
        if found < needed:
            raise HsiError(
                f"The data should take {needed} bytes but {path.name} has only {found}. "
                "Copy the file again, or correct the size and data type in its header."
            )

    def read(self, window: Window) -> Array:
        values = np.empty(extent(window), self.dtype)
        if not values.size:
            return values
        strides = [
            math.prod(self.shape[axis + 1 :]) * self.dtype.itemsize for axis in range(len(window))
        ]
        first = self._offset + sum(w.start * s for w, s in zip(window, strides, strict=True))
        strides = [(w.step or 1) * s for w, s in zip(window, strides, strict=True)]
        with self.path.open("rb", buffering=0) as file:
            if _span(values, strides) == values.nbytes:
                _fill(file, first, values)
                return values
            span = _span(values[(0,) * (values.ndim - 2)], strides[-2:])
            for index in itertools.product(*map(range, values.shape[:-2])):
                start = first + sum(i * stride for i, stride in zip(index, strides, strict=False))
                _read_plane(file, start, span, strides[-2:], values[index])
        return values


def _span(values: Array, strides: list[int]) -> int:
    """Return the distance in the file from the first byte of `values` to past the last."""
    steps = zip(values.shape, strides, strict=True)
    return int(sum((size - 1) * stride for size, stride in steps) + values.itemsize)


def _read_plane(file: io.FileIO, start: int, span: int, strides: list[int], plane: Array) -> None:
    if span == plane.nbytes:
        _fill(file, start, plane)
    elif span < _MAPPED_FROM_BYTES:
        buffer = np.empty(span, np.uint8)
        _fill(file, start, buffer)
        plane[...] = np.ndarray(plane.shape, plane.dtype, buffer, 0, strides)
    else:
        lead = start % mmap.ALLOCATIONGRANULARITY
        with mmap.mmap(
            file.fileno(), lead + span, access=mmap.ACCESS_READ, offset=start - lead
        ) as mapped:
            plane[...] = np.ndarray(plane.shape, plane.dtype, mapped, lead, strides)


def _fill(file: io.FileIO, start: int, values: Array) -> None:
    rest = values.reshape(-1).view(np.uint8).data
    while len(rest):
        if hasattr(os, "preadv"):  # one system call, so the GIL is reacquired once
            count = os.preadv(file.fileno(), [rest[:_LARGEST_READ_BYTES]], start)
        else:
            file.seek(start)
            count = file.readinto(rest) or 0
        if not count:
            raise HsiError("The file ends before its data does. Copy it again.")
        rest, start = rest[count:], start + count


def write_bands(cube: Cube, path: Path, offset: int = 0) -> None:
    """Stream `cube` into an existing file as little-endian planes, one for each band."""
    dtype = cube.source.dtype.newbyteorder("<")
    flushed = 0
    with path.open("r+b") as file:
        for rows, values in iter_tiles(cube, "Saving"):
            planes = values.astype(dtype, copy=False)
            write_planes(file, offset, cube.shape[1], (0, rows.start), planes)
            if (rows.stop - flushed) * cube.shape[2] * dtype.itemsize >= _FLUSHED_RUN_BYTES:
                _release(file)
                flushed = rows.stop


def _release(file: IO[bytes]) -> None:
    """Move what was written from the page cache to the disk, so that it evicts no input."""
    if hasattr(os, "posix_fadvise"):
        file.flush()
        os.fdatasync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def write_planes(
    file: IO[bytes], offset: int, height: int, corner: tuple[int, int], values: Array
) -> None:
    """Put full-width (band, y, x) values at the (band, row) `corner` of band-sequential data."""
    row_bytes = values.shape[2] * values.itemsize
    for band, plane in enumerate(band_sequential(values), corner[0]):
        file.seek(offset + (band * height + corner[1]) * row_bytes)
        file.write(np.ascontiguousarray(plane).view(np.uint8).data)


def band_sequential(values: Array) -> Array:
    """Return (band, y, x) values whose rows are contiguous."""
    if values.strides[2] == values.itemsize:
        return values
    planes = np.empty(values.shape, values.dtype)
    for row in range(values.shape[1]):  # transposing row by row stays within the CPU cache
        planes[:, row] = values[:, row]
    return planes
