"""Lists the arrays of a Zarr store."""

import base64
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ....model import Array
from ...arrays.container import Container, Variable
from ...core.errors import parsing
from ...core.limits import VARIABLES, require_count
from ...core.storage import InMemory, Storage, Window
from ...storage.chunks import ChunkedStorage


def read(path: Path) -> Container:
    """List a lone array under the name 'array', or a group's arrays at every depth."""
    container = Container(path)
    with parsing("Zarr"):
        root = zarr.open(zarr.storage.LocalStore(path, read_only=True), mode="r")
        container.attributes = dict(root.attrs)
        members: list[tuple[str, Any]] = [("array", root)]
        if isinstance(root, zarr.Group):
            members = sorted(itertools.islice(root.members(max_depth=None), VARIABLES + 1))
        require_count(len(members), VARIABLES, "or more arrays")
        for name, array in members:
            container.node_attributes[name] = dict(array.attrs)
            if isinstance(array, zarr.Array) and array.dtype.kind in "biufc":
                container.add(
                    Variable(
                        name,
                        array.shape,
                        partial(_storage, array),
                        attributes=_attributes(array, path),
                        dimensions=_dimensions(array, container.attributes),
                    )
                )
    return container


def _attributes(array: Any, store: Path) -> dict[str, Any]:
    """Return the attributes, with the fill value where xarray or GDAL takes it for no-data."""
    found = dict(array.attrs)
    fill = found.get("_FillValue")
    if isinstance(fill, str) and fill.endswith("="):  # xarray's encoding of a float
        found["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    elif array.fill_value is not None and not getattr(array.metadata, "dimension_names", None):
        # Zero is also zarr's default, so it counts only in stores that xarray or GDAL wrote.
        stated = "_ARRAY_DIMENSIONS" in found and (store / ".zmetadata").is_file()
        if array.fill_value != 0 or stated:
            found.setdefault("_FillValue", array.fill_value)
    return found


def _dimensions(array: Any, root: dict[str, Any]) -> tuple[str, ...]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if not names and isinstance(images := root.get("multiscales"), list):  # OME-Zarr
        names = [
            axis["name"] if isinstance(axis, dict) else axis for axis in images[0].get("axes", [])
        ]
    return tuple(str(name or "") for name in names) if names and len(names) == array.ndim else ()


def _storage(array: Any) -> Storage:
    with parsing("Zarr"):
        return _Array(array) if array.ndim else InMemory(np.asarray(array[()]))


class _Array(ChunkedStorage):
    def __init__(self, array: Any) -> None:
        super().__init__(array.shape, array.dtype, array.chunks)
        self._array = array

    @contextmanager
    def opened(self) -> Iterator[Callable[[Window], Array]]:
        with parsing("Zarr"):
            yield self._array.__getitem__
