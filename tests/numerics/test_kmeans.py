import numpy as np
import pytest
from sklearn.cluster import KMeans

from napari_hsi.cluster._ksubspaces import ksubspaces
from napari_hsi.numerics.kmeans import kmeans, lloyd
from napari_hsi.numerics.subspaces import fit_subspace, residuals


def test_rounds_match_scikit_learn():
    points = np.random.default_rng(0).normal(size=(3000, 4))
    ours = lloyd(points, points[:7], 12)
    theirs = KMeans(7, init=points[:7], n_init=1, max_iter=12, tol=0).fit(points)
    np.testing.assert_allclose(ours.clusters, theirs.cluster_centers_, atol=1e-10)
    assert ours.objective[-1] == pytest.approx(((points - ours.clusters[ours.labels]) ** 2).sum())
    assert (np.diff(ours.objective) <= 0).all()


def test_an_empty_cluster_is_reseeded():
    points = np.array([[0.0], [1], [10], [11], [20], [21]])
    found = lloyd(points, np.array([[0.0], [15], [500]]), 20)
    assert sorted(found.clusters.ravel()) == [0.5, 10.5, 20.5]


def test_a_rare_value_outside_the_trial_points_gets_its_centre():
    points = np.zeros((60_000, 1))
    points[::2], points[1] = 1, 9
    assert sorted(kmeans(points, 5, restarts=1).clusters.ravel().round(6)) == [0, 1, 9]


@pytest.mark.parametrize("affine", [False, True])
def test_subspace_error_never_rises_and_ends_at_the_singular_vectors(affine):
    points = np.random.default_rng(1).normal(size=(600, 40)) * np.linspace(2, 0.5, 40) + 1
    found = ksubspaces(points, 4, 2, affine=affine, restarts=2)
    assert len(found.objective) > 3
    assert (np.diff(found.objective) <= 0).all()
    assert found.objective[-1] == pytest.approx(residuals(points, found.clusters).min(1).sum())
    groups = [points[found.labels == cluster] for cluster in range(4)]
    exact = sum(residuals(g, [fit_subspace(g, 2, affine=affine)]).sum() for g in groups)
    assert found.objective[-1] == pytest.approx(exact, rel=1e-3)
