"""Describes a figure of one or several maps."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..engine.ground import Ground
from ..model import Array
from .legend import ColorBar, Legend

_STRIP_PIXELS = 2**20


@dataclass(frozen=True, eq=False)
class Sheet:
    """One layer of a map.

    Attributes
    ----------
    values : ndarray
        (y, x) classes or numbers, which the `legend` colours, or (y, x, 4) RGBA bytes.
    origin : (row, column)
        The figure's pixel at which it starts.
    fineness : int
        How many of its pixels lie along one of the figure's.
    additive : bool
        Its colours are added to those below, and do not cover them.
    listed : bool
        Its legend is drawn.
    """

    values: Array
    legend: Legend | None = None
    _: KW_ONLY
    origin: tuple[int, int] = (0, 0)
    fineness: int = 1
    opacity: float = 1.0
    additive: bool = False
    listed: bool = True

    def colors_at(self, rows: Array, columns: Array) -> Array:
        """Return RGBA bytes on a grid of positions, with pixel edges at whole numbers."""
        down, across = (
            np.floor((places - start) * self.fineness).astype(np.intp)
            for places, start in zip((rows, columns), self.origin, strict=True)
        )
        height, width = self.values.shape[:2]
        taken = self.values[down.clip(0, height - 1)].take(across, axis=1, mode="clip")
        colors = taken if taken.ndim == 3 or self.legend is None else self.legend.paint(taken)
        colors[(down < 0) | (down >= height)] = 0
        colors[:, (across < 0) | (across >= width)] = 0
        return colors

    def has_gaps(self, shape: tuple[int, int]) -> bool:
        """Say whether it leaves any pixel of a figure without a colour."""
        rows, columns = (np.arange(size) + 0.5 for size in shape)
        return not all(self.colors_at(rows[s], columns)[..., 3].all() for s in strips(*shape))

    def beyond_limits(self) -> tuple[bool, bool]:
        """Say whether any of its numbers lie below, and above, the ends of its colour bar."""
        if not isinstance(bar := self.legend, ColorBar) or self.values.ndim == 3:
            return False, False
        slack, known = 1e-3 * (bar.high - bar.low), np.isfinite(self.values)
        outside = self.values < bar.low - slack, self.values > bar.high + slack
        return bool((outside[0] & known).any()), bool((outside[1] & known).any())


@dataclass(frozen=True, eq=False)
class Panel:
    """One map: its sheets from the bottom up, and marks as (row, column, name, colour)."""

    title: str
    sheets: list[Sheet]
    marks: tuple[tuple[int, int, str, str], ...] = ()


@dataclass(frozen=True, eq=False)
class MapFigure:
    """Maps of the same `ground`, which also gives their size in pixels."""

    title: str
    panels: list[Panel]
    ground: Ground


def strips(rows: int, columns: int) -> list[slice]:
    """Split rows into parts that take little memory."""
    step = max(1, _STRIP_PIXELS // columns)
    return [slice(top, top + step) for top in range(0, rows, step)]
