"""SLIC superpixels on an image with no-data pixels.

scikit-image's version copies the image as floats, cannot be cancelled, and with a mask takes time
and memory that grow with the square of the number of superpixels.
"""

import numpy as np

from ..engine import parallel_map, progress
from ..engine.tiles import split_rows
from ..model import Array
from ..numerics.jit import njit

_ITERATIONS = 6
_STRIP_PIXELS = 250_000
# A connected component below this fraction of a grid cell is merged into a neighbour.
_MIN_SIZE = 0.25
_UNASSIGNED = -1


def slic(image: Array, valid: Array, step: float, compactness: float) -> Array:
    """Label connected regions of about `step` x `step` pixels from 1; 0 where not `valid`.

    `image` is (channel, y, x) in int16. A spatial distance of one step costs as much as a spectral
    distance of `compactness`.
    """
    height, width = valid.shape
    down = max(1, round(height / step))
    across = int(np.clip(round(height * width / step**2 / down), 1, width))
    down = int(np.clip(round(height * width / step**2 / across), 1, height))
    cell_row, cell_column = np.arange(height) * down // height, np.arange(width) * across // width
    cells = (cell_row * across + 1).astype(np.int32)[:, None] + cell_column.astype(np.int32)
    cells *= valid
    strips = split_rows(slice(0, height), max(1, _STRIP_PIXELS // width))
    xy_weight = compactness / step
    for _ in progress.steps(range(_ITERATIONS), "Growing superpixels"):
        centres = _centres(image, cells, down * across, xy_weight, strips)

        def assign(rows: slice, centres: Array = centres) -> None:
            _assign(image, cells, centres, cell_row, cell_column, xy_weight, rows.start, rows.stop)

        with progress.watch(progress.Monitor()):
            parallel_map(assign, strips, "")
    return _enforce_connectivity(image, cells, max(1, int(_MIN_SIZE * step**2)), strips)


def _centres(
    image: Array, labels: Array, count: int, xy_weight: float, strips: list[slice]
) -> Array:
    """Return each label's mean values and scaled position; NaN for a label without pixels."""
    sums = np.zeros((count + 1, len(image) + 3))
    for rows in strips:
        progress.check()
        _accumulate(image, labels, sums, rows.start, rows.stop)
    sums[:, -3:-1] *= xy_weight
    return (sums[:, :-1] / np.where(sums[:, -1:] > 0, sums[:, -1:], np.nan)).astype(np.float32)


def _enforce_connectivity(image: Array, cells: Array, smallest: int, strips: list[slice]) -> Array:
    """Number the connected components, merging small ones into their most similar neighbour."""
    labels = np.zeros(cells.shape, np.int32)
    queue = np.empty(cells.size, np.int64)  # only the part in use takes memory
    count = 0
    for rows in progress.steps(strips, "Connecting superpixels"):
        count = _label_components(cells, labels, queue, smallest, count, rows.start, rows.stop)
    centres = _centres(image, labels, count, 0.0, strips)
    joined = 1
    while joined:
        joined = 0
        for rows in progress.steps(strips, "Connecting superpixels"):
            joined += _merge_fragments(image, cells, labels, centres, queue, rows.start, rows.stop)
    # What remains are islands in the mask that have no large component.
    left = labels == _UNASSIGNED
    labels[left], cells[~left] = 0, 0
    for rows in strips:
        count = _label_components(cells, labels, queue, 1, count, rows.start, rows.stop)
    return labels


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def _accumulate(image: Array, labels: Array, sums: Array, top: int, bottom: int) -> None:
    channels = len(image)
    for y in range(top, bottom):
        for x in range(labels.shape[1]):
            label = labels[y, x]
            if label > 0:
                for channel in range(channels):
                    sums[label, channel] += image[channel, y, x]
                sums[label, channels] += y
                sums[label, channels + 1] += x
                sums[label, channels + 2] += 1


@njit(nogil=True, cache=True, fastmath={"reassoc", "contract"})  # type: ignore[untyped-decorator]
def _assign(
    image: Array,
    cells: Array,
    centres: Array,
    cell_row: Array,
    cell_column: Array,
    xy_weight: float,
    top: int,
    bottom: int,
) -> None:
    """Give each pixel to the nearest of the centres that began in the 3 x 3 cells around it."""
    channels, down, across = len(image), cell_row[-1] + 1, cell_column[-1] + 1
    pixel = np.empty(channels + 2, np.float32)
    for y in range(top, bottom):
        for x in range(cells.shape[1]):
            if cells[y, x] == 0:
                continue
            for channel in range(channels):
                pixel[channel] = image[channel, y, x]
            pixel[channels], pixel[channels + 1] = y * xy_weight, x * xy_weight
            least = np.float32(np.inf)
            for row in range(max(0, cell_row[y] - 1), min(down, cell_row[y] + 2)):
                for column in range(max(0, cell_column[x] - 1), min(across, cell_column[x] + 2)):
                    label = row * across + column + 1
                    cost = np.float32(0)
                    for channel in range(channels + 2):
                        difference = pixel[channel] - centres[label, channel]
                        cost += difference * difference
                    if cost < least:
                        least, cells[y, x] = cost, label


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def _flood_fill(cells: Array, labels: Array, queue: Array, y: int, x: int, value: int) -> int:
    """Write `value` over the component at (y, x), list its pixels in `queue` and count them."""
    height, width = cells.shape
    cell, old = cells[y, x], labels[y, x]
    labels[y, x], queue[0] = value, y * width + x
    done, size = 0, 1
    while done < size:
        y, x = divmod(queue[done], width)
        done += 1
        for v, u in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            if 0 <= v < height and 0 <= u < width and cells[v, u] == cell and labels[v, u] == old:
                labels[v, u], queue[size] = value, v * width + u
                size += 1
    return size


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def _label_components(
    cells: Array, labels: Array, queue: Array, smallest: int, count: int, top: int, bottom: int
) -> int:
    for y in range(top, bottom):
        for x in range(cells.shape[1]):
            if cells[y, x] > 0 and labels[y, x] == 0:
                if _flood_fill(cells, labels, queue, y, x, count + 1) >= smallest:
                    count += 1
                else:
                    _flood_fill(cells, labels, queue, y, x, np.int64(_UNASSIGNED))
    return count


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def _merge_fragments(
    image: Array, cells: Array, labels: Array, centres: Array, queue: Array, top: int, bottom: int
) -> int:
    height, width = cells.shape
    joined = 0
    for y in range(top, bottom):
        for x in range(width):
            if labels[y, x] != _UNASSIGNED or not _touches(labels, y, x):
                continue
            least, best = np.inf, 0
            for index in range(_flood_fill(cells, labels, queue, y, x, np.int64(0))):
                row, column = divmod(queue[index], width)
                for v, u in (
                    (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)
                ):  # fmt: skip
                    if 0 <= v < height and 0 <= u < width and labels[v, u] > 0:
                        cost = 0.0
                        for channel in range(len(image)):
                            difference = (
                                image[channel, row, column] - centres[labels[v, u], channel]
                            )
                            cost += difference * difference
                        if cost < least:
                            least, best = cost, labels[v, u]
            joined += _flood_fill(cells, labels, queue, y, x, best)
    return joined


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def _touches(labels: Array, y: int, x: int) -> bool:
    height, width = labels.shape
    above, below = labels[max(y - 1, 0), x], labels[min(y + 1, height - 1), x]
    left, right = labels[y, max(x - 1, 0)], labels[y, min(x + 1, width - 1)]
    return bool(max(above, below, left, right) > 0)
