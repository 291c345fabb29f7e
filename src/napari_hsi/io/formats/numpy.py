"""Lists the arrays of NPY and NPZ files. Pickled objects are never loaded."""

import math
import struct
import zipfile
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ...model import HsiError
from .._registry import Format
from ..arrays.container import Container, Variable
from ..core.errors import parsing
from ..core.limits import HEADER_BYTES, VARIABLES, require_count
from ..core.storage import InMemory, Storage, reversed_axes
from ..storage.raw import RawStorage
from ..storage.scratch import unpack

_IN_MEMORY_BYTES = 64 * 2**20
_ZIP_ENTRY = struct.Struct("<26xHH")  # ends with the lengths of the name and the extra field


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    version = npy.read_magic(file)
    header = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)
    if any(size < 0 for size in header[0]):
        raise ValueError("negative size")
    return header


def read_npy(path: Path) -> Container:
    """List the one array, under the name 'array'."""
    with parsing("NPY"), path.open("rb") as file:
        shape, fortran, dtype = _read_header(file)
        offset = file.tell()
    if dtype.kind not in "biufc":
        what = "pickled Python objects, which are unsafe to load" if dtype.hasobject else dtype
        raise HsiError(f"The file holds {what}. Save a plain numeric array instead.")
    stored = RawStorage(path, shape[::-1] if fortran else shape, dtype, offset)
    container = Container(path)
    container.add(Variable("array", shape, lambda: reversed_axes(stored) if fortran else stored))
    return container


def read_npz(path: Path) -> Container:
    """List the arrays of an archive, without reading them."""
    container = Container(path)
    with parsing("NPZ"), zipfile.ZipFile(path) as archive:
        require_count(len(archive.namelist()), VARIABLES, "arrays")
        for entry in archive.infolist():
            if not entry.filename.endswith(".npy"):
                continue
            name = entry.filename.removesuffix(".npy")
            with archive.open(entry) as file:
                shape, _, dtype = _read_header(file)
                if dtype.kind in "biufc":
                    container.add(Variable(name, shape, cache(partial(_member, path, entry))))
                elif dtype.kind in "SU" and entry.file_size <= HEADER_BYTES:
                    file.seek(0)
                    container.add_array(name, npy.read_array(file, allow_pickle=False))
    return container


def _member(path: Path, entry: zipfile.ZipInfo) -> Storage:
    storage: Storage
    with parsing("NPZ"), zipfile.ZipFile(path) as archive, archive.open(entry) as file:
        shape, fortran, dtype = _read_header(file)
        stored = shape[::-1] if fortran else shape
        if file.tell() + math.prod(shape) * dtype.itemsize > entry.file_size:
            raise ValueError("an array is shorter than its shape")
        if entry.compress_type == zipfile.ZIP_STORED:
            storage = RawStorage(path, stored, dtype, _data_start(path, entry) + file.tell())
        elif entry.file_size <= _IN_MEMORY_BYTES:
            storage = InMemory(np.frombuffer(file.read(), dtype, math.prod(shape)).reshape(stored))
        else:
            storage = unpack(file, stored, dtype)
    return reversed_axes(storage) if fortran else storage


def _data_start(path: Path, entry: zipfile.ZipInfo) -> int:
    with path.open("rb") as file:
        file.seek(entry.header_offset)
        lengths: tuple[int, int] = _ZIP_ENTRY.unpack(file.read(_ZIP_ENTRY.size))
        return file.tell() + sum(lengths)


NPY = Format("NumPy array", read_npy, suffixes=(".npy",), signatures=(b"\x93NUMPY",), ordinary=True)
NPZ = Format(
    "NumPy archive",
    read_npz,
    suffixes=(".npz",),
    claims=lambda path, start: path.suffix.lower() == ".npz" and start.startswith(b"PK"),
)
