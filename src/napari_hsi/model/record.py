"""How a result came about."""

from collections.abc import Mapping
from dataclasses import dataclass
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
        a result does not keep its input's pixels alive; libraries, labels and masks are kept.
    version : str
        The package version that ran the step.
    learned : bool
        The result had a `model`, which a batch fits once and applies to every cube.
    checksum : int or None
        Of the pixels of a resulting label map, to tell whether they were edited since.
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
    if hasattr(value, "record"):
        names, record = getattr(value, "names", None), value.record
        return {"type": type(value).__name__, "names": _summary(names), "from": _summary(record)}
    return str(value)


class Fitted(Protocol):
    """What a method learned from one cube, ready for another with the same bands."""

    def apply(self, cube: "Cube") -> Any:
        """Return the result for `cube`, with the same classes or components."""
