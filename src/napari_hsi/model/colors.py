"""One colour for each class or material, as '#rrggbb'."""

import colorsys
import re

from .errors import HsiError

# Visible on a dark and a light background. After the first four, each is the colour farthest
# (CIEDE2000) from those before it, in the worst of normal vision and the three dichromacies.
_PALETTE = (
    "#e66100", "#56b4e9", "#1a8a6a", "#f0d030", "#7444c8", "#a4442c", "#a4bc80", "#d48ca4",
    "#685068", "#8c74a4", "#8074f8", "#b0e0f8", "#80985c", "#20ecb0", "#086850", "#98208c",
    "#8c6880", "#d4b0c8", "#b0e080", "#b08cbc", "#bcb044", "#2ca480", "#bc5c38", "#8068bc",
    "#e02c8c", "#804438", "#ec748c", "#8c80c8", "#c82050", "#505c08", "#80d4bc", "#80b0b0",
    "#6898f8", "#b06868", "#507450", "#5ca438", "#f8bca4", "#b0bce0", "#d4a4a4", "#a42068",
)  # fmt: skip
# Part of the file format, so it must never change.
_IMPLIED = (
    "#e6483d", "#3cb44b", "#4387e8", "#f0b400", "#b45fd8", "#22c3d6", "#f58231", "#f06eb8",
    "#9acd32", "#2a9d8f", "#a9713b", "#8f8ff0", "#b03060", "#8a8a1e", "#e9a48a", "#7d8fa3",
)  # fmt: skip
_GOLDEN_RATIO = 0.6180339887


def default_color(number: int) -> str:
    """Return the colour of class or material `number`, counted from 1."""
    return _PALETTE[number - 1] if 1 <= number <= len(_PALETTE) else implied_color(number)


def implied_color(number: int) -> str:
    """Return the colour of a class for which a file saved by napari-hsi lists none."""
    if 1 <= number <= len(_IMPLIED):
        return _IMPLIED[number - 1]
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
