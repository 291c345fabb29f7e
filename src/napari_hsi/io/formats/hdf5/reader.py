"""Lists the datasets of HDF5, netCDF-4 and MATLAB v7.3 files."""

import itertools
import math
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....model import Array, HsiError
from ...arrays.container import Container, Variable, as_text
from ...core.errors import parsing
from ...core.limits import BANDS, HEADER_BYTES, VARIABLES, require_count
from ...core.storage import InMemory, Storage, Window, reversed_axes
from ...storage.chunks import ChunkedStorage
from ...storage.raw import RawStorage

_DEFLATE, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE
_BARE_DIMENSION = "This is a netCDF dimension but not"
# What netCDF writes where no value was, unless a variable has its own _FillValue.
_DEFAULT_FILL = {
    "i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1,
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36,
}  # fmt: skip
_BOOKKEEPING = ("DIMENSION_LIST", "REFERENCE_LIST", "DIMENSION_LABELS", "CLASS", "NAME")


def read(path: Path) -> Container:
    """List the datasets at every depth. Links to other files are not followed."""
    with path.open("rb") as start:
        container = Container(path, matlab=start.read(6) == b"MATLAB")
    with parsing("HDF5"), h5py.File(path, "r") as file:
        container.attributes = _attributes(file)
        seen = itertools.count(1)
        netcdf = "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")

        def visit(name: str, node: Any) -> None:
            if name.startswith("#"):  # MATLAB's own
                return
            container.node_attributes[name] = attributes = _attributes(node)
            if isinstance(node, h5py.Dataset):
                require_count(next(seen), VARIABLES, "or more datasets")
                if netcdf and (fill := _DEFAULT_FILL.get(node.dtype.str[1:])):
                    attributes.setdefault("_FillValue", fill)
                _add(container, name, node, attributes)

        file.visititems(visit)
    return container


def _attributes(node: Any) -> dict[str, Any]:
    found = {}
    for name in node.attrs:
        if name not in _BOOKKEEPING and not name.startswith(("_Netcdf", "_NC")):
            with suppress(OSError, TypeError):  # a type that h5py cannot read
                found[name] = node.attrs[name]
    return found


def _add(container: Container, name: str, dataset: Any, attributes: dict[str, Any]) -> None:
    if dataset.shape is None or as_text(dataset.attrs.get("NAME", "")).startswith(_BARE_DIMENSION):
        return
    matlab_class = as_text(attributes.pop("MATLAB_class", ""))
    container.matlab |= bool(matlab_class)
    small = dataset.size <= BANDS and dataset.nbytes <= HEADER_BYTES
    if matlab_class in ("char", "cell"):
        if small:
            _add_matlab_text(container, name, dataset)
    elif h5py.check_string_dtype(dataset.dtype):
        if small:
            container.texts[name] = [as_text(text) for text in np.ravel(dataset[()])]
    elif dataset.dtype.kind in "biufc" and "MATLAB_empty" not in attributes:
        if dataset.ndim > 2:  # wavelengths are often noted on the group
            group = _attributes(dataset.parent)
            attributes = {
                key: group[key] for key in group if re.search("(?i)wave|fwhm", key)
            } | attributes
        step = -1 if container.matlab else 1  # MATLAB stores its axes in reverse
        container.add(
            Variable(
                name,
                dataset.shape[::step],
                partial(_storage, container.path, name, reverse=container.matlab),
                attributes=attributes,
                dimensions=tuple(map(_dimension_name, dataset.dims))[::step],
            )
        )


def _dimension_name(dimension: Any) -> str:
    with suppress(RuntimeError, KeyError, OSError):  # a scale that was lost when the file was cut
        return str(dimension.label or (len(dimension) and dimension[0].name.split("/")[-1]) or "")
    return ""


def _add_matlab_text(container: Container, name: str, dataset: Any) -> None:
    if not h5py.check_ref_dtype(dataset.dtype):
        container.texts[name] = _matlab_lines(dataset)
        return
    cells = [dataset.file[reference] for reference in np.ravel(dataset[()])]
    if all(
        as_text(cell.attrs.get("MATLAB_class")) == "char" and cell.size < BANDS for cell in cells
    ):
        container.texts[name] = ["".join(_matlab_lines(cell)) for cell in cells]
        return
    for number, cell in enumerate(cells, 1):
        if isinstance(cell, h5py.Dataset) and cell.dtype.kind in "biuf":
            storage = partial(_storage, container.path, cell.name, reverse=True)
            container.add(Variable(f"{name}{number}", cell.shape[::-1], storage))


