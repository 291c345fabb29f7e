import numpy as np

from napari_hsi.learning.spatial.smoothing import _SCHEDULE, EdgeWeights, edge_weights, smooth_image


def test_each_pass_solves_its_least_squares_problem():
    rng = np.random.default_rng(0)
    image, links = rng.normal(size=(5, 7, 3)), EdgeWeights(rng.random((5, 6)), rng.random((4, 7)))
    index, expected = np.eye(35).reshape(5, 7, 35), image.reshape(35, 3)
    for share in _SCHEDULE:
        for axis, weights in zip((1, 0), links, strict=True):
            gradient = np.diff(index, axis=axis).reshape(-1, 35)
            system = np.eye(35) + 4 * share * gradient.T * weights.ravel() @ gradient
            expected = np.linalg.solve(system, expected)
    np.testing.assert_allclose(smooth_image(image, links, 4).reshape(35, 3), expected, atol=1e-5)


def test_noise_goes_while_edges_stay_and_gaps_leak_nothing():
    clean = np.zeros((30, 30, 4))
    clean[:, 15] = 5
    noisy = clean + np.random.default_rng(0).normal(0, 0.35, clean.shape)
    valid = np.ones((30, 30), bool)
    valid[3:6, 3:6], noisy[3:6, 3:6] = False, 1e4
    smooth = smooth_image(noisy, edge_weights(noisy, valid, 0.5, 2, 2), 0.5)
    assert (smooth - clean)[valid].std() < 0.12
    assert smooth[:, 15].mean() > 4.8
