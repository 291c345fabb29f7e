"""Sparse affinity graphs over points."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..engine import progress
from ..model import Array
from .neighbours import neighbours
from .spectra import lengths

SCALING_NEIGHBOUR = 7
_BLOCK_VALUES = 250_000


def directed(indices: Array, weights: Array, columns: int | None = None) -> sparse.csr_array:
    """Return the matrix whose row i holds `weights[i]` in the columns `indices[i]`."""
    rows, count = indices.shape
    entries = weights.ravel(), indices.ravel(), np.arange(rows + 1) * count
    return sparse.csr_array(entries, shape=(rows, columns or rows), copy=True)


def neighbour_graph(points: Array, count: int) -> sparse.csr_array:
    """Return the symmetric k-nearest-neighbour graph, with edges of weight 1."""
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
    step = max(1, _BLOCK_VALUES // max(1, points.shape[1]))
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
    """Weight the edges of `neighbour_graph` by exp(-d^2 / sigma^2).

    Without `sigma`, sigma^2 is the product of the two points' distances to their 7th neighbours
    (Zelnik-Manor and Perona 2004).
    """
    indices, distances = neighbours(points, count)
    if sigma is None:
        widths = nonzero_widths(distances[:, :SCALING_NEIGHBOUR].max(axis=1, initial=0), distances)
    else:
        widths = np.full(len(points), sigma)
    links = directed(indices, gaussian(distances, widths[:, None], widths[indices]))
    return links.maximum(links.T).tocsr()


def gaussian(distances: Array, widths: Array, other_widths: Array) -> Array:
    """Return exp(-d^2 / (sigma_i sigma_j))."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(-(distances / widths) * (distances / other_widths)))


def nonzero_widths(widths: Array, distances: Array) -> Array:
    """Raise the zero widths of duplicate points to a small fraction of the largest distance."""
    return np.asarray(np.maximum(widths, 1e-6 * (distances.max(initial=0) or 1.0)))
