"""Lazily puts a cube on another image's grid, by the georeferencing of both."""

import math

import numpy as np
from scipy import sparse

from ..model import Array, Georef, Source
from . import progress
from .derived import DerivedSource
from .grids import source_indices, source_positions

# A window is worked through in parts that read at most this many values.
_PART_VALUES = 2**22
# A rotated pixel is averaged as up to this many upright boxes along each side.
_MOST_CELLS = 4
_PROBES = 256
_LEAST_WIDTH = 16


def coverage(
    source: Georef, shape: tuple[int, ...], target: Georef, target_shape: tuple[int, ...]
) -> float:
    """Estimate the fraction of the target's pixels whose centres lie on the source."""
    if covered := _probe(source, shape, target, target_shape)[0].mean():
        return float(covered)
    # The source may be small enough to lie between the probes.
    if not (part := _probe(target, target_shape, source, shape)[0].mean()):
        return 0.0
    area = math.prod(shape[-2:]) * pixel_ratio(target, target_shape, source, shape) ** 2
    return float(part * area / math.prod(target_shape[-2:]))


def pixel_ratio(
    source: Georef, shape: tuple[int, ...], target: Georef, target_shape: tuple[int, ...]
) -> float:
    """Return the side of a target pixel, in source pixels."""
    return math.sqrt(abs(np.linalg.det(_jacobian(source, shape, target, target_shape))))


