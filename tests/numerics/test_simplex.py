import numpy as np
import pytest

from napari_hsi.numerics.projection import project
from napari_hsi.numerics.simplex import QuadraticSolver, project_simplex


def test_projection_on_the_simplex_is_the_programme_with_an_identity_matrix():
    points = np.random.default_rng(0).normal(size=(200, 5))
    np.testing.assert_allclose(
        project_simplex(points), QuadraticSolver(np.eye(5))(points), atol=1e-12
    )


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("window", [np.s_[:], np.s_[3:1030], np.s_[::-2, ::3], np.s_[:1, :1]])
def test_products_are_exact_in_any_memory_order(order, window):
    rng = np.random.default_rng(0)
    spectra = np.asarray(rng.random((1100, 23), np.float32), order=order)[window]
    vectors = rng.random((4, spectra.shape[1]))
    products, energy = project(spectra, vectors)
    np.testing.assert_allclose(products, spectra.astype(float) @ vectors.T, rtol=1e-14)
    np.testing.assert_allclose(energy, (spectra.astype(float) ** 2).sum(axis=1), rtol=1e-14)
