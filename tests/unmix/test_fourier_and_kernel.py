import numpy as np
import pytest
from scenes import mixed_scene
from scipy import optimize
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import napari_hsi as hsi
from napari_hsi.unmix._solvers.fourier_regressors import fourier_features


def rows(maps):
    return np.asarray(maps, float).reshape(len(np.asarray(maps)), -1).T


def test_fourier_ls_is_fcls_on_the_coefficients():
    cube, library, _ = mixed_scene(noise=0.05)

    def coefficients(spectra):
        found = np.fft.fft(spectra)[:, np.arange(-4, 5)]
        return np.hstack([found.real, found.imag])

    transformed = hsi.Cube.from_array(coefficients(rows(cube))[None])
    transformed.trusted = ("constant", "noisy")
    expected = hsi.unmix.fcls(transformed, coefficients(library.spectra))
    result = hsi.unmix.fourier_ls(cube, library, coefficients=5)
    np.testing.assert_allclose(rows(result), rows(expected), atol=1e-6)
    np.testing.assert_allclose(
        hsi.unmix.fourier_ls(cube, library, coefficients=99),
        hsi.unmix.fcls(cube, library),
        atol=1e-6,
    )
    with pytest.raises(hsi.HsiError, match="Use at least 2"):
        hsi.unmix.fourier_ls(cube, library, coefficients=1)


def test_kernel_matches_slsqp_and_becomes_fcls_when_wide():
    cube, library, _ = mixed_scene(shape=(3, 4), noise=0.05)
    gram = rbf_kernel(library.spectra, gamma=0.4)
    result = hsi.unmix.kernel(cube, library, gamma=0.4)
    for found, c in zip(rows(result), rbf_kernel(rows(cube), library.spectra, 0.4), strict=True):
        expected = optimize.minimize(
            lambda a, c: a @ gram @ a - 2 * a @ c,
            np.full(4, 0.25),
            args=(c,),
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(np.ones(4), 1, 1),
            method="SLSQP",
            options={"ftol": 1e-13},
        )
        np.testing.assert_allclose(found, expected.x, atol=1e-5)
    wide = hsi.unmix.kernel(cube, library, width=300)
    np.testing.assert_allclose(wide, hsi.unmix.fcls(cube, library), atol=1e-4)


def test_fourier_svr_is_scikit_learns_regression_on_standardised_magnitudes():
    cube, library, _ = mixed_scene(noise=0.01)
    result = hsi.unmix.fourier_svr(cube, library, coefficients=8, samples=200)
    taught = result.maps["training"].ravel() == 1
    assert taught.sum() == 160
    magnitudes = np.abs(np.fft.fft(rows(cube)))[:, :8]
    features = StandardScaler().fit(magnitudes[taught]).transform(magnitudes)
    targets = rows(hsi.unmix.fcls(cube, library))[taught]
    raw = [SVR(C=10, epsilon=0.01).fit(features[taught], y).predict(features) for y in targets.T]
    expected = np.maximum(raw, 0) / np.maximum(raw, 0).sum(axis=0)
    np.testing.assert_allclose(rows(result), expected.T, atol=3e-3)  # libsvm stops at 1e-3


@pytest.mark.parametrize(
    ("features", "constraint"),
    [
        ("magnitude", "softmax"),
        ("magnitude_phase", "clip"),
        ("binned", "simplex"),
        ("lowpass", "clip"),
    ],
)
def test_known_abundances_train_a_mixing_model_that_fcls_gets_wrong(features, constraint):
    cube, library, truth = mixed_scene(3)
    cube = hsi.Cube.from_array(np.asarray(cube) ** 2, 0)
    known = truth.copy()
    known[:, 15:] = np.nan
    result = hsi.unmix.fourier_svr(cube, reference=known, features=features, constraint=constraint)
    assert not result.maps["training"][15:].any()
    ours, linear = (
        np.sqrt(((found.abundances - truth)[:, 15:] ** 2).mean())
        for found in (result, hsi.unmix.fcls(cube, library))
    )
    assert ours < min(0.06, linear / 2)
    held = (result.abundances - truth)[:, :15][:, result.maps["training"][:15] == 0]
    reported = [row[1] for row in result.metadata["report"].rows]
    np.testing.assert_allclose(reported, np.sqrt((held**2).mean(axis=1)), atol=1e-6)


def test_low_passed_features_keep_slow_waves_and_drop_fast_ones():
    slow, fast = np.cos(np.pi * np.outer([4, 5], np.arange(40) + 0.5) / 40)
    np.testing.assert_allclose(fourier_features("lowpass", 3, [slow + fast]), [slow], atol=1e-12)


def test_the_grid_search_mends_poor_settings():
    cube, library, _ = mixed_scene(3, noise=0.01)
    poor, searched = (
        hsi.unmix.fourier_svr(cube, library, samples=80, gamma=50, grid_search=on).metadata[
            "report"
        ]
        for on in (False, True)
    )
    assert searched["Held-out RMSE"] < poor["Held-out RMSE"] / 4


def test_fourier_svr_finds_its_own_endmembers():
    cube, library, truth = mixed_scene(3)
    result = hsi.unmix.fourier_svr(cube, count=3)
    assert hsi.metrics.score_unmixing(result, truth, library)["Abundance RMSE"] < 0.02


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        (np.ones((20, 24)), "3 axes"),
        (np.ones((4, 5, 5)), "5 x 5"),
        (np.full((4, 20, 24), np.nan), "No pixel"),
        (np.full((4, 20, 24), 25.0), "sum to about 100"),
        (np.full((2, 20, 24), 0.5), "4 endmembers for 2 maps"),
        (np.pad(np.full((4, 2, 2), 0.25), ((0, 0), (0, 18), (0, 22))), "Only 4 pixels"),
    ],
)
def test_unusable_references_are_refused(reference, cause):
    with pytest.raises(hsi.HsiError, match=cause):
        hsi.unmix.fourier_svr(*mixed_scene()[:2], reference=reference)
