"""Lists the variables of MATLAB files before v7.3, which must be read whole."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...engine import require_memory
from .._registry import Format
from ..arrays.container import Container
from ..core.errors import parsing
from ..core.limits import UNPACKED_BYTES, VARIABLES, require_bytes, require_count

_ITEM_BYTES = {"single": 4, "int32": 4, "uint32": 4, "int16": 2, "uint16": 2, "int8": 1, "uint8": 1}
_DEEPEST = 8


def read(path: Path) -> Container:
    """Read all variables, with the fields of structs as 'struct/field'."""
    from scipy.io import loadmat, whosmat

    container = Container(path, matlab=True)
    with parsing("MATLAB"), path.open("rb") as file:
        listed = whosmat(file)
        size = sum(
            math.prod(shape) * _ITEM_BYTES.get(kind, 8)
            for _, shape, kind in listed
            if kind != "sparse"
        )
        require_bytes(size, UNPACKED_BYTES, "Unpacked, the data")
        require_memory(size, "This MATLAB file", "Save it with -v7.3, which is read in parts.")
        file.seek(0)
        for name, value in loadmat(file).items():
            if not name.startswith("__"):
                _add(container, name, value)
    return container


def _add(container: Container, name: str, value: Any) -> None:
    require_count(len(container.variables), VARIABLES, "variables")
    if hasattr(value, "toarray") and math.prod(value.shape) <= 2**26:  # sparse ground truth
        value = value.toarray()
    if not isinstance(value, np.ndarray) or name.count("/") > _DEEPEST:
        return
    if value.dtype.names:
        for field in value.dtype.names if value.size == 1 else ():
            _add(container, f"{name}/{field}", value[field].item())
    elif value.dtype.kind != "O":
        container.add_array(name, value)
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
        container.texts[name] = ["".join(cell.ravel()).strip() for cell in value.ravel("F")]
    else:
        for number, cell in enumerate(value.ravel("F"), 1):
            _add(container, f"{name}{number}", cell)


FORMAT = Format("MATLAB", read, suffixes=(".mat",), signatures=(b"MATLAB",))