def _matlab_lines(dataset: Any) -> list[str]:
    if "MATLAB_empty" in dataset.attrs:
        return [""]
    lines = np.atleast_2d(dataset[()]).T.astype("<u2")
    return [line.tobytes().decode("utf-16-le", "replace").strip("\0 ") for line in lines]


def _storage(path: Path, name: str, *, reverse: bool) -> Storage:
    storage: Storage
    with parsing("HDF5"), h5py.File(path, "r") as file:
        dataset = file[name]
        offset = dataset.id.get_offset()
        if dataset.external or (dataset.is_virtual and _refers_elsewhere(dataset)):
            raise HsiError(
                f"'{name}' only points to data in other files. Open those, or copy the data into "
                "one file with h5repack."
            )
        if dataset.ndim == 0:
            storage = InMemory(np.asarray(dataset[()]))
        elif offset is not None and dataset.id.get_storage_size() and _is_plain(dataset):
            storage = RawStorage(path, dataset.shape, dataset.dtype, offset)
        else:
            storage = _Dataset(path, dataset)
    return reversed_axes(storage) if reverse else storage


def _refers_elsewhere(dataset: Any) -> bool:
    return any(source.file_name != "." for source in dataset.virtual_sources())


def _is_plain(dataset: Any) -> bool:
    """Tell whether the stored bytes are those of the NumPy type."""
    return bool(dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype))


class _Dataset(ChunkedStorage):
    """A dataset whose chunks are inflated here, since h5py would hold its global lock."""

    def __init__(self, path: Path, dataset: Any) -> None:
        super().__init__(dataset.shape, dataset.dtype, dataset.chunks or (1,) * dataset.ndim)
        self._path, self._name = path, dataset.name
        settings = dataset.id.get_create_plist()
        filters = [settings.get_filter(index) for index in range(settings.get_nfilters())]
        for code, _, _, name in filters:
            if not h5py.h5z.filter_avail(code):
                raise HsiError(
                    f"The data is compressed with '{as_text(name) or code}', which h5py cannot "
                    "unpack. Convert the file with 'h5repack -f GZIP=4'."
                )
        codes = [entry[0] for entry in filters]
        self.compressed = bool(codes)
        self._decompresses = codes in ([_DEFLATE], [_SHUFFLE, _DEFLATE]) and _is_plain(dataset)
        self._shuffled = _SHUFFLE in codes
        # Where no chunk was ever written, HDF5 reports a random size for each.
        self._decompresses &= bool(dataset.id.get_storage_size())

    @contextmanager
    def opened(self) -> Iterator[Callable[[Window], Array]]:
        with parsing("HDF5"), h5py.File(self._path, "r") as file:
            dataset = file[self._name]
            yield partial(self._inflate, dataset) if self._decompresses else dataset.__getitem__

    def read(self, window: Window) -> Array:
        return super().read(window) if self.compressed else self.read_large(window)

    def read_large(self, window: Window) -> Array:
        with self.opened() as fetch:
            return self.assemble(window, fetch, threads=True) if self.compressed else fetch(window)

    def _inflate(self, dataset: Any, chunk: Window) -> Array:
        try:
            skipped, packed = dataset.id.read_direct_chunk(tuple(part.start for part in chunk))
        except (RuntimeError, OSError, ValueError):  # never written: it holds the fill value
            skipped = True
        if skipped:
            return np.asarray(dataset[chunk])
        count, width = math.prod(self.chunks), self.dtype.itemsize
        stream = zlib.decompressobj()
        raw = np.frombuffer(stream.decompress(packed, count * width + 1), np.uint8)
        if not stream.eof or len(raw) != count * width:
            raise ValueError("a chunk has the wrong size")
        if self._shuffled and width > 1:
            planes, raw = raw.reshape(width, count), np.empty((count, width), np.uint8)
            for byte, plane in enumerate(planes):  # several times faster than a transposition
                raw[:, byte] = plane
        return raw.reshape(-1).view(self.dtype).reshape(self.chunks)
