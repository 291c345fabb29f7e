import pickle

import numpy as np
import pytest
import spectral
from scenes import mixed_scene, tiny_tiles
from scipy import ndimage, signal
from sklearn import preprocessing

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine import materialize
from napari_hsi.model import Georef, HsiWarning

steps = hsi.preprocess
GEOREF = Georef((30.0, 0.0, 1000.0, 0.0, -30.0, 5000.0))


@pytest.fixture
def cube():
    return mixed_scene(bands=70, noise=0.01)[0].replace(georef=GEOREF)


def cube_of(values, wavelengths=None, **options):
    return hsi.Cube.from_array(values, 0, wavelengths, **options)


@pytest.mark.parametrize("step", catalog.methods("preprocess"), ids=lambda step: step.name)
def test_every_step_keeps_gaps_in_place_and_ignores_the_tiling(step):
    scene = mixed_scene(bands=40, shape=(150, 90), noise=0.01)[0]
    values, mask = np.asarray(scene), np.ones((150, 90), bool)
    values[:, 63, 7] = np.nan
    values[20] = 1e9
    mask[100:110, 30:40] = False
    cube = cube_of(values, np.linspace(400, 1000, 40), good_bands=np.arange(40) != 20)
    options = {"white": cube_of(np.full((40, 2, 90), 2.0))} if "white" in step.parameters else {}
    cube = cube.replace(georef=GEOREF)
    options |= {"like": cube} if "like" in step.parameters else {}
    if "other" in step.parameters:
        options["other"] = cube.replace(wavelengths=cube.wavelengths + 700)
    result = step.function(cube, mask=mask, **options)
    whole = np.asarray(materialize(result))
    mask[63, 7] = False
    assert (np.isfinite(whole[result.good_bands]) == mask).all()
    assert np.nanmax(np.abs(whole[result.good_bands])) < 1e3
    assert whole.dtype == np.float32
    assert result.georef == GEOREF
    assert result.record.method == step.name
    if result.wavelengths is not None:
        np.testing.assert_array_equal(result.good_bands[:40], cube.good_bands)
    with tiny_tiles(2):
        again = step.function(cube, mask=mask | np.isnan(values[0]), **options)
        np.testing.assert_array_equal(materialize(again), whole)
    copy = pickle.loads(pickle.dumps(result.source))
    np.testing.assert_allclose(copy[:, 60:66, 5:9], whole[:, 60:66, 5:9], atol=1e-4)


def test_subset_crops_and_carries_the_bands_along(cube):
    cube = cube.replace(band_names=list(map(str, range(70))), default_bands=(9, 5, 1))
    part = steps.subset(cube, bands="1-10", drop=[2], top=3, left=4, height=5)
    kept = [0, 1, *range(3, 10)]
    np.testing.assert_array_equal(part, np.asarray(cube)[kept, 3:8, 4:])
    np.testing.assert_array_equal(part.wavelengths, cube.wavelengths[kept])
    assert part.band_names == list(map(str, kept))
    assert part.default_bands == (8, 4, 1)
    assert part.georef.transform[2::3] == (1120, 4910)
    assert not part.source.costly


def test_subset_by_wavelength_mask_and_bad_bands(cube):
    mask = np.zeros(cube.shape[1:], bool)
    mask[5:9, 2:4] = True
    flagged = cube.replace(flagged_good=np.arange(70) != 0)
    part = steps.subset(flagged, drop="1000-2400 nm", drop_bad=True, mask=mask)
    np.testing.assert_array_equal(part, np.asarray(cube)[1:21, 5:9, 2:4])
    assert part.metadata["crop_origin"] == [5, 2]


