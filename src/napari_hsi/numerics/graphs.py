"""Sparse graphs over points."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..engine import progress
from ..model import Array
from .spectra import lengths

SCALING_NEIGHBOUR = 7
_BLOCK_DISTANCES = 2_000_000


def nearest(queries: Array, points: Array, count: int) -> tuple[Array, Array]:
    """Return the indices of each query's `count` nearest points, and their distances.

    Both have shape (queries, count), nearest first. The search is exact, by matrix products in
    float64, because trees do not help in many dimensions.
    """
    return _search(queries, points, min(count, len(points)), skip_self=False)


def neighbours(points: Array, count: int) -> tuple[Array, Array]:
    """Return what `nearest` does for the points themselves, each without itself."""
    return _search(points, points, min(count, len(points) - 1), skip_self=True)


def _search(queries: Array, points: Array, count: int, skip_self: bool) -> tuple[Array, Array]:
    indices, squares = np.empty((len(queries), count), np.intp), np.empty((len(queries), count))
    if count == 0:
        return indices, squares
    centre = points.mean(axis=0, dtype=np.float64)
    points = points - centre
    halves = np.einsum("ij,ij->i", points, points) / 2
    step = max(1, _BLOCK_DISTANCES // len(points))
    for start in range(0, len(queries), step):
        progress.check()
        rows = slice(start, start + step)
        block = queries[rows] - centre
        costs = block @ points.T
        np.subtract(halves, costs, out=costs)
        if skip_self:
            np.fill_diagonal(costs[:, start:], np.inf)
        indices[rows], least = smallest(costs, count)
        squares[rows] = 2 * least + np.einsum("ij,ij->i", block, block)[:, None]
    return indices, np.sqrt(np.maximum(squares, 0))


def smallest(costs: Array, count: int) -> tuple[Array, Array]:
    """Return the columns and values of each row's `count` smallest entries, in rising order."""
    if count == 1:
        columns = costs.argmin(axis=1)[:, None]
    else:
        columns = np.argpartition(costs, count - 1, axis=1)[:, :count]
    values = np.take_along_axis(costs, columns, axis=1)
    order = np.argsort(values, axis=1, kind="stable")
    return np.take_along_axis(columns, order, axis=1), np.take_along_axis(values, order, axis=1)


def directed(indices: Array, weights: Array, columns: int | None = None) -> sparse.csr_array:
    """Return the matrix whose row i holds `weights[i]` in the columns `indices[i]`."""
    rows, count = indices.shape
    entries = weights.ravel(), indices.ravel(), np.arange(rows + 1) * count
    return sparse.csr_array(entries, shape=(rows, columns or rows), copy=True)


def neighbour_graph(points: Array, count: int) -> sparse.csr_array:
    """Link two points with weight 1 if either is among the other's `count` nearest."""
    indices, _ = neighbours(points, count)
    links = directed(indices, np.ones(indices.shape))
    return links.maximum(links.T).tocsr()


def close_pairs(centres: Array, radius: float) -> tuple[Array, Array]:
    """Return the pairs i < j of positions that are closer than `radius`."""
    pairs = KDTree(centres).query_pairs(np.nextafter(radius, 0), output_type="ndarray")
    return pairs[:, 0], pairs[:, 1]


def pair_distances(points: Array, first: Array, second: Array) -> Array:
    """Return the Euclidean distance between the points of each pair."""
    distances = np.empty(len(first))
    step = max(1, _BLOCK_DISTANCES // 8 // points.shape[1])
    for start in range(0, len(first), step):
        progress.check()
        some = slice(start, start + step)
        distances[some] = lengths(points[first[some]] - points[second[some]])
    return distances


def undirected(first: Array, second: Array, weights: Array, size: int) -> sparse.csr_array:
    """Return the symmetric matrix of a graph whose edges are each listed once."""
    half = sparse.csr_array((weights, (first, second)), shape=(size, size))
    return (half + half.T).tocsr()


def laplacian(weights: sparse.csr_array) -> sparse.csr_array:
    """Return D - W."""
    return (sparse.diags_array(weights.sum(axis=1)) - weights).tocsr()


def gaussian_graph(points: Array, count: int, sigma: float | None = None) -> sparse.csr_array:
    """Weigh the links of `neighbour_graph` by exp(-d^2 / sigma^2).

    Without `sigma`, sigma^2 is the product of the two points' distances to their 7th neighbours
    (Zelnik-Manor and Perona 2004).
    """
    indices, distances = neighbours(points, count)
    if sigma is None:
        widths = floored(distances[:, :SCALING_NEIGHBOUR].max(axis=1, initial=0), distances)
    else:
        widths = np.full(len(points), sigma)
    links = directed(indices, gaussian(distances, widths[:, None], widths[indices]))
    return links.maximum(links.T).tocsr()


def gaussian(distances: Array, widths: Array, other_widths: Array) -> Array:
    """Return exp(-d^2 / (sigma_i sigma_j))."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-(distances / widths) * (distances / other_widths)))


def floored(widths: Array, distances: Array) -> Array:
    """Raise widths of zero, which repeated points have, to a sliver of the largest distance."""
    return np.asarray(np.maximum(widths, 1e-6 * (distances.max(initial=0) or 1.0)))
