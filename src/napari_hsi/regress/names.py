"""A class or a spectrum carries its measured value in its name, as in '2.4' or 'Leaf 1 = 2.4'."""

import math

from ..io.probe import to_number


def value_in(name: str) -> float | None:
    """Return the value that a name ends with, or None."""
    value = to_number(name.rpartition("=")[2])
    return value if value is not None and math.isfinite(value) else None


def title_in(name: str) -> str:
    """Return a name without its value; a bare number has no title."""
    return name if value_in(name) is None else name.rpartition("=")[0].strip()


def with_value(title: str, value: float | None) -> str:
    return title if value is None else f"{title} = {value:.12g}".removeprefix(" = ")
