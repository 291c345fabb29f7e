"""A common interface to files of named arrays: MATLAB, HDF5, NumPy and Zarr."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...model import Array, Georef, HsiError
from ..core.errors import ChoiceError, listing
from ..core.limits import BANDS
from ..core.storage import InMemory, Storage, View

_MOST_SCENES = 100


@dataclass(eq=False)
class Variable:
    """A numeric array, with its attributes and the names of its axes.

    A sensor's module may set `georef`, which overrules the attributes, and `axes_warning`, which
    is given if the user leaves the band axis open.
    """

    name: str
    shape: tuple[int, ...]
    open: Callable[[], Storage]
    _: KW_ONLY
    attributes: dict[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()
    georef: Georef | None = None
    axes_warning: str = ""

    @property
    def tags(self) -> dict[str, Any]:
        """The attributes by their `simple_name`."""
        return by_simple_name(self.attributes)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    @property
    def rank(self) -> int:
        """The number of axes that are longer than 1."""
        return sum(size > 1 for size in self.shape)

    def load(self) -> Array:
        """Return all values."""
        return self.open().load()

    def keeping(self, axes: list[int], fixed: Mapping[int, int] | None = None) -> "Variable":
        """Return the variable with only these axes."""
        return replace(
            self,
            shape=tuple(self.shape[axis] for axis in axes),
            open=lambda: View(self.open(), axes, fixed),
            dimensions=tuple(self.dimensions[axis] for axis in axes if self.dimensions),
        )

    def squeezed(self, ndim: int) -> "Variable":
        """Drop axes of length 1 until `ndim` are left."""
        spare = [axis for axis, size in enumerate(self.shape) if size == 1]
        spare = spare[: max(0, len(self.shape) - ndim)]
        return self.keeping([axis for axis in range(len(self.shape)) if axis not in spare])


@dataclass(eq=False)
class Container:
    """A file's numeric arrays, its lists of text and its own attributes.

    `node_attributes` has those of its groups and arrays, by name. A sensor's module may name the
    `main` cube.
    """

    path: Path
    variables: dict[str, Variable] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)
    node_attributes: dict[str, dict[str, Any]] = field(default_factory=dict)
    matlab: bool = False
    main: str | None = None

    @property
    def tags(self) -> dict[str, Any]:
        """The file's attributes by their `simple_name`."""
        return by_simple_name(self.attributes)

    def add(self, variable: Variable) -> None:
        """List a variable; a 4-D one is listed scene by scene, as name[0], name[1] and so on."""
        if variable.size == 0:
            return
        if len(variable.shape) > 3:
            variable = variable.squeezed(3)
        axis = 3 if self.matlab else 0
        if len(variable.shape) != 4 or variable.shape[axis] > _MOST_SCENES:
            self.variables[variable.name] = variable
            return
        for index in range(variable.shape[axis]):
            scene = variable.keeping([other for other in range(4) if other != axis], {axis: index})
            self.add(replace(scene, name=f"{variable.name}[{index}]"))

    def add_array(self, name: str, array: Array) -> None:
        """List an array that is already in memory."""
        if array.dtype.kind in "biufc":
            self.add(Variable(name, array.shape, partial(InMemory, array)))
        elif array.dtype.kind in "SU":
            self.texts[name] = [as_text(item).strip() for item in array.ravel()]

    def vectors(self, pattern: str, near: Variable | None = None) -> Iterator[Variable]:
        """Yield the short 1-D variables whose simple name matches, those nearest `near` first."""
        group = "" if near is None else near.name.rpartition("/")[0]
        for variable in sorted(self.variables.values(), key=lambda v: -_shared(v.name, group)):
            short = variable.rank <= 1 and variable.size <= BANDS
            if short and re.fullmatch(pattern, simple_name(variable.name)):
                yield variable

    def number(self, pattern: str) -> float | None:
        """Return the first single number whose simple name matches."""
        found = (variable for variable in self.vectors(pattern) if variable.size == 1)
        return next((float(variable.load().real.item()) for variable in found), None)

    def text(self, pattern: str, count: int) -> list[str] | None:
        """Return the first list of `count` texts whose simple name matches."""
        for name, texts in self.texts.items():
            if len(texts) == count and re.fullmatch(pattern, simple_name(name)):
                return texts
        return None

    def choose(self, name: str | None, candidates: list[Variable], what: str) -> Variable:
        """Return the variable called `name`, or else the only candidate."""
        if name is None and len(candidates) == 1:
            return candidates[0]
        if name is not None:
            wanted = str(name).strip("/")
            ending = [v for key, v in self.variables.items() if key.endswith(f"/{wanted}")]
            if wanted in self.variables or len(ending) == 1:
                return self.variables.get(wanted) or ending[0]
            problem = f"There is no array called '{name}'. The file holds {self.contents()}."
        elif candidates:
            problem = f"Several arrays could be the {what}: {_described(candidates)}."
        else:
            raise HsiError(
                f"The file holds no {what}, only {self.contents()}. Choose another file."
            )
        raise ChoiceError(f"{problem} Choose the dataset ('variable').")

    def contents(self) -> str:
        """List the arrays, the largest first."""
        arrays = sorted(self.variables.values(), key=lambda variable: -variable.size)
        return _described(arrays) or "no numeric arrays"


def _described(variables: list[Variable]) -> str:
    shapes = {v.name: " x ".join(map(str, v.shape or (1,))) for v in variables}
    text = listing(shapes)
    for name, shape in list(shapes.items())[:20]:
        text = text.replace(f"'{name}'", f"'{name}' ({shape})", 1)
    return text


def _shared(name: str, group: str) -> int:
    """Count the leading groups that `name` has in common with `group`."""
    pairs = zip(name.split("/")[:-1], group.split("/"), strict=False)
    same = [mine == theirs for mine, theirs in pairs]
    return [*same, False].index(False)


def simple_name(name: str) -> str:
    """Return the last part of a path in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", name.rpartition("/")[2].lower())


def by_simple_name(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return attributes under keys that ignore case and punctuation."""
    return {simple_name(name): value for name, value in attributes.items()}


def numbers_in(value: Any) -> Array | None:
    """Return an attribute as a vector, also if it is stored as text; None if it is not numeric."""
    try:
        array = np.ravel(value)
        if array.dtype.kind not in "iuf":
            words = re.split(r"[\s,]+", " ".join(map(as_text, array)).strip("{[ ]}"))
            array = np.array(words, np.float64)
    except ValueError:
        return None
    return array if array.size else None


def as_floats(values: Array) -> Array:
    """Return a float64 vector, in which a single-precision 450.1 does not become 450.100006."""
    values = values.real.ravel()
    return (values.astype(str) if values.dtype == np.float32 else values).astype(np.float64)


def as_text(value: Any) -> str:
    """Return an attribute as text, whether it is stored as bytes, text or an array of one."""
    if isinstance(value, np.ndarray | list) and np.size(value) == 1:
        value = np.ravel(value)[0]
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
