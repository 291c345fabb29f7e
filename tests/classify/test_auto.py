import gc
import tempfile

import numpy as np
import pytest
from scenes import smooth_spectra, tiny_tiles
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.kernel_ridge import KernelRidge

import napari_hsi as hsi
from napari_hsi import samples
from napari_hsi.learning.spatial import constants
from napari_hsi.learning.spatial import features as _features
from napari_hsi.learning.spatial.cache import SceneCache
from napari_hsi.learning.spatial.ensemble import fit_discriminant, fit_member


def farm(noise=0.05):
    """Fields of two crops that noise hides, a road one pixel wide and a few small roofs."""
    rows, columns = np.indices((72, 96))
    truth = 1 + (rows // 24 + columns // 32) % 2
    truth[(rows == 36) | (columns == 48)] = 3
    truth[(rows % 24 // 2 == 3) & (columns % 32 // 2 == 3)] = 4
    spectra = smooth_spectra(4, 30)
    spectra[1] = spectra[0] + 0.03 * np.sin(np.arange(30) / 3)
    values = spectra[truth - 1] + np.random.default_rng(0).normal(0, noise, (72, 96, 30))
    painted = np.zeros_like(truth)
    for stroke in (np.s_[14:17, 10:24], np.s_[14:17, 52:62], np.s_[36, 4:24], np.s_[6:8, 6:8]):
        painted[stroke] = truth[stroke]
    return hsi.Cube.from_array(values.astype(np.float32)), painted, truth


def test_fields_are_evened_out_and_thin_things_kept():
    cube, painted, truth = farm()
    result = hsi.classify.auto(cube, painted)
    right = result.data == truth
    assert (hsi.classify.svm(cube, painted).data == truth).mean() < 0.87
    assert right.mean() > 0.93
    assert right[truth >= 3].mean() > 0.99
    assert result.maps["confidence"][right].mean() > 2 * result.maps["confidence"][~right].mean()


def test_distinct_pixels_are_not_smoothed_and_paint_keeps_its_class():
    rng = np.random.default_rng(0)
    truth = rng.integers(1, 4, (40, 40))
    values = smooth_spectra(3, 30)[truth - 1] + rng.normal(0, 0.01, (40, 40, 30))
    painted = truth * (np.arange(40) < 3)
    truth[1, 1] = painted[1, 1] = truth[1, 1] % 3 + 1
    np.testing.assert_array_equal(hsi.classify.auto(hsi.Cube.from_array(values), painted), truth)


def test_cross_validation_errors_are_those_of_refitting():
    rng = np.random.default_rng(0)
    targets = np.arange(24) % 3
    features, wanted = rng.normal(size=(24, 4)) + targets[:, None], np.eye(3)[targets] - 1 / 3
    peer = KernelRidge(alpha=0.1, kernel=lambda x, y: np.exp(-0.3 * np.linalg.norm(x - y)))

    def error(groups):
        squares = []
        for out in groups:
            peer.fit(np.delete(features, out, 0), np.delete(wanted, out, 0))
            squares += list(((peer.predict(features[out]) - wanted[out]) ** 2).sum(axis=1))
        return np.mean(squares)

    strokes = [np.array([0, 3, 6]), np.array([1, 4, 7, 10])]
    member = fit_member(features, targets, strokes, 0.3, 0.1)
    assert member.errors == pytest.approx([error(np.arange(24)[:, None]), error(strokes)])
    expected = peer.fit(features, wanted).predict(features + 0.5)
    np.testing.assert_allclose(member.model.centred_scores(features + 0.5), expected, atol=1e-5)


def test_discriminant_is_lda_without_the_noise_and_ignores_untrusted_rows(monkeypatch):
    monkeypatch.setattr(constants, "NOISE_PIXELS", 0)
    rng, targets = np.random.default_rng(0), np.arange(90) % 3
    features = (rng.normal(size=(90, 4)) + targets[:, None]) @ rng.normal(size=(4, 4))
    peer = LinearDiscriminantAnalysis(solver="lsqr").fit(features[:60], targets[:60])
    found = fit_discriminant(features, targets, np.where(np.arange(90) < 60, 1, 1e-9), 1.0)
    probabilities = softmax(constants.TEMPERATURE * found(features), axis=1)
    np.testing.assert_allclose(probabilities, peer.predict_proba(features), atol=1e-4)


def test_fewer_kernel_centres_give_nearly_the_same_map(monkeypatch):
    cube, _, truth = farm()
    painted = truth * (np.arange(72)[:, None] % 6 == 0)
    whole = hsi.classify.auto(cube, painted)
    monkeypatch.setattr(constants, "KERNEL_VALUES", 0)
    fewer = hsi.classify.auto(cube, painted)
    assert not np.array_equal(fewer.maps["confidence"], whole.maps["confidence"])
    assert (fewer.data == whole.data).mean() > 0.99


def test_windows_and_temporary_files_give_the_same_map_and_are_computed_once(monkeypatch, tmp_path):
    cube, painted, _ = farm()
    whole = hsi.classify.auto(cube, painted)
    monkeypatch.setattr(_features, "_CORE", 40)
    in_memory = hsi.classify.auto(cube, painted)
    assert (in_memory.data == whole.data).mean() > 0.99

    computed, compute = [], _features.Scene._compute
    monkeypatch.setattr(_features.Scene, "_compute", lambda *a: computed.append(1) or compute(*a))
    monkeypatch.setattr(_features, "_IN_MEMORY_PIXELS", 0)
    monkeypatch.setattr(_features, "_SPARE_DISK_BYTES", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with SceneCache().in_use(), tiny_tiles(workers=3):
        for _ in range(2):
            on_disk = hsi.classify.auto(cube, painted)
            np.testing.assert_array_equal(on_disk.maps["confidence"], in_memory.maps["confidence"])
        assert len(computed) == 6
        assert list(tmp_path.iterdir())
        masked = hsi.classify.auto(cube, painted, mask=np.indices((72, 96))[1] < 64)
        assert not masked.data[:, 64:].any()
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not samples.has_indian_pines(), reason="needs tensorly")
def test_indian_pines_from_ten_pixels_a_class():
    cube, truth = samples.indian_pines()
    rng, painted = np.random.default_rng(0), np.zeros_like(truth.data)
    for value in truth.names:
        painted.flat[rng.choice(np.flatnonzero(truth.data == value), 10, replace=False)] = value
    report = hsi.metrics.score_classification(hsi.classify.auto(cube, painted), truth)
    assert report["Overall accuracy"] > 0.85
