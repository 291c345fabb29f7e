"""Normalized-cut spectral clustering of a sparse graph."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..model import Array, warn
from .eigen import lowest_eigenvectors
from .kmeans import group_means, kmeans
from .neighbours import nearest_centre
from .spectra import unit_length

# A piece of the graph with less than this share of an average cluster does not get its own.
_STRAY_SHARE = 0.02
_NEGLIGIBLE = 1e-30
_DIFFUSION_TIME = 2.0
# Of the mean degree. It keeps a few weakly linked outliers from taking an eigenvector.
_LEAK = 1e-3


def normalized_cut(
    weights: sparse.csr_array, features: Array, count: int, seed: int, remedy: str
) -> Array:
    """Label the nodes from 0 by k-means on the unit-length rows of the lowest eigenvectors.

    The graph says nothing on how its separate pieces relate, so `features`, one row for each
    node, decide that. `remedy` tells the user how to get a graph with fewer pieces.
    """
    weights = weights.multiply(weights > _NEGLIGIBLE).tocsr()
    pieces, piece = csgraph.connected_components(weights, directed=False)
    sizes = np.bincount(piece)
    stray = sizes < _STRAY_SHARE * len(piece) / count
    if (~stray).sum() > count or sizes[stray].sum() > len(piece) / 2:
        if count > 1:
            warn(
                f"The graph fell apart into {pieces} pieces, which were grouped by their mean "
                f"spectra. {remedy}"
            )
        return kmeans(group_means(features, piece, pieces)[piece], count, seed=seed).labels
    kept = ~stray[piece]
    _, vectors = lowest_eigenvectors(weights[kept][:, kept], count)
    labels = np.empty(len(piece), np.intp)
    labels[kept] = kmeans(unit_length(vectors), count, seed=seed).labels
    labels[~kept] = labels[kept][nearest_centre(features[kept], features[~kept])]
    return labels


def diffusion_map(weights: sparse.csr_array, count: int) -> Array:
    """Place the nodes on a sphere, so that those of each of `count` clusters lie together.

    Twice as many eigenvectors as clusters fade out gradually, so that the result does not turn
    on which of two nearly equal eigenvalues comes first.
    """
    values, vectors = lowest_eigenvectors(weights, 2 * count + 2, leak=_LEAK)
    values = values - values[0]
    unit = max(values[min(count, len(values) - 1)], 1e-9)
    return unit_length(vectors * np.exp(-_DIFFUSION_TIME * values / unit))
