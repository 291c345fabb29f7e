import gc
import threading

import dask.array as da
import numpy as np
import pytest
from scenes import tiny_tiles
from scipy import ndimage

import napari_hsi as hsi
from napari_hsi.engine import Pixels, derive_image, derive_spectra, materialize, progress, store
from napari_hsi.engine.statistics import extremes, label_means
from napari_hsi.model import Cancelled

GOOD = [0, 1, 3, 4]


@pytest.fixture
def values():
    values = np.random.default_rng(0).random((150, 130, 5), dtype=np.float32)
    values[..., 2] = np.nan
    values[5, 7, 1] = np.nan
    values[9, 9, 3] = np.inf
    values[32:70] = np.nan
    return values


@pytest.fixture(params=["pixel-major", "band-major", "dask"])
def cube(request, values):
    if request.param == "band-major":
        return hsi.Cube.from_array(values.transpose(2, 0, 1).copy(), band_axis=0)
    return hsi.Cube.from_array(da.from_array(values, 40) if request.param == "dask" else values)


@pytest.fixture
def valid(values):
    return np.isfinite(values[..., GOOD]).all(axis=2)


def test_map_skips_empty_bands_and_invalid_or_masked_pixels(cube, values, valid):
    mask = np.random.default_rng(1).random(valid.shape) > 0.3
    mask[128:] = False
    extra = np.arange(valid.size).reshape(valid.shape)
    doubled, echoed = Pixels(cube, mask).map(lambda x, e: (2 * x, e), "", extras=[extra])
    expected = np.where(valid & mask, 2 * values[..., GOOD].transpose(2, 0, 1), np.nan)
    np.testing.assert_array_equal(doubled, expected)
    np.testing.assert_array_equal(echoed, extra * (valid & mask))


def test_sums_and_samples_do_not_depend_on_tiles_or_threads(cube, values, valid):
    def run():
        pixels = Pixels(cube)
        return *pixels.reduce(lambda x: x.T @ x, ""), *pixels.sample(500, seed=3)

    with tiny_tiles():
        small = run()
    for one, other in zip(small, run(), strict=True):
        np.testing.assert_array_equal(one, other)
    gram, spectra, index = small
    kept = values[valid][:, GOOD]
    np.testing.assert_allclose(gram, kept.T @ kept, rtol=1e-5)
    assert len(set(index)) == 500
    np.testing.assert_array_equal(spectra, values.reshape(-1, 5)[index][:, GOOD])


def test_sample_finds_a_few_valid_pixels_among_fill():
    values = np.zeros((100, 100, 3))
    values[50, 10:14] = 1
    found = Pixels(hsi.Cube.from_array(values)).sample(10)
    assert list(found.positions) == [5010, 5011, 5012, 5013]


def test_statistics_match_numpy(cube, values, valid):
    labels = np.random.default_rng(2).choice([0, 2, 7], valid.shape)
    counts, (means, spreads) = label_means(Pixels(cube), labels, np.array([2, 5, 7]), spread=True)
    members = values[valid & (labels == 7)][:, GOOD].astype(float)
    assert list(counts[1:]) == [0, len(members)]
    assert np.isnan(means[1]).all()
    np.testing.assert_allclose([means[2], spreads[2]], [members.mean(0), members.std(0)])
    np.testing.assert_array_equal(extremes(Pixels(cube))[1], values[valid][:, GOOD].max(0))


@pytest.mark.parametrize(
    ("bands", "expected"),
    [("1-2, 5", [0, 1, 4]), ("450-720 nm", [1, 3]), ("790nm", [4]), ([0, -1], [0, 4])],
)
def test_band_choices(values, bands, expected):
    cube = hsi.Cube.from_array(values, wavelengths=[400, 500, 600, 700, 800])
    assert list(Pixels(cube, bands=bands).bands) == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bands": "400-900"}, "add 'nm'"),
        ({"bands": "400-900 nm"}, "no wavelengths"),
        ({"bands": "red"}, "Cannot read"),
        ({"bands": [2]}, "no good band"),
        ({"bands": [9]}, "from 0 to 4"),
        ({"mask": np.ones((3, 3))}, "3 x 3"),
        ({"mask": np.zeros((150, 130))}, "mask is empty"),
    ],
)
def test_bad_choices_name_their_cause(values, options, cause):
    with pytest.raises(hsi.HsiError, match=cause):
        Pixels(hsi.Cube.from_array(values), **options)


def test_derived_cubes_equal_the_whole_computation(cube, values, valid):
    summed = hsi.Cube(derive_spectra(Pixels(cube), lambda x: x.cumsum(axis=1), 4))
    expected = np.where(valid, values[..., GOOD].cumsum(axis=2).transpose(2, 0, 1), np.nan)
    np.testing.assert_array_equal(summed.data, expected)
    np.testing.assert_array_equal(summed.source[1:, 3:99:2, 7], expected[1:, 3:99:2, 7])

    def smooth(window):
        return ndimage.correlate(window, np.ones((1, 3, 3)))

    with tiny_tiles():
        blurred = materialize(hsi.Cube(derive_image(summed, smooth, 1)))
    np.testing.assert_array_equal(blurred.data, smooth(expected))


def test_a_large_result_goes_to_a_file_that_goes_with_it(values, monkeypatch):
    monkeypatch.setattr(store, "_IN_MEMORY_BYTES", 0)
    lazy = hsi.Cube(derive_image(hsi.Cube.from_array(values), np.negative, 0))
    stored = materialize(lazy)
    np.testing.assert_array_equal(stored.data, -values.transpose(2, 0, 1))
    path = stored.source.path
    del stored
    gc.collect()
    assert not path.exists()


def test_progress_is_reported_and_cancel_stops_the_tiles(values):
    pixels, seen, calls = Pixels(hsi.Cube.from_array(values)), [], []
    with tiny_tiles(2), progress.watch(progress.Monitor(lambda _, done: seen.append(done))):
        pixels.valid()
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)

    stop = threading.Event()

    def cancel(spectra):
        calls.append(stop.set())
        return spectra

    with tiny_tiles(), progress.watch(progress.Monitor(stop=stop)), pytest.raises(Cancelled):
        pixels.map(cancel, "")
    assert len(calls) == 1
