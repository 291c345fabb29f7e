from itertools import combinations

import numpy as np
import pytest
from scenes import mixed_scene, smooth_spectra
from scipy import optimize

import napari_hsi as hsi

PAIRS = list(combinations(range(4), 2))


def mix(model, endmembers, a, extra):
    y = a @ endmembers
    if model == "mlm":
        return (1 - extra) * y / (1 - extra * y)
    return y + sum(
        (extra[..., k] * a[..., i] * a[..., j])[..., None] * endmembers[i] * endmembers[j]
        for k, (i, j) in enumerate(PAIRS)
    )


def scene(model, noise=0.0, concentration=3.0):
    rng = np.random.default_rng(0)
    endmembers, a = smooth_spectra(4, 45), rng.dirichlet(np.full(4, concentration), (4, 6))
    extra = rng.random((4, 6, 6)) if model == "gbm" else rng.uniform(-1, 0.8, (4, 6, 1))
    values = mix(model, endmembers, a, extra) + noise * rng.normal(size=(4, 6, 45))
    return values, endmembers, a, extra


@pytest.mark.parametrize("model", ["gbm", "mlm"])
def test_noise_free_mixtures_are_recovered_with_their_coefficients(model):
    values, endmembers, a, extra = scene(model)
    result = getattr(hsi.unmix, model)(hsi.Cube.from_array(values), endmembers)
    assert result.converged
    np.testing.assert_allclose(result.abundances, a.transpose(2, 0, 1), atol=1e-6)
    found = list(result.maps.values())[-extra.shape[2] :]
    np.testing.assert_allclose(found, extra.transpose(2, 0, 1), atol=1e-4)
    np.testing.assert_allclose(result.fitted(values[1, 2], 1, 2), values[1, 2], atol=1e-6)


@pytest.mark.parametrize("model", ["gbm", "mlm"])
def test_the_fit_is_as_good_as_slsqp_where_constraints_bind(model):
    values, endmembers, *_ = scene(model, noise=0.05, concentration=0.3)
    result = getattr(hsi.unmix, model)(hsi.Cube.from_array(values), endmembers)
    limits = [(0, 1)] * 6 if model == "gbm" else [(-100, 0.999)]
    for row, column in np.ndindex(2, 2):
        x = values[row, column]
        peer = optimize.minimize(
            lambda z, x: ((mix(model, endmembers, z[:4], z[4:]) - x) ** 2).sum(),
            [0.25] * 4 + [0.3] * len(limits),
            args=(x,),
            method="SLSQP",
            bounds=[(0, 1)] * 4 + limits,
            constraints={"type": "eq", "fun": lambda z: z[:4].sum() - 1},
            options={"ftol": 1e-12, "maxiter": 300},
        )
        assert result.rmse[row, column] <= np.sqrt(peer.fun / 45) * (1 + 1e-5)
        np.testing.assert_allclose(result.abundances[:, row, column], peer.x[:4], atol=2e-3)


def test_gbm_maps_are_bounded_and_add_up():
    values, endmembers, *_ = scene("gbm", noise=0.05, concentration=0.3)
    result = hsi.unmix.gbm(hsi.Cube.from_array(values), hsi.Library(endmembers, list("abcd")))
    total, *pairs = result.maps.values()
    assert list(result.maps)[1] == "interaction a with b"
    assert (np.min(pairs), np.max(pairs)) == (0, 1)
    a = result.abundances
    np.testing.assert_allclose(
        total, sum(g * a[i] * a[j] for g, (i, j) in zip(pairs, PAIRS, strict=True))
    )
    brief = hsi.unmix.gbm(hsi.Cube.from_array(values), endmembers, pair_maps=False)
    assert list(brief.maps) == ["nonlinearity"]


@pytest.mark.parametrize("model", ["gbm", "mlm"])
def test_a_limit_is_reported_and_random_starts_keep_the_best(model):
    values, endmembers, *_ = scene(model, noise=0.02)
    run, cube = getattr(hsi.unmix, model), hsi.Cube.from_array(values)
    with pytest.warns(hsi.HsiWarning, match="not converged after 1 "):
        one, many = (run(cube, endmembers, max_iter=1, random_starts=n) for n in (0, 20))
    assert not one.converged
    assert (many.rmse <= one.rmse).all()
    assert (many.rmse < one.rmse).any()


@pytest.mark.parametrize("model", ["gbm", "mlm"])
def test_data_that_are_not_reflectance_are_refused_with_a_remedy_that_works(model):
    cube, library, _ = mixed_scene()
    counts, run = hsi.Cube.from_array(np.asarray(cube) * 10000, 0), getattr(hsi.unmix, model)
    with pytest.raises(hsi.HsiError, match=r"needs reflectance from 0 to 1.*'range'"):
        run(counts, library.spectra * 10000)
    assert run(counts, library.spectra * 10000, normalize="range").rmse.max() < 1e-4


def test_gbm_refuses_too_many_pairs():
    with pytest.raises(hsi.HsiError, match="210 pairs"):
        hsi.unmix.gbm(mixed_scene()[0], np.random.default_rng(0).random((21, 30)))
