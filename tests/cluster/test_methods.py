import numpy as np
import pytest
from scenes import smooth_spectra, striped_scene
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import napari_hsi as hsi
from napari_hsi import catalog

GROUPING = [
    pytest.param(method.function, id=method.name)
    for method in catalog.methods("cluster") + catalog.methods("segment")
    if method.name != "segment.superpixels"
]


def agreement(labels, truth):
    return adjusted_rand_score(np.ravel(labels), np.ravel(truth))


def planted(offset=0.0, noise=0.01, each=200):
    """Three planes in 30 bands, one in each row of the image."""
    rng = np.random.default_rng(0)
    bases = np.linalg.qr(rng.normal(size=(3, 30, 2)))[0].transpose(0, 2, 1)
    values = rng.normal(size=(3, each, 2)) @ bases + offset * rng.normal(size=(3, 1, 30))
    values += noise * rng.normal(size=values.shape)
    return values, np.repeat([1, 2, 3], each)


def test_planted_subspaces_are_found_where_kmeans_fails():
    values, truth = planted()
    cube = hsi.Cube.from_array(values)
    assert agreement(hsi.cluster.kmeans(cube, 3), truth) < 0.3
    assert agreement(hsi.cluster.ksubspaces(cube, 3, dimension=2), truth) > 0.98
    assert agreement(hsi.cluster.tsc(cube, 3), truth) > 0.98
    assert agreement(hsi.cluster.tsc(cube, 3, landmarks=300), truth) > 0.95


def test_planted_affine_spaces_are_found_where_kmeans_fails():
    values, truth = planted(offset=0.05)
    cube = hsi.Cube.from_array(values + 5)
    assert agreement(hsi.cluster.kmeans(cube, 3), truth) < 0.3
    assert agreement(hsi.cluster.kaffine(cube, 3, dimension=2), truth) == 1


def test_spectral_separates_nested_rings():
    turn = np.linspace(0, 2 * np.pi, 600, endpoint=False)
    rings = np.array([1, 2])[:, None, None] * np.c_[np.cos(turn), np.sin(turn)] + 3
    found = hsi.cluster.spectral(hsi.Cube.from_array(rings), 2, landmarks=800)
    assert agreement(found, np.repeat([1, 2], 600)) == 1


def literal_cut(weights, count):
    scale = weights.sum(axis=1) ** -0.5
    vectors = np.linalg.eigh(np.eye(len(weights)) - scale[:, None] * weights * scale)[1][:, :count]
    rows = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return KMeans(count, n_init=10, random_state=0).fit_predict(rows)


def test_tsc_matches_a_literal_dense_construction():
    values, truth = planted(noise=0.17, each=50)
    points = values.reshape(-1, 30)
    similarity = np.exp(-2 * np.arccos(np.abs(1 - cdist(points, points, "cosine")).clip(max=1)))
    np.fill_diagonal(similarity, 0)
    kept = similarity * (similarity >= np.sort(similarity, axis=1)[:, [-8]])
    expected = literal_cut(kept + kept.T, 3)
    assert agreement(expected, truth) < 1  # so the match is not that of an easy case
    assert agreement(hsi.cluster.tsc(hsi.Cube.from_array(values), 3, neighbours=8), expected) == 1


def test_ncuts_matches_a_literal_dense_construction():
    values = np.asarray(striped_scene(noise=0.3)[0]).transpose(1, 2, 0).astype(float)
    cube = hsi.Cube.from_array(values)
    regions = hsi.segment.superpixels(cube, 80)
    members = [regions.data == value for value in regions.names]
    means = np.array([values[member].mean(axis=0) for member in members])
    centres = np.array([np.argwhere(member).mean(axis=0) for member in members])
    angles = np.arccos((1 - cdist(means, means, "cosine")).clip(max=1))
    for distance, apart, sigma in (("angle", angles, 0.4), ("euclidean", cdist(means, means), 1)):
        weights = np.exp(-(apart**2) / sigma**2) * (cdist(centres, centres) < 9.1)
        np.fill_diagonal(weights, 0)
        options = {"sigma": sigma, "kappa": 9.1, "distance": distance, "prepare": "none"}
        found = hsi.segment.ncuts(cube, 4, superpixels=regions, **options)
        assert agreement(found, literal_cut(weights, 4)[regions.data - 1]) == 1


