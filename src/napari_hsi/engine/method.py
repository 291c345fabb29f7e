"""The decorator that makes a typed function a method."""

import copy
import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from .history import recorded as recorded  # SHIM: gui/classify.py
from .history import stamp
from .signature import Parameter, read_parameters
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
    """

    name: str
    title: str
    short: str
    summary: str
    function: Callable[..., Any]
    parameters: dict[str, Parameter]


def describe(function: Callable[..., Any]) -> Method:
    """Return the description that `method` attached."""
    description: Method = vars(function)["_method"]
    return description


def method(title: str, *, short: str | None = None) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Check a function's arguments against its annotations, and record them on its result."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        name = f"{function.__module__.split('.')[1]}.{function.__name__}"
        signature, parameters = inspect.signature(function), read_parameters(function)

        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> R:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            for key, value in bound.arguments.items():
                bound.arguments[key] = parameters[key].checked(value)
            with serial_blas():
                result: Any = function(*bound.args, **bound.kwargs)
            if hasattr(result, "record"):
                result = copy.copy(result)  # the function may have returned its own input
                stamp(result, name, {k: recorded(v) for k, v in bound.arguments.items()})
            return result  # type: ignore[no-any-return]

        docstring = inspect.cleandoc(function.__doc__ or "")
        summary = " ".join(docstring.split("\n\n")[0].split())
        run.__doc__ = _with_shared_options(docstring, parameters)
        vars(run)["_method"] = Method(name, title, short or title, summary, run, parameters)
        return run

    return decorate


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
