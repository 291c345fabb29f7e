import numpy as np
import pytest
from scenes import mixed_scene, smooth_spectra
from scipy.io import loadmat
from scipy.optimize import nnls

import napari_hsi as hsi
from napari_hsi.unmix._solvers.brightness_prior import Prior, PriorSolver


def shaded(cube, low=0.4):
    light = np.random.default_rng(0).uniform(low, 1.1, cube.shape[1:])
    return hsi.Cube.from_array((np.asarray(cube) * light).astype(np.float32), 0), light


@pytest.mark.parametrize("noise", [0.003, 0.05])
def test_an_evenly_lit_scene_gets_fcls(noise):
    cube, library, _ = mixed_scene(noise=noise)
    result = hsi.unmix.auto(cube, library)
    assert result.metadata["report"]["Model"] == "FCLS"
    np.testing.assert_array_equal(result, hsi.unmix.fcls(cube, library))


@pytest.mark.parametrize("method", ["auto", "sclsu"])
def test_shading_is_undone_even_with_a_dark_material(method):
    _, library, truth = mixed_scene()
    spectra = library.spectra * [[1], [1], [0.05], [1]]
    cube, light = shaded(hsi.Cube.from_array(truth.transpose(1, 2, 0) @ spectra))
    result = getattr(hsi.unmix, method)(cube, spectra)
    np.testing.assert_allclose(result, truth, atol=1e-4)
    np.testing.assert_allclose(result.maps["brightness"], light, atol=1e-4)


def test_a_cube_alone_is_enough_and_the_model_carries_over():
    cube, library, truth = mixed_scene(3, shape=(40, 40), noise=0.003)
    with pytest.warns(hsi.HsiWarning, match="3"):
        result = hsi.unmix.auto(cube)
    assert len(result.endmembers) == 3
    assert hsi.metrics.score_unmixing(result, truth, library)["Abundance RMSE"] < 0.05
    part = hsi.Cube.from_array(np.asarray(cube)[:, :7], 0, cube.wavelengths)
    np.testing.assert_allclose(result.model.apply(part), result.abundances[:, :7], atol=1e-6)


def error(result, truth):
    return np.abs(np.asarray(result) - truth).mean()


def varying_classes(seed=0):
    """A scene of three overlapping classes, and a library of other spectra of each."""
    rng = np.random.default_rng(seed)
    centres, ways = smooth_spectra(3, 60), smooth_spectra(12, 60, seed=5) - 0.5
    truth = rng.dirichlet(np.full(3, 0.5), (30, 30))

    def spectra(*shape):
        return centres * np.exp(0.25 * rng.normal(size=(*shape, 3, 12)) @ ways)

    values = np.einsum("yxk,yxkb->yxb", truth, spectra(30, 30)) + rng.normal(0, 0.002, (30, 30, 60))
    library = hsi.Library(spectra(4).reshape(12, 60), list("abc") * 4)
    return hsi.Cube.from_array(values.astype(np.float32)), library, truth.transpose(2, 0, 1)


