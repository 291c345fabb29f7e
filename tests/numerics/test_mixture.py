import numpy as np
from scipy.special import softmax
from sklearn.mixture import GaussianMixture

from napari_hsi.numerics.kmeans import kmeans
from napari_hsi.numerics.mixture import fit_mixture


def test_without_a_ridge_it_matches_scikit_learn():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(600, 2)) * [1, 0.5] + np.repeat([[9, 0], [13, 1]], [500, 100], axis=0)
    centres = kmeans(points, 2).clusters
    weights, offsets = fit_mixture(points, centres, 0, 200)
    peer = GaussianMixture(2, covariance_type="tied", means_init=centres, tol=1e-12, max_iter=500)
    expected = peer.fit(points).predict_proba(points)
    np.testing.assert_allclose(softmax(points @ weights + offsets, axis=1), expected, atol=1e-4)


def test_no_cluster_is_lost_where_there_are_too_many():
    points = np.random.default_rng(0).normal(size=(500, 2))
    weights, offsets = fit_mixture(points, kmeans(points, 5).clusters, 1, 100)
    assert len(np.unique((points @ weights + offsets).argmax(axis=1))) == 5
