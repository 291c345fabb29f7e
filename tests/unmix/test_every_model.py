"""What all the unmixing models have in common."""

import numpy as np
import pytest
from scenes import mixed_scene, smooth_spectra, tiny_tiles
from unmix_scenes import mixed_its_own_way

import napari_hsi as hsi
from napari_hsi.learning.library_scale import class_means

PER_PIXEL = ["sclsu", "gbm", "mlm", "mesma", "kernel", "fourier_ls"]
MODELS = [*PER_PIXEL, "auto", "elmm", "graph", "graph_blind", "fourier_svr", "regression"]
OPTIONS = {
    "regression": {"mixtures": 100},
    "fourier_svr": {"samples": 60},
    "mesma": {"max_rmse": 0.1},
    "gbm": {"random_starts": 2},
    "mlm": {"random_starts": 2},
}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::napari_hsi.HsiWarning")


def run(model, cube, library, **options):
    return getattr(hsi.unmix, model)(cube, library, **OPTIONS.get(model, {}), **options)


def error(result, truth):
    return np.sqrt(np.nanmean((result.abundances - truth) ** 2))


@pytest.mark.parametrize(
    ("model", "share"), [("gbm", 0.7), ("mlm", 0.7), ("elmm", 0.7), ("mesma", 0.7), ("graph", 0.95)]
)
def test_each_model_beats_fcls_on_a_scene_mixed_its_own_way(model, share):
    cube, library, truth = mixed_its_own_way(model, smooth_spectra(4, 100), side=32)
    result = getattr(hsi.unmix, model)(cube, library)
    assert result.converged
    assert np.isnan(result.rmse).mean() < 0.01
    assert error(result, truth) < share * error(hsi.unmix.fcls(cube, class_means(library)), truth)


@pytest.mark.parametrize(("penalty", "weight"), [("pull", 0.02), ("volume", 1e-3)])
def test_graph_blind_improves_perturbed_endmembers(penalty, weight):
    spectra = smooth_spectra(4, 100)
    cube, library, truth = mixed_its_own_way("graph_blind", spectra, side=32)
    result = hsi.unmix.graph_blind(cube, library, penalty=penalty, weight=weight)
    before, after = (
        hsi.metrics.score_unmixing(found, truth, spectra)
        for found in (hsi.unmix.graph(cube, library), result)
    )
    assert after["Mean angle (rad)"] < 0.8 * before["Mean angle (rad)"]
    assert after["Abundance RMSE"] < before["Abundance RMSE"]
    assert np.diff(sum(result.objective.values())).max() <= 1e-12


@pytest.mark.parametrize(
    "model", ["auto", "sclsu", "gbm", "mlm", "graph", "graph_blind", "fourier_ls"]
)
def test_noise_free_linear_mixtures_are_recovered(model):
    cube, library, truth = mixed_scene()
    np.testing.assert_allclose(run(model, cube, library), truth, atol=1e-4)


