"""One colour for each class or material, as '#rrggbb'."""

import colorsys
import re

from .errors import HsiError

# Distinct from each other, and visible on both a dark and a light background.
_PALETTE = (
    "#e6483d", "#3cb44b", "#4387e8", "#f0b400", "#b45fd8", "#22c3d6", "#f58231", "#f06eb8",
    "#9acd32", "#2a9d8f", "#a9713b", "#8f8ff0", "#b03060", "#8a8a1e", "#e9a48a", "#7d8fa3",
)  # fmt: skip
_GOLDEN_RATIO = 0.6180339887


def default_color(number: int) -> str:
    """Return the colour of class or material `number`, counted from 1."""
    if 1 <= number <= len(_PALETTE):
        return _PALETTE[number - 1]
    red, green, blue = colorsys.hsv_to_rgb(
        number * _GOLDEN_RATIO % 1, 0.5 + 0.15 * (number % 3), 0.95 - 0.2 * (number % 2)
    )
    return to_hex(round(red * 255), round(green * 255), round(blue * 255))


def to_hex(red: int, green: int, blue: int) -> str:
    """Join channels of 0 to 255."""
    return f"#{red:02x}{green:02x}{blue:02x}"


def to_rgb(color: str) -> tuple[int, int, int]:
    """Split into channels of 0 to 255."""
    return int(color[1:3], 16), int(color[3:5], 16), int(color[5:7], 16)


def checked_color(color: object) -> str:
    """Return `color` in lower case, or refuse it."""
    if not isinstance(color, str) or not re.fullmatch(r"#[0-9a-fA-F]{6}", color):
        raise HsiError(f"{color!r} is not a colour; write it as '#rrggbb'.")
    return color.lower()
