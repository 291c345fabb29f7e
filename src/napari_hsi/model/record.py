"""How a result came about."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .._version import __version__

if TYPE_CHECKING:
    from .cube import Cube


@dataclass(frozen=True, eq=False)
class Record:
    """One step of a result's history.

    Attributes
    ----------
    method : str
        A catalog name such as "unmix.fcls", or a reader such as "open_cube".
    arguments : mapping
        Every argument, defaults included. A cube is stood in for by its own record, so that
        a result does not keep its input's pixels alive; everything else is a copy.
    version : str
        The package version that ran the step.
    learned : bool
        The result had a `model`, which a batch fits once and applies to every cube.
    checksum : int or None
        Of the resulting labels, spectra or abundances, to tell whether they were edited since.
    """

    method: str
    arguments: Mapping[str, Any]
    version: str = __version__
    learned: bool = False
    checksum: int | None = None

    def summary(self) -> dict[str, Any]:
        """Describe the whole chain in JSON types, with arrays reduced to their shape."""
        arguments = {name: _summary(value) for name, value in self.arguments.items()}
        return {"method": self.method, "version": self.version, "arguments": arguments}


def _summary(value: Any) -> Any:
    if isinstance(value, Record):
        return value.summary()
    if isinstance(value, Mapping):
        return {str(key): _summary(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_summary(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return value.tolist() if value.ndim < 2 else {"shape": list(value.shape)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if "record" in getattr(value, "__dict__", ()):
        names, record = getattr(value, "names", None), value.record
        return {"type": type(value).__name__, "names": _summary(names), "from": _summary(record)}
    return str(value)


class CheckedRecord:
    """A `record` attribute that reads as None once its owner's `checksum()` has changed."""

    def __get__(self, owner: Any, cls: type | None = None) -> Record | None:
        record: Record | None = None if owner is None else vars(owner)["record"]
        return record if record and record.checksum == owner.checksum() else None

    def __set__(self, owner: Any, record: "Record | CheckedRecord | None") -> None:
        if isinstance(record, Record) and record.checksum is None:
            record = replace(record, checksum=owner.checksum())
        vars(owner)["record"] = record


def checksum_of(*arrays: Any) -> int:
    """Return the CRC-32 of the arrays' shapes and bytes, skipping any that is None."""
    total = 0
    for array in (np.asarray(array) for array in arrays if array is not None):
        total = zlib.crc32(repr(array.shape).encode(), total)
        for part in array if array.ndim > 2 else [array]:  # a plane at a time, to copy little
            total = zlib.crc32(np.ascontiguousarray(part).data, total)
    return total


class Fitted(Protocol):
    """What a method learned from one cube, as `engine.FittedModel` implements it."""

    def apply(self, cube: "Cube", *, mask: Any = None) -> Any:
        """Return the result for `cube`, with the same classes or components."""
