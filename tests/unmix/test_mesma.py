from itertools import combinations

import numpy as np
import pytest
from scenes import mixed_scene, smooth_spectra

import napari_hsi as hsi

NAMES = list("abcdabcdab")  # classes need not be grouped


def scene(noise):
    """Pixels of one to three classes, each with some shade."""
    rng = np.random.default_rng(0)
    spectra, weights = smooth_spectra(10, 40), np.zeros((48, 10))
    for index, row in enumerate(weights):
        classes = rng.choice(list("abcd"), index % 3 + 1, replace=False)
        rows = [rng.choice(np.flatnonzero(np.array(NAMES) == name)) for name in classes]
        row[rows] = rng.dirichlet(np.full(len(rows), 20)) * rng.choice([0.7, 0.9, 1])
    values = weights @ spectra + noise * rng.normal(size=(48, 40))
    return values.reshape(6, 8, 40), hsi.Library(spectra, NAMES), weights


def literal(x, spectra, max_classes, max_rmse, threshold, fractions, shade):
    """Fit every model, and return the winner's RMSE, rows and fractions."""
    winner, smaller = (np.inf, (), ()), np.inf
    for size in range(1, max_classes + 1):
        fits = [(np.inf, (), ())]
        for rows in combinations(range(len(spectra)), size):
            if len({NAMES[row] for row in rows}) < size:
                continue
            f = np.linalg.lstsq(spectra[list(rows)].T, x)[0]
            rmse = np.sqrt(((x - f @ spectra[list(rows)]) ** 2).mean())
            within = fractions[0] <= f.min() and f.max() <= fractions[1] * max(1, f.sum())
            if within and rmse <= max_rmse and shade[0] <= 1 - f.sum() <= shade[1]:
                fits.append((rmse, rows, tuple(f)))
        if min(fits)[0] + threshold <= smaller:
            winner = min(winner, min(fits))
        smaller = min(fits)[0]
    return winner


@pytest.mark.filterwarnings("ignore:No model within")
@pytest.mark.parametrize(
    "limits",
    [
        (3, 0.025, 0.007, (-0.05, 1.05), (0, 0.8)),
        (3, 0.2, 0.02, (0.2, 0.8), (-0.1, 0.2)),
        (2, 0.05, 0, (0, 1), (0, 0.5)),
        (1, 0.1, 0, (0, 1), (0, 0.8)),
    ],
)
def test_mesma_matches_a_literal_search(limits):
    values, library, _ = scene(noise=0.02)
    max_classes, max_rmse, threshold, fractions, shade = limits
    result = hsi.unmix.mesma(
        hsi.Cube.from_array(values),
        library,
        max_classes=max_classes,
        max_rmse=max_rmse,
        threshold=threshold,
        min_fraction=fractions[0],
        max_fraction=fractions[1],
        min_shade=shade[0],
        max_shade=shade[1],
        shade_normalize=False,
    )
    for at in np.ndindex(2, 8):
        rmse, rows, amounts = literal(values[at], library.spectra, *limits)
        chosen, expected = np.zeros(4), np.zeros(4) if rows else np.full(4, np.nan)
        classes = ["abcd".index(NAMES[row]) for row in rows]
        chosen[classes], expected[classes] = np.add(rows, 1), amounts
        np.testing.assert_array_equal(result.maps["spectrum"][:, *at], chosen)
        np.testing.assert_allclose(result.abundances[:, *at], expected, atol=1e-9)
        np.testing.assert_allclose(result.maps["shade"][at], 1 - expected.sum(), atol=1e-9)
        np.testing.assert_allclose(result.rmse[at], rmse if rows else np.nan)
        assert result.maps["unmodelled"][at] == (not rows)


def test_noise_free_models_are_recovered():
    values, library, weights = scene(noise=0)
    result = hsi.unmix.mesma(hsi.Cube.from_array(values.astype(np.float32)), library)
    by_class = np.array([weights[:, np.array(NAMES) == name].sum(axis=1) for name in "abcd"])
    np.testing.assert_allclose(
        result.abundances.reshape(4, -1), by_class / by_class.sum(0), atol=1e-5
    )
    assert result.endmembers.names == list("abcd")
    np.testing.assert_allclose(result.endmembers.spectra[0], library.spectra[::4].mean(axis=0))
    assert [row[2] for row in result.metadata["report"].rows] == (weights > 0).sum(axis=0).tolist()


def test_many_unmodelled_pixels_are_reported():
    values, library, _ = scene(noise=0.1)
    with pytest.warns(hsi.HsiWarning, match="fits 100% of the pixels"):
        result = hsi.unmix.mesma(hsi.Cube.from_array(values), library)
    assert np.isnan(result.fitted(values[0, 0], 0, 0)).all()


def test_too_many_models_are_refused_before_any_pixel_is_read():
    class Unreadable:
        shape, dtype = (50, 50, 30), np.dtype(np.float32)

    library = hsi.Library(np.ones((400, 30)), list("abcd") * 100)
    with pytest.raises(hsi.HsiError, match="4,060,400 models"):
        hsi.unmix.mesma(hsi.Cube.from_array(Unreadable()), library)


@pytest.mark.parametrize(
    ("options", "cause"), [({"min_shade": 0.9}, "swap"), ({"bands": "1-3"}, "With 3 bands")]
)
def test_impossible_settings_are_refused(options, cause):
    with pytest.raises(hsi.HsiError, match=cause):
        hsi.unmix.mesma(*mixed_scene()[:2], **options)


@pytest.mark.filterwarnings("ignore:No model within")
def test_the_limit_on_shade_decides_how_bright_a_pure_pixel_may_be():
    spectra = smooth_spectra(3, 40)
    cube = hsi.Cube.from_array(np.array([1.15 * spectra, 1.3 * spectra]))
    result = hsi.unmix.mesma(cube, spectra, library_scale=1)
    np.testing.assert_allclose(result.abundances[:, 0], np.eye(3), atol=1e-6)
    np.testing.assert_allclose(result.maps["shade"][0], -0.15, atol=1e-6)
    assert result.maps["unmodelled"][1].all()
