"""The compiled loops of local RX."""

import numpy as np

from ..model import Array
from ..numerics.jit import njit

# Added to a ring's variances, in units of the image's, so that a plain ring can be inverted.
_RIDGE = 1e-8


@njit(nogil=True, cache=True)  # type: ignore[untyped-decorator]
def ring_distances(points: Array, inner: int, outer: int) -> Array:
    """Return the squared Mahalanobis distance of each whitened (y, x, k) point from its ring.

    The ring lies between two squares with these radii, and ends at the edges and at NaN.
    """
    height, width, k = points.shape
    # The sums of [1, x][1, x]' over the rows that each square spans, for every column.
    columns = np.zeros((2, width, (k + 1) * (k + 2) // 2))
    ring, matrix = np.empty(columns.shape[2]), np.empty((k + 1, k))
    distances = np.full((height, width), np.nan)
    for y in range(-outer, height):
        for square, radius in enumerate((outer, inner)):
            for row, sign in ((y + radius, 1.0), (y - radius - 1, -1.0)):
                if 0 <= row < height:
                    _add_row(points[row], sign, columns[square])
        if y < 0:
            continue
        ring[:] = 0
        for x in range(-outer, width):
            for square, at, sign in (
                (0, x + outer, 1.0),
                (0, x - outer - 1, -1.0),
                (1, x + inner, -1.0),
                (1, x - inner - 1, 1.0),
            ):
                if 0 <= at < width:
                    for i in range(len(ring)):
                        ring[i] += sign * columns[square, at, i]
            if x >= 0 and np.isfinite(points[y, x, 0]):
                distances[y, x] = _distance(points[y, x], ring, matrix)
    return distances


@njit(inline="always")  # type: ignore[untyped-decorator]
def _add_row(points: Array, sign: float, sums: Array) -> None:
    k = points.shape[1]
    for x in range(len(points)):
        if np.isfinite(points[x, 0]):
            sums[x, 0] += sign
            at = k + 1
            for i in range(k):
                value = sign * points[x, i]
                sums[x, i + 1] += value
                for j in range(i + 1):
                    sums[x, at + j] += value * points[x, j]
                at += i + 1


@njit(inline="always")  # type: ignore[untyped-decorator]
def _distance(point: Array, ring: Array, matrix: Array) -> float:
    """Factor the ring's covariance (Cholesky) into `matrix`, whose last row whitens the point."""
    k, count, total = len(point), ring[0], 0.0
    if count < 2 * k:
        for i in range(k):
            total += point[i] ** 2
        return total
    at, share, unbiased = k + 1, 1 / count, 1 / (count - 1)
    for i in range(k):
        mean = ring[i + 1] * share
        whitened = point[i] - mean
        for j in range(i + 1):
            value = (ring[at + j] - mean * ring[j + 1]) * unbiased
            for m in range(j):
                value -= matrix[i, m] * matrix[j, m]
            if j < i:
                matrix[i, j] = value * matrix[j, j]
                whitened -= matrix[i, j] * matrix[k, j]
            else:  # the diagonal is kept as its inverse
                matrix[i, i] = 1 / np.sqrt(max(value, 0.0) + _RIDGE)
        at += i + 1
        matrix[k, i] = whitened * matrix[i, i]
        total += matrix[k, i] ** 2
    return total
