import pickle

import numpy as np
import pytest
import spectral
from scenes import mixed_scene, striped_scene, tiny_tiles
from sklearn.decomposition import PCA, TruncatedSVD

import napari_hsi as hsi
from napari_hsi.engine import Pixels
from napari_hsi.learning.components import components_of, fit_components
from napari_hsi.model import HsiWarning


def rows(cube):
    return np.asarray(cube, np.float64).reshape(cube.shape[0], -1).T


@pytest.mark.parametrize("fit_pixels", [None, 1000])
def test_pca_matches_scikit_learn(fit_pixels):
    cube, _, _ = mixed_scene(noise=0.01)
    result, peer = hsi.preprocess.pca(cube, 5, fit_pixels=fit_pixels), PCA().fit(rows(cube))
    np.testing.assert_allclose(rows(result), peer.transform(rows(cube))[:, :5], atol=1e-5)
    np.testing.assert_allclose(result.metadata["eigenvalues"], peer.explained_variance_, 1e-6)
    assert result.wavelengths is None
    assert result.band_names[0] == "PC 1"


def test_svd_denoise_matches_scikit_learn():
    cube, _, _ = mixed_scene(noise=0.02)
    peer = TruncatedSVD(4, algorithm="arpack", random_state=0).fit(rows(cube))
    result = hsi.preprocess.svd_denoise(cube, 4)
    expected = peer.inverse_transform(peer.transform(rows(cube)))
    np.testing.assert_allclose(rows(result), expected, atol=1e-5)
    np.testing.assert_array_equal(result.wavelengths, cube.wavelengths)


def test_mnf_matches_spectral_python():
    cube, _ = striped_scene(count=4, bands=12, shape=(30, 40), noise=0.02)
    image = np.asarray(cube, np.float64).transpose(1, 2, 0)
    steps = np.concatenate([np.diff(image, axis=axis).reshape(-1, 12) for axis in (0, 1)])
    noise = spectral.GaussianStats(np.zeros(12), steps.T @ steps / len(steps) / 2)
    peer = spectral.mnf(spectral.calc_stats(image), noise)
    result = hsi.preprocess.mnf(cube, 3, ridge=1e-12)
    expected = peer.reduce(image, num=3).reshape(-1, 3).real
    np.testing.assert_allclose(np.abs(rows(result)), np.abs(expected), atol=1e-3)
    np.testing.assert_allclose(result.metadata["eigenvalues"], peer.napc.eigenvalues.real, 1e-6)


def test_mnf_ignores_a_loud_noisy_band_that_pca_follows():
    cube, truth = striped_scene(count=2)
    values = np.asarray(cube)
    values[7] += np.random.default_rng(0).normal(0, 20, truth.shape)
    cube = hsi.Cube.from_array(values, 0).replace(trusted=("noisy",))

    def agreement(result):
        return abs(np.corrcoef(rows(result)[:, 0], truth.data.ravel())[0, 1])

    assert agreement(hsi.preprocess.mnf(cube, 1)) > 0.99
    assert agreement(hsi.preprocess.pca(cube, 1)) < 0.2


@pytest.mark.parametrize("kind", ["principal", "uncentred", "mnf"])
def test_noise_free_data_with_a_constant_band_is_rebuilt_from_its_rank(kind):
    values = np.asarray(mixed_scene(count=4)[0])
    values[3] = 0.25
    cube = hsi.Cube.from_array(values, 0).replace(trusted=("constant",))
    found = pickle.loads(pickle.dumps(fit_components(Pixels(cube), 4, kind)))
    np.testing.assert_allclose(found.restore(found.transform(rows(cube))), rows(cube), atol=1e-4)
    assert found.rank == 3 + (kind == "uncentred")
    scores = found.leading(found.rank).transform(rows(cube))
    np.testing.assert_allclose((scores**2).mean(axis=0), found.eigenvalues[: found.rank], rtol=0.01)


@pytest.mark.parametrize("kind", ["principal", "mnf"])
def test_a_constant_image_gives_zeros(kind):
    found = fit_components(Pixels(hsi.Cube.from_array(np.full((5, 6, 4), 3.0))), 2, kind)
    assert found.rank == 0
    assert not found.transform(np.full((1, 4), 3.0)).any()


@pytest.mark.parametrize("kind", ["principal", "mnf"])
def test_a_sample_is_near_the_whole_and_repeats_exactly(kind):
    cube, _ = striped_scene(count=3, bands=8, shape=(401, 61), noise=0.05)
    whole = fit_components(Pixels(cube), 2, kind, limit=None)
    sampled = fit_components(Pixels(cube), 2, kind, limit=5000)
    with tiny_tiles(2):
        again = fit_components(Pixels(cube), 2, kind, limit=5000)
    np.testing.assert_array_equal(again.axes, sampled.axes)
    scores = [found.transform(rows(cube))[:, 0] for found in (whole, sampled)]
    assert np.corrcoef(scores)[0, 1] > 0.98


def test_a_sample_finds_a_small_island_of_data():
    values = np.full((600, 50, 6), np.nan)
    island = values[300:303, :10] = np.random.default_rng(0).random((3, 10, 6))
    found = fit_components(Pixels(hsi.Cube.from_array(values)), 3, limit=200)
    np.testing.assert_allclose(found.axes, components_of(island.reshape(-1, 6), 3).axes)


def test_zero_fill_does_not_pull_the_fit():
    cube, _, _ = mixed_scene(noise=0.01)
    padded = hsi.Cube.from_array(np.pad(np.asarray(cube), ((0, 0), (3, 3), (3, 3))), 0)
    inner = np.asarray(hsi.preprocess.mnf(padded, 3))[:, 3:-3, 3:-3]
    np.testing.assert_allclose(inner, hsi.preprocess.mnf(cube, 3), atol=1e-4)


def test_mnf_without_neighbours_says_so():
    cube, _, _ = mixed_scene(noise=0.01)
    chequered = np.indices(cube.shape[1:]).sum(axis=0) % 2 == 0
    with pytest.warns(HsiWarning, match="neighbours"):
        result = hsi.preprocess.mnf(cube, 3, mask=chequered)
    np.testing.assert_array_equal(np.isfinite(result).all(axis=0), chequered)


def test_more_components_than_bands_are_cut_with_a_warning():
    with pytest.warns(HsiWarning, match="Kept 6 components"):
        assert hsi.preprocess.pca(mixed_scene(bands=6)[0]).shape[0] == 6


def test_the_model_applies_to_a_cube_with_the_same_bands_only():
    cube, other = mixed_scene(noise=0.01)[0], mixed_scene(seed=1)[0]
    model = hsi.preprocess.pca(cube, 3).model
    expected = PCA(3).fit(rows(cube)).transform(rows(other))
    np.testing.assert_allclose(rows(model.apply(other)), expected, atol=1e-5)
    with pytest.raises(hsi.HsiError, match="has 12 bands"):
        model.apply(mixed_scene(bands=12)[0])
    with pytest.raises(hsi.HsiError, match="wavelengths"):
        model.apply(other.replace(wavelengths=other.wavelengths + 100))
    with pytest.raises(hsi.HsiError, match="band 3"):
        model.apply(other.replace(flagged_good=np.arange(30) != 2))
