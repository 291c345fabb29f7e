import numpy as np
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

from napari_hsi.numerics import graphs, neighbours


def test_neighbours_match_a_dense_search_across_blocks(monkeypatch):
    monkeypatch.setattr(neighbours, "_BLOCK_PAIRS", 500)
    points = 1000 + np.random.default_rng(0).normal(size=(150, 5))
    distances = cdist(points, points)
    indices, found = neighbours.neighbours(points, 4)
    np.testing.assert_array_equal(indices, distances.argsort(axis=1)[:, 1:5])
    np.testing.assert_allclose(found, np.sort(distances, axis=1)[:, 1:5])
    queries = (points + 0.5).astype(np.float32)
    expected = cdist(queries, points).argmin(axis=1)
    np.testing.assert_array_equal(neighbours.nearest_centre(points, queries), expected)


def test_unsigned_neighbours_ignore_the_sign():
    points = np.random.default_rng(0).normal(size=(30, 3))
    distances = np.minimum(cdist(points, points), cdist(points, -points))
    indices, found = neighbours.neighbours(points, 3, unsigned=True)
    np.testing.assert_array_equal(indices, distances.argsort(axis=1)[:, 1:4])
    np.testing.assert_allclose(found, np.sort(distances, axis=1)[:, 1:4])


def test_graph_and_laplacian_match_scikit_learn_and_scipy():
    points = np.random.default_rng(1).normal(size=(40, 3))
    links = kneighbors_graph(points, 5).toarray()
    graph = graphs.neighbour_graph(points, 5)
    np.testing.assert_array_equal(graph.toarray(), np.maximum(links, links.T))
    np.testing.assert_allclose(
        graphs.laplacian(graph).toarray(), csgraph.laplacian(graph.toarray())
    )


def test_too_few_points_give_fewer_neighbours():
    assert graphs.neighbour_graph(np.eye(3), 9).sum() == 6
    assert graphs.neighbour_graph(np.ones((1, 2)), 9).shape == (1, 1)


def test_close_pairs_leave_out_the_radius_itself():
    first, second = graphs.close_pairs(np.array([[0.0, 0], [0, 1], [0, 3]]), 2)
    assert (first.tolist(), second.tolist()) == ([0], [1])
