import dask
import numpy as np
import pytest
import spectral
from numpy.testing import assert_allclose, assert_array_equal
from scenes import smooth_spectra
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter
from skimage.morphology import area_closing, area_opening
from sklearn.metrics import roc_auc_score

import napari_hsi as hsi
from napari_hsi.detect import _auto, _background, _local
from napari_hsi.detect._area import spot_contrast

NM = np.linspace(450, 950, 30)
SPECTRA = smooth_spectra(5, 30, seed=2)
TARGET = hsi.Library(SPECTRA[4], ["Paint"], NM)


def ground(shape=(60, 70)):
    rng = np.random.default_rng(0)
    fields = gaussian_filter(rng.normal(size=(*shape, 4)), (4, 4, 0))
    cover = np.exp(fields / fields.std())
    return cover / cover.sum(-1, keepdims=True) @ SPECTRA[:4] + rng.normal(0, 0.003, (*shape, 30))


def scores(method, values, *arguments, **options):
    return np.asarray(method(hsi.Cube.from_array(values, -1, NM), *arguments, **options))[0]


@pytest.mark.parametrize(("dtype", "many"), [("f8", 10**9), ("f4", 10**9), ("f4", 0)])
def test_the_detectors_agree_with_spectral_python(dtype, many, monkeypatch):
    monkeypatch.setattr(_background, "_MANY_PIXELS", many)
    monkeypatch.setattr(_background, "_PANEL", 8)
    values = ground().astype(dtype)
    exact, target = values.astype(float), SPECTRA[4]
    flat = exact.reshape(-1, 30)
    weights = np.linalg.solve(flat.T @ flat, target)
    signs = np.sign(spectral.matched_filter(exact, target))
    for found, expected in (
        (scores(hsi.detect.rx, values), spectral.rx(exact)),
        (scores(hsi.detect.matched_filter, values, TARGET), spectral.matched_filter(exact, target)),
        (scores(hsi.detect.ace, values, TARGET, signed=False), spectral.ace(exact, target)),
        (scores(hsi.detect.ace, values, TARGET), signs * spectral.ace(exact, target)),
        (scores(hsi.detect.cem, values, TARGET), exact @ weights / (target @ weights)),
    ):
        assert_allclose(found, expected, atol=(1e-4 if many else 5e-3) * expected.max())


def test_float32_sums_are_not_trusted_with_dependent_bands(monkeypatch):
    monkeypatch.setattr(_background, "_MANY_PIXELS", 0)
    few = ground()[..., :6]
    mixed = (few @ np.random.default_rng(0).random((6, 30))).astype("f4")
    assert_allclose(scores(hsi.detect.rx, mixed), spectral.rx(few), atol=0.02)


def test_local_rx_agrees_with_spectral_python_across_windows(monkeypatch):
    monkeypatch.setattr(_local, "_WINDOW", 9)
    values = ground((22, 24))[..., ::6]
    found = hsi.detect.local_rx(hsi.Cube.from_array(values), inner=3, outer=9)
    # At the edges Spectral Python shifts the windows, where we cut them off.
    expected = spectral.rx(values, window=(3, 9))[4:-4, 4:-4]
    assert_allclose(np.asarray(found)[0, 4:-4, 4:-4], expected, rtol=1e-3)


def test_ace_ranks_real_targets_as_spectral_python_does(data):
    file = loadmat(data / "muufl_targets" / "an_hsi_img_for_tgt_det_demo.mat")
    values, target, truth = file["hsi_sub"], file["tgt_spectra"].ravel(), file["gtImg_sub"] > 0

    def ranks(found):
        return np.array([np.count_nonzero(found > score) for score in found[truth]])

    cube, library = hsi.Cube.from_array(values), hsi.Library(target)
    expected = ranks(spectral.ace(values.astype(float), target))
    assert_array_equal(ranks(np.asarray(hsi.detect.ace(cube, library, signed=False))[0]), expected)
    assert (ranks(np.asarray(hsi.detect.ace(cube, library))[0]) <= expected).all()


def test_spot_contrast_is_the_area_top_hat():
    image = np.random.default_rng(0).integers(0, 30, (20, 25)).astype("f4")
    expected = sum(area_closing(image, area) - area_opening(image, area) for area in (3, 20))
    assert_allclose(spot_contrast(image, [3, 20], dark=True), expected)


@pytest.mark.parametrize("side", [1, 3, 9, 16])
def test_auto_finds_planted_objects_of_any_size(side):
    values, truth = ground((90, 100)), np.zeros((90, 100), bool)
    truth[30 : 30 + side, 40 : 40 + side] = True
    values[truth] += 0.5 * (SPECTRA[4] - values[truth].mean(axis=0))
    values[60:, :20] = np.nan
    valid = np.isfinite(values[..., 0])
    for targets in (None, TARGET):
        found = scores(hsi.detect.auto, values, targets)
        assert roc_auc_score(truth[valid], found[valid]) > 0.97


def test_auto_does_not_depend_on_threads_and_hardly_on_windows(monkeypatch):
    values = ground((100, 60))
    whole = scores(hsi.detect.auto, values, size=8)
    monkeypatch.setattr(_auto, "_WINDOW", 16)
    found = []
    for workers in (1, 3):
        with dask.config.set(num_workers=workers):
            found.append(scores(hsi.detect.auto, values, size=8))
    assert_array_equal(*found)
    assert np.corrcoef(found[0].ravel(), whole.ravel())[0, 1] > 0.999


