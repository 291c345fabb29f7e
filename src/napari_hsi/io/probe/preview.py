"""Tries a user's choices on a file before it is opened, reading no more than a sample."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...engine import progress
from ...model import Array, Cube, HsiError, warn
from .._open import build_cube
from .._registry import Contents
from ..arrays.attributes import stated_size
from ..arrays.container import Container
from ..arrays.cube import cube_candidates, largest_arrays
from ..core.decoding import Decoding
from ..core.errors import opening
from ..core.paths import display_path
from ..core.raster import Raster
from ..storage.source import FileSource

_SAMPLED_BYTES = 192 * 2**20
_THUMBNAIL_PIXELS = 160
_LISTED_ARRAYS = 200


@dataclass
class Preview:
    """The choices that a file leaves to the user, and the cube that `options` give.

    `arrays` has the shape of each array that could be chosen. `stored_shape` is set where the
    band axis is a choice, and `is_table` where the image size is.
    """

    options: dict[str, Any]
    arrays: dict[str, tuple[int, ...]] = field(default_factory=dict)
    stored_shape: tuple[int, ...] | None = None
    band_axis: int | None = None
    is_table: bool = False
    size: tuple[int, ...] | None = None
    decoding: Decoding = field(default_factory=Decoding)
    cube: Cube | None = None
    problem: str = ""


def preview(paths: list[Path], found: Contents, options: dict[str, Any]) -> Preview:
    """Return the outcome of `options`, with a first guess for each choice that is missing."""
    result = Preview(dict(options))
    try:
        with opening(display_path(paths)):
            if isinstance(found, Container):
                _guess(found, result)
            elif isinstance(found, Raster) and found.band_axis is not None:
                result.stored_shape = found.stored().shape
            result.cube, raster = build_cube(paths, found, result.options)
    except HsiError as error:
        result.problem = str(error)
    else:
        result.band_axis, result.decoding = raster.band_axis, raster.decoding
        result.size = result.cube.shape[1:]
    return result


def _guess(container: Container, result: Preview) -> None:
    options = result.options
    candidates = sorted(cube_candidates(container), key=lambda variable: -variable.size)
    arrays = {variable.name: variable for variable in candidates + largest_arrays(container)}
    result.arrays = {name: arrays[name].shape for name in list(arrays)[:_LISTED_ARRAYS]}
    if len(arrays) > 1 and len(candidates) != 1:
        options.setdefault("variable", next(iter(arrays)))
    variable = arrays.get(options.get("variable", next(iter(arrays), "")))
    if variable is None:
        return
    result.stored_shape = variable.shape if len(variable.shape) == 3 else None
    result.is_table = len(variable.shape) == 2
    side = math.isqrt(max(variable.shape))
    unsized = result.is_table and "shape" not in options and stated_size(container) is None
    if unsized and side**2 == max(variable.shape):
        options["shape"] = (side, side)
        warn(f"The file does not give the image size; {side} x {side} is a guess.")


def sample_bands(cube: Cube, bands: tuple[int, ...]) -> tuple[Array, bool]:
    """Return a small (band, y, x) picture, and whether it covers the whole image.

    Of a large compressed file it shows the middle, since each row costs a strip of chunks.
    """
    _, height, width = cube.shape
    assert isinstance(cube.source, FileSource)
    depth, chunk_rows, _ = cube.source.file_chunks
    whole = True
    rows, columns = slice(0, height), slice(0, width)
    if chunk_rows > 1 and len(bands) * depth * height * width * 4 > _SAMPLED_BYTES:
        half = max(_THUMBNAIL_PIXELS, math.isqrt(_SAMPLED_BYTES // (len(bands) * depth * 4))) // 2
        rows, columns = (
            slice(max(0, n // 2 - half), min(n, n // 2 + half)) for n in (height, width)
        )
        whole = False
    step = math.ceil(max(rows.stop - rows.start, columns.stop - columns.start) / _THUMBNAIL_PIXELS)
    across = slice(columns.start, columns.stop, step)
    planes = []
    for band in progress.steps(bands, "Reading a sample"):
        if chunk_rows > 1 or step == 1:
            planes.append(cube.source[band, rows.start : rows.stop : step, across])
        else:
            planes.append(np.array([cube.source[band, y, across] for y in range(0, height, step)]))
    return np.array(planes), whole
