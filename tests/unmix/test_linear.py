import itertools

import numpy as np
import pytest
from scenes import mixed_scene, smooth_spectra
from scipy import optimize
from scipy.io import loadmat

import napari_hsi as hsi


def exhaustive_fcls(pixel, endmembers):
    """The best feasible solution over every face of the simplex."""
    best, least = None, np.inf
    for size in range(1, len(endmembers) + 1):
        for first, *rest in itertools.combinations(range(len(endmembers)), size):
            edges = (endmembers[rest] - endmembers[first]).T
            weights = np.linalg.lstsq(edges, pixel - endmembers[first])[0]
            a = np.zeros(len(endmembers))
            a[rest], a[first] = weights, 1 - weights.sum()
            if a.min() >= 0 and (error := np.linalg.norm(pixel - a @ endmembers)) < least:
                best, least = a, error
    return best


def hard_problem(seed, count, scale=1):
    """Pixels in and far outside the simplex, one of them zero."""
    rng = np.random.default_rng(seed)
    endmembers = smooth_spectra(count, 41, seed)
    pixels = rng.normal(1 / count, 0.4, (5, 7, count)) @ endmembers
    pixels += rng.normal(0, 0.02, pixels.shape)
    pixels[0, 0] = 0
    return (pixels * scale).astype(np.float32), endmembers * scale


def flat(result):
    return result.abundances.reshape(len(result.abundances), -1).T.astype(float)


def assert_kkt(abundances, pixels, endmembers, sum_to_one):
    gradient = (abundances @ endmembers - pixels) @ endmembers.T / (endmembers**2).sum(1).max()
    if sum_to_one:
        np.testing.assert_allclose(abundances.sum(axis=1), 1, atol=1e-6)
        gradient -= (gradient * abundances).sum(axis=1, keepdims=True)
    assert abundances.min() >= 0
    assert gradient.min() > -1e-6
    assert np.abs(gradient * abundances).max() < 1e-6


@pytest.mark.parametrize("scale", [1, 10000])
@pytest.mark.parametrize("seed", range(7))
def test_fcls_and_nnls_match_independent_solvers(seed, scale):
    values, endmembers = hard_problem(seed, seed + 1, scale)
    pixels = values.reshape(-1, 41).astype(float)
    by_band = hsi.Cube.from_array(values.transpose(2, 0, 1).copy(), 0)
    cube = by_band if seed % 2 else hsi.Cube.from_array(values)
    cube.trusted = ("zeros",)
    for method, oracle in [
        (hsi.unmix.fcls, lambda x: exhaustive_fcls(x, endmembers)),
        (hsi.unmix.nnls, lambda x: optimize.nnls(endmembers.T, x)[0]),
        (hsi.unmix.ucls, lambda x: np.linalg.lstsq(endmembers.T, x)[0]),
    ]:
        result = method(cube, hsi.Library(endmembers))
        expected = np.array([oracle(x) for x in pixels])
        np.testing.assert_allclose(flat(result), expected, atol=1e-5)
        rmse = np.sqrt(((pixels - expected @ endmembers) ** 2).mean(axis=1))
        np.testing.assert_allclose(result.rmse.ravel(), rmse, atol=1e-6 * scale)


@pytest.mark.parametrize("scale", [1, 10000])
@pytest.mark.parametrize("count", [3, 6, 12, 13, 20])
@pytest.mark.parametrize("method", ["fcls", "nnls"])
def test_kkt_with_gaps_and_duplicates(method, count, scale):
    values, endmembers = hard_problem(count, count, scale)
    values[..., 4] = np.nan
    values[2, 3, 9], values[3, 3, 0] = np.nan, np.inf
    pixels = np.delete(values.reshape(-1, 41), 4, axis=1)
    valid = np.isfinite(pixels).all(axis=1)
    run, cube = getattr(hsi.unmix, method), hsi.Cube.from_array(values)
    cube.trusted = ("zeros",)
    plain = flat(run(cube, hsi.Library(endmembers), library_scale=1))
    assert np.isnan(plain[~valid]).all()
    assert_kkt(plain[valid], pixels[valid], np.delete(endmembers, 4, axis=1), method == "fcls")

    with pytest.warns(hsi.HsiWarning, match="duplicates 'Material 1'"):
        doubled = flat(run(cube, hsi.Library([*endmembers, endmembers[0]]), library_scale=1))
    doubled[:, 0] += doubled[:, -1]
    np.testing.assert_allclose(doubled[:, :-1], plain, atol=1e-5)