@pytest.mark.parametrize("sample", [None, 2000])
def test_leaving_out_the_hits_keeps_a_common_target_out_of_the_background(sample):
    values = ground()
    values[:6] = 0.7 * values[:6] + 0.3 * SPECTRA[4]
    plain, refitted = (
        scores(hsi.detect.matched_filter, values, TARGET, leave_out=share, sample=sample)
        for share in (0, 12)
    )
    assert abs(refitted[:6].mean() - 0.3) < 0.005 < abs(plain[:6].mean() - 0.3)


def test_targets_are_resampled_rescaled_and_averaged_but_a_dark_one_is_left_alone():
    values = ground()
    values[5, 5], values[9, 9] = SPECTRA[4], 0.1 * SPECTRA[3]
    fine = np.linspace(400, 1000, 601)
    spectrum = 1e4 * np.interp(fine, NM, SPECTRA[4])
    library = hsi.Library([0.9 * spectrum, 1.1 * spectrum], ["Paint"] * 2, fine)
    with pytest.warns(hsi.HsiWarning) as told:
        assert scores(hsi.detect.matched_filter, values, library)[5, 5] == pytest.approx(
            1, abs=0.01
        )
    assert "resampled" in str(told[0].message)
    assert "multiplied by 0.0001" in str(told[1].message)
    dark = hsi.Library(values[9, 9])
    with pytest.warns(hsi.HsiWarning, match="times as bright"):
        assert scores(hsi.detect.matched_filter, values, dark)[9, 9] == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_what_cannot_be_detected_is_refused():
    values = ground()
    for method, given, options, words in (
        (hsi.detect.rx, values[:4, :5], {}, "more pixels than bands"),
        (hsi.detect.auto, np.ones_like(values), {}, "same spectrum"),
        (hsi.detect.ace, values, {"targets": values.mean((0, 1))}, "mean of the image"),
        (hsi.detect.local_rx, values, {"inner": 4}, "must be odd"),
        (hsi.detect.local_rx, values, {"inner": 1, "outer": 3}, "too small"),
        (hsi.detect.absorption, values, {"bands": "500-520 nm"}, "at least 3"),
        (hsi.detect.absorption, -values, {}, "reflectance"),
    ):
        with pytest.raises(hsi.HsiError, match=words):
            scores(method, given, **options)


@pytest.mark.parametrize("shape", ["gaussian", "lorentzian"])
@pytest.mark.parametrize("width", [18, 30, 60])
def test_planted_absorptions_are_found_within_a_fifth_of_a_band(shape, width):
    rng, nm = np.random.default_rng(0), np.arange(2400, 2000, -10.0)
    centres, depths = rng.uniform(2180, 2220, (10, 20, 1)), rng.uniform(0.15, 0.5, (10, 20, 1))
    offsets = 2 * (nm - centres) / width
    profile = 0.5 ** (offsets**2) if shape == "gaussian" else 1 / (1 + offsets**2)
    values = (0.6 - 4e-4 * (nm - 2000)) * (1 - depths * profile)
    values += rng.normal(0, 0.001, values.shape)
    result = hsi.detect.absorption(hsi.Cube.from_array(values, -1, nm), bands="2050-2350 nm")
    position, depth, found_width = np.asarray(result)
    assert np.abs(position - centres[..., 0]).max() < 2
    assert_allclose(depth, depths[..., 0], rtol=0.15)
    assert_allclose(found_width, width, atol=6 if shape == "lorentzian" else 3)


def test_a_shallow_or_missing_absorption_has_no_position():
    cube = hsi.Cube.from_array([[[0.5, 0.6, 0.5], [0.5, 0.49, 0.5], [0.5, 0.3, 0.5]]])
    position, depth, _ = np.asarray(hsi.detect.absorption(cube, min_depth=0.1))[:, 0]
    assert_allclose(position, [np.nan, np.nan, 2])
    assert_allclose(depth, [0, 0.02, 0.4], atol=1e-6)


def test_hits_are_ranked_objects_and_the_roc_is_scikit_learns():
    values = np.random.default_rng(0).random((20, 30)).round(1)
    values[[2, 3], [2, 3]], values[10, 20], values[0] = [3, 4], 9, np.nan
    cube = hsi.Cube.from_array(values[None], 0)
    assert hsi.detect.hits(cube, 2).rows == [[1, 9, 1, 10, 20], [2, 4, 2, 3, 3]]
    assert hsi.detect.hits(cube, 10).rows == []
    with pytest.warns(hsi.HsiWarning, match="strongest 1 of the 2"):
        assert hsi.detect.label_hits(cube, 2, limit=1).counts() == {1: 1}
    truth = np.random.default_rng(1).random(values.shape) < values / 4
    report = hsi.detect.roc(cube, hsi.LabelMap(truth))
    assert report["AUC"] == pytest.approx(roc_auc_score(truth[1:].ravel(), values[1:].ravel()))
    level, false, found = report.rows[5]
    passing = values[1:] >= level
    assert (false, found) == pytest.approx((passing[~truth[1:]].mean(), passing[truth[1:]].mean()))
