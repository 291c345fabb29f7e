"""Wraps computed maps as a cube."""

from collections.abc import Sequence
from typing import Any

from ..model import Array, ArraySource, Cube


def map_cube(like: Cube, maps: Array, names: Sequence[str], title: str, **rest: Any) -> Cube:
    """Return (k, y, x) maps on the grid of `like`, each as a named band."""
    source = ArraySource(maps)
    source.screened = True  # a score of 0 is no fill
    name = f"{like.name}: {title}"
    return Cube(source, band_names=list(names), georef=like.georef, name=name, **rest)
