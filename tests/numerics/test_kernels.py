import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.svm import SVR

from napari_hsi.numerics.decay import decay
from napari_hsi.numerics.kernels import (
    AngleRbf,
    Exponential,
    Rbf,
    scale_gamma,
    semidefinite,
)

RNG = np.random.default_rng(0)
SAMPLES, CENTRES = RNG.normal(size=(700, 6)), RNG.normal(size=(900, 6))


def test_rbf_matches_distances_far_from_the_origin():
    expected = np.exp(-0.2 * cdist(SAMPLES, CENTRES, "sqeuclidean"))
    np.testing.assert_allclose(Rbf(CENTRES, 0.2, np.float64)(SAMPLES), expected, atol=1e-12)
    np.testing.assert_allclose(Rbf(CENTRES + 5000, 0.2)(SAMPLES + 5000), expected, atol=1e-5)


def test_expansion_is_a_support_vector_regression():
    peer = SVR().fit(CENTRES, np.sin(CENTRES).sum(axis=1))
    kernel = Rbf(peer.support_vectors_, scale_gamma(CENTRES))
    ours = kernel.expand(SAMPLES, peer.dual_coef_[0]) + peer.intercept_
    np.testing.assert_allclose(ours, peer.predict(SAMPLES), atol=1e-4)


@pytest.mark.parametrize("power", [0.5, 2])
def test_angle_kernel_follows_its_formula(power):
    expected = np.exp(-0.7 * np.arccos(1 - cdist(SAMPLES, CENTRES, "cosine")) ** power)
    np.testing.assert_allclose(AngleRbf(CENTRES, 0.7, power)(SAMPLES), expected, atol=1e-9)


def test_an_indefinite_kernel_is_repaired_on_its_diagonal():
    gram = AngleRbf(SAMPLES[:80], 0.1, 3)(SAMPLES[:80])
    assert np.linalg.eigvalsh(gram)[0] < -0.01
    repaired = semidefinite(gram.copy())
    assert np.linalg.eigvalsh(repaired)[0] >= 0
    np.testing.assert_array_equal(np.triu(repaired, 1), np.triu(gram, 1))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_exponential_kernel_follows_its_formula(dtype):
    expected = np.exp(-0.7 * cdist(SAMPLES, CENTRES))
    np.testing.assert_allclose(Exponential(CENTRES, 0.7, dtype)(SAMPLES), expected, rtol=1e-5)


def test_the_fast_exponential_is_exact_to_float32_and_never_subnormal():
    values = np.linspace(0, 60, 10_001, dtype=np.float32)
    np.testing.assert_allclose(decay(values.copy()), np.exp(-values.astype(float)), rtol=4e-6)
    extremes = decay(np.array([-1, 1e30], np.float32))
    np.testing.assert_allclose(extremes, [1, np.exp(-60)], rtol=4e-6)
