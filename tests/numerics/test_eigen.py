import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from napari_hsi.numerics import graphs
from napari_hsi.numerics.eigen import lowest_eigenvectors


@pytest.mark.parametrize("pieces", [1, 3])
def test_the_iteration_matches_a_dense_solver(pieces):
    rng = np.random.default_rng(0)
    parts = [graphs.gaussian_graph(rng.random((720 // pieces, 2)), 10) for _ in range(pieces)]
    weights = sparse.block_diag(parts, format="csr")
    values, vectors = lowest_eigenvectors(weights, 5)
    expected, basis = np.linalg.eigh(csgraph.laplacian(weights.toarray(), normed=True))
    np.testing.assert_allclose(values, expected[:5], atol=1e-7)
    np.testing.assert_allclose(np.linalg.svd(basis[:, :5].T @ vectors)[1], 1, atol=1e-4)
