import numpy as np
import pytest
from scenes import mixed_scene
from scipy.io import loadmat

import napari_hsi as hsi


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


def test_bundles_are_averaged():
    cube, library, truth = mixed_scene(2)
    bundles = hsi.Library(np.vstack([library.spectra * 0.9, library.spectra * 1.1]), list("abab"))
    with pytest.warns(hsi.HsiWarning, match="averaged"):
        np.testing.assert_allclose(hsi.unmix.auto(cube, bundles), truth, atol=1e-5)


def test_water_does_not_soak_up_the_misfit_on_jasper(data):
    pixels = loadmat(data / "jasper/jasperRidge2_R198.mat")["Y"] / 5000
    reference = loadmat(data / "jasper/end4.mat")
    result = hsi.unmix.auto(hsi.Cube.from_array(pixels.T[None]), reference["M"].T)
    assert result.metadata["report"]["Model"] == "SCLSU on shapes"
    assert np.sqrt(((result.abundances[:, 0] - reference["A"]) ** 2).mean()) < 0.04
    misfit = result.fitted(pixels[:, 7], 0, 7) - pixels[:, 7]
    assert np.sqrt((misfit**2).mean()) == pytest.approx(result.rmse[0, 7])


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