def test_auto_sees_through_shading():
    rng = np.random.default_rng(0)
    truth = np.arange(48 * 48).reshape(48, 48) // (16 * 48)
    spectra = 0.7 * smooth_spectra(1, 30) + 0.3 * smooth_spectra(3, 30, seed=2)
    values = spectra[truth] * rng.uniform(0.4, 1, (48, 48, 1)) + rng.normal(0, 0.003, (48, 48, 30))
    cube = hsi.Cube.from_array(values)
    assert agreement(hsi.cluster.kmeans(cube, 3), truth) < 0.5
    assert agreement(hsi.cluster.auto(cube, 3), truth) > 0.95


@pytest.mark.parametrize("family", [hsi.cluster, hsi.segment])
def test_auto_spends_no_cluster_on_hot_pixels(family):
    cube, truth = striped_scene(shape=(60, 60))
    values = np.asarray(cube)
    values[:, 5, 5], values[3, 40, 40] = 1e4, -9999
    assert agreement(family.auto(hsi.Cube.from_array(values, 0), 3), truth) > 0.97


@pytest.mark.parametrize("function", GROUPING)
def test_results_leave_out_fill_and_carry_spectra_and_a_model(function):
    cube, truth = striped_scene()
    values = np.asarray(cube)
    values[4], values[:, :3, :4], values[7, 20, 20] = 0.5, 0, np.nan
    cube = hsi.Cube.from_array(values, 0)
    found = function(cube, 3)
    valid = np.isfinite(values).all(axis=0) & values.any(axis=0)
    np.testing.assert_array_equal(found.data > 0, valid)
    assert agreement(found.data[valid], truth.data[valid]) == 1
    assert list(found.counts().values()) == sorted(found.counts().values(), reverse=True)
    for value, spectrum in zip(found.names, found.spectra.spectra, strict=True):
        mean = values[:, found.data == value].mean(1)
        mean[4] = np.nan  # the constant band
        np.testing.assert_allclose(spectrum, mean, rtol=1e-5)
    mirrored = found.model.apply(hsi.Cube.from_array(values[..., ::-1], 0))
    np.testing.assert_array_equal(mirrored.data, found.data[:, ::-1])


@pytest.mark.parametrize("function", GROUPING)
@pytest.mark.parametrize("distinct", [1, 2])
def test_more_clusters_than_spectra_gives_those_there_are(function, distinct):
    cube, truth = striped_scene(distinct, noise=0)
    with pytest.warns(hsi.HsiWarning) as caught:
        found = function(cube, 5)
    assert any(f"Found {distinct} of the 5" in str(warning.message) for warning in caught)
    assert agreement(found, truth) == 1


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("function", GROUPING)
@pytest.mark.parametrize("shape", [(1, 1, 4), (1, 40, 4), (40, 1, 4), (2, 2, 4), (9, 9, 2)])
def test_tiny_images_are_labelled_whole(function, shape):
    cube = hsi.Cube.from_array(np.random.default_rng(0).random(shape))
    assert function(cube, 3).data.all()


def test_a_graph_in_pieces_is_grouped_by_spectra():
    cube, truth = striped_scene()
    with pytest.warns(hsi.HsiWarning, match="fell apart"):
        assert agreement(hsi.cluster.spectral(cube, 3, sigma=1e-6), truth) == 1
    for options in ({"kappa": 0.1}, {"sigma": 1e-9}):
        with pytest.warns(hsi.HsiWarning, match="fell apart"):
            assert agreement(hsi.segment.ncuts(cube, 3, **options), truth) == 1


def test_a_dimension_that_holds_everything_is_refused():
    with pytest.raises(hsi.HsiError, match="lower the dimension"):
        hsi.cluster.ksubspaces(striped_scene(bands=3)[0], 2, dimension=3)
