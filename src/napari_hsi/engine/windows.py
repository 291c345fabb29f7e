"""Overlapping windows, for filters that need a pixel's neighbours."""

import itertools
import math
from typing import NamedTuple, Self

import numpy as np

Box = tuple[slice, slice]


class Window(NamedTuple):
    """The (rows, columns) of a part of an image, without and with a halo around it."""

    core: Box
    padded: Box

    @classmethod
    def around(cls, core: Box, halo: int, shape: tuple[int, ...]) -> Self:
        """Pad `core` by `halo` pixels, within an image of this (y, x) shape."""
        rows, columns = (
            slice(max(0, part.start - halo), min(size, part.stop + halo))
            for part, size in zip(core, shape, strict=True)
        )
        return cls(core, (rows, columns))

    @property
    def inner(self) -> Box:
        """The core's place within the padded window."""
        rows, columns = (
            slice(core.start - padded.start, core.stop - padded.start)
            for core, padded in zip(self.core, self.padded, strict=True)
        )
        return rows, columns


def plan_windows(shape: tuple[int, ...], side: int, halo: int) -> list[Window]:
    """Cover a (y, x) image, row by row, with even windows whose cores are at most `side` wide."""
    edges = [np.linspace(0, n, math.ceil(n / side) + 1).astype(int).tolist() for n in shape]
    rows, columns = ([slice(*ends) for ends in itertools.pairwise(axis)] for axis in edges)
    return [Window.around(core, halo, shape) for core in itertools.product(rows, columns)]
