"""Exact nearest-neighbour search by matrix products; trees do not help in many dimensions.

The nearest point p to a query q is the one with the least |p|^2 / 2 - q'p.
"""

import numpy as np
from numpy.typing import DTypeLike

from ..engine import progress
from ..model import Array

# How many query-point pairs are compared at a time, so that they stay in the processor's cache.
_BLOCK_PAIRS = 250_000


def nearest_index(
    queries: Array, points: Array, origin: Array | None = None, dtype: DTypeLike = np.float32
) -> Array:
    """Return the index of each query's nearest point, computed in `dtype`.

    Give an `origin` near the points unless they are centred, or rounding will hide their distances.
    """
    # With a 1 appended to each query, one product gives the scores.
    left = np.empty_like(queries, dtype, shape=(len(queries), queries.shape[1] + 1))
    origin = np.zeros(1, queries.dtype) if origin is None else origin.astype(queries.dtype)
    np.subtract(queries, origin, out=left[:, :-1], casting="same_kind")
    left[:, -1], points = 1, points - origin
    right = np.column_stack([points, -(points**2).sum(axis=1) / 2]).astype(dtype)
    found, step = np.empty(len(queries), np.intp), max(1, _BLOCK_PAIRS // len(points))
    for start in range(0, len(queries), step):
        progress.check()
        found[start : start + step] = (left[start : start + step] @ right.T).argmax(axis=1)
    return found


def nearest_centre(centres: Array, queries: Array) -> Array:
    """Return the index of each query's nearest centre, computed in the queries' float type."""
    return nearest_index(queries, centres, centres.mean(axis=0), queries.dtype)


def neighbours(points: Array, count: int, *, unsigned: bool = False) -> tuple[Array, Array]:
    """Return the indices of each point's `count` nearest other points, and their distances.

    Both have shape (points, count), nearest first. With `unsigned`, p and -p count as one point.
    """
    size, count = len(points), min(count, len(points) - 1)
    indices, squares = np.empty((size, count), np.intp), np.empty((size, count))
    points = points - (np.zeros(1) if unsigned else points.mean(axis=0, dtype=np.float64))
    halves, step = np.einsum("ij,ij->i", points, points) / 2, max(64, 4 * _BLOCK_PAIRS // size)
    for start in progress.steps(range(0, size if count else 0, step), "Finding neighbours"):
        rows = slice(start, start + step)
        costs = points[rows] @ points.T
        np.subtract(halves, np.abs(costs, out=costs) if unsigned else costs, out=costs)
        np.fill_diagonal(costs[:, start:], np.inf)
        columns = np.argpartition(costs, count - 1, axis=1)[:, :count]
        least = np.take_along_axis(costs, columns, axis=1)
        order = np.argsort(least, axis=1, kind="stable")
        indices[rows] = np.take_along_axis(columns, order, axis=1)
        squares[rows] = 2 * (np.take_along_axis(least, order, axis=1) + halves[rows, None])
    return indices, np.sqrt(np.maximum(squares, 0))
