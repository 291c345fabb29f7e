"""What a map's colours and lengths mean. The canvas and figures draw the same descriptions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..model import Array
from ..model.colors import to_rgb

RAMP_STEPS = 256
_UNITS = ((1e3, "km"), (1.0, "m"), (1e-2, "cm"), (1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm"))
# Beyond this many, classes are segments or objects, whose names say nothing.
MOST_CLASSES = 200
_MOST_NAMED = 100


@dataclass(frozen=True)
class Swatches:
    """A name and a colour for each class value, in rising order of the values."""

    values: tuple[int, ...]
    names: tuple[str, ...]
    colors: tuple[str, ...]
    title: str = ""

    @classmethod
    def of(cls, names: Mapping[int, str], colors: Mapping[int, str], title: str = "") -> "Swatches":
        values = tuple(sorted(names))
        return cls(values, tuple(names[v] for v in values), tuple(colors[v] for v in values), title)

    @classmethod
    def numbered(cls, names: Sequence[str], colors: Sequence[str], title: str = "") -> "Swatches":
        """Describe the values 1, 2, ..."""
        return cls(tuple(range(1, len(names) + 1)), tuple(names), tuple(colors), title)

    def listed(self, most: int = _MOST_NAMED) -> list[tuple[str, str | None]]:
        """Return up to `most` lines of name and colour. A last one without a colour sums up."""
        if len(self.values) > MOST_CLASSES:
            return [(f"{len(self.values):,} classes", None)]
        lines: list[tuple[str, str | None]] = [
            *dict.fromkeys(zip(self.names, self.colors, strict=True))
        ]
        if len(lines) > most:
            lines[most - 1 :] = [(f"and {len(lines) - most + 1} more", None)]
        return lines

    @cached_property
    def palette(self) -> Array:
        """The colours, as (n, 3) bytes."""
        return np.array([to_rgb(color) for color in self.colors], np.uint8).reshape(-1, 3)

    def paint(self, classes: Array) -> Array:
        """Return RGBA bytes, clear where a value is not listed."""
        table = np.zeros((len(self.values) + 1, 4), np.uint8)
        table[:-1, :3], table[:-1, 3] = self.palette, 255
        values = np.array([*self.values, -1])
        places = np.searchsorted(values[:-1], classes)
        return _looked_up(table, np.where(values[places] == classes, places, len(self.values)))


@dataclass(frozen=True)
class ColorBar:
    """Numbers from `low` to `high`.

    Attributes
    ----------
    ramps : tuple of bytes
        Each is `RAMP_STEPS` RGB colours. Maps on one scale but in their own colours share a bar.
    """

    ramps: tuple[bytes, ...]
    low: float
    high: float
    title: str = ""

    @property
    def picture(self) -> Array:
        """The ramps, as (ramp, step, 3) bytes."""
        return np.frombuffer(b"".join(self.ramps), np.uint8).reshape(-1, RAMP_STEPS, 3)

    @property
    def palette(self) -> Array:
        return self.picture.reshape(-1, 3)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Return round numbers, each with its share of the way along the bar."""
        values, texts = round_ticks(self.low, self.high, most)
        shares = ((values - self.low) / (self.high - self.low)).clip(0, 1)
        return list(zip(shares.tolist(), texts, strict=True))

    def paint(self, values: Array) -> Array:
        """Return RGBA bytes in the first ramp's colours, clear where there is no number."""
        table = np.zeros((RAMP_STEPS + 1, 4), np.uint8)
        table[:-1, :3], table[:-1, 3] = self.picture[0], 255
        shares = ((values.astype(float) - self.low) / (self.high - self.low)).clip(0, 1)
        steps = np.where(np.isfinite(values), np.rint(shares * (RAMP_STEPS - 1)), RAMP_STEPS)
        return _looked_up(table, steps.astype(np.intp))


Legend: TypeAlias = Swatches | ColorBar


def _looked_up(table: Array, places: Array) -> Array:
    """Index rows of four bytes as single words, which is several times quicker."""
    return table.view(np.uint32)[:, 0].take(places)[..., None].view(np.uint8)


def ramp_of(colors: Array) -> bytes:
    """Return a ramp from `RAMP_STEPS` RGB or RGBA colours with channels of 0 to 1."""
    return bytes(np.rint(255 * colors[:, :3]).astype(np.uint8).tobytes())


def merged(legends: Iterable[Legend | None]) -> list[Legend]:
    """Leave out what is said already, and join the bars that have one title and scale."""
    kept: list[Legend] = []
    for legend in (legend for legend in legends if legend is not None):
        for at, other in enumerate(kept):
            if (joined := _joined(other, legend)) is not None:
                kept[at] = joined
                break
        else:
            kept.append(legend)
    return kept


def _joined(first: Legend, second: Legend) -> Legend | None:
    if isinstance(first, Swatches) and isinstance(second, Swatches):
        ours, theirs = (set(zip(x.names, x.colors, strict=True)) for x in (first, second))
        return first if ours >= theirs else second if theirs >= ours else None
    if isinstance(first, Swatches) or isinstance(second, Swatches):
        return None
    alike = replace(first, ramps=()) == replace(second, ramps=())
    return replace(first, ramps=(*dict.fromkeys(first.ramps + second.ramps),)) if alike else None


def round_below(limit: float) -> float:
    """Return the largest number of 1, 2 or 5 times a power of ten that is not above `limit`."""
    power = 10.0 ** math.floor(math.log10(limit * (1 + 1e-9)))
    return next((n * power for n in (5, 2) if n * power <= limit * (1 + 1e-9)), power)


def round_ticks(low: float, high: float, most: int) -> tuple[Array, list[str]]:
    """Return at least two round numbers within a range, if possible no more than `most`."""
    step = round_below(high - low)
    values: Array = np.zeros(0)
    while True:
        finer = step * np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
        if len(finer) > most and len(values) >= 2:
            break
        values, step = finer + 0.0, round_below(step / 1.5)
    last = math.floor(math.log10((values[1] - values[0]) * 1.01))
    first = math.floor(math.log10(np.abs(values).max() * (1 + 1e-9)))
    style = f".{max(0, -last)}f" if -4 <= first <= 5 else f".{first - last}e"
    return values, [format(x, style).replace("-", "\N{MINUS SIGN}") if x else "0" for x in values]


def scale_bar(pixel_metres: float | None, most_pixels: float) -> tuple[float, str]:
    """Return a round length that fits, in pixels of the image and as text."""
    if pixel_metres is None:
        pixels = round_below(max(most_pixels, 1))
        return pixels, f"{pixels:,.0f} pixel{'s' * (pixels > 1)}"
    metres = round_below(most_pixels * pixel_metres)
    size, unit = metric_unit(metres)
    return metres / pixel_metres, f"{metres / size:g} {unit}"


def metric_unit(metres: float) -> tuple[float, str]:
    """Return the size and the symbol of the largest unit that is not longer than a length."""
    return next((one for one in _UNITS if one[0] <= metres * (1 + 1e-9)), _UNITS[-1])
