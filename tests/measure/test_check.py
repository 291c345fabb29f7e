import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest

import napari_hsi as hsi
from napari_hsi.measure import _sums, accuracy, sample
from napari_hsi.measure._check.intervals import weighted_sum
from napari_hsi.model import Georef


def planted(sizes, errors):
    """A map with classes of these sizes, in which errors[i, j] pixels of i are truly j."""
    mapped = np.repeat(np.arange(1, len(sizes) + 1), sizes)
    truth = mapped.copy()
    for (i, j), count in errors.items():
        truth[np.flatnonzero((mapped == i) & (truth == i))[:count]] = j
    order = np.random.default_rng(0).permutation(len(mapped))
    return hsi.LabelMap(mapped[order].reshape(100, -1)), truth[order].reshape(100, -1)


def test_the_worked_example_of_olofsson():
    """Their classes are 100 times as large, so the pixels here are 300 m and not 30 m."""
    cover, _ = planted([2000, 1500, 32_000, 64_500], {})
    counts = [[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]]
    checked, rng = np.zeros(cover.shape, int), np.random.default_rng(0)
    for value, row in enumerate(counts, 1):
        drawn = rng.choice(np.flatnonzero(cover.data == value), sum(row), replace=False)
        checked.flat[drawn] = np.repeat([1, 2, 3, 4], row)
    report = accuracy(cover, checked, pixel_size=300)
    assert report["Overall accuracy"] == pytest.approx(0.947, abs=5e-4)
    assert_allclose(report.column("Area (km²)"), [211.58, 116.86, 2857.70, 5813.86], atol=0.01)
    assert 1.96 * report.column("Standard error (km²)")[0] == pytest.approx(61.58, abs=0.01)
    assert_allclose(report.column("User's accuracy"), np.diag(counts) / np.sum(counts, axis=1))
    assert report.column("Producer's accuracy")[0] == pytest.approx(180 * 66 / 75 / 211.58, 1e-4)
    assert_array_equal(report.confusion.T, counts)


@pytest.mark.parametrize("right", [0, 1, 17, 39, 40])
def test_one_stratum_gives_wilsons_interval(right):
    expected = binomtest(right, 40).proportion_ci(method="wilsoncc")
    found = weighted_sum(np.ones(1), np.array([right / 40]), np.array([40.0]))
    assert found[1:] == pytest.approx(tuple(expected), abs=1e-7)


@pytest.mark.parametrize(
    ("sizes", "errors"),
    [
        ([5000, 3000, 2000], {(1, 2): 900, (2, 3): 500, (3, 1): 400}),
        ([9000, 950, 50], {(1, 3): 30, (2, 1): 5, (3, 2): 2}),
    ],
    ids=["ordinary", "accurate, with a rare class"],
)
def test_the_intervals_hold_the_truth(sizes, errors):
    cover, truth = planted(sizes, errors)
    right, areas = np.mean(cover.data == truth), np.bincount(truth.ravel())[1:]
    found = np.bincount(truth[cover.data == truth])[1:]
    wanted = {"Area (pixels)": areas, "User's accuracy": found / sizes}
    wanted["Producer's accuracy"] = found / areas
    held, widths = [], []
    for seed in range(200):
        report = accuracy(cover, truth * (sample(cover, 100, seed=seed).regions.data != 0))
        low, high = report["Overall accuracy, low"], report["Overall accuracy, high"]
        widths.append(high - low)
        held.append([low <= right <= high])
        for name, true in wanted.items():
            low, high = (report.column(f"{name}, {end}") for end in ("low", "high"))
            held[-1] += list((low <= true + 1e-9) & (true - 1e-9 <= high))
    assert np.mean(held, axis=0).min() >= 0.9
    assert np.mean(widths) < 0.06 + 4.5 * np.sqrt(right * (1 - right) / 100)


def test_the_sample_is_uniform_within_each_class_and_keeps_to_the_mask(monkeypatch):
    monkeypatch.setattr(_sums, "_STRIP_PIXELS", 20)
    cover = hsi.LabelMap(np.repeat([1, 0, 2, 1, 3], [25, 5, 19, 10, 1]).reshape(6, 10))
    mask = np.arange(60).reshape(6, 10) >= 5
    drawn = [sample(cover, 16, mask=mask, seed=seed) for seed in range(300)]
    often = np.mean([table.regions.data != 0 for table in drawn], axis=0)
    assert often.sum() == pytest.approx(16)
    assert not often[~mask | (cover.data == 0)].any()
    assert often[-1, -1] == 1
    for value in (1, 2):
        assert np.ptp(often[mask & (cover.data == value)]) < 0.17
    first = [cover.data[table.column("Row")[0], table.column("Column")[0]] for table in drawn]
    assert set(first) == {1, 2, 3}
    with pytest.raises(hsi.HsiError, match="at least 5"):
        sample(cover, 4)


def test_pixels_count_by_their_size():
    georef = Georef((1, 0, 0, 0, -1, 80), pyproj.CRS.from_epsg(4326).to_wkt())
    cover = hsi.LabelMap(np.ones((80, 2), int), georef=georef)
    truth = hsi.LabelMap(np.repeat([2, 1], 80).reshape(80, 2), georef=georef)
    expected = hsi.measure.areas(truth).column("Area (km²)")
    assert_allclose(accuracy(cover, truth).column("Area (km²)"), expected, rtol=1e-6)


def test_what_is_no_full_random_sample_is_pointed_out():
    cover, truth = planted([6000, 3000, 1000], {})
    drawn = sample(cover, 60).regions.data != 0
    with pytest.warns(hsi.HsiWarning, match=r"mapped as 'Class 3'.*other 90.0%"):
        report = accuracy(cover, truth * (drawn & (truth != 3)))
    assert sum(report.column("Area (pixels)")) == pytest.approx(9000)
    painted = np.zeros_like(truth)
    painted[:3, :30] = truth[:3, :30]
    with pytest.warns(hsi.HsiWarning, match="patches"):
        accuracy(cover, painted)


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
@pytest.mark.parametrize("georef", [None, Georef((1e-4, 0, 9, 0, -1e-4, 50), "EPSG:4326")])
def test_a_sample_is_filled_in_as_a_file(georef, tmp_path):
    cover, truth = planted([6000, 4000], {(1, 2): 2000})
    cover = cover.replace(names=["Water", "Forest"], georef=georef)
    drawn = sample(cover, 50)
    expected = accuracy(cover, truth * (drawn.regions.data != 0))
    for row in drawn.rows:
        row[1] = cover.names[truth[row[2], row[3]]].lower()
    hsi.save(drawn, tmp_path / "sample.csv")
    checked = hsi.open_labels(tmp_path / "sample.csv", like=cover)
    assert accuracy(cover, checked).summary == expected.summary
