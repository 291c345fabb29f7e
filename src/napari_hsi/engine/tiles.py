"""Cuts a cube into strips of rows.

A *tile* is what one task reads. It is worked through in *blocks*, whose edges depend on the
image's width alone. Sums are added block by block in order, so neither the tile size nor the
number of threads can change a result, not even in its rounding.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import dask

from ..model import Array, Cube, Source
from .scheduler import stream, worker_count

R = TypeVar("R")

_BLOCK_PIXELS = 6000
_TILE_BYTES = 24 * 2**20
_LARGEST_TILE_BYTES = 192 * 2**20
_BATCH_BYTES = 192 * 2**20


def block_rows(width: int) -> int:
    """Return the height of a block: a power of two, so that blocks line up with file chunks."""
    return 1 << max(0, (_BLOCK_PIXELS // width).bit_length() - 1)


def split_rows(rows: slice, step: int) -> list[slice]:
    """Cut a range of rows into strips of `step` rows."""
    return [slice(top, min(top + step, rows.stop)) for top in range(rows.start, rows.stop, step)]


def plan_tiles(source: Source) -> list[slice]:
    """Choose the tiles. The dask setting "napari-hsi.tile-bytes" overrides their size."""
    _, height, width = source.shape
    block, row_bytes = block_rows(width), source.row_bytes
    wanted = dask.config.get("napari-hsi.tile-bytes", _TILE_BYTES) // row_bytes
    wanted = min(wanted, height // (2 * worker_count(source.portable)))
    unit = math.lcm(block, source.row_chunk)
    if unit * row_bytes > _LARGEST_TILE_BYTES:
        unit = block
        wanted = max(wanted, min(source.row_chunk, _LARGEST_TILE_BYTES // row_bytes))
    return split_rows(slice(0, height), max(1, wanted // unit) * unit)


def run_tiles(
    source: Source,
    tasks: Sequence[Callable[[], R]],
    stage: str,
    *,
    small_results: bool = False,
) -> Iterator[R]:
    """Run one task for each tile of `source`, yielding results in order in bounded memory."""
    workers = worker_count(source.portable)
    tile_bytes = plan_tiles(source)[0].stop * source.row_bytes
    budget = _BATCH_BYTES * (8 if small_results else 1)
    batch = max(1, budget // tile_bytes // workers) * workers
    return stream(tasks, stage, batch=batch, portable=source.portable)


def _read(source: Source, rows: slice) -> Array:
    return source[:, rows]


def iter_tiles(cube: Cube, stage: str) -> Iterator[tuple[slice, Array]]:
    """Yield (rows, values of shape (band, rows, x)) from top to bottom, read in parallel."""
    tiles = plan_tiles(cube.source)
    tasks = [partial(_read, cube.source, rows) for rows in tiles]
    return zip(tiles, run_tiles(cube.source, tasks, stage), strict=True)