@pytest.mark.parametrize(
    ("step", "options", "words"),
    [
        (steps.subset, {"top": 20}, "rows 0 to 19"),
        (steps.subset, {"left": 20, "width": 10}, "column 29"),
        (steps.subset, {"drop": "1-70"}, "leaves none"),
        (steps.savgol, {"window": 8}, "odd"),
        (steps.savgol, {"window": 71}, "longer"),
        (steps.savgol, {"window": 3, "order": 3}, "window of more"),
        (steps.savgol, {"derivative": 3}, "order of 3"),
        (steps.continuum_removal, {"bands": "1-2"}, "3 good bands"),
        (steps.calibrate, {}, "white reference"),
        (steps.calibrate, {"panel": np.zeros((20, 24), int)}, "paint"),
        (steps.calibrate, {"white": cube_of(np.ones((5, 2, 24)))}, "5 bands"),
        (steps.calibrate, {"white": cube_of(-np.ones((70, 2, 24)))}, "swapped"),
    ],
)
def test_bad_options_get_a_sentence(cube, step, options, words):
    with pytest.raises(hsi.HsiError, match=words):
        step(cube, **options)


@pytest.fixture
def recording(cube):
    """Raw counts of `cube` from a line scanner whose elements differ, and its references."""
    rng = np.random.default_rng(1)
    gain, black = rng.uniform(500, 4000, (70, 1, 24)), rng.uniform(50, 90, (70, 1, 24))
    flicker = np.array([-3, 3])[:, None]
    return np.asarray(cube) * gain + black, 0.5 * gain + black + flicker, black + flicker


def test_calibrate_recovers_the_planted_reflectance(cube, recording):
    raw, white, dark = map(cube_of, recording)
    result = steps.calibrate(raw, white, dark, reflectance=0.5)
    np.testing.assert_allclose(result, cube, atol=1e-6)
    np.testing.assert_array_equal(result.model.apply(raw), result)


def test_calibrate_mends_a_dead_element_and_flags_a_dead_band(cube, recording):
    _, white, dark = recording
    white[5, :, 0], white[9] = dark[5, :, 0], 0
    with pytest.warns(HsiWarning) as caught:
        result = steps.calibrate(*map(cube_of, recording), reflectance=0.5)
    assert len(caught) == 2
    np.testing.assert_array_equal(np.flatnonzero(~result.good_bands), [9])
    np.testing.assert_allclose(result.source[5, :, 0], cube.source[5, :, 1], atol=1e-6)
    assert np.isfinite(np.asarray(result)[result.good_bands]).all()


def test_calibrate_with_a_painted_panel(cube):
    truth, panel = np.asarray(cube), np.zeros((20, 24), int)
    truth[:, :3, :4] = panel[:3, :4] = 1
    lamp = np.linspace(100, 900, 70)[:, None, None]
    dark = np.broadcast_to(np.arange(24.0), (70, 1, 24))
    result = steps.calibrate(cube_of(truth * lamp + dark), dark=cube_of(dark), panel=panel)
    np.testing.assert_allclose(result, truth, atol=1e-6)


def test_a_reference_of_another_width_becomes_one_spectrum(cube):
    with pytest.warns(HsiWarning, match="one spectrum"):
        result = steps.calibrate(cube, cube_of(np.broadcast_to([1.0, 3.0], (70, 4, 2))))
    np.testing.assert_allclose(result, np.asarray(cube) / 2)


@pytest.mark.parametrize(
    ("by", "peer"),
    [
        ("min-max", preprocessing.minmax_scale),
        ("z-score", preprocessing.scale),
        ("unit length", preprocessing.normalize),
    ],
)
def test_normalize_matches_scikit_learn(cube, by, peer):
    values = np.asarray(cube, np.float64)
    values[4] = 0.25
    result = np.asarray(steps.normalize(cube_of(values).replace(trusted=("constant",)), by=by))
    np.testing.assert_allclose(result.reshape(70, -1).T, peer(values.reshape(70, -1).T), atol=1e-9)


@pytest.mark.parametrize("sigma", [0.7, 9.0])
def test_blur_matches_scipy(cube, sigma):
    expected = ndimage.gaussian_filter(np.asarray(cube), (0, sigma, sigma))
    np.testing.assert_allclose(steps.gaussian_blur(cube, sigma=sigma), expected, atol=1e-6)


