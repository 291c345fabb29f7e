import numpy as np

from napari_hsi.numerics.resample import resample


def test_a_gaussian_response_widens_a_gaussian_line_in_quadrature():
    source, target = np.arange(400.0, 900), np.array([640.0, 600, 665])
    line = np.exp(-((source - 650) ** 2) / (2 * 12**2))
    sigma = np.hypot(12, 20 / 2.3548)
    expected = 12 / sigma * np.exp(-((target - 650) ** 2) / (2 * sigma**2))
    found = resample(line[None, ::-1], source[::-1], target, np.full(3, 20.0))
    np.testing.assert_allclose(found[0], expected, atol=3e-3)


def test_gaps_and_the_outside_stay_missing_but_one_lost_value_is_bridged():
    source = np.r_[400:500:10, 700:800:10].astype(float)
    spectrum = np.where(source == 450, np.nan, 2 * source)
    found = resample(spectrum[None], source, np.array([390.0, 400, 452, 600, 705, 795]))
    np.testing.assert_allclose(found[0], [np.nan, 800, 904, np.nan, 1410, np.nan])