def test_a_mixture_of_other_endmembers_is_named_and_harmless():
    cube, library, _ = mixed_scene()
    spectra = [*library.spectra, library.spectra[:2].mean(axis=0)]
    with pytest.warns(hsi.HsiWarning, match="mixture of 'Material 1', 'Material 2'"):
        assert hsi.unmix.fcls(cube, hsi.Library(spectra)).rmse.max() < 1e-6


@pytest.mark.parametrize(("factor", "undone"), [(10000, "0.0001"), (1 / 5000, "5000")])
def test_a_library_on_another_scale_is_rescaled(factor, undone):
    cube, library, truth = mixed_scene()
    library = library.replace(spectra=library.spectra * factor)
    with pytest.warns(hsi.HsiWarning, match=f"multiplied by {undone}\\."):
        np.testing.assert_allclose(hsi.unmix.fcls(cube, library).abundances, truth, atol=1e-5)
    given = hsi.unmix.fcls(cube, library, library_scale=1 / factor)
    np.testing.assert_allclose(given.abundances, truth, atol=1e-5)


@pytest.mark.parametrize("normalize", ["brightness", "range"])
def test_normalising_equals_unmixing_normalised_data(normalize):
    values, endmembers = hard_problem(0, 4)
    values, endmembers = np.abs(values[1:]) * 7 + 2, endmembers * 300

    def scaled(x):
        if normalize == "range":
            return (x - x.min()) / np.ptp(x)
        return x / np.linalg.norm(x, axis=-1, keepdims=True)

    result = hsi.unmix.fcls(hsi.Cube.from_array(values), endmembers, normalize=normalize)
    expected = hsi.unmix.fcls(hsi.Cube.from_array(scaled(values)), scaled(endmembers))
    np.testing.assert_allclose(result.abundances, expected.abundances, atol=1e-5)
    np.testing.assert_allclose(result.rmse, expected.rmse, atol=1e-6)
    unit = np.ptp(values) if normalize == "range" else np.linalg.norm(values[1, 2])
    misfit = result.fitted(values[1, 2], 1, 2) - values[1, 2]
    assert np.sqrt((misfit**2).mean()) == pytest.approx(unit * result.rmse[1, 2], rel=1e-4)


def test_a_library_on_other_wavelengths_is_resampled_without_extrapolation():
    cube, _, truth = mixed_scene(bands=30)
    fine = hsi.Library(smooth_spectra(4, 2001)[:, :1500], wavelengths=np.arange(400, 1900))
    with pytest.warns(hsi.HsiWarning, match="resampled|left out") as caught:
        result = hsi.unmix.fcls(cube, fine)
    assert len(caught) == 2
    np.testing.assert_allclose(result.abundances, truth, atol=1e-3)
    assert np.isnan(result.endmembers.spectra[:, cube.wavelengths > 1900]).all()


@pytest.mark.parametrize(
    ("library", "cause"),
    [
        (hsi.Library(np.ones((2, 7))), "7 bands where 30"),
        (hsi.Library(np.ones((2, 3)), wavelengths=[8000, 9000, 9500]), "does not overlap"),
        (hsi.Library(smooth_spectra(31, 30)), "31 endmembers"),
        (hsi.Library(np.zeros((2, 30))), "zero"),
        ("library.sli", "must be a Library"),
    ],
)
def test_unusable_libraries_are_refused(library, cause):
    with pytest.raises(hsi.HsiError, match=cause):
        hsi.unmix.fcls(mixed_scene()[0], library)


def test_jasper_with_its_reference_endmembers(data):
    pixels = loadmat(data / "jasper/jasperRidge2_R198.mat")["Y"] / 5000
    reference = loadmat(data / "jasper/end4.mat")
    result = hsi.unmix.fcls(hsi.Cube.from_array(pixels.T[None]), hsi.Library(reference["M"].T))
    error = result.abundances[:, 0] - reference["A"]
    assert np.sqrt((error**2).mean()) == pytest.approx(0.0851, abs=5e-5)
