"""The decorator that makes a typed function a method."""

import copy
import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .._version import __version__
from ..model import Cube, HsiError, LabelMap, Record, Unmixing, collect_warnings
from .check.notices import giving_notices
from .fitted import FittedModel
from .grids import regrid_labels, regrid_map
from .history import recorded, stamp
from .signature import Parameter, read_signature
from .threads import serial_blas

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Method:
    """All that widgets, the command line and recipes know of a method.

    Attributes
    ----------
    name : str
        Such as "unmix.fcls".
    title : str
        Its entry in a list of methods.
    short : str
        Its part in a layer's name.
    summary : str
        The first paragraph of its docstring: what it does and when to use it.
    returns : tuple of type
        What its annotation says that it returns.
    version : str
        The version that its results record.
    changed : str
        The last version in which its values changed, or "" if they never did.
    """

    name: str
    title: str
    short: str
    summary: str
    function: Callable[..., Any]
    parameters: dict[str, Parameter]
    returns: tuple[type, ...]
    version: str
    changed: str


def describe(function: Callable[..., Any]) -> Method:
    """Return the description that `method` attached."""
    description: Method = vars(function)["_method"]
    return description


def method(
    title: str,
    *,
    short: str | None = None,
    name: str | None = None,
    changed: str = "",
    version: str = __version__,
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Check a function's arguments against its annotations, and record them on its result.

    The arguments are those of `Method`; by default the name follows from the function's package.
    `extend.method` also adds the method to the catalog.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        package = function.__module__.removeprefix("napari_hsi.").partition(".")[0]
        step = name or f"{package}.{function.__name__}"
        signature, (parameters, returns) = inspect.signature(function), read_signature(function)

        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> R:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            for key, value in bound.arguments.items():
                bound.arguments[key] = parameters[key].checked(value)
            arguments = {key: recorded(value) for key, value in bound.arguments.items()}
            _regrid_maps(bound.arguments, parameters)
            with serial_blas(), giving_notices():
                result: Any = function(*bound.args, **bound.kwargs)
            if not isinstance(result, returns):
                raise HsiError(
                    f"'{step}' returned a value of type {type(result).__name__}, but its "
                    f"signature says {' or '.join(kind.__name__ for kind in returns)}."
                )
            if "record" in getattr(result, "__dict__", ()):
                result = copy.copy(result)  # the function may have returned its own input
                _place_on(bound.arguments.get("cube"), result, step)
                _vet_model(result, arguments.get("cube"), step)
                stamp(result, step, arguments, version)
            return result  # type: ignore[no-any-return]

        docstring = inspect.cleandoc(function.__doc__ or "")
        summary = " ".join(docstring.split("\n\n")[0].split())
        run.__doc__ = _with_shared_options(docstring, parameters)
        vars(run)["_method"] = Method(
            step, title, short or title, summary, run, parameters, returns, version, changed
        )
        return run

    return decorate


def _regrid_maps(arguments: dict[str, Any], parameters: dict[str, Parameter]) -> None:
    """Put georeferenced maps on the grid of the first argument; lists go pair by pair."""
    image = next(iter(arguments.values()), None)
    for name, value in list(arguments.items())[1:]:
        if parameters[name].kind not in ("labels", "mask", "unmixing"):
            continue
        if isinstance(image, list) and isinstance(value, list) and len(image) == len(value):
            arguments[name] = [_regridded(*pair, name) for pair in zip(value, image, strict=True)]
        else:
            arguments[name] = _regridded(value, image, name)


def _regridded(value: Any, image: Any, name: str) -> Any:
    target, what = getattr(image, "georef", None), name.replace("_", " ")
    if target is None or not isinstance(value, LabelMap | Unmixing) or value.georef is None:
        return value
    shape = image.abundances.shape if isinstance(image, Unmixing) else image.shape
    if isinstance(value, LabelMap):
        return regrid_labels(value, target, shape, what)
    abundances = regrid_map(value.abundances, value.georef, target, shape, what)
    if abundances is value.abundances:
        return value
    move = partial(regrid_map, georef=value.georef, target=target, shape=shape, what=what)
    with collect_warnings(lambda _: None):  # once is enough
        rmse, maps = move(value.rmse), {k: move(np.asarray(v)) for k, v in value.maps.items()}
    return replace(value, abundances=abundances, rmse=rmse, maps=maps, georef=target)


def _place_on(cube: Any, result: Any, step: str) -> None:
    """See that a map covers its cube, and shares its georeferencing."""
    if isinstance(cube, Cube) and isinstance(result, LabelMap | Unmixing):
        shape = result.shape if isinstance(result, LabelMap) else result.abundances.shape[1:]
        if shape != cube.shape[1:]:
            raise HsiError(
                f"'{step}' returned maps of shape {shape} for an image of shape {cube.shape[1:]}."
            )
        result.georef = result.georef or cube.georef


def _vet_model(result: Any, cube: Record | None, step: str) -> None:
    """Drop another step's model, unless it gives this very result from this cube."""
    model = getattr(result, "model", None)
    if model is None:
        return
    if not isinstance(model, FittedModel):
        raise HsiError(f"The model that '{step}' returned must derive from FittedModel.")
    if model.record and not (result.record is model.record and model.options.get("cube") is cube):
        result.model = None


def _with_shared_options(docstring: str, parameters: dict[str, Parameter]) -> str:
    """Add the options whose text is written once, on their type, to the Parameters section."""
    shared = "".join(
        f"\n{name} : optional\n{textwrap.indent(textwrap.fill(parameter.help, 88), '    ')}"
        for name, parameter in parameters.items()
        if parameter.option.help and not re.search(rf"^{name}\b.*:", docstring, re.MULTILINE)
    )
    section = re.search(r"^Parameters\n-+\n.*?(?=\n\n\w[\w ]*\n-{3}|\Z)", docstring, re.M | re.S)
    if section is None:
        return docstring
    return docstring[: section.end()] + shared + docstring[section.end() :]
