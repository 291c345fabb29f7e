"""Normalized-cut spectral clustering of a sparse graph."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..model import Array, warn
from .eigen import lowest_eigenvectors
from .kmeans import group_means, kmeans
from .neighbours import nearest_centre
from .spectra import unit_length

# A connected component below this fraction of an average cluster joins the nearest cluster.
_SMALLEST_COMPONENT = 0.02
_NEGLIGIBLE = 1e-30
_DIFFUSION_TIME = 2.0
# Relative to the mean degree. It keeps a few weakly connected outliers from taking an eigenvector.
_DEGREE_REGULARISATION = 1e-3


def normalized_cut(
    weights: sparse.csr_array, features: Array, count: int, seed: int, remedy: str
) -> Array:
    """Label the nodes from 0 by k-means on the unit-length rows of the lowest eigenvectors.

    Disconnected components are grouped by `features`, one row for each node. `remedy` is the
    warning's advice on how to get a connected graph.
    """
    weights = weights.multiply(weights > _NEGLIGIBLE).tocsr()
    components, component = csgraph.connected_components(weights, directed=False)
    sizes = np.bincount(component)
    tiny = sizes < _SMALLEST_COMPONENT * len(component) / count
    if (~tiny).sum() > count or sizes[tiny].sum() > len(component) / 2:
        if count > 1:
            warn(
                f"The graph fell apart into {components} pieces, which were grouped by their mean "
                f"spectra. {remedy}"
            )
        means = group_means(features, component, components)
        return kmeans(means[component], count, seed=seed).labels
    kept = ~tiny[component]
    _, vectors = lowest_eigenvectors(weights[kept][:, kept], count)
    labels = np.empty(len(component), np.intp)
    labels[kept] = kmeans(unit_length(vectors), count, seed=seed).labels
    labels[~kept] = labels[kept][nearest_centre(features[kept], features[~kept])]
    return labels


def diffusion_map(weights: sparse.csr_array, count: int) -> Array:
    """Return the nodes' diffusion coordinates for `count` clusters, normalised to unit length.

    It takes twice as many eigenvectors as clusters, with decaying weights, so that the result does
    not depend on the order of two nearly equal eigenvalues.
    """
    values, vectors = lowest_eigenvectors(weights, 2 * count + 2, _DEGREE_REGULARISATION)
    values = values - values[0]
    unit = max(values[min(count, len(values) - 1)], 1e-9)
    return unit_length(vectors * np.exp(-_DIFFUSION_TIME * values / unit))
