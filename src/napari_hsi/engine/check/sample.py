"""Reads a sample of a cube in a time that does not grow with its size."""

from typing import NamedTuple

import numpy as np

from ...model import Array, Source
from .. import progress

_SAMPLED_VALUES = 2**22
_UNPACKED_VALUES = 2**25
_ROWS, _COSTLY_ROWS = 16, 4
_FEWEST_WINDOWS, _MOST_WINDOWS, _WINDOW_COLUMNS = 3, 64, 32
_RUN = 8
_GOLDEN = (5**0.5 - 1) / 2


class CubeSample(NamedTuple):
    """Spectra (n, band) in runs along rows, and their flat positions.

    `counted` is False for the first and last row of a large image. They are read because fill
    gathers there, and for the same reason they would bias a share.
    """

    spectra: Array
    positions: Array
    counted: Array
    whole: bool


def read_sample(source: Source) -> CubeSample:
    """Read all of a small cube, and rows or windows that are spread over a large one."""
    bands, height, width = source.shape
    budget = _SAMPLED_VALUES // max(bands, 32)  # in pixels
    whole = height * width <= budget // (8 if source.costly else 1)
    windows = [(slice(0, height), slice(0, width))] if whole else _windows(source)
    spectra: list[Array] = []
    positions = []
    for rows, columns in windows:
        progress.check()
        values = source[:, rows, columns].reshape(bands, -1)
        places = (np.r_[rows][:, None] * width + np.r_[columns]).ravel()
        if (step := -(-len(places) * len(windows) // budget)) > 1:
            runs = np.arange(len(places)) // _RUN
            kept = np.flatnonzero(runs % step == len(spectra) % min(step, runs[-1] + 1))
            values, places = values[:, kept], places[kept]
        spectra.append(values.T)
        positions.append(places)
    places = np.concatenate(positions)
    counted = whole | (height <= _ROWS + 2) | ((places >= width) & (places < (height - 1) * width))
    return CubeSample(np.ascontiguousarray(np.concatenate(spectra)), places, counted, whole)


def _windows(source: Source) -> list[tuple[slice, slice]]:
    bands, height, width = source.shape
    _, tall, wide = getattr(source, "file_chunks", (1, source.row_chunk, width))
    tall, wide = min(tall, height), min(wide, width)
    count = _COSTLY_ROWS if source.costly else _ROWS
    if tall == 1 or bands * min(height, (count + 2) * tall) * width <= _UNPACKED_VALUES:
        rows = sorted({0, *_spread(height, count), height - 1})
        return [(slice(row, row + 1), slice(0, width)) for row in rows]
    # A row would cost a strip of chunks, so take a few rows from each of some chunks.
    wide = min(width, wide * -(-_WINDOW_COLUMNS // wide))
    count = min(max(_UNPACKED_VALUES // (bands * tall * wide), _FEWEST_WINDOWS), _MOST_WINDOWS)
    windows = []
    for number, row in enumerate(_spread(height, count)):
        left = int((0.5 + number * _GOLDEN) % 1 * width) // wide * wide
        stop = min(row + _RUN, row // tall * tall + tall, height)
        windows.append((slice(row, stop), slice(left, min(left + wide, width))))
    return windows


def _spread(size: int, count: int) -> list[int]:
    return sorted({(2 * part + 1) * size // (2 * count) for part in range(count)})
