"""Each classifier of single spectra against its formula, written out plainly."""

import numpy as np
import pytest
from scenes import smooth_spectra
from scipy.spatial.distance import cdist
from sklearn.ensemble import RandomForestClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import napari_hsi as hsi

VALUES = np.array([2, 5, 300])
RNG = np.random.default_rng(0)
TRUTH = VALUES[RNG.integers(0, 3, 1200)]
# Classes that overlap, so that a wrong formula gives other labels.
MEANS = 0.5 + 0.25 * smooth_spectra(3, 12)
X = MEANS[np.searchsorted(VALUES, TRUTH)] * RNG.uniform(0.7, 1.3, (1200, 1))
X += RNG.normal(0, 0.06, X.shape)
PAINT = np.where(np.arange(1200) % 8 == 0, TRUTH, 0)
CUBE, LABELS = hsi.Cube.from_array(X.reshape(30, 40, 12)), PAINT.reshape(30, 40)
OWN = [X[value == PAINT] for value in VALUES]
SEEN, TARGETS = X[PAINT > 0], PAINT[PAINT > 0]


def flat(result):
    return result.data.ravel()


def angle(a, b):
    return np.arccos(np.clip(1 - cdist(a, b, "cosine"), -1, 1))


def test_nearest_mean_and_its_confidence():
    distances = cdist(X, [own.mean(axis=0) for own in OWN])
    result = hsi.classify.nearest_mean(CUBE, LABELS)
    np.testing.assert_array_equal(flat(result), VALUES[distances.argmin(axis=1)])
    best, second, _ = np.sort(distances).T
    np.testing.assert_allclose(result.maps["confidence"].ravel(), 1 - best / second, atol=1e-6)


def test_sam_rejects_beyond_its_threshold():
    angles = angle(X, [own.mean(axis=0) for own in OWN])
    expected = VALUES[angles.argmin(axis=1)]
    np.testing.assert_array_equal(flat(hsi.classify.sam(CUBE, LABELS)), expected)
    expected[angles.min(axis=1) > 0.09] = 0
    assert 100 < np.count_nonzero(expected) < 1100
    np.testing.assert_array_equal(flat(hsi.classify.sam(CUBE, LABELS, threshold=0.09)), expected)


@pytest.mark.parametrize("name", ["subspace", "affine"])
@pytest.mark.parametrize("dimension", [2, [1, 4, 3]])
def test_subspaces(name, dimension):
    costs = []
    for own, kept in zip(OWN, np.broadcast_to(dimension, 3), strict=True):
        origin = own.mean(axis=0) if name == "affine" else 0
        basis = np.linalg.svd((own - origin).T)[0][:, :kept]
        costs.append(((X - origin) ** 2).sum(axis=1) - (((X - origin) @ basis) ** 2).sum(axis=1))
    result = getattr(hsi.classify, name)(CUBE, LABELS, dimension=dimension)
    np.testing.assert_array_equal(flat(result), VALUES[np.argmin(costs, axis=0)])


@pytest.mark.parametrize("method", [hsi.classify.subspace, hsi.classify.affine])
def test_cross_validation_finds_a_planted_dimension(method):
    rng = np.random.default_rng(1)
    bases, weights = rng.normal(size=(3, 4, 12)), rng.normal(size=(1200, 4))
    spectra = np.einsum("nd,ndb->nb", weights, bases[np.searchsorted(VALUES, TRUTH)])
    cube = hsi.Cube.from_array((spectra + rng.normal(0, 0.01, X.shape)).reshape(30, 40, 12))
    assert (flat(method(cube, LABELS)) == TRUTH).mean() > 0.99
    assert (flat(method(cube, LABELS, dimension=1)) == TRUTH).mean() < 0.9


@pytest.mark.parametrize("options", [{}, {"cost": 2, "gamma": 0.3}])
def test_rbf_svm_is_scikit_learns_on_standardised_bands(options):
    scale = StandardScaler().fit(SEEN).transform
    peer = SVC(C=options.get("cost", 100), gamma=options.get("gamma", "scale"))
    expected = peer.fit(scale(SEEN), TARGETS).predict(scale(X))
    assert (flat(hsi.classify.svm(CUBE, LABELS, **options)) == expected).mean() >= 0.999


@pytest.mark.parametrize(("kernel", "power"), [("sam", 2), ("power_sam", 0.7)])
def test_angle_svms(kernel, power):
    peer = SVC(C=10, kernel=lambda a, b: np.exp(-30 * angle(a, b) ** power)).fit(SEEN, TARGETS)
    result = hsi.classify.svm(CUBE, LABELS, kernel=kernel, power=0.7, gamma=30, cost=10)
    assert (flat(result) == peer.predict(X)).mean() >= 0.998


def test_tuning_mends_a_bad_kernel_width():
    plain, tuned = (hsi.classify.svm(CUBE, LABELS, gamma=4, tune=tune) for tune in (False, True))
    assert (flat(tuned) == TRUTH).mean() > (flat(plain) == TRUTH).mean() + 0.1


def test_forest_agrees_with_scikit_learns_in_any_units():
    peer = RandomForestClassifier(60, random_state=0).fit(SEEN, TARGETS).predict(X)
    ours = flat(hsi.classify.random_forest(CUBE, LABELS, trees=60))
    assert (ours == peer).mean() > 0.88
    assert (ours == TRUTH).mean() > (peer == TRUTH).mean() - 0.03
    tiny = hsi.Cube.from_array(X.reshape(30, 40, 12) * 2.0**-40)
    np.testing.assert_array_equal(flat(hsi.classify.random_forest(tiny, LABELS, trees=60)), ours)
