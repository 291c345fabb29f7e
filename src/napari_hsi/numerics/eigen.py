"""Eigenvectors of covariance matrices and of graph Laplacians."""

import numpy as np
from scipy import linalg, sparse

from ..engine import progress
from ..model import Array

_DENSE_NODES = 500
_EXTRA_VECTORS = 8
_DEGREE, _MAX_ITER = 16, 40
_TOLERANCE = 1e-5


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """Return a semidefinite matrix's eigenvalues, largest first, and its eigenvectors as rows."""
    values, vectors = np.linalg.eigh(matrix)
    rows = vectors.T[::-1]
    return np.maximum(values[::-1], 0), rows * largest_positive(rows)


def largest_positive(rows: Array) -> Array:
    """Return the signs that make each row's largest entry positive, as scikit-learn does."""
    largest = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
    return np.where(largest < 0, -1.0, 1.0)


def lowest_eigenvectors(
    weights: sparse.csr_array, count: int, regularisation: float = 0.0
) -> tuple[Array, Array]:
    """Return the `count` lowest eigenvalues of I - D^-1/2 W D^-1/2, and their vectors as columns.

    The number of iterations is limited. Where eigenvalues are too close to separate, the vectors
    are combinations of their eigenvectors, which cut the graph equally well. `regularisation` times
    the mean degree is added to D.
    """
    size = weights.shape[0]
    degrees = weights.sum(axis=1)
    degrees = degrees + regularisation * degrees.mean()
    scale = sparse.diags_array(1 / np.sqrt(np.where(degrees > 0, degrees, 1)))
    # An isolated node is a connected component, so it has the eigenvalue 0.
    affinity = (scale @ weights @ scale + sparse.diags_array(1.0 * (degrees == 0))).tocsr()
    if size <= max(_DENSE_NODES, 4 * count):
        values, vectors = np.linalg.eigh(affinity.toarray())
    else:
        values, vectors = _filtered_iteration(affinity, count)
    return 1 - values[::-1][:count], vectors[:, ::-1][:, :count]


def _filtered_iteration(affinity: sparse.csr_array, count: int) -> tuple[Array, Array]:
    """Subspace iteration with a Chebyshev filter.

    Graphs of images are nearly disconnected, so their leading eigenvalues nearly coincide. Lanczos
    solvers such as ARPACK then stall or miss repeated eigenvalues; a block method does not.
    """
    size = affinity.shape[0]
    block = np.random.default_rng(0).standard_normal((size, count + _EXTRA_VECTORS + count // 4))
    for iteration in range(_MAX_ITER):
        progress.report("Cutting the graph", iteration / _MAX_ITER)
        block = linalg.qr(block, mode="economic")[0]
        image = affinity @ block
        values, rotation = np.linalg.eigh(block.T @ image)
        vectors = block @ rotation
        errors = np.linalg.norm(image @ rotation - vectors * values, axis=0)
        if errors[-count:].max() < _TOLERANCE:
            break
        block = _chebyshev_filter(float(np.clip(values[0], 0, 0.999)), affinity, vectors)
    return values, vectors


def _chebyshev_filter(edge: float, affinity: sparse.csr_array, block: Array) -> Array:
    """Apply the Chebyshev polynomial that damps the eigenvalues from -1 to `edge`."""
    identity = sparse.eye_array(affinity.shape[0])
    doubled = ((4 * affinity + 2 * (1 - edge) * identity) / (1 + edge)).tocsr()
    previous, current = block, doubled @ block / 2
    for _ in range(_DEGREE - 1):
        progress.check()
        previous, current = current, doubled @ current - previous
    return np.asarray(current)
