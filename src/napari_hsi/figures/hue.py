"""The picture of an absorption feature: its position as hue, and its depth as brightness."""

import numpy as np

from ..engine import progress
from ..engine.tiles import split_rows
from ..model import Array, Cube
from . import stretch
from .legend import RAMP_STEPS, ColorBar, ramp_of

_SAMPLED_SIDE, _STRIP_PIXELS = 300, 2**20


def has_hues(content: object) -> bool:
    """Say whether this is a cube whose first two bands are to be seen as hue and brightness."""
    return isinstance(content, Cube) and content.metadata.get("picture") == "hue and brightness"


def _sample(cube: Cube) -> Array:
    down, across = (max(1, size // _SAMPLED_SIDE) for size in cube.shape[1:])
    return np.stack([cube.source[:2, row, ::across] for row in range(0, cube.shape[1], down)], 1)


def hue_bar(cube: Cube) -> ColorBar:
    """Spread blue to red over the positions of the deeper features; shallow ones are noise."""
    position, depth = _sample(cube)
    low, high = stretch.limits(position[depth >= stretch.limits(depth)[1] / 4])
    sector = np.linspace(4, 0, RAMP_STEPS)[:, None]  # of the six around the colour wheel
    colors = (np.abs((sector + np.array([0, 4, 2])) % 6 - 3) - 1).clip(0, 1)
    return ColorBar((ramp_of(colors),), low, high, f"{stretch.band_title(cube, 0)}, bright if deep")


def hue_picture(cube: Cube) -> Array:
    """Return RGBA bytes: black without a feature, and clear without data."""
    bar, deepest = hue_bar(cube), stretch.limits(_sample(cube)[1])[1]
    _, height, width = cube.shape
    picture = np.empty((height, width, 4), np.uint8)
    strips = split_rows(slice(0, height), max(1, _STRIP_PIXELS // width))
    for rows in progress.steps(strips, "Making the picture"):
        position, depth = cube.source[:2, rows]
        brightness = np.nan_to_num(depth / deepest).clip(0, 1)[..., None]
        picture[rows, :, :3] = np.rint(bar.paint(position)[..., :3] * brightness)
        picture[rows, :, 3] = 255 * np.isfinite(depth)
    return picture
