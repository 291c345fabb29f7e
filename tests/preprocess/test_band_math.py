import numpy as np
import pytest
import spectral

import napari_hsi as hsi
from napari_hsi.model import HsiWarning
from napari_hsi.preprocess.indices import PRESETS

WAVELENGTHS = np.arange(400, 2401, 10)
VALUES = np.random.default_rng(0).uniform(0.1, 0.9, (len(WAVELENGTHS), 4, 5))
CUBE = hsi.Cube.from_array(VALUES, 0, WAVELENGTHS)
b1, b2, b3 = VALUES[:3]
band_math = hsi.preprocess.band_math


def test_ndvi_matches_spectral_python():
    result = band_math(CUBE, "ndvi")
    np.testing.assert_allclose(result.source[0], spectral.ndvi(VALUES.transpose(1, 2, 0), 27, 40))
    assert result.band_names == ["NDVI"]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-B1^2 + 2 * b2 / b3", -(b1**2) + 2 * b2 / b3),
        ("411.5 nm - 400nm", b2 - b1),
        ("sqrt(abs(log(b1))) * max(b2, b3)", np.sqrt(-np.log(b1)) * np.maximum(b2, b3)),
        ("(b1 > b2) - (b1 <= b2)", np.sign(b1 - b2)),
        ("b1 > .3 and b2 > .3 and not b3 > .5", (b1 > 0.3) & (b2 > 0.3) & (b3 <= 0.5)),
        ("where(b1 > 0.5, b2, nan)", np.where(b1 > 0.5, b2, np.nan)),
        ("b1 / (b2 - b2) + 9^9^9^9", np.nan * b1),
    ],
)
def test_arithmetic(formula, expected):
    np.testing.assert_allclose(band_math(CUBE, formula).source[0], expected)


def test_several_formulas_give_named_bands():
    result = band_math(CUBE, "; ".join([*PRESETS, "my ratio = b2 / b1", "b1 == b1"]))
    assert result.band_names == [*PRESETS, "my ratio", "b1 == b1"]
    np.testing.assert_allclose(result.source[-2], b2 / b1)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("", "empty"),
        ("b1 +", "Cannot read"),
        ("1 + 2", "names no band"),
        ("b800", "write 800nm"),
        ("b0", "b1 to b201"),
        ("3000nm", "at 2400 nm"),
        ("sqrt(b1, b2)", "takes 1"),
        ("red / b1", "'red' cannot"),
        ("b1.real", "cannot be part"),
        ("print(b1)", "cannot be part"),
        ("-" * 1500 + "b1", "Cannot read"),
    ],
    ids=lambda text: text[:12],
)
def test_bad_formulas_get_a_sentence(formula, words):
    with pytest.raises(hsi.HsiError, match=words):
        band_math(CUBE, formula)


def test_wavelengths_need_a_cube_that_has_them():
    with pytest.raises(hsi.HsiError, match="band numbers"):
        band_math(CUBE.replace(wavelengths=None))


def test_a_wavelength_skips_bad_bands_and_says_how_far():
    cube = CUBE.replace(flagged_good=WAVELENGTHS > 410)
    with pytest.warns(HsiWarning, match="at 420 nm"):
        np.testing.assert_array_equal(band_math(cube, "400nm").source[0], b3)


def test_doubtful_input_is_pointed_out():
    with pytest.warns(HsiWarning, match="same band"):
        band_math(CUBE, "500nm - 502nm")
    with pytest.warns(HsiWarning, match="reflectance from 0 to 1"):
        band_math(hsi.Cube.from_array(VALUES * 1e4, 0, WAVELENGTHS), "EVI")