def test_the_prior_solver_matches_nnls_with_a_weighted_row_of_ones():
    rng, endmembers = np.random.default_rng(0), smooth_spectra(4, 30)
    spectra = rng.random((20, 4)) @ endmembers + rng.normal(0, 0.2, (20, 30))
    amounts, costs = PriorSolver(endmembers, Prior(0.8, 9.0)).solve(spectra @ endmembers.T)
    system = np.vstack([endmembers.T, np.full(4, 3.0)])
    expected = np.array([nnls(system, np.append(x, 3 * 0.8))[0] for x in spectra])
    np.testing.assert_allclose(amounts, expected, atol=1e-9)
    misfit = ((spectra - expected @ endmembers) ** 2 - spectra**2).sum(axis=1)
    np.testing.assert_allclose(costs, misfit, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_dark_material_keeps_its_area_under_shade_with_a_library_that_is_off(seed):
    rng, spectra = (
        np.random.default_rng(seed),
        smooth_spectra(4, 120, seed) * [[1], [0.1], [1], [1]],
    )
    spectra *= 1 + 0.1 * rng.normal(size=spectra.shape)  # narrow features
    truth = rng.dirichlet(np.full(4, 0.6), (40, 40))
    ripple = 1 + 0.1 * (smooth_spectra(4, 120, seed + 9) - 0.45)
    values = truth @ (spectra * ripple) * rng.uniform(0.9, 1.1, (40, 40, 1))
    cube = hsi.Cube.from_array(values + rng.normal(0, 0.002, values.shape))
    truth, result = truth.transpose(2, 0, 1), hsi.unmix.auto(cube, spectra)
    assert "corrected" in result.metadata["report"].note
    best = min(error(method(cube, spectra), truth) for method in (hsi.unmix.fcls, hsi.unmix.sclsu))
    assert error(result, truth) < 0.8 * best
    np.testing.assert_array_equal(result.endmembers.spectra, spectra)


def test_a_wrong_spectrum_is_not_corrected_and_shows_in_the_rmse():
    cube, library, _ = mixed_scene(noise=0.002)
    spectra = np.vstack([library.spectra[:3], smooth_spectra(1, 30, seed=7)])
    result = hsi.unmix.auto(cube, spectra)
    assert "corrected" not in result.metadata["report"].note
    assert result.rmse.max() > 0.02


def test_spectra_of_one_class_are_summed_where_they_explain_the_scene():
    cube, library, truth = mixed_scene(noise=0.002)
    result = hsi.unmix.auto(cube, library.replace(names=list("baab")))
    assert result.endmembers.names == ["b", "a"]
    np.testing.assert_allclose(result, [truth[0] + truth[3], truth[1] + truth[2]], atol=0.01)


@pytest.mark.parametrize("method", ["auto", "regression"])
def test_varying_classes_are_mapped_better_than_by_any_linear_fit(method):
    cube, library, truth = varying_classes()
    distinct = library.replace(names=list(map(str, range(12))))
    summed = [
        f(cube, distinct).abundances.reshape(4, 3, 30, 30).sum(axis=0)
        for f in (hsi.unmix.fcls, hsi.unmix.sclsu)
    ]
    result = getattr(hsi.unmix, method)(cube, library)
    assert error(result, truth) < min(error(found, truth) for found in summed)
    np.testing.assert_allclose(result.abundances.sum(axis=0), 1, atol=1e-5)
    part = hsi.Cube.from_array(np.asarray(cube)[:, :7], 0)
    np.testing.assert_allclose(result.model.apply(part), result.abundances[:, :7], atol=1e-4)


def test_a_library_may_have_more_spectra_and_classes_than_the_cube_has_bands():
    rng, centres = np.random.default_rng(0), np.array([[1, 1], [9, 1], [5, 9]]) / 10
    spectra = np.tile(centres, (100, 1)) + rng.normal(0, 0.01, (300, 2))
    truth = rng.dirichlet(np.ones(3), (20, 20))
    result = hsi.unmix.auto(
        hsi.Cube.from_array(truth @ centres), hsi.Library(spectra, [*"abc"] * 100)
    )
    assert error(result, truth.transpose(2, 0, 1)) < 0.05
    with pytest.raises(hsi.HsiError, match="4 classes cannot be told apart with 2 bands"):
        hsi.unmix.auto(hsi.Cube.from_array(truth @ centres), hsi.Library(spectra, [*"abcd"] * 75))


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_hysu_s_targets_keep_their_areas(data):
    cube = hsi.open_cube(data / "hysu/Full.hdr")
    library = hsi.open_library(data / "hysu/DLR_HySU_HS_library_ASCII.txt")
    masks = np.moveaxis(loadmat(data / "hysu/masks.mat")["materials"], -1, 0) > 0
    distinct = library.select([0, 1, 2, 3, 4, 6])
    for result in (hsi.unmix.auto(cube, library), hsi.unmix.graph_blind(cube, distinct)):
        areas = (result.abundances[:5] * masks).sum(axis=(1, 2))
        np.testing.assert_allclose(areas, [27.81, 27.18, 29.00, 28.41, 27.30], atol=1.2)


def test_the_model_keeps_the_bands_on_the_same_and_on_another_sensor():
    cube, library, truth = mixed_scene(bands=120)
    values = np.asarray(cube)
    values[90:] += 0.5
    spoiled = hsi.Cube.from_array(values, 0, cube.wavelengths)
    model = hsi.unmix.auto(spoiled, library, bands="1-90").model
    np.testing.assert_allclose(model.apply(spoiled).abundances, truth, atol=1e-3)
    with pytest.warns(hsi.HsiWarning):
        coarser = model.apply(hsi.Cube.from_array(values[::2], 0, cube.wavelengths[::2]))
    np.testing.assert_allclose(coarser.abundances, truth, atol=1e-3)
