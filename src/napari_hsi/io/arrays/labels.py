"""Finds the label map in a file of named arrays."""

import math
import re

import numpy as np

from ...model import HsiError
from ..core.raster import Raster, is_integral
from ..core.storage import InMemory, Storage, View
from .attributes import describe, stated_size
from .container import Container, Variable

LABEL_NAME = re.compile(r"(?<![a-z])(gt|map)(?![a-z])|gt$|truth|label|class|mask|lulc", re.I)
_NEVER_LABELS = re.compile(r"^maps/|^rmse$|names$")
_SAMPLED = 256


def _holds_classes(variable: Variable) -> bool:
    storage = variable.open()
    middle = (slice(max(0, n // 2 - _SAMPLED), min(n, n // 2 + _SAMPLED)) for n in storage.shape)
    return storage.dtype.kind in "biu" or is_integral(storage.read(tuple(middle)))


def label_candidates(container: Container) -> list[Variable]:
    """Return the arrays that could be a label map."""
    size = stated_size(container)
    variables = [v for v in container.variables.values() if not _NEVER_LABELS.search(v.name)]
    maps = [v for v in variables if v.rank == 2 and not (size and math.prod(size) in v.shape)]
    maps += [v for v in variables if v.rank == 1 and size and v.size == math.prod(size)]
    if not maps:  # a single row or column, alone or as napari-hsi saves it
        alone = len(variables) == 1
        maps = [v for v in variables if v.rank < 2 and (alone or v.name == "labels")]
    maps = [v for v in maps if _holds_classes(v)] or maps[: len(container.variables) == 1]
    return [v for v in maps if LABEL_NAME.search(v.name)] or maps


def ground_truth(container: Container, size: tuple[int, ...]) -> str | None:
    """Return the name of the label map that belongs to an image of this size, if there is one."""
    fitting = [
        variable
        for variable in container.variables.values()
        if variable.squeezed(2).shape in (size, (1, math.prod(size)), (math.prod(size), 1))
        and (container.matlab or LABEL_NAME.search(variable.name.rpartition("/")[2]))
    ]
    fitting = [variable for variable in fitting if _holds_classes(variable)]
    fitting = [variable for variable in fitting if LABEL_NAME.search(variable.name)] or fitting
    return fitting[0].name if len(fitting) == 1 else None


def find_labels(container: Container, name: str | None) -> Raster:
    """Return the label map."""
    candidates = label_candidates(container)
    variable = container.choose(name, candidates, "label map").squeezed(2)
    if len(variable.shape) > 2:
        raise HsiError(
            f"Labels have 2 axes but '{variable.name}' has the shape {variable.shape}. "
            "Choose another array."
        )
    size = stated_size(container)
    storage: Storage
    if size and variable.rank == 1 and variable.size == math.prod(size):
        values = variable.load().reshape(size, order="F" if container.matlab else "C")
        storage = InMemory(values[None])
    else:
        storage = View(variable.open(), [None, None, None, *range(len(variable.shape))][-3:])
    raster = describe(Raster(storage, (container.path,), kind="labels"), container, variable)
    if container.texts and not raster.notes:
        top = int(np.nan_to_num(storage.load().real).max())
        pattern = "(class|label)?names|classes"
        if names := container.text(pattern, top):
            raster.class_names = dict(enumerate(names, 1))
        elif names := container.text(pattern, top + 1):
            raster.class_names = dict(enumerate(names))
    return raster
