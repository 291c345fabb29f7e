"""Eigenvectors of covariance matrices and of graph Laplacians."""

import numpy as np
from scipy import linalg, sparse

from ..engine import progress
from ..model import Array

_DENSE_NODES = 500
_SPARE_VECTORS = 8
_DEGREE, _ROUNDS = 16, 40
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
    weights: sparse.csr_array, count: int, leak: float = 0.0
) -> tuple[Array, Array]:
    """Return the `count` lowest eigenvalues of I - D^-1/2 W D^-1/2, and their vectors as columns.

    The work is bounded: where eigenvalues crowd too closely to tell apart, the vectors are a
    mixture of theirs, which cuts the graph equally well. `leak` adds that share of the mean
    degree to D.
    """
    size = weights.shape[0]
    degrees = weights.sum(axis=1)
    degrees = degrees + leak * degrees.mean()
    scale = sparse.diags_array(1 / np.sqrt(np.where(degrees > 0, degrees, 1)))
    # A node without links is a component, with the eigenvalue 0 like any other.
    affinity = (scale @ weights @ scale + sparse.diags_array(1.0 * (degrees == 0))).tocsr()
    if size <= max(_DENSE_NODES, 4 * count):
        values, vectors = np.linalg.eigh(affinity.toarray())
    else:
        values, vectors = _filtered_iteration(affinity, count)
    return 1 - values[::-1][:count], vectors[:, ::-1][:, :count]


def _filtered_iteration(affinity: sparse.csr_array, count: int) -> tuple[Array, Array]:
    """Subspace iteration with a Chebyshev filter (Zhou and Saad 2007).

    Graphs of images are nearly disconnected, so their leading eigenvalues nearly coincide.
    Lanczos solvers such as ARPACK then stall or miss copies; a block of vectors does neither.
    """
    size = affinity.shape[0]
    block = np.random.default_rng(0).standard_normal((size, count + _SPARE_VECTORS + count // 4))
    for round_ in range(_ROUNDS):
        progress.report("Cutting the graph", round_ / _ROUNDS)
        block = linalg.qr(block, mode="economic")[0]
        image = affinity @ block
        values, rotation = np.linalg.eigh(block.T @ image)
        vectors = block @ rotation
        errors = np.linalg.norm(image @ rotation - vectors * values, axis=0)
        if errors[-count:].max() < _TOLERANCE:
            break
        block = _damp_below(float(np.clip(values[0], 0, 0.999)), affinity, vectors)
    return values, vectors


def _damp_below(edge: float, affinity: sparse.csr_array, block: Array) -> Array:
    """Apply the polynomial that stays small from -1 to `edge` and grows fastest beyond it."""
    identity = sparse.eye_array(affinity.shape[0])
    doubled = ((4 * affinity + 2 * (1 - edge) * identity) / (1 + edge)).tocsr()
    previous, current = block, doubled @ block / 2
    for _ in range(_DEGREE - 1):
        progress.check()
        previous, current = current, doubled @ current - previous
    return np.asarray(current)
