import numpy as np
from scipy.spatial.distance import cdist

from napari_hsi.align._kernel_ridge import train_ridge


def test_scores_follow_the_formula_also_far_from_the_labels():
    rng = np.random.default_rng(0)
    points, labels = rng.normal(50, 3, (60, 4)), rng.choice([2, 5, 9], 60)
    queries = 50 + rng.normal(size=(200, 4)) * np.geomspace(1, 1e4, 200)[:, None]
    width = np.sqrt(np.mean(cdist(points, points) ** 2))
    gram, across = (np.exp(-((cdist(x, points) / width) ** 1.5)) for x in (points, queries))
    classes = np.array([2, 5, 9])
    weights = np.linalg.solve(gram + 0.1 * np.eye(60), (labels[:, None] == classes) - 1 / 3)
    found = train_ridge(points, labels, classes, 0.1)(queries)
    np.testing.assert_allclose(found, across @ weights + 1 / 3, atol=1e-3)