@pytest.mark.parametrize("normalize", ["none", "brightness", "range"])
@pytest.mark.parametrize("model", MODELS)
def test_gaps_masks_and_the_fitted_spectrum(model, normalize):
    cube, library, _ = mixed_scene(3, shape=(9, 11), noise=0.005)
    values = np.asarray(cube)
    values[9, 2, 3], values[0, 3, 3], values[:, 5, 5] = np.nan, np.inf, 0
    values[4] = np.nan
    mask = np.ones((9, 11), bool)
    mask[0] = mask[:, 10] = False
    result = run(model, hsi.Cube.from_array(values, 0), library, mask=mask, normalize=normalize)
    mask[2:4, 3] = mask[5, 5] = False
    if model == "mesma":
        mask &= result.maps["unmodelled"] == 0
    np.testing.assert_array_equal(np.isfinite(result.rmse), mask)
    assert np.isnan(result.abundances[:, ~mask]).all()
    assert result.abundances.dtype == result.rmse.dtype == np.float32
    assert result.abundances[:, mask].min() >= 0
    np.testing.assert_allclose(result.abundances[:, mask].sum(axis=0), 1, atol=1e-5)
    assert all(extra.shape in ((9, 11), (3, 9, 11)) for extra in result.maps.values())

    row, column = np.argwhere(mask)[-1]
    x, used = values[:, row, column], values[:, np.pad(np.ones((8, 10), bool), ((1, 0), (0, 1)))]
    used = np.delete(used, 4, axis=0)
    span = np.ptp(used[:, np.isfinite(used).all(axis=0) & used.any(axis=0)])
    unit = {"none": 1, "brightness": np.sqrt(np.nansum(x**2)), "range": span}[normalize]
    misfit = np.sqrt(np.nanmean((result.fitted(x, row, column) - x) ** 2))
    assert misfit == pytest.approx(unit * result.rmse[row, column], rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_awkward_libraries_and_images_give_finite_answers(model):
    cube, library, _ = mixed_scene(3, shape=(1, 12), noise=0.005)
    first, second, _ = library.spectra
    for spectra in ([first], [first, second, first], [first, second, 0 * first]):
        result = run(model, cube, np.array(spectra))
        fitted = result.maps.get("unmodelled", np.zeros((1, 12))) == 0
        np.testing.assert_allclose(result.abundances.sum(axis=0)[fitted], 1, atol=1e-5)
        assert np.isfinite(result.rmse[fitted]).all()


@pytest.mark.parametrize("model", sorted(set(MODELS) - {"gbm", "mlm"}))
def test_defaults_hold_in_other_units(model):
    cube, library, _ = mixed_scene(3, shape=(9, 11), noise=0.01)
    counts = hsi.Cube.from_array(np.asarray(cube) * 10000, 0)
    scaled = run(model, counts, library.spectra * 10000)
    np.testing.assert_allclose(scaled, run(model, cube, library), atol=2e-3)


@pytest.mark.parametrize("model", MODELS)
def test_tiles_and_threads_change_nothing(model):
    cube, library, _ = mixed_scene(3, bands=8, shape=(135, 128), noise=0.01)
    options = {"max_iter": 2} if model in ("elmm", "graph_blind") else {}
    expected = run(model, cube, library, **options)
    with tiny_tiles(workers=3):
        np.testing.assert_array_equal(run(model, cube, library, **options), expected)


@pytest.mark.parametrize("model", PER_PIXEL)
def test_a_pixel_does_not_depend_on_the_others_in_its_block(model):
    cube, library, _ = mixed_scene(noise=0.02)
    mask = np.random.default_rng(0).random(cube.shape[1:]) < 0.3
    whole, some = (run(model, cube, library, mask=m).abundances[:, mask] for m in (None, mask))
    np.testing.assert_allclose(some, whole, atol=1e-7)


@pytest.mark.parametrize("model", ["auto", "graph_blind", "fourier_svr", "regression"])
def test_what_was_learned_applies_to_a_cube(model):
    cube, library, _ = mixed_scene(noise=0.01)
    result = run(model, cube, library)
    np.testing.assert_allclose(result.model.apply(cube), result, atol=2e-3)


@pytest.mark.parametrize("model", MODELS)
def test_unusable_inputs_are_refused(model):
    cube, library, _ = mixed_scene()
    thermal = hsi.Library(np.ones((2, 3)), wavelengths=[8000, 9000, 9500])
    with pytest.raises(hsi.HsiError, match="does not overlap"):
        run(model, cube, thermal)
    if model != "regression":
        with pytest.raises(hsi.HsiError, match="3 bands"):
            run(model, cube, library, bands="1-3")
    values = np.asarray(cube)
    values[3, 0] = np.nan
    with pytest.raises(hsi.HsiError, match="no valid pixel"):
        run(
            model,
            hsi.Cube.from_array(values, 0),
            library,
            mask=np.isnan(values[3]),
            library_scale=1,
        )
