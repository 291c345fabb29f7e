"""Reads a method's parameters from its signature and docstring."""

import inspect
import math
import numbers
import re
import types
import typing
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal, TypeAlias, get_args, get_origin

import docstring_parser
import numpy as np

from ..model import Array, Cube, HsiError, LabelMap, Library, Unmixing

Kind: TypeAlias = Literal[
    "cube", "library", "labels", "unmixing", "mask", "array",
    "choice", "bool", "int", "float", "text",
]  # fmt: skip
DATA_KINDS = ("cube", "library", "labels", "unmixing", "mask", "array")


@dataclass(frozen=True)
class Option:
    """How a parameter is shown and checked; it goes in `Annotated`.

    Attributes
    ----------
    label : str
        Words for the form, with the unit in brackets.
    min, max, above : float, optional
        Limits; `min` and `max` are allowed values, `above` is not.
    main : bool
        Show it outside "Advanced". A parameter without a default is always shown.
    start : optional
        What a form offers for a parameter without a default.
    help : str
        Only for options that several methods share; others are described in the docstring.

    Examples
    --------
    >>> from typing import Annotated
    >>> Width = Annotated[float, hsi.extend.Option("Width (nm)", above=0, main=True)]
    """

    label: str
    _: KW_ONLY
    min: float | None = None
    max: float | None = None
    above: float | None = None
    main: bool = False
    start: Any = None
    help: str = ""


Mask: TypeAlias = Annotated[
    Array | LabelMap | None,
    Option("Mask", help="Work only where this (y, x) map is nonzero."),
]
Bands: TypeAlias = Annotated[
    str | Sequence[int] | Array | None,
    Option(
        "Bands to use",
        help="Text such as '1-50, 62' (counted from 1) or '450-900 nm'; in Python also indices "
        "from 0. By default all good bands.",
    ),
]
Seed: TypeAlias = Annotated[
    int,
    Option("Random seed", min=0, max=2**31 - 1, help="The same seed gives the same result."),
]

# The first of these that a parameter's type allows gives its kind.
_KINDS: dict[type, Kind] = {
    Cube: "cube",
    Library: "library",
    Unmixing: "unmixing",
    LabelMap: "labels",
    str: "text",
    bool: "bool",
    float: "float",
    int: "int",
}


@dataclass(frozen=True)
class Parameter:
    """One parameter of a method.

    `many` says that it takes a sequence of its kind, and `single` that it takes one value;
    both hold for "a number, or one for each material".
    """

    name: str
    kind: Kind
    option: Option
    help: str
    default: Any
    required: bool
    optional: bool
    single: bool
    many: bool
    choices: tuple[Any, ...]
    # The type also allows something else, such as an array, which the method checks itself.
    open: bool
    # Each class that the type names, of which the first gives `kind`.
    classes: tuple[type, ...]

    def checked(self, value: Any) -> Any:
        """Return `value` in the form that the method expects, or say what is wrong with it."""
        if value is None and self.optional:
            return None
        several = isinstance(value, list | tuple | range) or (
            isinstance(value, np.ndarray) and value.ndim == 1
        )
        if self.many and several:
            gaps = self.kind == "labels"  # an image may come without labels
            return [None if gaps and item is None else self._checked_one(item) for item in value]
        if not self.single and not self.open:
            self._refuse("a list", value)
        return self._checked_one(value)

    def parsed(self, text: str) -> Any:
        """Read a value as typed in a form or on the command line; several go by commas."""
        text = text.strip()
        if self.optional and text.lower() in ("", "auto", "none") and text not in self.choices:
            return None
        if self.kind == "text" and not self.many:
            return text
        parts = [text]
        if self.many:
            pieces = re.split(r"\s*;\s*|\s*,\s+|\s+,?", text)
            decimal = r"0,\d+" if self.kind == "float" else ""  # as in 0,5
            parts = [p for s in pieces for p in ([s] if re.fullmatch(decimal, s) else s.split(","))]
        values = [self._parsed_one(part) for part in parts]
        return self.checked(values[0] if self.single and len(values) == 1 else values)

    def _parsed_one(self, text: str) -> Any:
        if self.kind in ("int", "float"):
            with suppress(ValueError):
                return float(text.replace(",", ".", text.startswith("0,")))
        return next((choice for choice in self.choices if str(choice) == text), text)

    def _checked_one(self, value: Any) -> Any:
        if self.kind in ("int", "float") and isinstance(value, numbers.Real):
            return self._checked_number(value)
        if self.kind == "choice":
            if isinstance(value, str | int) and value in self.choices:
                return value
            self._refuse("one of " + ", ".join(map(repr, self.choices)), value)
        if self.kind == "bool" and isinstance(value, bool | np.bool_):
            return bool(value)
        if isinstance(value, self.classes) or self.kind in ("mask", "array"):
            return value
        if self.open and value is not None and not isinstance(value, str):
            return value
        if isinstance(value, np.ndarray | list) and self.kind in ("library", "labels"):
            return Library(value) if self.kind == "library" else LabelMap(value)
        if self.kind == "unmixing" and LabelMap in self.classes:
            if isinstance(value, np.ndarray | list):
                return LabelMap(value)
            self._refuse("a LabelMap or an Unmixing", value)
        self._refuse(_EXPECTED[self.kind], value)

    def _checked_number(self, value: Any) -> int | float:
        option = self.option
        if not math.isfinite(value) or (self.kind == "int" and value != int(value)):
            self._refuse(_EXPECTED[self.kind], value)
        if option.min is not None and value < option.min:
            self._refuse(f"at least {option.min:g}", value)
        if option.above is not None and value <= option.above:
            self._refuse(f"above {option.above:g}", value)
        if option.max is not None and value > option.max:
            self._refuse(f"at most {option.max:.10g}", value)
        return int(value) if self.kind == "int" else float(value)

    def _refuse(self, expected: str, value: Any) -> typing.NoReturn:
        plain = value is None or isinstance(value, str | numbers.Number)
        value = f"{value:g}" if isinstance(value, float) else value
        found = f"'{value}'" if plain else f"a value of type {type(value).__name__}"
        raise HsiError(f"{self.option.label} ({self.name}) must be {expected}, not {found}.")