def test_blur_does_not_darken_beside_no_data():
    values = np.full((2, 12, 12), 5.0)
    values[0, 4:8], values[1, :, 2] = np.nan, np.nan
    np.testing.assert_allclose(steps.gaussian_blur(cube_of(values), sigma=2), values)


@pytest.mark.parametrize(("window", "order", "derivative"), [(11, 2, 0), (7, 3, 1), (15, 4, 2)])
def test_savgol_matches_scipy(cube, window, order, derivative):
    values, spacing = np.asarray(cube, np.float64), 2000 / 69
    expected = signal.savgol_filter(values, window, order, derivative, spacing, axis=0)
    result = steps.savgol(
        cube_of(values, cube.wavelengths), window=window, order=order, derivative=derivative
    )
    np.testing.assert_allclose(result, expected, atol=1e-11)


def test_savgol_differentiates_over_uneven_wavelengths():
    wavelengths = 400 + np.cumsum(np.random.default_rng(0).uniform(4, 12, 40))
    parabola = cube_of(wavelengths[:, None, None] ** 2, wavelengths)
    np.testing.assert_allclose(
        steps.savgol(parabola, derivative=1).source[:, 0, 0], 2 * wavelengths
    )


def test_fft_denoise_is_a_low_pass_of_the_mirrored_spectrum(cube):
    values = np.asarray(cube)
    coefficients = np.fft.rfft(np.concatenate([values, values[::-1]]), axis=0)
    coefficients[np.fft.rfftfreq(140) > 0.25 * 0.5] = 0
    expected = np.fft.irfft(coefficients, axis=0)[:70]
    np.testing.assert_allclose(steps.fft_denoise(cube), expected, atol=1e-5)


@pytest.mark.parametrize("step", [steps.savgol, steps.fft_denoise])
@pytest.mark.parametrize("cut_out", [False, True])
def test_filters_do_not_reach_across_a_gap(step, cut_out):
    band = np.arange(60)
    values, good = np.where(band < 30, 1.0, 9.0)[:, None, None], (band < 27) | (band > 33)
    cube = cube_of(values, 400 + 10 * band, good_bands=good)
    result = step(steps.subset(cube, drop_bad=cut_out))
    np.testing.assert_allclose(np.asarray(result)[result.good_bands], values[good])


@pytest.mark.parametrize("step", [steps.savgol, steps.fft_denoise, steps.continuum_removal])
def test_the_order_of_the_bands_in_the_file_does_not_matter(cube, step):
    order = np.random.default_rng(0).permutation(70)
    shuffled = cube_of(np.asarray(cube)[order], cube.wavelengths[order])
    np.testing.assert_allclose(step(shuffled), np.asarray(step(cube))[order], atol=1e-5)


def test_continuum_removal_matches_spectral_python_on_uneven_wavelengths(cube):
    wavelengths = 400 + np.cumsum(np.random.default_rng(0).uniform(2, 40, 70))
    cube = cube_of(np.asarray(cube) + np.float32(0.1), wavelengths)
    image = np.asarray(cube, np.float64).transpose(1, 2, 0)
    continuum = spectral.continuum_points(image[3, 4], wavelengths)
    expected = spectral.remove_continuum(image.copy(), wavelengths).transpose(2, 0, 1)
    np.testing.assert_allclose(steps.continuum_removal(cube), expected, atol=1e-6)
    lowered = steps.continuum_removal(cube, by="subtraction").source[:, 3, 4]
    np.testing.assert_allclose(lowered, image[3, 4] - np.interp(wavelengths, *continuum), atol=1e-6)


def test_continuum_removal_of_a_range_with_doubled_bands_and_a_zero_pixel():
    values = np.array([[9, 2, 4, 1, 4, 2, 9], [0] * 7], np.float32).T[:, None]
    cube = cube_of(values, [400, 500, 500, 600, 700, 700, 800]).replace(trusted=("zeros",))
    result = steps.continuum_removal(cube, bands="500-700 nm")
    np.testing.assert_allclose(result.source[:, 0].T, [[0.5, 1, 0.25, 1, 0.5], [1] * 5])
    np.testing.assert_array_equal(result.wavelengths, [500, 500, 600, 700, 700])