def _probe(
    source: Georef, shape: tuple[int, ...], target: Georef, target_shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Flag which of a lattice of points on the target lie on the source; and its two spacings."""
    counts = np.minimum(target_shape[-2:], _PROBES)
    steps = np.array(target_shape[-2:]) / counts
    window = (slice(0, int(count)) for count in counts)
    return source_indices(source, shape, _scaled(target, *steps), *window)[2], steps


def _scaled(georef: Georef, down: float, across: float) -> Georef:
    a, b, c, d, e, f = georef.transform
    return Georef((a * across, b * down, c, d * across, e * down, f), georef.crs)


def _jacobian(
    source: Georef, shape: tuple[int, ...], target: Georef, target_shape: tuple[int, ...]
) -> Array:
    """Return how the source's (row, column) changes with the target's, where the two overlap."""
    inside, steps = _probe(source, shape, target, target_shape)
    found = np.argwhere(inside if inside.any() else ~inside)
    row, column = ((np.median(found, axis=0) + 0.5) * steps).astype(int)
    at = source_positions(source, target, slice(row, row + 2), slice(column, column + 2))
    return np.column_stack([at[:, 1, 0] - at[:, 0, 0], at[:, 0, 1] - at[:, 0, 0]]).round(6)


class WarpedSource(DerivedSource):
    """The parent's values on the grid `target`.

    A pixel is the area-weighted mean of the valid values under it. Its footprint is widened to at
    least one source pixel, which amounts to bilinear interpolation on a finer grid. It is no-data
    where less than half of it has data. With `nearest`, it is the value under its centre.
    """

    def __init__(
        self,
        parent: Source,
        georef: Georef,
        target: Georef,
        shape: tuple[int, ...],
        *,
        nearest: bool = False,
    ) -> None:
        super().__init__(parent, (parent.shape[0], shape[-2], shape[-1]))
        self.row_chunk, self.screened = 1, parent.screened
        self._georef, self._target, self._nearest = georef, target, nearest
        self._steps = np.abs(_jacobian(georef, parent.shape, target, shape))
        upright = self._steps.min(axis=1).max() < 1e-3 * self._steps.max()
        self._cells = 1 if upright else min(_MOST_CELLS, math.ceil(self._steps.max() - 0.05) or 1)
        self._cell_size = np.hypot(*self._steps.T) / self._cells

    def read(self, bands: slice, rows: slice, columns: slice) -> Array:
        height, width = rows.stop - rows.start, columns.stop - columns.start
        # The weights take about as much memory as 64 bands do.
        values = max(self._reach(height, width), height * width) * (bands.stop - bands.start + 64)
        if values <= _PART_VALUES or height * width == 1:
            progress.check()
            read = self._read_nearest if self._nearest else self._read_mean
            return read(bands, rows, columns)
        # Whole rows are cheapest to read, unless they cross the source at an angle.
        slanted = self._reach(height, width / 2) < 0.7 * self._reach(height / 2, width)
        if height > 1 and not (slanted and width > 1):
            return np.concatenate([self.read(bands, half, columns) for half in _halves(rows)], 1)
        return np.concatenate([self.read(bands, rows, half) for half in _halves(columns)], 2)

    def _reach(self, height: float, width: float) -> float:
        """Return the number of source pixels in the box around a window of this size."""
        return float(np.prod(self._steps @ [height, width] + 1))

    def _read_nearest(self, bands: slice, rows: slice, columns: slice) -> Array:
        row, column, inside = source_indices(
            self._georef, self.parent.shape, self._target, rows, columns
        )
        out = np.full((bands.stop - bands.start, *inside.shape), np.nan, self.dtype)
        if inside.any():
            row, column = row[inside], column[inside]
            values = self.parent[bands, (down := _span(row)), (across := _span(column))]
            out[:, inside] = values[:, row - down.start, column - across.start]
        return out

    def _read_mean(self, bands: slice, rows: slice, columns: slice) -> Array:
        shape = (bands.stop - bands.start, rows.stop - rows.start, columns.stop - columns.start)
        centres = self._cell_centres(rows, columns)
        footprint = self._boxes(centres, self._cell_size)
        widened = self._boxes(centres, np.maximum(self._cell_size, 1 / self._cells))
        row, column, weight = widened
        if not (used := weight > 0).any():
            return np.full(shape, np.nan, self.dtype)
        window = _span(row[used]), _span(column[used])
        values = self.parent[bands, *window].reshape(shape[0], -1).T
        finite = np.isfinite(values)
        if finite.all():
            finite = finite[:, :1]
        else:
            values = np.where(finite, values, 0)
        weights, known = self._matrix(*widened, window), finite.astype(self.dtype)
        enough = self._matrix(*footprint, window) @ known > 0.5 - 1e-4
        means = (weights @ values) / np.where(enough, weights @ known, np.nan)
        return np.asarray(means.T.reshape(shape))

    def _cell_centres(self, rows: slice, columns: slice) -> Array:
        """Return the source's (row, column) for each cell of each pixel: (2, pixels, cells)."""
        n = self._cells
        # Narrow windows are reprojected with other rounding, which must not show in the values.
        left = max(0, columns.start - _LEAST_WIDTH)
        right = min(self.shape[2], columns.stop + _LEAST_WIDTH)
        window = slice(rows.start * n, rows.stop * n), slice(left * n, right * n)
        at = source_positions(self._georef, _scaled(self._target, 1 / n, 1 / n), *window)
        at = at[..., (columns.start - left) * n : (columns.stop - left) * n]
        at = at.reshape(2, rows.stop - rows.start, n, -1, n).swapaxes(2, 3).reshape(2, -1, n * n)
        return np.asarray(np.nan_to_num(at, nan=-1e9).clip(-1e9, 1e9))

    def _boxes(self, centres: Array, size: Array) -> tuple[Array, Array, Array]:
        """Return the row, column and share of the source pixels under the cells: (pixels, n)."""
        (row, down), (column, across) = map(_overlaps, centres, size, self.parent.shape[1:])
        weight = down[..., :, None] * across[..., None, :] / self._cells**2
        parts = np.broadcast_arrays(row[..., :, None], column[..., None, :], weight)
        row, column, weight = (part.reshape(len(part), -1) for part in parts)
        return row, column, weight

    def _matrix(
        self, row: Array, column: Array, weight: Array, window: tuple[slice, slice]
    ) -> sparse.csr_array:
        down, across = window
        height, width = down.stop - down.start, across.stop - across.start
        row, column = row - down.start, column - across.start
        used = (weight > 0) & (row >= 0) & (row < height) & (column >= 0) & (column < width)
        starts = np.append(0, used.sum(axis=1).cumsum())
        entries = weight[used].astype(self.dtype), (row * width + column)[used], starts
        return sparse.csr_array(entries, shape=(len(weight), height * width))


def _overlaps(centres: Array, size: float, count: int) -> tuple[Array, Array]:
    """Return the pixels that intervals of one size touch, and each one's share of the interval."""
    low, high = (np.round(centres + side * size / 2, 6)[..., None] for side in (-1, 1))
    index = np.floor(low).astype(np.int64) + np.arange(math.ceil(size) + 1)
    share = (np.minimum(high, index + 1) - np.maximum(low, index)) / size
    return index, np.where((index >= 0) & (index < count) & (share > 1e-5), share, 0)


def _span(indices: Array) -> slice:
    return slice(int(indices.min()), int(indices.max()) + 1)


def _halves(span: slice) -> tuple[slice, slice]:
    middle = (span.start + span.stop) // 2
    return slice(span.start, middle), slice(middle, span.stop)