_EXPECTED = {
    "cube": "a Cube from open_cube or Cube.from_array",
    "library": "a Library",
    "labels": "a LabelMap",
    "unmixing": "an Unmixing",
    "text": "text",
    "bool": "True or False",
    "int": "a whole number",
    "float": "a finite number",
}


def _members(hint: Any) -> list[Any]:
    """List the types that a hint allows, without their annotations."""
    if get_origin(hint) is Annotated:
        return _members(get_args(hint)[0])
    if get_origin(hint) in (typing.Union, types.UnionType):
        return [member for part in get_args(hint) for member in _members(part)]
    return [Array if np.ndarray in (hint, get_origin(hint)) else hint]


def _option(hint: Any) -> Option | None:
    """Return the last `Option` in a hint, which overrides that of an alias."""
    if isinstance(hint, Option):
        return hint
    return next(filter(None, map(_option, reversed(get_args(hint)))), None)


def _describe(parameter: inspect.Parameter, hint: Any, documented: str) -> Parameter:
    name = parameter.name
    option = _option(hint) or Option(name.replace("_", " ").capitalize())
    members = _members(hint)
    listed = [
        item
        for member in members
        if get_origin(member) in (Sequence, list)
        for item in _members(get_args(member)[0])
    ]
    choices = tuple(c for m in members + listed if get_origin(m) is Literal for c in get_args(m))
    found = next((cls for cls in _KINDS if cls in members + listed), None)
    kind: Kind = "choice" if choices else _KINDS[found] if found else "array"
    if kind == "array" and Array not in members + listed:
        raise HsiError(
            f"its parameter '{name}' has a type that forms and recipes cannot hold. Use int, "
            "float, bool, str, Literal, Cube, LabelMap, Library, Unmixing, an array or a Sequence"
        )
    if name == "mask" and kind in ("labels", "array"):
        kind = "mask"
    many = found in listed or any(get_origin(item) is Literal for item in listed)
    required = parameter.default is parameter.empty
    return Parameter(
        name=name,
        kind=kind,
        option=option,
        help=" ".join((documented or option.help).split()),
        default=option.start if required else parameter.default,
        required=required,
        optional=type(None) in members or parameter.default is None,
        single=not many or found in members,
        many=many,
        choices=choices,
        open=Array in members or (bool(listed) and not many),
        classes=tuple(cls for cls in _KINDS if cls in members + listed),
    )


def read_signature(function: Callable[..., Any]) -> tuple[dict[str, Parameter], tuple[type, ...]]:
    """Describe each parameter of `function`, and list the types that it may return."""
    docstring = docstring_parser.parse(function.__doc__ or "", docstring_parser.Style.NUMPYDOC)
    documented = {
        name.strip(): entry.description or ""
        for entry in docstring.params
        for name in entry.arg_name.split(",")
    }
    given = inspect.signature(function).parameters
    try:
        hints = typing.get_type_hints(function, include_extras=True)
        for name, parameter in given.items():
            if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
                raise HsiError(f"its parameter '{name}' cannot be passed by name")
        if missing := [name for name in (*given, "return") if name not in hints]:
            raise HsiError(f"it has no type annotation for '{missing[0]}'")
        parameters = {
            name: _describe(parameter, hints[name], documented.get(name, ""))
            for name, parameter in given.items()
        }
    except (HsiError, NameError) as error:
        raise HsiError(f"'{function.__name__}' cannot be a method: {error}.") from error
    return parameters, tuple(get_origin(member) or member for member in _members(hints["return"]))
