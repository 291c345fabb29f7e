"""Parses arithmetic over bands into steps for a small stack machine. Nothing is `eval`ed."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..model import Array, HsiError
from .indices import PRESETS

_LONGEST = 2000
_WAVELENGTH = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)\s*nm\b")
_HINT = "Write it like (b40 - b30) / (b40 + b30) or 800nm / 670nm."

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive, ast.Not: np.logical_not,
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal, ast.And: np.logical_and, ast.Or: np.logical_or,
}  # fmt: skip
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "abs": (np.abs, 1), "sqrt": (np.sqrt, 1), "exp": (np.exp, 1), "log": (np.log, 1),
    "log10": (np.log10, 1), "min": (np.minimum, 2), "max": (np.maximum, 2), "where": (np.where, 3),
}  # fmt: skip
# A band's name does not change what these mean.
_RESERVED = re.compile(rf"(b[0-9]+|nm|nan|and|or|not|{'|'.join(_FUNCTIONS)})\b")


class Band(NamedTuple):
    """A band as a formula names it: by its number from 1, or by a wavelength."""

    value: float
    in_nm: bool


class _Call(NamedTuple):
    function: Callable[..., Any]
    operands: int


@dataclass(frozen=True)
class Formula:
    """Arithmetic in postfix order."""

    steps: tuple[float | Band | _Call, ...]

    @property
    def bands(self) -> list[Band]:
        """The bands that it reads."""
        return [step for step in self.steps if isinstance(step, Band)]

    def compute(self, values: dict[Band, Array]) -> Array:
        """Return the result in float64, with NaN where it is not a finite number."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, _Call):
                    result = step.function(*stack[-step.operands :])
                    stack[-step.operands :] = [np.asarray(result, np.float64)]
                else:
                    stack.append(values[step] if isinstance(step, Band) else step)
        return np.where(np.isfinite(stack[0]), stack[0], np.nan)


def parse(text: str, named: Mapping[str, str]) -> Formula:
    """Read a formula, or say what is wrong with it. `named` gives the formulas of its names."""
    if len(text) > _LONGEST:
        raise HsiError(f"The formula is longer than {_LONGEST} characters; split it into steps.")
    plain = _expanded(_plain(text), named).replace("^", "**")
    plain = re.sub(r"\|\|?", " or ", re.sub("&&?", " and ", plain))
    try:
        tree = ast.parse(_WAVELENGTH.sub(r"nm(\1)", plain), mode="eval")
        formula = Formula(tuple(_postfix(tree.body)))
    except HsiError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError) as error:
        raise HsiError(f"Cannot read the formula '{text}'. {_HINT}") from error
    if not formula.bands:
        raise HsiError(f"The formula '{text}' names no band. {_HINT}")
    return formula


def _plain(text: str) -> str:
    return " ".join(text.lower().replace("\u2212", "-").split())


def _expanded(text: str, named: Mapping[str, str]) -> str:
    formulas = {_plain(name): formula for name, formula in named.items()}
    usable = [name for name in formulas if name[:1].isalpha() and not _RESERVED.match(name)]
    longest_first = "|".join(map(re.escape, sorted(usable, key=len, reverse=True)))
    return re.sub(rf"(?<![\w.])({longest_first})(?!\w)", lambda m: f"({formulas[m[1]]})", text)


def _postfix(node: ast.AST) -> list[float | Band | _Call]:
    match node:
        case ast.Constant(int() | float() as number):
            return [float(number)]
        case ast.Name("nan"):
            return [np.nan]
        case ast.Name(name) if re.fullmatch(r"b[0-9]+", name):
            return [Band(int(name[1:]), in_nm=False)]
        case ast.Call(ast.Name("nm"), [ast.Constant(int() | float() as wavelength)], []):
            return [Band(float(wavelength), in_nm=True)]
        case ast.Call(ast.Name(name), operands, []) if name in _FUNCTIONS:
            function, count = _FUNCTIONS[name]
            if len(operands) != count:
                raise HsiError(f"{name}() takes {count} value(s), not {len(operands)}.")
            return _applied(function, *operands)
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            return _applied(_OPERATORS[type(operator)], operand)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _applied(_OPERATORS[type(operator)], left, right)
        case ast.Compare(left, [comparison], [right]) if type(comparison) in _OPERATORS:
            return _applied(_OPERATORS[type(comparison)], left, right)
        case ast.Compare(left, comparisons, sides) if len(sides) > 1:  # such as 0.2 < NDVI < 0.6
            pairs = zip(comparisons, pairwise([left, *sides]), strict=True)
            parts: list[ast.expr] = [ast.Compare(a, [sign], [b]) for sign, (a, b) in pairs]
            return _postfix(ast.BoolOp(ast.And(), parts))
        case ast.BoolOp(logic, [first, *others]):
            rest = others[0] if len(others) == 1 else ast.BoolOp(logic, others)
            return _applied(_OPERATORS[type(logic)], first, rest)
    raise HsiError(
        f"'{ast.unparse(node)}' cannot be part of a formula. {_HINT} "
        f"The indices are {', '.join(PRESETS)}, and the functions {', '.join(_FUNCTIONS)}."
    )


def _applied(function: Callable[..., Any], *operands: ast.AST) -> list[float | Band | _Call]:
    steps = [step for operand in operands for step in _postfix(operand)]
    return [*steps, _Call(function, len(operands))]
