"""The contents of files that hold no image: spectra or vector features, with their attributes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ...model import Array, Library
from .errors import ChoiceError, listing

# For each field, one text for each spectrum or feature; "" where it has none.
Attributes = dict[str, list[str]]
SHAPES = "a set of polygons or points. Open it as labels for a cube ('like')"


class Spectra(NamedTuple):
    """A library and its attribute table."""

    library: Library
    attributes: Attributes


class Shape(NamedTuple):
    """Part of a feature. `paths` are (n, 2) arrays of x and y; of a polygon, the outline first."""

    feature: int
    kind: Literal["points", "line", "polygon"]
    paths: list[Array]


@dataclass(eq=False)
class Features:
    """Polygons, lines and points.

    `in_pixels` is True if x and y are known to be column and row. If the features are classes in
    themselves, `colors` lists their names in order.
    """

    shapes: list[Shape]
    attributes: Attributes
    crs: str | None = None
    in_pixels: bool = False
    colors: dict[str, str | None] = field(default_factory=dict)


@dataclass(eq=False)
class Records:
    """Reads spectra, or the features of one of `layers`, on demand.

    `what` completes "This is ..." in the answer to an attempt to open the file as something else.
    """

    what: str
    kind: Literal["library", "vectors"]
    spectra: Callable[[], Spectra] | None = None
    features: Callable[[str | None], Features] | None = None
    layers: list[str] = field(default_factory=list)


def column_of(attributes: Attributes, name: str) -> list[str]:
    """Return the values of a field, whose name may be in any case."""
    similar = [key for key in attributes if key.casefold() == str(name).strip().casefold()]
    if name in attributes or len(similar) == 1:
        return attributes[name if name in attributes else similar[0]]
    known = f"Choose one of {listing(attributes)}" if attributes else "It has none; leave it out"
    raise ChoiceError(f"The file has no field called '{name}'. {known} ('field').")


def attribute_text(value: object) -> str:
    """Return a field's value as text, in which 3.0 is "3" and a missing value is empty."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()
